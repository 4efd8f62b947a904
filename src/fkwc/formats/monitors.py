"""The schema of a monitor's state.

An observation has D values: p channels at G points, with the channels last. V scores rank it.
"""

from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from msgspec import Struct, field

from fkwc.formats._record import Label, Record
from fkwc.formats.descriptions import Description

if TYPE_CHECKING:
    Array = np.ndarray[Any, Any]
else:
    Array = np.ndarray


class PackedArray(Struct, kw_only=True):
    """How JSON holds an `Array`. Nothing is pickled."""

    type: Literal["<f4", "<f8", "<i8"]
    shape: list[int]
    base64: str


class Pattern(Struct, frozen=True, kw_only=True):
    """How to make the columns of something that is known in advance."""

    kind: Literal["covariate", "holidays", "phases", "waves", "month", "summer"]
    name: str = ""
    """That of a covariate, or the time zone whose summer time it is."""
    period: float = 0.0
    harmonics: int = 0
    knots: tuple[float, ...] = ()
    middle: float = 0.0
    width: float = 1.0
    """Where a covariate's effect may bend, its median, and its range."""


class Model(Struct, kw_only=True):
    """What the reference taught. Values are about the `centre`, in `scales`."""

    centre: Array
    scales: Array
    units: Array
    """Each value's usual error of prediction. These three have shape (D,)."""
    resolutions: Array
    """Each channel's last digit, by which it is dithered."""
    patterns: list[Pattern]
    effects: Array
    spreading: Array
    """What each column of the patterns adds to the values (k, D), and to the log spread (k,)."""
    local_time: str | None
    """The zone whose summer time the routine follows, though the stamps do not."""
    directions: Array
    """Those of the T traces, shape (T, D)."""
    wanders: Array
    """The memory, momentum and ratio of each trace, and of the rest of each channel."""
    swings: Array
    """The standard deviation of each trace."""
    is_live: list[bool]
    holds: list[bool]
    longest: list[int]
    """For each channel: whether it varied, whether it holds readings, and its most repeats."""


class Memory(Struct, frozen=True, kw_only=True):
    """What the model knows of the past."""

    filters: Array
    """The state of the Kalman filter of each trace and each value, shape (16, T + D)."""
    advantages: Array
    """How much better each way of following the level has lately done than a constant."""
    rival: Array | None = None
    """The filters that believe the last observation, if that was gross."""
    shock: float = 0.0
    """The size of that gross error, or what is left of one that was believed."""


class Layout(Struct, kw_only=True):
    """What names the parts of an observation."""

    axes: list[Array]
    channels: list[str] | None
    point_names: list[str] | None


class Chart(Struct, kw_only=True):
    """The chart of ranks. Each of V scores has four bets."""

    names: list[str]
    earlier: Array
    """The scores that new ones are ranked among, shape (m, V); NaN where there was none."""
    wanders: Array
    predictions: Array
    """Of each normal score: its predictor's memory, gain and usual error (3, V), and its next."""
    evidence: Array
    gains: Array
    ages: Array
    """Of each bet, shape (V, 4): its evidence, and the log payoff and length of its best run."""


class Regime(Struct, kw_only=True):
    """What is usual of two measures: the size of the error, and how far off the level is."""

    normal: Array
    usual: Array
    """Their medians in the baseline, and since the last alarm."""
    count: int
    """The observations that `usual` rests on."""
    tails: Array
    scatters: Array
    """Their 95th percentiles over their medians, and the standard deviations of their logs."""
    settles: int = -1
    """The index at which `usual` is taken again, from more observations."""


class Recent(Struct, kw_only=True):
    """The last observations: 200 of the first three, which are plotted, and 32 of the rest."""

    labels: list[Label]
    totals: list[float | None]
    """The chart's evidence; None where a state of format 2 rested."""
    measures: Array
    """Those of the `Regime`, shape (m, 2)."""
    departures: Array
    """From what was expected, shape (k, D); NaN where a channel brought nothing new."""
    errors: Array
    ticks: Array
    factors: Array
    """The ticks since the one before, and the spread that was expected."""


class Fault(Struct, kw_only=True):
    """A change that a fixed baseline has not seen the end of."""

    kind: Literal["variability", "mean"]
    direction: Literal["more", "less"]
    start: int
    rings: int
    last_ring: int
    """How often the chart has passed its limit since the `start`, and when it last did."""


class Watch(Struct, kw_only=True):
    """All that has been learnt and seen. Indices count from the end of the reference."""

    model: Model
    memory: Memory
    home: Array
    """The level that a fixed baseline keeps to, shape (T + D,)."""
    layout: Layout
    sample: Array
    """The errors that the views are fitted to, shape (m, D)."""
    chart: Chart
    regime: Regime
    recent: Recent
    last: Array
    repeats: Array
    """The last observation, and how often each channel has just repeated itself."""
    tick: int
    """The last observation's place on the clock of the cycles."""
    n: int = 0
    learns_until: int = 0
    """The index from which a fixed baseline is fixed again."""
    last_gross: int = -1
    since_gross: int = 100
    """The index of the last gross observation, and how many others have come since."""
    steps: list[int] = []
    """Where the mean stepped, and raised no alarm."""
    fault: Fault | None = None


class Intake(Struct, kw_only=True):
    """What observations must be like, and the date of the last."""

    shape: list[int]
    grid: Array | None
    """That of curves, if it was given."""
    names: list[str] | None
    """Of the last axis, if it has any."""
    step: float | None
    """Seconds in a tick, if the reference had regular dates."""
    last: str | None
    origin: str | None = None
    """The local time of tick 0."""


class Settings(Struct, kw_only=True):
    """A monitor's options."""

    run_length: float
    watch: Literal["variability", "all"] = "variability"
    baseline: Literal["adapt", "fixed"] = "adapt"
    min_change: float = 1.0
    covariates: list[str] = []
    holidays: str | list[str] | None = None
    """A code, or dates."""


class Alarm(Struct, kw_only=True):
    """An `Alarm`."""

    index: int
    changepoint: int
    direction: Literal["more", "less"]
    what: str
    scale_ratio: float
    label: Label
    changepoint_label: Label
    kind: Literal["variability", "mean"] = "variability"
    size: float | None = None
    """None in format 2, where it is the `scale_ratio`."""
    channels: list[str] = []
    stage: Literal["new", "worse", "over"] = "new"


class Conventions(Struct, array_like=True, frozen=True):
    """What a whole file showed, and a few more rows of it could not. Stored in this order."""

    by_clock: bool = False
    ends_late: bool = False
    """Whether its days end at 24:00."""
    step: int = 0
    spacing: float = 0
    """The usual seconds from one dated observation to the next."""
    grows: list[bool] | None = None
    anew: list[int] | None = None
    """Of a running total: the channels that seldom fall, and the values where it restarts."""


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


class Command(Struct, kw_only=True):
    """What ``fkwc monitor`` remembers from run to run."""

    options: dict[str, Any]
    feed: Feed


class Monitor(Record, kw_only=True):
    """A `Monitor`."""

    kind: str = "monitor"
    n: int
    settings: Settings
    alarms: list[Alarm]
    warnings: list[str]
    command: Command | None
    watch: Watch
    intake: Intake
    checksum: int = 0
    """The CRC-32 of `watch` and `intake` as JSON with sorted keys. It is set as they are packed."""
