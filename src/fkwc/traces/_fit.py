"""Fit the model to one trace, by -2 log likelihood plus a price for each part.

A step and a wander can each pass for the other, so the search has two starts: the likeliest wander
with no shift, and the best steps with no wander. From each it takes turns to propose shifts, to
keep the shifts and terms that are worth their prices, and to choose the wander. The cheaper wins.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from fkwc._base.types import Bools, Floats
from fkwc.filtering import LONGEST_EXCURSION, Filter, Noise, Wander, likeliest, noise_of
from fkwc.search import best_penalized, running_sums
from fkwc.traces._rules import Rules
from fkwc.traces._scan import KNOWN_DATE, Span, best_shift, plausible_starts
from fkwc.traces._selection import Offer, Term, cost, select

MOST_SHIFTS = 200
"""In one trace, which keeps the time linear in n."""

_SHOCK = 6.25  # in variances: when ends are compared, no error counts for more than 2.5 SD
_DEAR = 40  # so many steps take longer to improve than all the rest of a fit
_MOST_TURNS = 5  # each can halve a staircase
_DATE_MARGIN = 11.0  # in 95% of cases a step of d is dated within this over d^2 rows (Yao 1987)
_FAVOUR = 3.3  # between missing bursts and listing spells; see `expectations` in benchmarks/
_FAINT = 0.2  # a correlation that predicts 4% of the variance


@dataclass(frozen=True)
class Shift:
    """A lasting move of a trace."""

    span: Span
    size: float
    error: float
    """The standard error of the `size`."""
    pvalue: float
    """Allows for the search over dates."""
    blur: float
    """Its date is known to about so many rows."""
    is_borrowed: bool
    """Whether it was found in another trace, and only tested in this one."""
    is_plain: bool = False
    """Whether it can be seen with no model."""

    @property
    def gain(self) -> float:
        """The square of its z-score."""
        return (self.size / self.error) ** 2


@dataclass(frozen=True, eq=False)
class Fit:
    """The parts of a trace. Its `values` are the `mean`, and then wander and noise."""

    values: Floats
    filter: Filter
    scale: float
    """The standard deviation of the noise."""
    parts: dict[Term, Floats]
    """What each term that was kept adds."""
    used: dict[Term, Bools]
    """Which of its columns."""
    shifts: list[Shift]
    mean: Floats
    price: float
    """That of a step."""
    cost: float
    robust_cost: float
    """The same, if no error counts for more than a shock."""

    @property
    def expected(self) -> Floats:
        """What all the terms add."""
        return sum(self.parts.values(), np.zeros(len(self.values)))

    @property
    def spans(self) -> list[Span]:
        """Those of the shifts."""
        return [each.span for each in self.shifts]

    @property
    def course(self) -> Floats:
        """The values less their patterns. The drift stays in."""
        return self.values - sum(part for term, part in self.parts.items() if term.role != "drift")

    @property
    def wanders(self) -> bool:
        """Whether the wander is worth a word. Its price is low, so a faint one may be chance."""
        count = np.count_nonzero(self.filter.precisions)
        return self.filter.wander.correlation > max(_FAINT, 4 / math.sqrt(count))

    @property
    def is_slow(self) -> bool:
        """Whether it has a drift, or a wander that lasts."""
        return self.filter.wander.is_lasting or any(term.role == "drift" for term in self.parts)

    def variance_of(self, part: Floats) -> float:
        """Give that of a `part` of the trace, over what was observed."""
        return float(part.var(where=self.filter.precisions > 0))

    def move(self, shift: Shift) -> float:
        """Give how far the level goes during a `shift`, which may only offset the drift."""
        drifts = (part for term, part in self.parts.items() if term.role == "drift")
        return shift.size + sum(each[shift.span.stop] - each[shift.span.start] for each in drifts)

    @property
    def left(self) -> Floats:
        """The wander and the noise."""
        return self.values - self.mean

    def offered(self, known: Sequence[Span], rules: Rules, as_rivals: bool = False) -> "Fit":
        """Fit again with shifts that are `known` from other traces, whose dates are free."""
        spans, terms = [*self.spans, *known], list(self.parts)
        return selected(self.values, self.filter, terms, spans, rules, len(known), as_rivals)

    def date_interval(self, shift: Shift) -> Span:
        """Give the rows in which a `shift`, or some that were added up, may have begun, at 95%."""
        n, span, seen = len(self.values), shift.span, np.flatnonzero(self.filter.noise.weights)
        others = [each for each in self.shifts if each.span.apart(span) > 0]
        start = max((s.span.middle for s in others if s.span.stop < span.start), default=0)
        stop = min((s.span.middle for s in others if s.span.start > span.stop), default=n)
        if shift.is_plain:  # the wander may have absorbed it, and then knows no date
            reach = 2 * (span.length + LONGEST_EXCURSION)
            places = (seen.searchsorted(span) + np.array([-reach, reach])).clip(0, len(seen) - 1)
            start, stop = max(start, int(seen[places[0]])), min(stop, int(seen[places[1]]) + 1)
            start, stop = min(start, span.start - 1), max(stop, span.stop + 1)
        rows = np.arange(start, stop)
        values = self.values[rows] - sum(part[rows] for part in self.parts.values())
        values -= sum(each.size * each.span.done(rows) for each in others)
        noise, own = self.filter.noise[start:stop], Span(span.start - start, span.stop - start)
        first, last = plausible_starts(values / self.scale, noise, self.filter.wander, own)
        before = seen[seen < start + first]  # it may have come while nothing was observed
        return Span(int(before[-1]) + 1 if len(before) else start + first, start + last)


def fit_trace(
    values: Floats, known: Noise, terms: Sequence[Term], rules: Rules, is_whole: bool = False
) -> Fit:
    """Fit `values` (n,). Unless what is `known` of their noise `is_whole`, they add to it."""
    values = np.where(known.weights > 0, values, 0)
    drifting = _without_shifts(values, known if is_whole else noise_of(values, known), terms, rules)
    if drifting.parts and not is_whole:  # a pattern is not to count as noise, nor as outliers
        calmer = noise_of(values - drifting.expected, known)
        drifting = _without_shifts(values, calmer, terms, rules)
    ends = [_improved(drifting, terms, rules)]
    if steps := _white_steps(drifting, rules):
        staircase = selected(values, Filter(Wander(), drifting.filter.noise), terms, steps, rules)
        if not _is_hopeless(staircase, ends[0], rules):
            ends.append(_improved(staircase, terms, rules))
    return min(ends, key=lambda each: each.robust_cost)


def _without_shifts(values: Floats, noise: Noise, terms: Sequence[Term], rules: Rules) -> Fit:
    wander = likeliest(values, noise) if rules.wanders else Wander()
    fit = selected(values, Filter(wander, noise), terms, [], rules)
    if not fit.parts:
        return fit
    return min(fit, _with_likeliest_wander(fit, terms, rules), key=lambda each: each.cost)


def _with_likeliest_wander(fit: Fit, terms: Sequence[Term], rules: Rules) -> Fit:
    noise = fit.filter.noise
    if not rules.wanders or (wander := likeliest(fit.left, noise)) == fit.filter.wander:
        return fit
    return selected(fit.values, Filter(wander, noise), terms, fit.spans, rules)


def _white_steps(fit: Fit, rules: Rules) -> list[Span]:
    """Cut the trace, less its patterns, as the paper cuts ranks: exactly, and as if independent."""
    weights = fit.filter.noise.weights
    rows = np.flatnonzero(weights >= np.median(weights[weights > 0]) / 2)
    values = fit.course[rows]
    if len(rows) < 2 * rules.min_size or not values.std():
        return []
    z = (values - values.mean()) / values.std()
    (cuts,) = best_penalized(running_sums(z), np.array([fit.price / 2]), rules.min_size)[1]
    return [Span(at, at) for at in rows[cuts].tolist()] if len(cuts) <= MOST_SHIFTS else []


def _is_hopeless(staircase: Fit, rival: Fit, rules: Rules) -> bool:
    """Tell whether a long one would lose with its own wander, even with steps at half price."""
    if not rules.wanders or len(staircase.shifts) < _DEAR:
        return False
    noise, left = staircase.filter.noise, staircase.left
    own = selected(left, Filter(likeliest(left, noise), noise), [], [], rules)
    return own.cost + len(staircase.shifts) * staircase.price / 2 > rival.cost


def _improved(fit: Fit, terms: Sequence[Term], rules: Rules) -> Fit:
    visited = [] if fit.spans else [fit]  # steps that were only proposed have not met their rivals
    for _ in range(_MOST_TURNS):
        before, spans = fit, _proposals(fit, rules)
        if spans != fit.spans:
            fit = selected(fit.values, fit.filter, terms, spans, rules)
        if fit.spans or before.spans:
            fit = _with_likeliest_wander(fit, terms, rules)
        visited.append(fit)
        if (fit.spans, fit.filter.wander) == (before.spans, before.filter.wander):
            break
    return min(visited, key=lambda each: each.cost)


def _proposals(fit: Fit, rules: Rules) -> list[Span]:
    """Place each shift anew, and each pair as one; and look for more between them."""
    n, left = len(fit.values), fit.left / fit.scale
    edges = [0, *(each.span.middle for each in fit.shifts), n]

    def best(start: int, stop: int, undone: Iterable[Shift] = ()) -> tuple[float, Span]:
        values = left[start:stop].copy()
        for each in undone:
            values += each.size / fit.scale * each.span.shape(n)[start:stop]
        noise = fit.filter.noise[start:stop]
        if not noise.weights.any():
            return 0.0, Span(0, 0)
        gain, span = best_shift(values, noise, fit.filter.wander, rules.min_size, fit.price)
        return gain, Span(start + span.start, start + span.stop)

    def further(start: int, stop: int) -> Iterator[tuple[float, Span]]:
        gain, span = best(start, stop)
        if gain > fit.price / 2:  # one end of an episode may be weak without the other
            yield gain, span
            stretches.extend([(start, span.start), (span.stop, stop)])

    found = [
        best(edges[j], edges[j + count + 1], fit.shifts[j : j + count])
        for count in (1, 2)
        for j in range(len(fit.shifts) - count + 1)
    ]
    stretches = list(pairwise(edges))
    while stretches and len(found) < 3 * MOST_SHIFTS:
        found += further(*stretches.pop())
    spans = [span for gain, span in sorted(found, reverse=True) if gain > 0]
    return sorted(_distinct(spans, rules.min_size)[:MOST_SHIFTS], key=lambda each: each.middle)


def _distinct(spans: list[Span], min_size: int) -> list[Span]:
    """Leave out each span whose ends lie, on average, within `min_size` of an earlier one's."""
    ends, kept = np.array(spans), []
    is_new = np.ones(len(spans), bool)
    for j, span in enumerate(spans):
        if is_new[j]:
            kept.append(span)
            is_new &= np.abs(ends - span).sum(1) >= 2 * min_size
    return kept


