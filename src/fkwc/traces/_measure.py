"""Measure shifts whose dates the search has found, in a trace that a reader knows."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import ndimage
from scipy.special import softmax

from fkwc._base.types import Floats
from fkwc.filtering import LONGEST_EXCURSION, Filter, Noise, Wander, likeliest, noise_of, rivals
from fkwc.traces._fit import Fit, Shift, selected
from fkwc.traces._rules import Rules
from fkwc.traces._scan import Span
from fkwc.traces._selection import Offer, Term

_TAME = 2.5  # times the usual size, which Gaussian noise passes once in 20
_SCORING_STEPS = 3  # from a start that is consistent, one would do in theory (Le Cam 1956)
_COLUMN_PRICE = 3.0  # a drift's columns pay it by chance about once in 200
_LIKE_A_WALK = 0.8  # the memory that a walk seems to have, once a drift is taken out of it


class _Whole(Term):
    """A term that is used whole or not at all."""

    def offer(self, price: float) -> Offer:
        """Ask nothing of what the user gave."""
        return Offer(self.columns, _COLUMN_PRICE * self.columns.shape[1] * (self.role != "given"))


def _liberal(term: Term) -> Term:
    """What is slow could pass for part of a shift, so it is not left out for being faint."""
    is_slow = term.role in ("given", "drift") or term.name == "yearly cycle"
    return _Whole(term.name, term.columns, term.role) if is_slow else term


def fit_levels(
    values: Floats,
    known: Noise,
    terms: Sequence[Term],
    spans: Sequence[Span],
    others: Sequence[Span],
    rules: Rules,
) -> Fit:
    """Fit `values` (n,) with a shift in each of the `spans`, and in `others` where they show."""
    values, terms = np.where(known.weights > 0, values, 0), list(map(_liberal, terms))
    first = _fitted(values, Filter(Wander(), noise_of(values, known)), terms, spans, others, rules)
    moved = first.mean - first.expected
    scaled = [  # a pattern may scale with the level
        Term(term.name, (part * span.shape(len(part)))[:, None], shift=span)
        for term, part in first.parts.items()
        for span in first.spans
        if term.role == "cycle"
    ]
    noise = noise_of(first.left, known)
    # A drift takes the slowest part of a walk, so the wander is also judged with it left in.
    wanders = [likeliest(first.left, noise), *rivals(first.course - moved, noise)]
    return _averaged(values, noise, wanders, [*terms, *scaled], spans, others, rules)


def fit_sizes(
    sizes: Floats,
    noise: Noise,
    terms: Sequence[Term],
    spans: Sequence[Span],
    others: Sequence[Span],
    rules: Rules,
) -> Fit:
    """Do the same for the log of the usual among `sizes`, which may be 0 or heavy-tailed.

    The usual size m solves mean(min(size / m, _TAME)) = 1. So it scales as the sizes do, whatever
    their distribution. This is Fisher's scoring, as for a generalised linear model. The answer is
    put on the scale of a root mean square. It is each regime's own, with any spells left in.
    """
    seen = noise.weights > 0
    values = np.zeros(len(sizes))
    near = ndimage.uniform_filter1d(sizes[seen], LONGEST_EXCURSION + 1).clip(0)
    values[seen] = np.log(near + 1e-12 * near.max() + 1e-300)
    terms, white = list(map(_liberal, terms)), Filter(Wander(), noise)
    for _ in range(_SCORING_STEPS):
        mean = _fitted(values, white, terms, spans, others, rules).mean
        ratios = sizes * np.exp(-mean)
        slope = max(np.mean(ratios * (ratios < _TAME), where=seen), 1 / _TAME)
        values = mean + seen * (ratios.clip(max=_TAME) - 1) / slope
    wanders = rivals(values - mean, noise) if rules.wanders else []
    fit = _averaged(values, noise, [Wander(), *wanders], terms, spans, others, rules, True)
    to_squares = np.log(np.mean(ratios.clip(max=_TAME) ** 2, where=seen) + 1e-300) / 2
    return replace(fit, values=fit.values + to_squares, mean=fit.mean + to_squares)


def _fitted(
    values: Floats,
    predictor: Filter,
    terms: Sequence[Term],
    spans: Sequence[Span],
    others: Sequence[Span],
    rules: Rules,
) -> Fit:
    return selected(values, predictor, terms, [*spans, *others], rules, len(others), False)


def _averaged(
    values: Floats,
    noise: Noise,
    wanders: Sequence[Wander],
    terms: Sequence[Term],
    spans: Sequence[Span],
    others: Sequence[Span],
    rules: Rules,
    keeps_first: bool = False,
) -> Fit:
    """Give the best fit, with errors that allow for the doubt between the `wanders`.

    None has a price. Each weighs by its likelihood with the constant and the shifts integrated
    out (Buckland and others 1997). If it `keeps_first`, the mean is that under the first.
    """
    fits = []
    for wander in dict.fromkeys(wanders):
        offered = [t for t in terms if t.role != "drift" or wander.memory < _LIKE_A_WALK]
        fits.append(_fitted(values, Filter(wander, noise), offered, spans, others, rules))
    own = [{each.span: each for each in fit.shifts if each.span in spans} for fit in fits]
    shared = set(spans).intersection(*own)
    costs = np.array([fit.cost - fit.filter.wander.price for fit in fits])
    costs -= [2 * sum(np.log(shifts[span].error) for span in shared) for shifts in own]
    costs += [np.log((fit.filter.whitened(np.ones(len(values))) ** 2).sum()) for fit in fits]
    weights, best = softmax(-costs / 2), fits[int(costs.argmin())]

    if keeps_first:
        best = replace(fits[0], filter=best.filter, scale=best.scale)

    def widened(shift: Shift) -> Shift:
        alike = [shifts[shift.span] for shifts in own]
        squares = [each.error**2 + (each.size - shift.size) ** 2 for each in alike]
        return replace(shift, error=float(np.sqrt(weights @ squares)))

    return replace(best, shifts=[widened(s) if s.span in shared else s for s in best.shifts])
