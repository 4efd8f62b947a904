"""The spread of the residuals: its size, its outliers, and the traces of its ranks."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from fkwc._base.threads import spans
from fkwc._base.types import Bools, Floats, Ints
from fkwc.curves import Computed, Functions, Rows
from fkwc.decomposition._causes import Trace
from fkwc.decomposition._level import Level
from fkwc.decomposition._readings import BLOCK, FEWEST, SAMPLE, Readings, in_units
from fkwc.filtering import Noise, without_outliers
from fkwc.inference import Engine
from fkwc.ranks import midranks, standardize
from fkwc.traces import Fit, Rules, Term, fit_trace, with_plain_shifts

SWINGS = "slow swing"

SIZE_SHARE, VIEWS_SHARE, PARTS_SHARE = 0.45, 0.45, 0.1  # of the false alarms
_MOST_PICKED, _MOST_ALIKE = 6, 2
_LASTING = 0.8  # a briefer memory hides little
_SWING_LAGS = 7, 14, 28  # whole weeks; with several, no phase of a swing looks calm
_SWING_SD = 0.5  # about that of the log of their size, in a random walk
_SETTLING = 2  # readings, which only tell a filter where a lasting wander is and how fast it goes
_QUIETEST_PLACE = 0.05  # in variance, beside the mean
_TAME = 9.0  # times the median energy; no observation counts for more in a scale
_COARSE = 0.01  # a resolution, beside the spread, above which ties matter to ranks


@dataclass(frozen=True, eq=False)
class Spread:
    """The residuals, freed of the spread that was expected of them."""

    size: Fit
    """The log of each one's root mean square."""
    observed: Bools
    """Where a channel has a residual that counts, shape (n, p)."""
    units: Floats
    """Each point's usual residual, shape (G, p)."""
    factors: Floats
    """The size that was expected of each observation, beside the usual."""
    ranked: Functions
    """In the data's units, with stand-ins for what was not observed."""
    origin: Floats | float
    """What those lie about: 0, unless they are the data as given."""

    @property
    def noise(self) -> Floats:
        """Each channel's usual residual."""
        return np.sqrt((self.units**2).mean(0))

    def residuals(self, rows: slice | Ints) -> Floats:
        """Read some, shape (b, G, p), with the spread that was expected of them left in."""
        return (self.ranked.read(rows) - self.origin) * self.factors[rows, None, None]

    def plain(self, rules: Rules) -> Trace:
        """Give the size with only its plain shifts, which ranks would flatten and blur."""
        fit = with_plain_shifts(self.size, own := rules.shared(SIZE_SHARE))
        return Trace("spread", replace(fit, shifts=[s for s in fit.shifts if s.is_plain]), own)


class _Part(NamedTuple):
    """One channel's residuals (n, G), and the row of them that stands for each observation."""

    channel: int
    residuals: Floats
    stand_ins: Ints


