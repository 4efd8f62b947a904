"""The intervals and scans of results stored in format 1, which added up a dozen views' W."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fkwc._base.types import Floats, Ints
from fkwc.inference._intervals import split_interval
from fkwc.inference._many_views import ManyViews
from fkwc.ranks import midranks, standardize
from fkwc.search import Alternative, profiles


@dataclass(eq=False, kw_only=True)
class SummedViews(ManyViews):
    """Shows such a result as it was found. A new search of its ranks is by `ManyViews`."""

    stored_inflation: float

    @cached_property
    def _z(self) -> Floats:
        views = self.ranking.all_views
        return np.column_stack([standardize(midranks(v.scores)) * np.sqrt(v.weight) for v in views])

    def interval(self, start: int, at: int, stop: int, level: float) -> tuple[int, int]:
        low, high = split_interval(self._z[start:stop], at - start, level, self.stored_inflation)
        return start + low, start + high

    def profiles(self, changepoints: Ints, alternative: Alternative) -> list[tuple[Ints, Floats]]:
        power = 2 if alternative.kind == "cusum" else 1
        by_view = (profiles(z, changepoints, alternative) for z in self._z.T)
        return [
            (alike[0][0], np.sum([scan**power for _, scan in alike], axis=0) ** (1 / power))
            for alike in zip(*by_view, strict=True)
        ]
