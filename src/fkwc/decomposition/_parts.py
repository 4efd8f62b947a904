"""Take the parts out of a series, one after another, and say what they were."""

import math
from dataclasses import dataclass, replace

import numpy as np

from fkwc._base.doubts import Doubt
from fkwc._base.threads import single_threaded_blas
from fkwc._base.types import Bools, Floats, Ints
from fkwc._base.words import counted
from fkwc.curves import Functions, Rows
from fkwc.decomposition._channels import alike_channels, columns_of, of_channels
from fkwc.decomposition._fit import Fit, Sample, fit_predictor
from fkwc.decomposition._motion import motions
from fkwc.decomposition._noise import mean_energy, squares
from fkwc.decomposition._series import Series
from fkwc.decomposition._stuck import Stuck, find_stuck, still_channels
from fkwc.decomposition._words import (
    ACROSS_STUCK,
    CARRY_OVER,
    cycle_words,
    in_channels,
    jump_words,
    motion_words,
    ramp_words,
    resumed_words,
    stuck_sentence,
    stuck_words,
)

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

    def sentences(self, curves: Functions) -> list[str]:
        """Say what was taken out of `curves`, but for the steps."""
        return [*self.patterns, *(stuck_sentence(curves, each) for each in self.stuck)]

    def still(self) -> Bools:
        """Mark the observations in which every channel is stuck."""
        left = self.residuals
        return np.asarray(still_channels(self.stuck, len(left), left.n_channels).all(1))

    def stuck_ends(self, min_size: int) -> tuple[int, ...]:
        """Give the ends of the stuck stretches, as far as they leave room for segments."""
        ends = [0]
        for at in sorted({at for each in self.stuck for at in (each.start, each.stop)}):
            if min(at - ends[-1], len(self.residuals) - at) >= min_size:
                ends.append(at)
        return tuple(ends[1:])

    def stuck_at(self, at: int, curves: Functions) -> str:
        """Say what in `curves` sticks, or resumes, at this index."""
        words = [
            f"{stuck_words(curves, each)} for {counted(each.stop - at, 'observation')}"
            for each in self.stuck
            if each.start == at
        ]
        words += [resumed_words(self.residuals, each) for each in self.stuck if each.stop == at]
        return "; ".join(words)


def as_series(curves: Functions) -> Functions:
    """Take a table whose columns have unrelated names, such as sensors, as vectors."""
    names = curves.point_names
    if not names or curves.n_channels > 1 or curves.derivatives:
        return curves
    if 2 * sum(any(map(str.isdigit, name)) for name in names) > len(names):
        return curves
    lifted = [n for n in curves.notes if isinstance(n, Doubt) and n.cure == {"domain_ndim": 0}]
    notes = tuple(note for note in curves.notes if note not in lifted)
    return replace(curves, axes=(), channels=names, point_names=None, notes=notes)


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
        across = [(each.stop, series.jump_across(each)) for each in stuck]
        ramps = series.sharpen_ramps()
        steps = series.find_steps()
        jumps = series.take_steps(steps)
        sample, picked = series.sample()
        fits, patterns = _take_predictions(series, sample, picked)
    if not (stuck or cycles or steps or fits):
        return Decomposition(curves)

    p = curves.n_channels
    by_channel = np.moveaxis(series.rows[picked].reshape(len(picked), -1, p), 2, 0)
    noises = np.array([mean_energy(squares(rows)) for rows in by_channel])
    patterns += [
        cycle_words(name, math.sqrt(energy / noises.sum())) for name, energy in cycles.items()
    ]

    def event(at: int, jump: Floats, manner: str) -> Event:
        size = math.sqrt((squares(jump.reshape(-1, p).T) / noises).clip(max=1e30).max())
        return Event(at, size, jump_words(curves, jump, series.scales) + manner)

    events = [
        event(int(series.live[step.at]), jump, ramp_words(ramps, step.at))
        for step, jump in zip(steps, jumps, strict=True)
    ] + [event(at, jump, ACROSS_STUCK) for at, jump in across if jump is not None]
    left = Rows(series.residuals().reshape(curves.values.shape), "The residuals", curves.labels)
    return Decomposition(
        replace(curves, values=left, derivatives=()),
        tuple(patterns),
        tuple(sorted(events, key=lambda each: each.index)),
        tuple(stuck),
        tuple(series.live[series.guessed].tolist()),
        _blur(curves, bool(cycles), fits),
    )


def _take_predictions(series: Series, sample: Sample, picked: Ints) -> tuple[list[Fit], list[str]]:
    """Predict each group of channels that are alike, and say how it moves."""
    p, fits, lines = series.curves.n_channels, [], []
    for channels in [] if series.is_spent else alike_channels(sample, p):
        own, columns = (
            of_channels(sample, channels, p),
            columns_of(channels, p, series.rows.shape[1]),
        )
        if fit := fit_predictor(own):
            series.take_predictions(fit, columns)
            errors = series.rows[picked][:, columns]
            spread = math.sqrt(mean_energy(squares(errors)))
            found = [motion_words(*each, spread) for each in motions(own, errors, fit).items()]
            found += [CARRY_OVER] * fit.carries_over
            lines += [in_channels(series.curves, channels.tolist(), line) for line in found]
            fits.append(fit)
    return fits, lines


def _blur(curves: Functions, has_cycles: bool, fits: list[Fit]) -> float:
    """Fitted parts leave dependence that is too faint to measure, so these are from simulation."""
    is_slow = any(fit.is_slow for fit in fits)
    # A plain number has no other directions to dilute the error of its prediction.
    predicted = 0.16 if curves.n_points * curves.n_channels == 1 else 0.04
    return 1 + 2 / len(curves) + 0.02 * has_cycles + predicted * bool(fits) + 0.05 * is_slow
