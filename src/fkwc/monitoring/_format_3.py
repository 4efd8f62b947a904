"""As much of a monitor's state in format 3 as carries over. It had one fault at most."""

from typing import Literal

from msgspec import Struct

from fkwc._core.records import Label
from fkwc.analysis._regressors import Pattern
from fkwc.monitoring._state import Array, ObservationLayout

_KEYS = {"noise_models": "wanders", "component_deviations": "swings"}


class Model(Struct, kw_only=True, rename=_KEYS):
    """What was expected of D values, with T components in all. Its arrays are flat."""

    centre: Array
    scales: Array
    units: Array
    resolutions: Array
    patterns: list[Pattern]
    effects: Array
    spreading: Array
    local_time: str | None
    directions: Array
    """Shape (T, D)."""
    noise_models: Array
    """Of each component, and of the rest of each channel: two roots, and the variance of the
    innovations over that of the white noise."""
    component_deviations: Array
    """The standard deviation of each component."""
    is_live: list[bool]
    holds: list[bool]
    longest: list[int]


class Chart(Struct, kw_only=True, rename=_KEYS):
    """The scores that new ones were ranked among, and their predictors."""

    names: list[str]
    earlier: Array
    noise_models: Array | None = None


class Regime(Struct, kw_only=True):
    """The first of each is of the size of an error: its median in the baseline, and of late."""

    normal: Array
    usual: Array


class Recent(Struct, kw_only=True):
    """The last observations. There may be more labels than of the rest."""

    labels: list[Label]
    departures: Array
    ticks: Array
    factors: Array


class Fault(Struct, kw_only=True):
    """The one that could be open."""

    kind: Literal["variability", "mean"]
    start: int


class Watch(Struct, kw_only=True):
    """All that had been learnt and seen."""

    model: Model
    home: Array
    """The baseline of each component, and then of what they left of each value."""
    layout: ObservationLayout
    sample: Array
    chart: Chart
    regime: Regime
    recent: Recent
    last: Array
    repeats: Array
    tick: int
    n: int = 0
    learns_until: int = 0
    steps: list[int] = []
    fault: Fault | None = None
