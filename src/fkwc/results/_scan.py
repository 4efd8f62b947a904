"""The result of screening one fMRI run."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np

from fkwc._base.types import Floats, Ints
from fkwc._base.words import counted, listed
from fkwc.ranks._ranks import Ranks
from fkwc.results._json import Storable, Stored, from_stored, restore, to_stored
from fkwc.results._kinds import DetectionResult, TestResult
from fkwc.results._summary import Summarized, Summary, Table, summary_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MOTION = ("trans_x", "trans_y", "trans_z", "rot_x", "rot_y", "rot_z")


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
    """Whether, and when, the variability of one run changed. Volumes count from 0."""

    __module__ = "fkwc.fmri"
    _kind: ClassVar[str] = "scan"

    adjusted: Analyses
    """The analyses that allow for serial dependence. Their detection decides the flag."""
    paper: Analyses
    """The same as the paper runs them, taking volumes as independent."""
    tr: float
    """Seconds between volumes."""
    dvars: Floats
    """The root mean square change from the volume before, for each analysed volume."""
    motion: Floats | None
    """With motion correction, a row for each volume from ``first_volume``: shifts in mm along
    the voxel axes, then rotations about them in radians."""
    first_volume: int
    """The first volume that was not dropped from the start."""
    ranks: Ranks
    """The ranks of the analysed volumes, labelled by their numbers."""
    settings: Mapping[str, Any]
    """The keywords that reproduce this result from the same file."""
    warnings: tuple[str, ...] = ()
    """Reasons to doubt it."""

    @property
    def changepoints(self) -> Ints:
        """The first volume of each new segment, in the file's own numbers."""
        return np.array(self.labels, np.int64)

    @property
    def labels(self) -> list[int]:
        """The changepoints as a list. In `adjusted` and `paper`, only the labels are volumes."""
        return self.adjusted.detection.labels

    def plot(self, ax: "Axes | None" = None) -> "Figure":
        """Draw the ranks with their segments, on `ax` or a new figure, and give the figure."""
        return self.adjusted.detection.plot(ax)

    @property
    def seconds(self) -> Floats:
        """The changepoints in seconds from the file's first volume."""
        return (self.changepoints * self.tr).round(6)

    @property
    def flagged(self) -> bool:
        """Whether any change was found."""
        return bool(len(self.changepoints))

    def to_dict(self) -> dict[str, Any]:
        """Give the JSON that the command prints."""
        found = self.adjusted.detection.to_dict()
        own = {
            "flagged": self.flagged,
            "changepoints": found["labels"],
            "labels": found["labels"],
            "seconds": self.seconds.tolist(),
            "statistic": found["statistic"],
            "penalty": found["penalty"],
            "segments": [
                s | {"start": s["first"], "stop": s["last"] + 1} for s in found["segments"]
            ],
            "tr": self.tr,
            "first_volume": self.first_volume,
            "adjusted": _store(self.adjusted),
            "paper": _store(self.paper),
            "dvars": self.dvars.tolist(),
            "motion": None if self.motion is None else self.motion.tolist(),
        }
        return to_stored(self._kind, self, own)

    @classmethod
    def _from_dict(cls, stored: Stored) -> Self:
        return cls(
            adjusted=_restore(stored["adjusted"], stored["ranks"]),
            paper=_restore(stored["paper"], stored["ranks"]),
            tr=stored["tr"],
            dvars=np.array(stored["dvars"]),
            motion=stored["motion"] and np.array(stored["motion"]),
            first_volume=stored["first_volume"],
            **from_stored(stored),
        )

    def _summary(self) -> Summary:
        places = [f"{v} ({s:g} s)" for v, s in zip(self.changepoints, self.seconds, strict=True)]
        finding = f"Not flagged: no change in variability in {len(self.ranks):,} volumes."
        if places:
            changes = counted(len(places), "change")
            finding = f"Flagged: {changes} in variability, at volume {listed(places)}."
        rows = [
            [title, *(_cell(getattr(each, name)) for each in (self.adjusted, self.paper))]
            for name, title in {
                "detection": "changes",
                "amoc": "one change",
                "epidemic": "epidemic",
            }.items()
        ]
        compared = Table(
            "Analyses, by volume", ["", "allowing for dependence", "as in the paper"], rows
        )
        summary = summary_of(self.adjusted.detection)
        return replace(
            summary, finding=finding, tables=[compared, *summary.tables], warnings=self.warnings
        )


def _cell(result: DetectionResult | TestResult | None) -> str:
    if result is None:
        return "too short"
    places = listed(list(map(str, result.labels))) or "none"
    return f"{places} (p = {result.pvalue:.2g})" if isinstance(result, TestResult) else places
