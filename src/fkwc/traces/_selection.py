"""Choose the columns of a regression that are worth their prices, by the sweep operator."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate, pairwise
from typing import Literal

import numpy as np

from fkwc._base.kernel import inner_kernel, kernel
from fkwc._base.types import Bools, Floats, Ints
from fkwc.filtering import Filter
from fkwc.formats.monitors import Pattern
from fkwc.traces._scan import Span

_COLLINEAR = 1e-7  # of a column's own sum of squares; rounding error lies below


@dataclass(frozen=True, eq=False)
class Offer:
    """Some `columns` (n, k), the price of using any, and the price of each."""

    columns: Floats
    entry_price: float = 0.0
    column_price: float = 0.0


@dataclass(frozen=True, eq=False)
class Term:
    """Something that is known in advance, as `columns` (n, k)."""

    name: str
    columns: Floats
    role: Literal["known", "given", "cycle", "season", "drift", "forced"] = "known"
    """What is given comes from the user. A cycle turns often enough for its strength to be
    followed. What is forced is free."""
    shift: Span | None = None
    """The shift that brings it about, if any."""
    patterns: tuple[Pattern, ...] = ()
    """How to make its columns for times to come, if that can be done."""

    def offer(self, price: float) -> Offer:
        """Ask the `price` of a step, or half of it for a drift, which is to be preferred to steps.

        Each column pays Akaike's price, and that of being picked (Foster and George 1994).
        """
        if self.role == "forced":
            return Offer(self.columns)
        entry_price = price / 2 if self.role == "drift" else price
        return Offer(self.columns, entry_price, 2 + 2 * math.log(self.columns.shape[1]))


@dataclass(frozen=True, eq=False)
class Selection:
    """A regression on the columns that were worth their prices."""

    coefficients: list[Floats]
    """Those of each offer's columns; 0 where one was left out."""
    errors: list[Floats]
    """Their standard errors, if the noise has variance 1."""
    squares: Floats
    """Those of the whitened residuals."""
    count: int
    paid: float


def select(offers: Sequence[Offer], values: Floats, predictor: Filter) -> Selection:
    """Regress `values` on the best of the `offers`, under the `predictor`'s wander."""
    widths = [each.columns.shape[1] for each in offers]
    groups, entries = np.repeat(np.arange(len(offers)), widths), [o.entry_price for o in offers]
    prices = np.repeat([float(each.column_price) for each in offers], widths)
    white = predictor.whitened_together([*(each.columns for each in offers), values[:, None]])
    gram, count = white.T @ white, int(np.count_nonzero(predictor.precisions))
    given = gram, prices, groups, np.array(entries, float), count
    # Rivals hide each other when all start in, and partners when all start out.
    _, inside = min((choose(*given, all_in) for all_in in (False, True)), key=lambda end: end[0])
    kept, (coefficients, errors) = np.flatnonzero(inside), np.zeros((2, len(groups)))
    inverse = np.linalg.inv(gram[np.ix_(kept, kept)])
    coefficients[kept], errors[kept] = inverse @ gram[kept, -1], np.sqrt(np.abs(inverse.diagonal()))
    squares = (white @ np.append(-coefficients, 1)) ** 2 + 1e-300
    paid = prices[kept].sum() + sum(entries[group] for group in set(groups[kept].tolist()))
    own = [slice(start, stop) for start, stop in pairwise([0, *accumulate(widths)])]
    return Selection(
        [coefficients[each] for each in own],
        [errors[each] for each in own],
        squares,
        len(kept),
        paid,
    )


def choose(
    gram: Floats, prices: Floats, groups: Ints, entries: Floats, n: int, all_in: bool
) -> tuple[float, Bools]:
    """Mark the columns to keep, given the `gram` of all of them and, last, of the n values.

    Each column has its price, and each of the `groups` an entry price if it has any column in.
    What is free starts in, or `all_in`. Then one column goes in or out, or one group out, while
    that lowers the cost.
    """
    swept, inside = np.array([gram, gram]), np.zeros(len(prices), np.bool_)
    members, given = np.empty(len(entries), np.int64), (gram, prices, groups, entries, n, all_in)
    return _choose(*given, swept[0], inside, swept[1], members), inside


@kernel
def _choose(
    gram: Floats,
    prices: Floats,
    groups: Ints,
    entries: Floats,
    n: int,
    all_in: bool,
    swept: Floats,
    inside: Bools,
    trial: Floats,
    members: Ints,
) -> float:
    """A group is taken out on `trial`, a copy of what is `swept`."""
    size, count = len(prices), 0
    for k in range(size):
        is_wanted = all_in or not (prices[k] or entries[groups[k]])
        if is_wanted and 2 * count < n and swept[k, k] > _COLLINEAR * gram[k, k]:
            _sweep(swept, k, False)
            inside[k], count = True, count + 1
    floor = 1e-13 * gram[size, size] + 1e-300
    best = 0.0
    for _ in range(4 * size):
        members[:], paid, count = 0, 0.0, 0
        for k in range(size):
            if inside[k]:
                paid += prices[k] + (0.0 if members[groups[k]] else entries[groups[k]])
                members[groups[k]] += 1
                count += 1
        left = swept[size, size]
        best, column, group = cost(max(left, floor), paid, count, n) - 1e-9, -1, -1
        for k in range(size):
            sign = -1 if inside[k] else 1
            if inside[k] or (2 * count < n and swept[k, k] > _COLLINEAR * gram[k, k]):
                is_alone = members[groups[k]] == (1 if inside[k] else 0)
                price = prices[k] + (entries[groups[k]] if is_alone else 0.0)
                after = max(left - swept[k, size] ** 2 / swept[k, k], floor)
                tried = cost(after, paid + sign * price, count + sign, n)
                if tried < best and (price or not inside[k]):
                    best, column = tried, k
        for g in range(len(entries) if column < 0 else 0):
            if members[g] > 1 and entries[g]:
                refund = entries[g]
                for i in range(size + 1):
                    for j in range(size + 1):
                        trial[i, j] = swept[i, j]
                for k in range(size):
                    if inside[k] and groups[k] == g:
                        _sweep(trial, k, True)
                        refund += prices[k]
                tried = cost(max(trial[size, size], floor), paid - refund, count - members[g], n)
                if tried < best:
                    best, group = tried, g
        if column < 0 and group < 0:
            break
        for k in range(size):
            if k == column or (inside[k] and groups[k] == group):
                _sweep(swept, k, inside[k])
                inside[k] = not inside[k]
    return best


@inner_kernel
def cost(left: float, paid: float, count: int, n: int) -> float:
    """Give -2 log likelihood and the prices, which rise as `count` columns use up n values."""
    return n * np.log(left) + paid * n / (n - count)


@inner_kernel
def _sweep(swept: Floats, k: int, is_inside: bool) -> None:
    """Put column k into the regression, or take it out (Goodnight 1979)."""
    pivot = swept[k, k]
    for i in range(len(swept)):
        share = swept[k, i] / pivot
        for j in range(len(swept) if i != k else 0):
            swept[i, j] -= share * swept[k, j]
    for i in range(len(swept)):
        swept[i, k] = swept[k, i] = swept[k, i] / (-pivot if is_inside else pivot)
    swept[k, k] = -1 / pivot
