"""Follow the strength of a trace's cycles.

A cycle that begins halfway would be fitted to the whole series, or pass for outliers. Either would
hide its start. So the factor on the cycles is a trace too, with the same model.
"""

from collections.abc import Sequence

import numpy as np

from fkwc._base.types import Floats
from fkwc.analysis import FEWEST
from fkwc.filtering import Filter, Noise, noise_of
from fkwc.traces import Fit, Rules, Term, fit_trace

CHANGING = " of changing size"

_FAINTEST = 0.05  # of a cycle's mean energy; a row with less says nothing of its strength


def with_changing_cycles(
    fit: Fit, known: Noise, terms: Sequence[Term], cycles: Sequence[Term], rules: Rules
) -> tuple[Fit, Fit] | None:
    """Give a better fit, in which the `cycles` change in strength, and the fit of that strength."""
    n, even = len(fit.values), Filter(fit.filter.wander, known)
    fitted = sum((fit.parts.get(term, 0) for term in cycles), np.zeros(n))
    columns = np.hstack([term.columns for term in cycles])
    design = np.column_stack([np.ones(n), columns])
    rest = fit.left + fitted
    pattern = design @ np.linalg.lstsq(even.whitened(design), even.whitened(rest), 1e-6)[0]
    usual = np.median(pattern)
    strength = _strength(even.whitened(rest - usual), even.whitened(pattern - usual), rules)
    if strength is None:
        return None
    course = strength.values - strength.filter.errors(strength.left)
    name = next((term for term in cycles if term in fit.parts), cycles[0]).name + CHANGING
    noise = noise_of(fit.values - fit.expected + fitted - (pattern - usual) * course, known)
    weights, others = strength.filter.noise.weights, [t for t in terms if t not in cycles]
    # A weekend may change while the week does not. An oscillation sets in about its mean.
    centres = [columns[weights <= np.median(weights)].mean(0)]
    if strength.shifts:
        centres.append(columns.mean(0))
    patterns = tuple(each for term in cycles for each in term.patterns)
    offers = (
        [Term(name, (columns - centre) * course[:, None], patterns=patterns), *others]
        for centre in centres
    )
    better = min(
        (fit_trace(fit.values, noise, each, rules, is_whole=True) for each in offers), key=_deviance
    )
    paid = strength.filter.wander.price + len(strength.shifts) * strength.price
    return (better, strength) if _deviance(better) + paid < _deviance(fit) else None


def _strength(values: Floats, pattern: Floats, rules: Rules) -> Fit | None:
    """Fit the factor on `pattern` in `values`, which are both white, unless it is steady."""
    weights = pattern**2 / ((pattern**2).mean() + 1e-300)
    weights[weights < _FAINTEST] = 0
    if np.count_nonzero(weights) < FEWEST:
        return None
    factors, noise = (
        values / np.where(weights, pattern, np.inf),
        Noise(weights, np.ones(len(values))),
    )
    fit = fit_trace(factors, noise, [], rules, is_whole=True)
    return fit if fit.shifts or fit.filter.wander.ratio else None


def _deviance(fit: Fit) -> float:
    """Give the cost on a scale that does not depend on the weights."""
    weights = fit.filter.noise.weights
    return fit.cost - float(np.log(weights[weights > 0]).sum())
