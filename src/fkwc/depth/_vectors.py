"""The depths that `depth` names for plain vectors."""

from dataclasses import dataclass
from typing import Literal

from fkwc._base.errors import InputError
from fkwc._base.messages import curves_option
from fkwc._base.threads import Threads
from fkwc.curves import Functions
from fkwc.depth._functional import MFHD, Depth, Measured, measure, settle_ties
from fkwc.depth._points import mahalanobis


def _need_vectors(curves: Functions, name: str) -> None:
    if curves.domain_ndim:
        raise InputError(
            f"depth={name!r} is for plain vectors, and these are {curves.describe()}. If the rows "
            "are vectors, say so with ",
            curves_option("domain_ndim", 0),
            ".",
        )


@dataclass(frozen=True)
class OneCloud(Depth):
    """A pointwise depth of the vectors themselves."""

    pointwise: str
    approximate: bool | Literal["auto"] = "auto"

    def _compute(self, curves: Functions, seed: int, threads: Threads) -> Measured:
        _need_vectors(curves, self.pointwise)
        integrated = MFHD(self.pointwise, approximate=self.approximate)
        depths, settings, _ = measure(integrated, curves, seed, threads)
        return Measured(depths, {"name": self.pointwise, "approximate": settings["approximate"]})


@dataclass(frozen=True)
class Mahalanobis(Depth):
    """Mahalanobis depth, by moments or by the MCD."""

    robust: bool

    def _compute(self, curves: Functions, seed: int, threads: Threads) -> Measured:
        name = "mcd" if self.robust else "mahalanobis"
        _need_vectors(curves, name)
        points = curves.read(slice(None))[:, 0]
        depths = mahalanobis(points, robust=self.robust, rng=seed)
        return Measured(settle_ties(depths), {"name": name})
