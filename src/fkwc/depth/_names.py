"""What the `depth` option accepts."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from fkwc._errors import InputError
from fkwc._options import check_choice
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


def as_depth(depth: Any) -> Depth:
    """Take a depth object, its name, or the ``settings["depth"]`` of a result."""
    if isinstance(depth, Depth):
        return depth
    options = dict(depth) if isinstance(depth, Mapping) else {"name": depth}
    name = options.pop("name", None)
    name = name.lower() if isinstance(name, str) else name
    check_choice("depth", name, DEPTHS)
    try:
        return DEPTHS[name](**options)
    except TypeError:
        raise InputError(
            f"depth={name!r} does not take all of {', '.join(options)}. Leave out the options "
            "that belong to another depth."
        ) from None
