"""What the `depth` option accepts."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from fkwc._base.errors import InputError
from fkwc._base.options import check_choice
from fkwc.depth._functional import MFHD, RPD, Depth, FraimanMuniz
from fkwc.depth._norm import L2
from fkwc.depth._vectors import Mahalanobis, OneCloud

DEPTHS: dict[str, Callable[..., Depth]] = {
    "rpd": RPD,
    "mfhd": MFHD,
    "fm": FraimanMuniz,
    "l2": L2,
    "spatial": partial(OneCloud, "spatial"),
    "halfspace": partial(OneCloud, "halfspace"),
    "mahalanobis": partial(Mahalanobis, False),
    "mcd": partial(Mahalanobis, True),
}

DepthLike = str | Depth | Mapping[str, Any]
"""A depth's name, a depth object, or the ``settings["depth"]`` of a result."""


def as_depth(depth: DepthLike | None) -> Depth:
    """Give the depth object."""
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
    """Tell whether `depth` asks for nothing but what the settings `used` record."""
    if depth is None or used is None or depth == used:
        return depth == used
    if isinstance(depth, str):
        return depth.lower() == used["name"]
    asked = as_depth(depth)
    same = (value in ("auto", used.get(name)) for name, value in vars(asked).items())
    return getattr(asked, "name", None) == used["name"] and all(same)
