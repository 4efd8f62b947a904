"""The schema of a monitor's state.

An observation has D values: p channels at G points, with the channels last. V scores rank it.
"""

from typing import TYPE_CHECKING, Annotated, Any, Literal

import numpy as np
from msgspec import Meta, Struct, field

from fkwc._core.records import Label
from fkwc.analysis._regressors import Pattern
from fkwc.io._description import Conventions, Description
from fkwc.monitoring._alarm import Alarm

if TYPE_CHECKING:
    Array = np.ndarray[Any, Any]
else:
    Array = np.ndarray

SHORTEST_RUN = 50
"""The least run length. Below it, the chart's overshoot is no constant."""

BLANK = 10
"""Missing readings in a row that are a fault. With a third missing at random, once in 90,000."""


WAITED, SHOCK, LEFT_OVER, USUAL, COUNT = range(5)
"""The columns of `FilterState.trackers`."""


class PackedArray(Struct, kw_only=True):
    """How JSON holds an `Array`. Nothing is pickled."""

    type: Literal["<f4", "<f8", "<i8"]
    shape: list[int]
    base64: str


class ForecastModel(Struct, kw_only=True):
    """What is expected. Values are about the `centre`, in `scales`."""

    centre: Array
    scales: Array
    baseline: Array
    """The level that is normal, which is 0 until another is accepted."""
    units: Array
    """Each value's usual error of prediction. These four have shape (G, p)."""
    resolutions: Array
    """Each channel's last digit, by which it is dithered."""
    patterns: list[Pattern]
    effects: Array
    spreading: Array
    """What each column of the patterns adds to the values (k, D), and to the log spread (k,)."""
    local_time: str | None
    """The zone whose summer time the routine follows, though the stamps do not."""
    directions: Array
    """Shape (p, K, G): a flat curve, and then the principal directions of each channel, or 0."""
    noise: Array
    """Of each mean and shape, (p, 2, 4): two roots, the white variance, and that of the drift."""


class InControl(Struct, kw_only=True):
    """What is normal for each of p sensors. A size is the root mean square of an error."""

    deviations: Array
    """The root mean square of its departures from the baseline."""
    sizes: Array
    """That of its sizes. The next three are multiples of it."""
    medians: Array
    gross: Array
    jumps: Array
    """The median size, that of an outlier, and that of a jump which is an alarm by itself."""
    freedoms: Array
    """The degrees of freedom of a squared size."""
    spike_rates: Array


class FilterState(Struct, frozen=True, kw_only=True):
    """What the model knows of the past."""

    filters: Array
    """The Kalman filters that believe the last reading and that skip it, shape (p, 2, 1 + G, 9)."""
    trackers: Array
    """Shape (p, 5): the ticks since a reading; the size of that reading's error if it was gross,
    and what is left of an earlier one; the usual size, and the number of rows that it rests on."""

    @property
    def usual_sizes(self) -> Array:
        """Each sensor's usual size of error, shape (p,)."""
        return self.trackers[:, USUAL]


class Silence(Struct, kw_only=True):
    """How long each of p sensors goes without a new reading."""

    is_live: list[bool]
    holds: list[bool]
    """Whether it varied in the reference, and whether it holds each reading for some rows."""
    longest: Array
    runs: Array
    """The longest usual run, and the present one, of repeats and of blanks. Shape (2, p)."""
    last: Array
    """Its last reading, shape (G, p)."""


class ObservationLayout(Struct, kw_only=True):
    """What names the parts of an observation."""

    axes: tuple[Array, ...]
    channels: tuple[str, ...] | None
    point_names: tuple[str, ...] | None


class ChartState(Struct, kw_only=True):
    """The chart of ranks. Each of V scores has four bets."""

    names: list[str]
    earlier: Array
    """The scores that new ones are ranked among, shape (m, V). Any NaN come last in a column."""
    predictors: Array
    predictions: Array
    """Of each normal score: its predictor's root, gain and usual error (3, V), and its next."""
    evidence: Array
    gains: Array
    ages: Array
    """Of each bet, shape (V, 4): its evidence, and the log payoff and length of its best run."""
    recoveries: Array
    """The log likelihood ratio that each score is no longer high, or low. Shape (V, 2)."""


