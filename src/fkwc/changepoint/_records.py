"""The schemas of results. A field that a result has as an attribute means the same here."""

from typing import Annotated, Any, Literal

from msgspec import Meta, Struct, field

from fkwc._core.records import Label, Record, need, need_rising

Probability = Annotated[float, Meta(ge=0, le=1)]
Settings = Annotated[dict[str, Any], Meta(min_length=1)]
"""The keywords of the call."""


class Labels(Struct, kw_only=True):
    """The labels of all the observations."""

    labels: list[Label] | None
    dated: bool
    time_zone: str | None


class View(Struct, kw_only=True, omit_defaults=True):
    """A further score, as its `scores` or else as its `ranks`."""

    name: str
    weight: float
    family: str = ""
    power: int | None = None
    """Given with a family."""
    scores: list[float] | None = None
    ranks: str | None = None
    """Little-endian unsigned integers in base64, since hundreds of views would swamp the file."""


class Ranks(Labels, kw_only=True):
    """What ranks are made from, from which they follow exactly."""

    depths: list[float]
    views: list[View]
    settings: Settings


class Result(Record, kw_only=True):
    """What any method found."""

    n: Annotated[int, Meta(gt=1)]
    settings: Settings
    warnings: list[str]


class Ranked(Result, kw_only=True):
    """What a method of ranks found."""

    notes: list[str]
    ranks: Ranks | None
    """None within a scan, which holds them once."""

    def check(self) -> None:
        """Check that there is a rank for each observation."""
        if self.ranks is not None:
            need("n", self.n == len(self.ranks.depths))
            need("settings", "views" in self.ranks.settings)


class Segment(Struct, kw_only=True, omit_defaults=True):
    """A row of ``to_frame``. It has a `variability` or a `level`."""

    start: int
    stop: int
    first: Label
    last: Label
    size: int
    centered_mean_rank: float
    variability: str | None = None
    level: str | None = None
    spread: float | None = None
    """In an analysis."""
    std_dvars: float | None = None
    """In a scan."""


class Change(Struct, kw_only=True):
    """A row of ``describe_changes``."""

    changepoint: int
    label: Label
    earliest: Label
    latest: Label
    bounds: Annotated[list[int], Meta(min_length=2, max_length=2)]
    """The indices of `earliest` and `latest`."""
    pvalue: Probability
    tau: float
    what: str
    scale_ratio: float | None
    roughness_ratio: float | None
    position: float | list[float] | None
    channel: str | None
    place: str | None
    """The position, as the user names it."""


class MeanChange(Struct, kw_only=True):
    """A row of ``mean_changes``."""

    start: int
    end: int
    label: Label
    pvalue: Probability


class Changes(Ranked, kw_only=True):
    """What all results about changes share."""

    changepoints: list[int]
    labels: list[Label]
    statistic: float
    inflation: float
    segments: list[Segment]
    changes: list[Change]
    mean_changes: list[MeanChange] = field(default_factory=list)

    def check(self) -> None:
        """Check that the changes are in order, and within the series."""
        super().check()
        need_rising("changepoints", self.changepoints, 1, self.n)
        need("changes", [row.changepoint for row in self.changes] == self.changepoints)
        need("mean_changes", all(0 <= x.start <= x.end < self.n for x in self.mean_changes))
        need("bounds", all(0 <= at < self.n for row in self.changes for at in row.bounds))


class Detection(Changes, kw_only=True):
    """A `DetectionResult`."""

    kind: str = "detection"
    penalty: float | None
    false_alarm_rate: float | None


class Test(Changes, kw_only=True):
    """A `TestResult`."""

    kind: str = "test"
    model: str
    pvalue: Probability
    critical_value: float | None
    method: str
    n_resamples: int


class Wild(Changes, kw_only=True):
    """A `WildResult`."""

    kind: str = "wild"


class Event(Struct, kw_only=True):
    """A row of ``events``."""

    index: int
    label: Label
    kind: Literal["variability", "mean", "outlier"]
    size: float | None
    pvalue: Probability | None
    what: str


class Estimate(Struct, kw_only=True):
    """A number with its 95% interval."""

    value: float
    low: float
    high: float


