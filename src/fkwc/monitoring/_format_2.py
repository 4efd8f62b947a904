"""As much of a monitor's state in format 2 as carries over. It had a predictor of its own."""

from msgspec import Struct

from fkwc._core.records import Label
from fkwc.monitoring._state import Array


class Forecaster(Struct):
    """Cycles and an autoregression, of D values."""

    centre: Array
    scales: Array
    cycles: list[tuple[float, int]]
    amplitudes: Array
    """The period and the number of harmonics of each cycle, and its waves' effects."""
    blends: Array
    """The coefficients of the last 7 observations, and of 3 fading averages, shape (10, D)."""
    traces: Array
    probes: Array
    shapes: Array
    """Each further term reads one of those 10 with its probe, and adds its shape."""
    memory: Array
    rival: Array | None
    """Those 10 first; and the same if the last observation, an outlier, was believed."""
    seen: int
    """The observations since they were cleared."""


class Scorer(Struct):
    """What put an error on one scale."""

    shape: list[int]
    """p, and then the domain's."""
    scales: Array
    wave_scales: Array
    """Of the points and of the cosines, shape (p, G)."""


class Chart(Struct):
    """The scores that new ones were ranked among. The first of each is its size."""

    earlier: Array


class Recent(Struct):
    """The last observations."""

    labels: list[Label]
    spreads: list[float]


class Watch(Struct):
    """All that had been learnt and seen."""

    forecaster: Forecaster
    scorer: Scorer
    chart: Chart
    recent: Recent
    tick: int
    n: int
    steps: list[int]
    never_repeats: bool
