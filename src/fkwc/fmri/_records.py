"""The schema of a screened fMRI run. Volumes count as the file does, from 0."""

from msgspec import Struct

from fkwc._core.records import need, need_rising
from fkwc.changepoint import _records as results


class NoiseChange(Struct, kw_only=True):
    """A change in the noise. The end of a spoilt stretch has no `pvalue`."""

    volume: int
    ratio: float
    where: str
    pvalue: results.Probability | None
    harm: float | None = None
    """The share by which it raises the run's noise variance. With none, it flags the run."""


class Stretch(Struct, kw_only=True):
    """Spoilt volumes, their median standardised DVARS, and the share of the brain that strayed."""

    start: int
    stop: int
    size: float
    strayed: float
    where: str
    harm: float | None = None
    """As for a change."""


class Verdict(Struct, kw_only=True):
    """What was found from `first_volume` to the last."""

    first_volume: int
    std_dvars: list[float]
    ranks: list[float]
    spoilt: list[int]
    stretches: list[Stretch]
    changes: list[NoiseChange]
    statistic: float
    penalty: float
    inflation: float


class Analyses(Struct, kw_only=True):
    """The paper's three analyses of the run's ranks."""

    detection: results.Detection
    amoc: results.Test
    epidemic: results.Test | None


class Scan(results.Ranked, kw_only=True):
    """A `ScanResult`. Format 1 lacked the fields that have defaults."""

    kind: str = "scan"
    flagged: bool
    reason: str | None = None
    changepoints: list[int]
    labels: list[int]
    seconds: list[float]
    minutes_kept: float | None = None
    keep: list[bool] | None = None
    statistic: float
    penalty: float | None
    segments: list[results.Segment]
    tr: float
    first_volume: int
    verdict: Verdict | None = None
    times: list[float] | None = None
    """Each volume's, in seconds."""
    framewise_displacement: list[float | None] | None = None
    adjusted: Analyses
    paper: Analyses
    dvars: list[float]
    motion: list[list[float]] | None

    def check(self) -> None:
        """Check the analyses, and that the verdict covers the volumes."""
        super().check()
        for group in self.adjusted, self.paper:
            for each in filter(None, (group.detection, group.amoc, group.epidemic)):
                need("n", each.n == self.n)
                each.check()
        if verdict := self.verdict:
            first, count = verdict.first_volume, len(self.times or ())
            need("verdict", len(verdict.ranks) == len(verdict.std_dvars) == count - first)
            need_rising("verdict", verdict.spoilt, first, count)
            need_rising("verdict", [each.volume for each in verdict.changes], first, count)
