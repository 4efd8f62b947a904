"""The result of screening one fMRI run."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NotRequired

import numpy as np

from fkwc._core.records import Content, need, need_rising, read_field, read_fields, restore
from fkwc._core.summary import Summary, TextTable, summary_of
from fkwc._core.types import Bools, Floats, Ints
from fkwc._core.words import listed, printable
from fkwc.changepoint._detect import DetectionResult
from fkwc.changepoint._ranked import Ranked
from fkwc.changepoint._result import segment_rows
from fkwc.changepoint._statistic import runs_of
from fkwc.changepoint._tables import pvalue_text
from fkwc.changepoint._tests import TestResult
from fkwc.depth._ranks import Ranks
from fkwc.fmri._verdict import ScanVerdict

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MOTION = ("trans_x", "trans_y", "trans_z", "rot_x", "rot_y", "rot_z")
_OUTDATED = "This result is from before bursts and parts of the brain were judged. Screen it again."


@dataclass(frozen=True, eq=False)
class Analyses:
    """The three analyses of one run's ranks. Their labels are the file's volume numbers."""

    detection: DetectionResult
    amoc: TestResult
    epidemic: TestResult | None
    """None if the run is too short for three segments."""


def _write_analyses(analyses: Analyses) -> dict[str, Any]:
    """The three in JSON, without their ranks, which they share with the run."""
    return {
        name: each and each.to_dict() | {"ranks": None} for name, each in vars(analyses).items()
    }


def _read_analyses(scan: Content, name: str) -> Analyses:
    """Undo `_write_analyses`, for the field `name` of a stored `scan`."""
    stored, shared = read_field(scan, name, dict), {"ranks": scan["ranks"]}
    return Analyses(
        restore(DetectionResult, stored["detection"] | shared),
        restore(TestResult, stored["amoc"] | shared),
        None if stored["epidemic"] is None else restore(TestResult, stored["epidemic"] | shared),
    )


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ScanResult(Ranked):
    """The verdict on one run, and the volumes to keep. Volumes count from 0, as the file does.

    Examples
    --------
    >>> import numpy as np, fkwc
    >>> regions = np.random.default_rng(0).normal(size=(100, 30))
    >>> regions[60] *= 20
    >>> scan = fkwc.fmri.screen(regions, tr=2, drop_seconds=0)
    >>> np.flatnonzero(~scan.keep)
    array([60])
    """

    __module__ = "fkwc.fmri"
    _kind = "scan"

    adjusted: Analyses
    """The paper's recipe, with its ranks' autocorrelation allowed for. It is slow to see bursts."""
    paper: Analyses
    """The paper's recipe as published, taking volumes as independent."""
    tr: float
    """Seconds between volumes."""
    dvars: Floats
    """The root mean square change from the volume before, for each volume of `ranks`."""
    motion: Floats | None
    """With motion correction, a row for each volume from ``first_volume``: shifts in mm along
    the voxel axes, then rotations about them in radians."""
    first_volume: int
    """The first volume that was not dropped from the start."""
    ranks: Ranks
    """The ranks of the volumes that the paper's recipe keeps, labelled by their numbers."""
    _verdict: ScanVerdict | None = None
    """None in a result of format 1, where `adjusted` decided."""
    _times: Floats | None = None
    _displacement: Floats | None = None

    @property
    def flagged(self) -> bool:
        """Whether a change or a censored stretch does harm, or over a tenth is censored."""
        return self._verdict.flagged if self._verdict else bool(self.labels)

    @property
    def keep(self) -> Bools:
        """One for each volume of the file: False if it is censored, or has not settled."""
        verdict = self._verdict
        keep = np.arange(len(self._clock)) >= (verdict or self).first_volume
        if verdict:
            keep[verdict.censored] = False
        return keep

    @property
    def minutes_kept(self) -> float:
        """The time that the kept volumes cover."""
        lengths = np.diff(self._clock, append=self._clock[-1] + self.tr)
        return float(lengths[self.keep].sum() / 60)

    @property
    def changepoints(self) -> Ints:
        """The first volume of each new segment. The ends of censored stretches are among them."""
        return np.array(self.labels, np.int64)

    @property
    def labels(self) -> list[int]:
        """The changepoints as a list. In `adjusted` and `paper`, only the labels are volumes."""
        if self._verdict is None:
            return self.adjusted.detection.labels
        return self._verdict.changepoints.tolist()

    @property
    def seconds(self) -> Floats:
        """The changepoints in seconds from the file's first volume."""
        return self._clock[self.changepoints]

    @property
    def _clock(self) -> Floats:
        if self._times is not None:
            return self._times
        count = self.first_volume + len(self.ranks) + 2 * self.settings["edge"]
        return (np.arange(count) * self.tr).round(6)

    def to_frame(self) -> "pd.DataFrame":
        """A row for each volume of the file, with what nilearn takes as confounds.

        ``std_dvars`` is 1 for a usual volume, and ``framewise_displacement`` is in mm, where it is
        known. A low ``rank`` is a noisy volume, and ``segment`` counts from 0. Those are NaN before
        the signal has settled. Then comes a column for each volume that is not kept, with a 1 in
        its row: ``non_steady_state_outlier00`` and on, and ``dvars_outlier00`` and on.

        Returns
        -------
        pandas.DataFrame
            Indexed by the number of the volume.
        """
        import pandas as pd

        verdict, keep = self._verdict, self.keep
        volumes, first = np.arange(len(keep)), (verdict or self).first_volume
        judged = volumes[first:]
        columns: dict[str, Any] = {}
        if verdict:
            columns["std_dvars"] = pd.Series(verdict.std_dvars, judged)
        if self._displacement is not None:
            columns["framewise_displacement"] = self._displacement
        ranked = (verdict.ranks, judged) if verdict else (self.ranks.values, self.ranks.labels)
        columns["rank"] = pd.Series(*ranked)
        segments = self.changepoints.searchsorted(judged, "right")
        columns["segment"] = pd.Series(segments, judged)
        for name, some in ("non_steady_state", volumes < first), ("dvars", volumes >= first):
            for j, volume in enumerate(volumes[some & ~keep]):
                columns[f"{name}_outlier{j:02}"] = (volumes == volume).astype(np.int8)
        return pd.DataFrame(columns, pd.RangeIndex(len(keep), name="volume"))

    def plot(self, ax: "Axes | None" = None) -> "Figure":
        """Draw the standardised DVARS with the findings, on `ax` or a new figure.

        Returns
        -------
        matplotlib.figure.Figure
            The figure that was drawn on.
        """
        from fkwc.fmri._plots import plot_verdict

        verdict = self._verdict
        return plot_verdict(verdict, ax) if verdict else self.adjusted.detection.plot(ax)

    def _segments(self) -> list[dict[str, Any]]:
        if (verdict := self._verdict) is None:
            rows = self.adjusted.detection.to_dict()["segments"]
            return [row | {"start": row["first"], "stop": row["last"] + 1} for row in rows]
        first = verdict.first_volume
        rows = segment_rows(Ranks(verdict.ranks), self.changepoints - first)
        for row in rows:
            row["std_dvars"] = float(np.median(verdict.std_dvars[row["start"] : row["stop"]]))
            for key in "start", "stop", "first", "last":
                row[key] += first
        return rows

    def _write(self) -> dict[str, Any]:
        verdict, moved = self._verdict, self._displacement
        search = verdict or self.adjusted.detection
        return super()._write() | {
            "flagged": self.flagged,
            "reason": reason_of(self),
            "changepoints": self.labels,
            "labels": self.labels,
            "seconds": self.seconds,
            "minutes_kept": self.minutes_kept,
            "keep": self.keep,
            "statistic": search.statistic,
            "penalty": search.penalty,
            "segments": self._segments(),
            "tr": self.tr,
            "first_volume": self.first_volume,
            "verdict": verdict,
            "times": self._clock,
            "framewise_displacement": moved,
            "adjusted": _write_analyses(self.adjusted),
            "paper": _write_analyses(self.paper),
            "dvars": self.dvars,
            "motion": self.motion,
        }

    @classmethod
    def _read(cls, content: Content) -> dict[str, Any]:
        fields = super()._read(content)
        fields |= read_fields(
            content, tr=float, first_volume=int, dvars=Floats, motion=Floats | None
        )
        # Format 1 lacked these three.
        verdict = read_field(content, "verdict", NotRequired[ScanVerdict | None])
        times = read_field(content, "times", NotRequired[Floats | None])
        moved = read_field(content, "framewise_displacement", NotRequired[Floats | None])
        if verdict:
            first, count = verdict.first_volume, 0 if times is None else len(times)
            need("verdict", len(verdict.ranks) == len(verdict.std_dvars) == count - first)
            need_rising("verdict", verdict.censored, first, count)
            need_rising("verdict", verdict.changepoints, first, count)
        return fields | {
            "adjusted": _read_analyses(content, "adjusted"),
            "paper": _read_analyses(content, "paper"),
            "_verdict": verdict,
            "_times": times,
            "_displacement": moved,
        }

    def _summary(self) -> Summary:
        if (verdict := self._verdict) is None:
            earlier = summary_of(self.adjusted.detection)
            finding = f"{'Flagged' if self.flagged else 'Not flagged'}. {earlier.finding}"
            return replace(earlier, finding=finding, warnings=(*self.warnings, _OUTDATED))
        keep, times, censored = self.keep, self._clock, verdict.censored
        finding = f"Flagged: {verdict.reason(times)}."
        if not self.flagged and (slight := verdict.findings(times)):
            finding = f"Not flagged, since it does little harm that {slight}."
        elif not self.flagged:
            faults = f"only {len(censored):,} censored" if censored else "none censored"
            finding = f"Not flagged: no change in {len(verdict.ranks):,} volumes, and {faults}."
        kept = f"Keep {keep.sum():,} of {len(keep):,} volumes, or {self.minutes_kept:.1f} minutes"
        if verdict.first_volume:
            kept += f"; drop the first {verdict.first_volume:,}"
        if censored:
            noun = "volumes" if len(censored) > 1 else "volume"
            kept += f"; censor {noun} {listed(_runs(verdict.censored), 8)}"
        rows = [
            [
                *(str(each.volume), f"{times[each.volume]:g}", f"x{each.ratio:.3g}"),
                "censored" if each.pvalue is None else pvalue_text(each.pvalue),
                printable(each.where),
            ]
            for each in verdict.changes
        ]
        changes = TextTable(
            "Changes", ["volume", "seconds", "noise", "p", "where"], rows, "where", 20
        )
        details = [
            f"Judged volumes {verdict.first_volume} to {len(keep) - 1}, by their steps from the "
            "volume before, in the whole brain and in its parts.",
            "The paper's tests play no part in this. They are in the JSON, as 'paper'.",
        ]
        return Summary(f"{finding}\n{kept}.", [changes] if rows else [], details, self.warnings)


def _runs(volumes: list[int]) -> list[str]:
    """Write each run of volumes as "28 to 32"; one or two stand by themselves."""
    words: list[str] = []
    for run in runs_of(volumes):
        words += [f"{run[0]} to {run[-1]}"] if len(run) > 2 else map(str, run)
    return words


def verdict_of(result: ScanResult) -> tuple[ScanVerdict, Floats | None]:
    """The verdict and any displacement, for a plot."""
    assert result._verdict is not None  # noqa: SLF001
    return result._verdict, result._displacement  # noqa: SLF001


def reason_of(result: ScanResult) -> str | None:
    """Why a run is flagged: empty if it is not, and None if it has no verdict."""
    verdict = result._verdict  # noqa: SLF001
    return verdict.reason(result._clock) if verdict else None  # noqa: SLF001