class Finding(Event, kw_only=True):
    """A row of ``findings``, with the other figures of its sentence."""

    end: int
    low: float | None = None
    high: float | None = None
    bounds: Annotated[list[int], Meta(min_length=2, max_length=2)]
    """The 95% interval of `index`, inclusive."""
    direction: Literal["higher", "lower", "more variable", "less variable", "different"]
    amount: Estimate | None = None
    """By how much the level or the spread moved, in the data's units."""
    percent: Estimate | None = None
    channel: str | None = None
    until: int | None = None
    """The row from which it is undone, in whole or for the most part."""
    habit: list[int] = field(default_factory=list)
    """The row of each start, if it keeps coming back."""
    cautious_pvalue: Probability
    """What a fleet tests. It is larger than a p-value below 0.05."""
    weight: float
    """The root of the sum of squares that it explains, in spreads."""


class Course(Struct, kw_only=True):
    """A trace for a picture. Each entry is the mean of `step` rows, from the row `start`."""

    name: str
    start: Annotated[int, Meta(ge=0)]
    step: Annotated[int, Meta(gt=0)]
    values: Annotated[list[float | None], Meta(min_length=1)]
    expected: list[float | None]
    fitted: list[float | None]
    """What was expected, and the events."""
    is_size: bool


class Evidence(Struct, kw_only=True):
    """What the pictures of a finding show."""

    course: Course
    channel: Annotated[int, Meta(ge=0)]
    sides: Annotated[list[int], Meta(min_length=4, max_length=4)]
    """The start and the stop of some rows before it, and of some after."""
    shares: dict[str, float]
    """Those of the channels that moved most, if there are several."""


class Analysis(Detection, kw_only=True):
    """An `AnalysisResult`."""

    kind: str = "analysis"
    mean_changepoints: list[int]
    outliers: list[int]
    findings: list[Finding] | None = None
    overview: Course | None = None
    """The level, against what was expected."""
    evidence: list[Evidence] = field(default_factory=list)
    """For each of the first findings."""
    events: list[Event]
    taken_out: list[str]
    remarks: list[str]
    spreads: list[float]
    """The root mean square of each residual."""

    def check(self) -> None:
        """Check the steps and the outliers too."""
        super().check()
        need_rising("mean_changepoints", self.mean_changepoints, 1, self.n)
        need_rising("outliers", self.outliers, 0, self.n)
        need("events", all(0 <= row.index < self.n for row in self.events))
        need(
            "events", all(row.size is not None for row in self.events if row.kind != "variability")
        )
        need("findings", all(0 <= f.index <= f.end < self.n for f in self.findings or ()))
        rows = (at for f in self.findings or () for at in (*f.bounds, *f.habit, f.until or 0))
        need("findings", all(0 <= at < self.n for at in rows))
        need("spreads", len(self.spreads) == self.n)
        need("evidence", len(self.evidence) <= len(self.findings or ()))
        for each in self.evidence:
            need("sides", each.sides[0] >= 0 and each.sides == sorted(each.sides))
            need("sides", each.sides[-1] <= self.n)
        for course in filter(None, [self.overview, *(each.course for each in self.evidence)]):
            need("course", len(course.values) == len(course.expected) == len(course.fitted))
            need("course", course.start + course.step * (len(course.values) - 1) < self.n)


class Segmentation(Struct, kw_only=True):
    """A row of a path's ``to_frame``."""

    n_changes: int
    low_penalty: float
    high_penalty: float
    statistic: float
    changepoints: list[int]
    labels: list[Label]


class Path(Ranked, kw_only=True):
    """A `PenaltyPath`."""

    kind: str = "path"
    segmentations: Annotated[list[Segmentation], Meta(min_length=1)]

    def check(self) -> None:
        """Check each segmentation."""
        super().check()
        for row in self.segmentations:
            need_rising("changepoints", row.changepoints, 1, self.n)


class KSample(Ranked, kw_only=True):
    """A `KSampleResult`."""

    kind: str = "ksample"
    statistic: float
    pvalue: Probability
    groups: list[Label]

    def check(self) -> None:
        """Check that each observation has a group."""
        super().check()
        need("groups", len(self.groups) == self.n)


class Baseline(Result, kw_only=True):
    """A `BaselineResult`."""

    kind: str = "baseline"
    method: str
    statistic: float | None
    pvalue: Probability | None
    changepoints: list[int]
    labels: list[Label]
    observations: Labels

    def check(self) -> None:
        """Check that the changes are in order, and within the series."""
        need_rising("changepoints", self.changepoints, 1, self.n)
