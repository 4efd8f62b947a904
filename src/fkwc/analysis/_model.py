"""One description of some component series: what is known, pieces with common dates, and noise.

y[t, j] = known[t] @ b[j] + sum over pieces i of effect[i, j] * ramp[i](t) + noise[t, j]
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fkwc._base.types import Bools, Floats
from fkwc.analysis._component import Component, Fit, Known, Series
from fkwc.analysis._regressors import Regressor
from fkwc.analysis._search import Piece


@dataclass(frozen=True, eq=False)
class Model:
    """The description of k components by m pieces."""

    regressors: list[Regressor]
    known: Known
    pieces: list[Piece]
    columns: Floats
    """Shape (n, m): the values of the pieces."""
    fits: list[Fit]
    gains: Floats
    """Shape (m, k): what each piece gains in each component, in -2 log likelihood."""
    pvalues: Floats
    """Shape (m,); NaN for a piece that no component keeps."""

    def fit(self, component: Component, moved: Bools | bool = True, is_walk: bool = False) -> Fit:
        """The same regression, of a part that a sentence names, on the pieces that `moved` it."""
        return Series(component, self.known, is_walk).fit(self.columns * moved)

    def parts(self, slopes: Floats) -> dict[Regressor, Floats]:
        """What each regressor adds to each row, given the `slopes` (d, ...) of what is known."""
        edges = np.cumsum([1, *(each.columns.shape[1] for each in self.regressors)])
        own = np.split(slopes, edges)[1:]
        return {each: each.columns @ b for each, b in zip(self.regressors, own, strict=False)}

    def fitted(self, fit: Fit) -> Floats:
        """What is known and what the pieces add, in every row."""
        return self.known.columns @ fit.slopes + self.columns @ fit.effects

    def bounds(self, date: int) -> Piece:
        """The 95% interval of a `date` at which a piece starts or ends, where that shows best."""
        distances = np.abs(np.array([(start, end + 1) for start, end in self.pieces]) - date)
        j, is_end = divmod(int(distances.argmin()), 2)
        others = np.hstack([self.known.columns, np.delete(self.columns, j, 1)])
        fit = self.fits[self.gains[j].argmax()]
        first, last = fit.plausible_dates(self.pieces[j], j, others, bool(is_end))
        # It lies between the pieces next to it.
        first = max([first, *(end + 1 for _, end in self.pieces if end < date - 1)])
        last = min([last, *(start - 1 for start, _ in self.pieces if start > self.pieces[j].end)])
        return Piece(min(first, date), max(last, date))


def known_of(regressors: Sequence[Regressor], n: int, are_used: Sequence[bool] = ()) -> Known:
    """A constant, and the columns of the `regressors`; 0 for any that are not used."""
    pairs = zip(regressors, are_used or [True] * len(regressors), strict=True)
    return Known(
        np.column_stack([np.ones(n), *(each.columns * is_used for each, is_used in pairs)])
    )
