"""Depth by the L2 norm."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from fkwc._core.functions import Functions
from fkwc._core.medians import spread
from fkwc._core.norms import norms
from fkwc._core.options import check_choice
from fkwc._core.threads import Threads, spans
from fkwc._core.types import Floats, Ints
from fkwc.depth._clouds import block_rows, content_order
from fkwc.depth._functional import Depth, Measured, settle_ties
from fkwc.depth._streamed import reference_rows


@dataclass(frozen=True)
class L2(Depth):
    """Depth by the L2 norm: 1 / (1 + d), where d is the distance from the pointwise median.

    d is in units of its own median. With `derivatives`, it is the mean of that and the same for
    the gradient. Above 2,048 functions, the median is that of 2,048 of them.

    Examples
    --------
    >>> import numpy as np, fkwc
    >>> levels = np.array([[0.0], [1], [2], [3], [8]]) + np.zeros(10)
    >>> fkwc.depth_ranks(levels, depth="l2").depths.round(2)
    array([0.33, 0.5 , 1.  , 0.5 , 0.14])
    """

    name: ClassVar[str] = "l2"
    derivatives: bool = False

    def __post_init__(self) -> None:
        check_choice("derivatives", self.derivatives, (True, False))

    def _parts(self, curves: Functions, rows: slice | Ints) -> list[Floats]:
        values = curves.read(rows)
        slopes = (
            (curves.read_derivatives(rows) or curves.differentiate(values))
            if self.derivatives
            else []
        )
        return [values, *([np.concatenate(slopes, axis=2)] if slopes else [])]

    def _compute(self, curves: Functions, seed: int, threads: Threads) -> Measured:
        reference = np.sort(reference_rows(content_order(curves, seed, threads)))
        centres = [np.median(part, axis=0) for part in self._parts(curves, reference)]

        def distances(rows: slice) -> Floats:
            pairs = zip(self._parts(curves, rows), centres, strict=True)
            return np.array([norms(part - centre, curves.weights) for part, centre in pairs])

        blocks = spans(len(curves), block_rows(curves.n_points * curves.n_channels))
        sizes = np.concatenate(list(threads.map(distances, blocks, "Depth")), axis=1)
        depths = 1 / (1 + (sizes / spread(sizes)).mean(0))
        return Measured(settle_ties(depths), {"name": self.name, "derivatives": self.derivatives})
