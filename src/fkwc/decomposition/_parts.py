"""Take the parts out of a series, one after another, and say what they were."""

import math
from dataclasses import dataclass, replace

from fkwc._base.threads import single_threaded_blas
from fkwc.curves._functions import Functions
from fkwc.curves._storage import Rows
from fkwc.decomposition._fit import Fit, fit_predictor
from fkwc.decomposition._motion import motions
from fkwc.decomposition._noise import mean_energy, squares
from fkwc.decomposition._series import Series
from fkwc.decomposition._stuck import Stuck, find_stuck, still_channels
from fkwc.decomposition._words import CARRY_OVER, cycle_words, jump_words, motion_words

FEWEST = 10
"""From fewer observations, nothing can be learnt."""


@dataclass(frozen=True)
class Event:
    """A step in the mean, or an unusual observation."""

    index: int
    size: float
    """In spreads for a step, and beside its neighbours for an unusual observation."""
    what: str


@dataclass(frozen=True, eq=False)
class Decomposition:
    """The parts of a series."""

    residuals: Functions
    """What is left. If nothing was found, the series itself."""
    patterns: tuple[str, ...] = ()
    """A sentence for each cycle, drift or memory."""
    steps: tuple[Event, ...] = ()
    stuck: tuple[Stuck, ...] = ()
    guessed: tuple[int, ...] = ()
    """The observations whose residuals may be large for want of a past."""
    blur: float = 1.0
    """How far the errors in what was fitted inflate the W of the residuals."""


def decompose(curves: Functions) -> Decomposition:
    """Take out stuck stretches, cycles, steps, and then what the recent past predicts."""
    stuck = find_stuck(curves)
    if (~still_channels(stuck, len(curves), curves.n_channels)).any(1).sum() < FEWEST:
        return Decomposition(curves)
    with single_threaded_blas:
        series = Series(curves, stuck)
        if not series.scores.size:
            return Decomposition(curves)
        cycles = series.take_cycles()
        steps = series.find_steps()
        jumps = series.take_steps(steps)
        sample, picked = series.sample()
        moved = {}
        if fit := None if series.is_spent else fit_predictor(sample):
            series.take_predictions(fit)
            moved = motions(sample, series.rows[picked], fit)
    if not (stuck or cycles or steps or fit):
        return Decomposition(curves)

    spread = math.sqrt(mean_energy(squares(series.rows[picked])))
    patterns = [
        *(motion_words(motion, size, spread) for motion, size in moved.items()),
        *([CARRY_OVER] if fit and fit.carries_over else []),
        *(cycle_words(name, math.sqrt(energy) / spread) for name, energy in cycles.items()),
    ]
    events = [
        Event(
            int(series.live[step.at]),
            math.sqrt(squares(jump[None])[0]) / spread,
            jump_words(curves, jump, series.scales),
        )
        for step, jump in zip(steps, jumps, strict=True)
    ]
    left = Rows(series.residuals().reshape(curves.values.shape), "The residuals", curves.labels)
    residuals = replace(curves, values=left, derivatives=())
    return Decomposition(
        residuals,
        tuple(patterns),
        tuple(events),
        tuple(stuck),
        tuple(series.live[series.guessed].tolist()),
        _blur(len(curves), bool(cycles), fit),
    )


def _blur(n: int, has_cycles: bool, fit: Fit | None) -> float:
    """Fitted parts leave dependence that is too faint to measure, so these are from simulation."""
    blur = 1 + 2 / n + 0.02 * has_cycles
    return blur + 0.04 + 0.05 * fit.is_slow if fit else blur
