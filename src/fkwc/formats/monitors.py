"""The schema of a monitor's state.

An observation has D values: p channels at G points, with the channels last. V views score it.
"""

from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from msgspec import Struct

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


class Forecaster(Struct, kw_only=True):
    """What predicts the next observation."""

    centre: Array
    scales: Array
    """Both of shape (D,)."""
    cycles: list[list[int | float]]
    """The period and the number of harmonics of each."""
    amplitudes: Array
    """Of each harmonic's two waves, shape (waves, D)."""
    blends: Array
    """The coefficients of the last 7 observations, and of 3 fading averages, shape (10, D)."""
    traces: Array
    probes: Array
    shapes: Array
    """Each further term reads one of those 10 with its probe, and adds its shape."""
    memory: Array
    """Those 10, and then two fading averages of the errors, shape (12, D)."""
    rival: Array | None
    """The memory that believes the last observation, if that startled."""
    usual: float
    """The usual energy of an error."""
    seen: int
    doubted: int
    """The observations since a fresh start, and how many in a row have startled."""


class Scorer(Struct, kw_only=True):
    """What turns an error into the scores of the views."""

    shape: list[int]
    """p, and then the domain's."""
    scales: Array
    wave_scales: Array
    """Of the points and of the cosines, shape (p, G)."""
    slow: Array
    whitening: Array
    """From the `slow` cosines of all channels to standardised components."""
    steepness: Array
    limits: Array
    bands: Array
    places: Array
    """These four weigh the G cosines or points, with a column for each view."""
    names: list[str]
    families: list[str]


class Chart(Struct, kw_only=True):
    """The chart of ranks."""

    weights: Array
    earlier: Array
    """The scores that new ones are ranked among, shape (m, V)."""
    evidence: Array
    """Of each bet, shape (V, 4)."""
    run_length: float


class Recent(Struct, kw_only=True):
    """The last observations."""

    gains: Array
    """The log of each bet's payoff, shape (m, V, 4)."""
    errors: Array
    labels: list[Label]
    spreads: list[float]
    totals: list[float | None]
    """The chart's evidence; None while it rested."""


class Watch(Struct, kw_only=True):
    """All that has been learnt and seen. Indices count from the end of the reference."""

    forecaster: Forecaster
    scorer: Scorer
    chart: Chart
    recent: Recent
    tick: int
    """The last observation's place on the clock of the cycles."""
    n: int
    resumes: int
    """The index from which observations are charted."""
    last_gross: int
    """That of the last gross outlier."""
    steps: list[int]
    never_repeats: bool
    """Whether no observation of the reference was the same as the one before."""
    fingerprint: int
    repeats: int
    """The CRC-32 of the last observation, and how many in a row have repeated it."""


class Intake(Struct, kw_only=True):
    """What observations must be like, and the date of the last."""

    shape: list[int]
    grid: Array | None
    names: list[str] | None
    step: float | None
    """Seconds in a tick."""
    last: str | None


class Alarm(Struct, kw_only=True):
    """An `Alarm`."""

    index: int
    changepoint: int
    direction: Literal["more", "less"]
    what: str
    scale_ratio: float
    label: Label
    changepoint_label: Label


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
    seen: list[list[int]]
    """Without dates, the count and checksum of all observations so far, and of the last file's."""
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


class Command(Struct, kw_only=True):
    """What ``fkwc monitor`` remembers from run to run."""

    options: dict[str, Any]
    feed: Feed


class Monitor(Record, kw_only=True):
    """A `Monitor`."""

    kind: str = "monitor"
    n: int
    settings: dict[str, Any]
    alarms: list[Alarm]
    warnings: list[str]
    command: Command | None
    watch: Watch
    intake: Intake
    checksum: int = 0
    """The CRC-32 of `watch` and `intake` as JSON with sorted keys. It is set as they are packed."""
