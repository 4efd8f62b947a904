"""The verdict on one fMRI run. Volumes count as the file does, from 0."""

import math
from dataclasses import dataclass

import numpy as np
from msgspec import Struct

from fkwc._core.records import Probability
from fkwc._core.types import Floats, Ints
from fkwc._core.words import counted, listed, printable
from fkwc.changepoint._sides import magnitude
from fkwc.changepoint._tables import pvalue_text

_MOST_CENSORED = 0.1
_LEAST_HARM = 0.04  # 6 of 7 good HCP runs stay below; a threefold burst of 10 in one does 0.07


def harm_of(ratio: float, duration: float, extent: float = 1.0) -> float:
    """The share by which a finding raises the noise variance of a voxel over the whole run.

    It lasts for a share of the run, its `duration`, in a share of the brain, its `extent`. This is
    the root mean square over all voxels.
    """
    return (max(ratio, 1 / ratio) ** 2 - 1) * duration * math.sqrt(extent)


def _harms(finding: "NoiseChange | Stretch") -> bool:
    return finding.harm is None or finding.harm >= _LEAST_HARM


@dataclass(frozen=True, slots=True)
class NoiseChange:
    """A change in the size of the steps from volume to volume."""

    volume: int
    ratio: float
    where: str
    pvalue: Probability | None = None
    """None for the end of a censored stretch, which is known by its size."""
    harm: float | None = None


@dataclass(frozen=True, slots=True)
class Stretch:
    """Censored volumes, from `start` up to `stop`."""

    start: int
    stop: int
    size: float
    """Their median standardised DVARS."""
    strayed: float
    """The share of the brain that is frozen, or far from its level, in them."""
    where: str = ""
    """The part in which `size` was measured, unless it is the whole brain."""
    harm: float | None = None
    """None for volumes that are frozen or far from their level, which is a fault however brief."""

    @property
    def words(self) -> str:
        """What is wrong with them."""
        if self.size >= (2 if self.strayed > 0.03 else 1.4):
            where = f" in {printable(self.where)}" if self.where else ""
            return f"have {self.size:.1f} times the usual noise{where}"
        if self.strayed and self.size > 0.01:
            return f"are frozen, too dark or too bright in {self.strayed:.0%} of the brain"
        return "repeat one another"


class ScanVerdict(Struct, frozen=True, eq=False, kw_only=True, rename={"censored": "spoilt"}):
    """What was found from `first_volume` to the last."""

    first_volume: int
    std_dvars: Floats
    ranks: Floats
    censored: list[int]
    stretches: list[Stretch]
    changes: list[NoiseChange]
    statistic: float
    penalty: float
    inflation: float

    @property
    def is_heavily_censored(self) -> bool:
        """Whether too many volumes are censored, however they are scattered."""
        return len(self.censored) > max(_MOST_CENSORED * len(self.ranks), 3)

    @property
    def flagged(self) -> bool:
        """Whether a change or a censored stretch does harm, or too many volumes are censored."""
        findings: list[NoiseChange | Stretch] = [*self.changes, *self.stretches]
        return self.is_heavily_censored or any(map(_harms, findings))

    @property
    def changepoints(self) -> Ints:
        """The first volume of each new segment."""
        return np.array([change.volume for change in self.changes], np.int64)

    @property
    def size(self) -> float:
        """The largest factor, up or down, of any change or stretch; 1 if there is none."""
        ratios = [*(each.ratio for each in self.changes), *(each.size for each in self.stretches)]
        if self.is_heavily_censored:
            ratios.append(
                float(np.median(self.std_dvars[np.subtract(self.censored, self.first_volume)]))
            )
        return max((max(ratio, 1 / max(ratio, 1e-3)) for ratio in ratios), default=1.0)

    def reason(self, times: Floats) -> str:
        """Say why the run is flagged; nothing if it is not."""
        return self.findings(times) if self.flagged else ""

    def findings(self, times: Floats) -> str:
        """Say what was found, whether or not it does harm."""
        tested = [each for each in self.changes if each.pvalue is not None]
        reasons = []
        if self.stretches:
            worst = max(self.stretches, key=lambda each: magnitude(each.size + 1e-3))
            spans = listed([f"{each.start} to {each.stop - 1}" for each in self.stretches], 4)
            at_worst = ", at worst" if len(self.stretches) > 1 else ""
            reasons.append(f"volumes {spans} {worst.words}{at_worst}")
        elif self.is_heavily_censored:
            reasons.append(f"{len(self.censored):,} of {len(self.ranks):,} volumes are censored")
        if reasons:
            tested = [each for each in tested if (each.pvalue or 0) <= 0.05]
        if tested:
            harmful = list(filter(_harms, tested)) or tested
            top = min(harmful, key=lambda c: (max(c.pvalue or 0, 0.05), -magnitude(c.ratio)))
            more = f", one of {counted(len(tested), 'change')}" if len(tested) > 1 else ""
            p = pvalue_text(top.pvalue or 0)
            p = p.replace("<", "< ") if "<" in p else f"= {p}"
            reasons.append(
                f"the noise {'rises' if top.ratio > 1 else 'falls'} to {top.ratio:.2g} times its "
                f"level at volume {top.volume} ({times[top.volume]:g} s), in "
                f"{printable(top.where)} (p {p}{more})"
            )
        return "; and ".join(reasons)