def fit_spread(readings: Readings, level: Level, terms: Sequence[Term], rules: Rules) -> Spread:
    """Fit the size of what was observed, and take out the part that the `terms` explain."""
    curves, observed = readings.curves, readings.lively
    slow = (t for t in level.traces if t.of == "level" and t.fit.filter.wander.is_lasting)
    for channel in {each.channel for each in slow}:
        observed[np.flatnonzero(observed[:, channel])[:_SETTLING], channel] = False
    counted = readings.counted(observed)
    units, energies = np.ones(readings.shape[1:]), np.zeros(len(curves))
    is_as_given, parts = level.is_plain and counted.all(), list[_Part]()
    for channel in readings.live:
        own, seen = level.residuals[..., channel], counted[..., channel]
        if readings.resolutions[channel] > _COARSE * np.abs(own[:: 1 + len(own) // SAMPLE]).mean():
            own = (own + readings.dither(channel, *own.shape) * seen).astype(own.dtype, copy=False)
            is_as_given = False
        units[:, channel] = usual_residuals(own, seen)
        energies += np.einsum("ng,ng,ng,g->n", own, own, seen, units[:, channel] ** -2.0)
        parts.append(_Part(channel, own, readings.stand_ins(channel, observed[:, channel])))
    counts = counted.sum((1, 2))
    energies /= counts.clip(1)
    # The log of one number's square has a long lower tail, which says little.
    floor = np.median(energies[counts > 0]) / np.median(counts[counts > 0])
    logs = np.log(energies + floor + 1e-300) / 2
    noise = Noise(1.0 * (counts > 0), readings.ticks_between)
    fit = fit_trace(logs, noise, terms, rules.shared(SIZE_SHARE))
    factors = np.exp(fit.expected - fit.expected.mean())
    if fit.parts or not is_as_given:
        evened = partial(_evened, readings, parts, factors)
        values = Rows(Computed(evened, curves.values.shape, curves.dtype), "The residuals", None)
        ranked = replace(curves, values=values, derivatives=(), filled=None)
        return Spread(fit, observed, units, factors, ranked, 0.0)
    some = slice(None, None, 1 + len(curves) // SAMPLE)
    origin = np.median(curves.read(some) - level.residuals[some] * readings.scales, axis=0)
    return Spread(fit, observed, units, factors, curves, origin)


def _evened(readings: Readings, parts: list[_Part], factors: Floats, rows: slice | Ints) -> Floats:
    """Give some residuals in the data's units, over their `factors`, and short of overflow."""
    block = np.zeros((len(factors[rows]), *readings.shape[1:]), readings.curves.dtype)
    for channel, residuals, stand_ins in parts:
        block[..., channel] = residuals[stand_ins[rows]]
    with np.errstate(over="ignore"):
        block *= readings.scales
        block /= factors[rows, None, None]
    largest = np.finfo(block.dtype).max
    return block.clip(-largest, largest, out=block)


def usual_residuals(residuals: Floats, seen: Bools) -> Floats:
    """Give each point's root mean square where it was `seen`, with wild observations drawn in."""
    energies = np.einsum("ng,ng,ng->n", residuals, residuals, seen, dtype=float)
    weights = 1 / np.maximum(energies / (_TAME * np.median(energies[seen.any(1)]) + 1e-300), 1)
    squares = np.einsum("ng,ng,ng,n->g", residuals, residuals, seen, weights)
    variances = squares / seen.sum(0).clip(1)
    return np.sqrt(variances + _QUIETEST_PLACE * variances.mean() * (len(variances) > 1) + 1e-300)


def rank_traces(
    readings: Readings,
    level: Level,
    spread: Spread,
    engine: Engine,
    seen: Bools,
    terms: Sequence[Term],
    rules: Rules,
) -> Iterator[Trace]:
    """Fit the normal scores of the size, and of the few views and parts whose ranks move most.

    Each of those pays for all the others that might have been picked.
    """

    def fitted(values: Floats, seen: Bools, terms: Sequence[Term], rules: Rules) -> Iterator[Trace]:
        if seen.sum() >= FEWEST and np.ptp(values[seen]):
            scores, noise = normal_scores(values, seen), Noise(1.0 * seen, readings.ticks_between)
            yield Trace("spread", fit_trace(scores, noise, terms, rules), rules)

    yield from fitted(
        spread.size.values - spread.size.expected, seen, terms, rules.shared(SIZE_SHARE)
    )
    if readings.gaps is not None and (bridged := readings.gaps.mean((1, 2)))[seen].any():
        # A bridge is smoother than a reading, which the views would see and the size does not.
        terms = [*terms, Term("gaps", np.column_stack([bridged, bridged**2]), "forced")]
    ranking, views = engine.ranking, engine.ranking.all_views
    shares = np.array([view.weight for view in views])
    shares *= VIEWS_SHARE / shares.sum()
    groups = spans(len(views), BLOCK // len(seen))
    heights = engine.threads.map(lambda some: _unevenness(ranking.z_by(some)), groups, "Ranks")
    families = [view.family for view in views]
    for j in _promising(np.concatenate(list(heights)), len(seen), shares, families, rules):
        for trace in fitted(views[j].scores, seen, terms, rules.shared(shares[j])):
            is_size = views[j].family in ("", "spread")
            yield replace(trace, view=j, name="" if is_size else views[j].name)
    if not (parts := list(_sizes_of_parts(readings, level, spread))):
        return
    z = np.array([_scores(name, x) * spread.observed[:, c] for c, name, x in parts])
    shares = np.full(len(parts), PARTS_SHARE / len(parts))
    for j in _promising(_unevenness(z), len(seen), shares, [name for _, name, _ in parts], rules):
        channel, name, sizes = parts[j]
        own, rows = rules.shared(shares[j]), seen & spread.observed[:, channel]
        if name == SWINGS:
            traces = _of_swings(readings, sizes, rows, terms, replace(own, favours_steps=False))
        else:
            traces = fitted(sizes, rows, terms, own)
        yield from (replace(each, channel=channel, name=name, sizes=sizes) for each in traces)


def normal_scores(values: Floats, seen: Bools) -> Floats:
    """Give those of the ranks of the `values` that were `seen`, and 0 for the rest."""
    scores = np.zeros(len(values))
    scores[seen] = ndtri((midranks(values[seen]) - 0.5) / seen.sum())
    return scores


def _scores(name: str, sizes: Floats) -> Floats:
    """Put a part's sizes on the scale that it is fitted on, about their mean."""
    if name != SWINGS:
        return standardize(midranks(sizes))
    return (np.log(sizes) - np.log(sizes).mean()) / _SWING_SD


def _of_swings(
    readings: Readings, sizes: Floats, seen: Bools, terms: Sequence[Term], rules: Rules
) -> Iterator[Trace]:
    """Fit the logs of every few, since they overlap. Ranks of so few would say too little."""
    taken = np.zeros(len(seen))
    taken[np.flatnonzero(seen)[_SWING_LAGS[-1] :: _SWING_LAGS[0]]] = 1
    if taken.sum() >= FEWEST:
        fit = fit_trace(np.log(sizes), Noise(taken, readings.ticks_between), terms, rules)
        yield Trace("spread", fit, rules, blur=2 * _SWING_LAGS[-1])


def _sizes_of_parts(
    readings: Readings, level: Level, spread: Spread
) -> Iterator[tuple[int, str, Floats]]:
    """Give each channel's own size; and each wander's swings, which its predictor cannot hide."""
    if readings.curves.n_channels > 1:
        yield from _sizes_of_channels(readings, spread)
    for trace in level.traces:
        if trace.of == "level" and trace.fit.filter.wander.memory >= _LASTING:
            known = readings.stand_ins(trace.channel, readings.observed[:, trace.channel])
            left, times = without_outliers(trace.fit.left[known]), np.arange(len(known))
            moves = np.array([left - left[(times - lag).clip(0)] for lag in _SWING_LAGS])
            yield trace.channel, SWINGS, np.hypot(np.linalg.norm(moves, axis=0), trace.fit.scale)


def _sizes_of_channels(readings: Readings, spread: Spread) -> Iterator[tuple[int, str, Floats]]:
    whole = spread.ranked.read(slice(None))
    for channel in readings.live:
        rows = in_units(whole[..., channel], readings.scales[:, channel])
        squares = np.square(rows - np.median(rows, axis=0)).mean(1)
        # Within a unit of the last digit, the spread only shows where the level lies.
        yield channel, "spread", np.sqrt(squares + readings.resolutions[channel] ** 2)


def _promising(
    heights: Floats, n: int, shares: Floats, families: Sequence[str], rules: Rules
) -> list[int]:
    """Pick the traces whose `heights` come nearest to paying for a step, and few of any family."""
    prices = -2 * np.log(rules.alpha * shares / n) if rules.price is None else rules.price
    promise, picked = heights / np.maximum(prices, 1), list[int]()
    for j in np.argsort(-promise).tolist():
        if len(picked) == _MOST_PICKED or promise[j] < 1 / 3:
            break
        if sum(families[k] == families[j] for k in picked) < _MOST_ALIKE:
            picked.append(j)
    return picked


def _unevenness(z: Floats) -> Floats:
    """Give each row's highest W for a window against the rest, among dyadic windows."""
    n, sums = z.shape[1], np.hstack([0 * z[:, :1], z.cumsum(1)])
    highest, length = np.zeros(len(z)), n // 2
    while length >= 4:
        starts = np.append(np.arange(0, n - length, length // 4), n - length)
        excess = (sums[:, starts + length] - sums[:, starts]) ** 2
        # There are more places for a short window.
        scores = excess.max(1) / (length * (1 - length / n)) - 2 * np.log(n / length)
        highest, length = np.maximum(highest, scores), length // 2
    return highest
