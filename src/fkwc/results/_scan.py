"""The result of screening one fMRI run."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np

from fkwc._base.types import Bools, Floats, Ints
from fkwc._base.words import listed, printable
from fkwc.curves._labels import check_labels
from fkwc.ranks._ranks import Ranks
from fkwc.results._json import Storable, Stored, from_stored, restore, to_stored
from fkwc.results._kinds import DetectionResult, TestResult
from fkwc.results._plot import plot
from fkwc.results._rows import segment_rows
from fkwc.results._summary import Summarized, Summary, Table, summary_of
from fkwc.results._tables import pvalue_text
from fkwc.results._verdict import Verdict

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


def _store(analyses: Analyses) -> dict[str, Any]:
    """Store the three without their ranks, which they share with the run."""
    stored = {name: result and result.to_dict() for name, result in vars(analyses).items()}
    return {name: each and {**each, "ranks": None} for name, each in stored.items()}


def _restore(stored: Stored, ranks: Stored) -> Analyses:
    detection, amoc, epidemic = (
        stored[name] and {**stored[name], "ranks": ranks}
        for name in ("detection", "amoc", "epidemic")
    )
    return Analyses(
        restore(detection, [DetectionResult]),
        restore(amoc, [TestResult]),
        restore(epidemic, [TestResult]) if epidemic else None,
    )


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ScanResult(Summarized, Storable):
    """The verdict on one run, and the volumes to keep. Volumes count from 0, as the file does."""

    __module__ = "fkwc.fmri"
    _kind: ClassVar[str] = "scan"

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
    settings: Mapping[str, Any]
    """The keywords that reproduce this result from the same file."""
    warnings: tuple[str, ...] = ()
    """Reasons to doubt it."""
    _verdict: Verdict | None = None
    """None in a result of format 1, where `adjusted` decided."""
    _times: Floats | None = None
    _displacement: Floats | None = None

    @property
    def flagged(self) -> bool:
        """Whether the noise changed, a stretch is spoilt, or over a tenth of the volumes are."""
        verdict = self._verdict
        return bool(self.labels or (verdict and (verdict.stretches or verdict.is_riddled)))

    @property
    def keep(self) -> Bools:
        """One for each volume of the file: False if it is spoilt, or the signal has not settled."""
        verdict = self._verdict
        keep = np.arange(len(self._clock)) >= (verdict or self).first_volume
        if verdict:
            keep[verdict.spoilt] = False
        return keep

    @property
    def minutes_kept(self) -> float:
        """The time that the kept volumes cover."""
        lengths = np.diff(self._clock, append=self._clock[-1] + self.tr)
        return float(lengths[self.keep].sum() / 60)

    @property
    def changepoints(self) -> Ints:
        """The first volume of each new segment. The ends of spoilt stretches are among them."""
        return np.array(self.labels, np.int64)

    @property
    def labels(self) -> list[int]:
        """The changepoints as a list. In `adjusted` and `paper`, only the labels are volumes."""
        if self._verdict is None:
            return self.adjusted.detection.labels
        return [change.volume for change in self._verdict.changes]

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
        """Give a row for each volume of the file, with what nilearn takes as confounds.

        ``std_dvars`` is 1 for a usual volume, and ``framewise_displacement`` is in mm, where it is
        known. A low ``rank`` is a noisy volume, and ``segment`` counts from 0. Those are NaN before
        the signal has settled. Then comes a column for each volume that is not kept, with a 1 in
        its row: ``non_steady_state_outlier00`` and on, and ``dvars_outlier00`` and on.
        """
        import pandas as pd

        verdict, keep = self._verdict, self.keep
        volumes, first = np.arange(len(keep)), (verdict or self).first_volume
        columns: dict[str, Any] = {}
        if verdict:
            columns["std_dvars"] = pd.Series(verdict.std_dvars, volumes[first:])
        if self._displacement is not None:
            columns["framewise_displacement"] = self._displacement
        ranked = (
            (verdict.ranks, volumes[first:]) if verdict else (self.ranks.values, self.ranks.labels)
        )
        columns["rank"] = pd.Series(*ranked)
        segments = self.changepoints.searchsorted(volumes[first:], "right")
        columns["segment"] = pd.Series(segments, volumes[first:])
        for name, some in ("non_steady_state", volumes < first), ("dvars", volumes >= first):
            for j, volume in enumerate(volumes[some & ~keep]):
                columns[f"{name}_outlier{j:02}"] = (volumes == volume).astype(np.int8)
        return pd.DataFrame(columns, pd.RangeIndex(len(keep), name="volume"))

    def plot(self, ax: "Axes | None" = None) -> "Figure":
        """Draw the standardised DVARS with the findings, on `ax` or a new figure."""
        return plot(self if self._verdict else self.adjusted.detection, ax)

    def _segments(self) -> list[dict[str, Any]]:
        if (verdict := self._verdict) is None:
            rows = self.adjusted.detection.to_dict()["segments"]
            return [row | {"start": row["first"], "stop": row["last"] + 1} for row in rows]
        first = verdict.first_volume
        volumes = check_labels(first + np.arange(len(verdict.ranks)), len(verdict.ranks))
        rows = segment_rows(Ranks(verdict.ranks, volumes), self.changepoints - first)
        return [
            row
            | {"start": first + row["start"], "stop": first + row["stop"]}
            | {"first": first + row["start"], "last": first + row["stop"] - 1}
            | {"std_dvars": float(np.median(verdict.std_dvars[row["start"] : row["stop"]]))}
            for row in rows
        ]

    def to_dict(self) -> dict[str, Any]:
        """Give the JSON that the command prints."""
        verdict, moved = self._verdict, self._displacement
        search = verdict or self.adjusted.detection
        own = {
            "flagged": self.flagged,
            "reason": verdict and verdict.reason(self._clock),
            "changepoints": self.labels,
            "labels": self.labels,
            "seconds": self.seconds.tolist(),
            "minutes_kept": self.minutes_kept,
            "keep": self.keep.tolist(),
            "statistic": search.statistic,
            "penalty": search.penalty,
            "segments": self._segments(),
            "tr": self.tr,
            "first_volume": self.first_volume,
            "verdict": verdict and verdict.to_dict(),
            "times": self._clock.tolist(),
            "framewise_displacement": None if moved is None else _with_nulls(moved),
            "adjusted": _store(self.adjusted),
            "paper": _store(self.paper),
            "dvars": self.dvars.tolist(),
            "motion": None if self.motion is None else self.motion.tolist(),
        }
        return to_stored(self._kind, self, own)

    @classmethod
    def _from_dict(cls, stored: Stored) -> Self:
        verdict, times, moved = map(stored.get, ("verdict", "times", "framewise_displacement"))
        return cls(
            adjusted=_restore(stored["adjusted"], stored["ranks"]),
            paper=_restore(stored["paper"], stored["ranks"]),
            tr=stored["tr"],
            dvars=np.array(stored["dvars"]),
            motion=stored["motion"] and np.array(stored["motion"]),
            first_volume=stored["first_volume"],
            _verdict=verdict and Verdict.from_dict(verdict),
            _times=times and np.array(times, float),
            _displacement=moved and np.array(moved, float),
            **from_stored(stored),
        )

    def _summary(self) -> Summary:
        if (verdict := self._verdict) is None:
            earlier = summary_of(self.adjusted.detection)
            finding = f"{'Flagged' if self.flagged else 'Not flagged'}. {earlier.finding}"
            return replace(earlier, finding=finding, warnings=(*self.warnings, _OUTDATED))
        keep, times, spoilt = self.keep, self._clock, verdict.spoilt.tolist()
        finding = f"Flagged: {verdict.reason(times)}."
        if not self.flagged:
            finding = (
                f"Not flagged: no change and no spoilt stretch in {len(verdict.ranks):,} volumes."
            )
        kept = f"Keep {keep.sum():,} of {len(keep):,} volumes, or {self.minutes_kept:.1f} minutes"
        if verdict.first_volume:
            kept += f"; drop the first {verdict.first_volume:,}"
        if spoilt:
            kept += f"; censor volume{'s' * (len(spoilt) > 1)} {listed(_runs(verdict.spoilt), 8)}"
        rows = [
            [
                *(str(each.volume), f"{times[each.volume]:g}", f"x{each.ratio:.3g}"),
                "spoilt" if each.pvalue is None else pvalue_text(each.pvalue),
                printable(each.where),
            ]
            for each in verdict.changes
        ]
        changes = Table("Changes", ["volume", "seconds", "noise", "p", "where"], rows, "where", 20)
        details = [
            f"Judged volumes {verdict.first_volume} to {len(keep) - 1}, by their steps from the "
            "volume before, in the whole brain and in its parts.",
            "The paper's tests play no part in this. They are in the JSON, as 'paper'.",
        ]
        return Summary(f"{finding}\n{kept}.", [changes] if rows else [], details, self.warnings)


def _runs(volumes: Ints) -> list[str]:
    """Write each run of volumes as "28 to 32"; one or two stand by themselves."""
    words: list[str] = []
    for run in np.split(volumes, 1 + np.flatnonzero(np.diff(volumes) > 1)):
        words += [f"{run[0]} to {run[-1]}"] if len(run) > 2 else map(str, run)
    return words


def _with_nulls(values: Floats) -> list[float | None]:
    return [None if np.isnan(value) else value for value in values.tolist()]


def verdict_of(result: ScanResult) -> tuple[Verdict, Floats, Floats | None]:
    """Give the verdict, the volumes' times and any displacement, for a plot."""
    assert result._verdict is not None  # noqa: SLF001
    return result._verdict, result._clock, result._displacement  # noqa: SLF001
