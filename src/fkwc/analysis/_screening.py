"""A quick scan that picks the component series which are worth a full fit."""

from collections.abc import Sequence

import numpy as np

from fkwc._core.types import Floats
from fkwc.analysis._model import Component
from fkwc.analysis._robust import fenced
from fkwc.analysis._significance import Rules

_MOST_PICKED = 6  # components that pass a screening
_MOST_ALIKE = 2  # of them from one family of views
# Of a piece's penalty. The scan's windows are coarse and penalised, so it understates a gain.
_LEAST_SHARE = 1 / 3


def may_change(component: Component, rules: Rules) -> bool:
    """Whether a `component` could hold a significant piece."""
    values = fenced(component.values[~np.isnan(component.values)])
    z = (values - values.mean()) / (values.std() or 1)
    return bool(
        screened(scan_statistics(z[None]), np.array([component.share]), [""], len(z), rules)
    )


def screened(
    scans: Floats, shares: Floats, families: Sequence[str], n: int, rules: Rules
) -> list[int]:
    """Those whose `scans` are largest beside their penalties, few from any family."""
    penalties = -2 * np.log(rules.alpha * shares / n) if rules.penalty is None else rules.penalty
    ratios, picked = scans / np.maximum(penalties, 1), list[int]()
    for j in np.argsort(-ratios).tolist():
        if len(picked) == _MOST_PICKED or ratios[j] < _LEAST_SHARE:
            break
        if sum(families[k] == families[j] for k in picked) < _MOST_ALIKE:
            picked.append(j)
    return picked


def scan_statistics(z: Floats) -> Floats:
    """For each row of `z` (v, n), the largest penalised W of a dyadic window against the rest."""
    n, sums = z.shape[1], np.pad(z.cumsum(1), ((0, 0), (1, 0)))
    highest, length = np.zeros(len(z)), n // 2
    while length >= 4:
        starts = np.append(np.arange(0, n - length, length // 4), n - length)
        excess = (sums[:, starts + length] - sums[:, starts]) ** 2
        # A short window has more positions, so it gets a larger multiscale penalty.
        scores = excess.max(1) / (length * (1 - length / n)) - 2 * np.log(n / length)
        highest, length = np.maximum(highest, scores), length // 2
    return highest
