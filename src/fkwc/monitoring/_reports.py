"""What an alarm says, in the sensors' own names and units."""

import math
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from fkwc._core.functions import Functions
from fkwc._core.types import Floats
from fkwc._core.words import listed
from fkwc.analysis._candidates import VIEW_PARTS, pooled_ratio
from fkwc.analysis._words import figure, place_name
from fkwc.changepoint._contrast import times
from fkwc.monitoring import _state as stored
from fkwc.monitoring._scores import SPREAD

_LEAST_STEP = 0.5  # in spreads: Cohen's medium effect
_MOST_NAMED = 3  # sensors

Kind = Literal["variability", "mean", "stuck", "missing", "spikes"]

SYMPTOMS = {
    "stuck": "stuck, repeating itself",
    "missing": "no readings",
    "spikes": "gross spikes keep coming",
}


@dataclass(frozen=True)
class FaultReport:
    """A change in some `sensors`, the clearest first."""

    kind: Kind
    sensors: list[int]
    rose: bool
    what: str
    size: float
    ratio: float = 1.0
    amount: float | None = None


def naming(curves: Functions, sensors: list[int], words: str) -> str:
    """Put some `sensors` before the `words`, unless there is only one in all, or they are none."""
    if curves.n_channels == 1 or not sensors:
        return words
    return f"{listed(list(map(curves.channel_title, sensors)), _MOST_NAMED)}: {words}"


def symptom_report(curves: Functions, kind: Kind, sensors: list[int]) -> FaultReport:
    """That of sensors that are stuck, blank, or full of spikes."""
    ratio = float(kind != "stuck")
    what = naming(curves, sensors, SYMPTOMS[kind])
    return FaultReport(kind, sensors, kind == "spikes", what, ratio, ratio)


def level_report(
    curves: Functions,
    model: stored.ForecastModel,
    jumps: Floats,
    spreads: Floats,
    sensors: list[int],
    count: int,
) -> FaultReport | None:
    """That of the `jumps` (G, p) of some `sensors`, unless they are small beside their `spreads`.

    Each is a mean of `count` rows, whose noise would pass for a jump.
    """
    relative = np.nan_to_num(jumps) / spreads
    sizes = np.sqrt((relative**2).mean(0))
    is_large = (sizes**2 > _LEAST_STEP**2 + 1 / count) | (np.abs(relative).max(0) > 4 * _LEAST_STEP)
    named = [c for c in np.argsort(-sizes).tolist() if c in sensors and is_large[c]]
    if not named:
        return None
    reported = [
        _jump_words(curves, relative[:, c] * spreads[c] * model.scales[:, c]) for c in named
    ]
    clauses = [naming(curves, [c], words) for c, (words, _) in zip(named, reported, strict=True)]
    if len(named) > _MOST_NAMED:
        clauses[_MOST_NAMED:] = [f"and {len(named) - _MOST_NAMED:,} more"]
    amount = reported[0][1]
    return FaultReport(
        "mean", named, amount > 0, "; ".join(clauses), sizes[named[0]], amount=amount
    )


def _jump_words(curves: Functions, jump: Floats) -> tuple[str, float]:
    """Tell a `jump` (G,) by its mean, or by its peak if the mean holds under half of it."""
    peak = int(np.abs(jump).argmax())
    shape = jump / jump[peak]
    if (curves.weights @ shape) ** 2 >= curves.weights @ shape**2 / 2:
        level = float(curves.weights @ shape * jump[peak])
        return f"level {figure(level, signed=True)}", level
    return f"shape, {figure(jump[peak], signed=True)} at {place_name(curves, peak)}", jump[peak]


def spread_report(
    curves: Functions, sensors: list[int], ratio: float, usual: float | None = None
) -> FaultReport:
    """That of a `ratio` of spreads. The `usual` one is in the sensor's units."""
    what = f"{SPREAD} {times(ratio)}"
    if usual:
        what += f", at {figure(ratio * usual)} against {figure(usual)}"
    return FaultReport(
        "variability", sensors, ratio > 1, naming(curves, sensors, what), ratio, ratio
    )


def view_report(
    whole: FaultReport | None,
    name: str,
    shift: float,
    sensors: list[int],
    ratio: float,
    least: float,
) -> FaultReport | None:
    """That of a view whose ranks `shift`, beside any clear change in the spread of the `whole`."""
    words = f"{name} {'higher' if shift > 0 else 'lower'}"
    if whole:
        return replace(whole, what=f"{whole.what}, with {words}")
    is_large = pooled_ratio(math.exp(shift), VIEW_PARTS) >= least
    return FaultReport("variability", sensors, shift > 0, words, ratio, ratio) if is_large else None
