"""What the `depth` option accepts, for functions and for vectors."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal

from fkwc._core.errors import InputError, curves_option
from fkwc._core.functions import Functions
from fkwc._core.options import check_choice
from fkwc._core.threads import Threads
from fkwc.depth._functional import (
    L2,
    MFHD,
    RPD,
    Depth,
    FraimanMuniz,
    Measured,
    measure,
    round_for_ties,
)
from fkwc.depth._partial import PartialDepth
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
        return Measured(round_for_ties(depths), {"name": name})


DEPTHS: dict[str, Callable[..., Depth]] = {
    "rpd": RPD,
    "mfhd": MFHD,
    "fm": FraimanMuniz,
    "l2": L2,
    "partial": PartialDepth,
    "spatial": partial(OneCloud, "spatial"),
    "halfspace": partial(OneCloud, "halfspace"),
    "mahalanobis": partial(Mahalanobis, False),
    "mcd": partial(Mahalanobis, True),
}

DepthLike = str | Depth | Mapping[str, Any]
"""A depth's name, a depth object, or the ``settings["depth"]`` of a result."""


def as_depth(depth: DepthLike | None) -> Depth:
    """The depth object."""
    if isinstance(depth, Depth):
        return depth
    options = dict(depth) if isinstance(depth, Mapping) else {"name": depth}
    name = options.pop("name", None)
    name = name.lower() if isinstance(name, str) else name
    check_choice("depth", name, DEPTHS)
    try:
        return DEPTHS[str(name)](**options)
    except TypeError:
        raise InputError(
            f"depth={name!r} does not take all of {', '.join(options)}. Leave out the options "
            "that belong to another depth."
        ) from None


def is_same_depth(depth: DepthLike | None, used: Mapping[str, Any] | None) -> bool:
    """Whether `depth` asks for nothing but what the settings `used` record."""
    if depth is None or used is None or depth == used:
        return depth == used
    if isinstance(depth, str):
        return depth.lower() == used["name"]
    asked = as_depth(depth)
    same = (value in ("auto", used.get(name)) for name, value in vars(asked).items())
    return getattr(asked, "name", None) == used["name"] and all(same)