def selected(
    values: Floats,
    predictor: Filter,
    terms: Sequence[Term],
    spans: Sequence[Span],
    rules: Rules,
    n_known: int = 0,
    as_rivals: bool = True,
) -> Fit:
    """Keep the `terms` and the shifts that are worth their prices, by generalised least squares.

    The last `n_known` of the `spans` have their dates given. Unless all come `as_rivals`, the
    others stay in.
    """
    n, count = len(values), int(np.count_nonzero(predictor.precisions))
    price, n_own = rules.price_of_a_step(count), len(spans) - n_known
    own_price = price if as_rivals else 0.0
    offers = [
        Offer(np.ones((n, 1))),
        *(Offer(s.shape(n)[:, None], own_price * (1.5 if s.length else 1)) for s in spans[:n_own]),
        *(Offer(each.shape(n)[:, None], KNOWN_DATE) for each in spans[n_own:]),
        *(each.offer(price) for each in terms),
        Offer(predictor.wander.shocks([each.start for each in spans], n), column_price=price / 2),
    ]
    centre = values @ predictor.noise.weights / predictor.noise.weights.sum()
    chosen = select(offers, values - centre, predictor)
    scale = math.sqrt(chosen.squares.sum() / (count - chosen.count))

    # A shock is part of the wander, so it stays out of the mean.
    mean, shifts = np.full(n, centre + chosen.coefficients[0][0]), []
    for j, span in enumerate(spans, 1):
        if size := float(chosen.coefficients[j][0]):
            error = scale * chosen.errors[j][0]
            pvalue = rules.pvalue((size / error) ** 2, count)
            blur = _DATE_MARGIN / ((size / scale) ** 2 * predictor.usual_precision + 1e-300)
            shifts.append(Shift(span, size, error, pvalue, blur, j > n_own))
            mean += size * offers[j].columns[:, 0]
    parts, used = dict[Term, Floats](), dict[Term, Bools]()
    for term, coefficients in zip(terms, chosen.coefficients[1 + len(spans) :], strict=False):
        if coefficients.any():
            parts[term], used[term] = term.columns @ coefficients, coefficients != 0
            mean += parts[term]

    paid = chosen.paid + predictor.wander.price
    paid -= 2 * math.lgamma(len(shifts) + 1)  # the same dates in another order are the same fit
    if rules.favours_steps and not predictor.wander.ratio:
        paid -= _FAVOUR * len(shifts)
    costs = [
        cost(float(each.sum()), paid, chosen.count, count) + predictor.log_determinant
        for each in (chosen.squares, np.minimum(chosen.squares, _SHOCK * scale**2))
    ]
    shifts.sort(key=lambda each: each.span.middle)
    return Fit(values, predictor, scale, parts, used, shifts, mean, price, *costs)