class Observation(Struct, kw_only=True):
    """One of the last 200."""

    label: Label
    departure: Array
    """From what was expected, shape (G, p); NaN where a channel brought nothing new."""
    ticks: int
    factor: float
    """The ticks since the one before, and the spread that was expected."""
    sizes: Array
    counted: Array
    """Each sensor's size of error, and 1 unless that is an outlier or was already judged."""


class History(Struct, kw_only=True):
    """All the readings since the index `first`, in bins of `stride` rows."""

    first: int
    stride: int
    labels: list[Label]
    ranges: Array
    """Each sensor's least and largest departure in each bin, shape (bins, 2, p)."""


class Fault(Struct, eq=False, kw_only=True):
    """An alarm whose end has not been seen."""

    kind: Literal["variability", "mean", "stuck", "missing", "spikes"]
    sensors: list[int]
    """Empty if it shows only in all of them together."""
    alarm: Alarm
    """The latest, but with the changepoint of the first. Its words are kept up to date."""


class WatchState(Struct, kw_only=True):
    """All that has been learnt and seen. Indices count from the end of the reference."""

    model: ForecastModel
    in_control: InControl
    filter_state: FilterState
    silence: Silence
    layout: ObservationLayout
    sample: Array
    """The errors that the views are fitted to, shape (m, D)."""
    chart: ChartState
    recent: list[Observation]
    history: History
    spikes: Array
    outside: Array
    """Each sensor's evidence of too many outliers, and its run outside its usual range."""
    symptoms: Array
    normal_runs: Array
    """The index of its last silence or spike while at fault; and its normal readings in a row, with
    those of the whole last."""
    needed: Array
    """1 for each score that must recover before a fault is over."""
    latest: Array
    """If the baseline is fixed, each value's last few departures, however old."""
    reported: Array
    """How far each value was from the baseline at its sensor's last alarm, shape (G, p)."""
    tick: int
    """The last observation's place on the clock of the cycles."""
    n: int = 0
    learns_until: int = 0
    """The index from which a fixed baseline is fixed again."""
    last_change: Alarm | None = None
    """If the baseline adapts, the last change in the level or the spread, reported or not."""
    steps: list[int] = []
    """Where the mean stepped, and raised no alarm."""
    faults: list[Fault] = []


class Settings(Struct, kw_only=True):
    """A monitor's options."""

    run_length: Annotated[float, Meta(ge=SHORTEST_RUN)]
    watch: Literal["variability", "all"] = "variability"
    baseline: Literal["adapt", "fixed"] = "adapt"
    min_change: Annotated[float, Meta(ge=1)] = 1.0
    covariates: list[str] = []
    holidays: str | list[str] | None = None
    """A code, or dates."""


class LastRow(Struct):
    """The latest observation of a covariate, which the next file may complete."""

    date: str
    points: list[Label]
    values: Array


class Feed(Struct, rename={"conventions": "habits"}):
    """How the first file was read, and how far reading has come."""

    conventions: Conventions
    domain_ndim: int
    points: list[Label] | None
    """The places or names of the points that were kept; None for plain numbers, and for arrays."""
    last: Array
    """The last observation that was read, before any --diff, as one row."""
    previous: Array
    """The last that was given out, from which the next plain number's return is taken."""
    last_date: str | None
    seen: list[list[int]] = field(default_factory=lambda: [[0, 0]])
    """First, the count and the checksum of all observations so far."""
    names: list[str] | None = None
    """The headings of the values."""
    left_over: int = 0
    """The samples at the end of the last file that were too few for a curve."""
    held: Array | None = None
    held_date: str | None = None
    """An observation whose rest may come in another file, or whose date wants confirming."""
    openings: list[int] = []
    """The checksums of the first values of the first file, and of the last."""
    settled: dict[str, Any] = {}
    """The options that the first file settled, and that a short one might leave open."""
    description: Description | None = None
    prints: Array | None = None
    """Without dates, the checksum of each of the last few thousand observations."""
    leap: list[str] = []
    """The dates on the two sides of the last leap, which may have been a slip."""
    ends_lines: bool = False
    """Whether a file has ended its last line, so that one that does not may be cut short."""
    tail: Array | None = None
    """The readings of the last --step, each with its two times first, in microseconds."""
    covariates: dict[str, LastRow] = {}
    horizon: str | None = None
    """The last date of the first file, which may have had rows that were dated in advance."""


class Command(Struct, kw_only=True):
    """What ``fkwc monitor`` remembers from run to run."""

    options: dict[str, Any]
    feed: Feed
