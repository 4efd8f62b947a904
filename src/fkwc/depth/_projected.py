"""Functions that pass by once and are too large to keep, so only their projections are held."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from fkwc._core.grid import check_axes
from fkwc._core.threads import Threads
from fkwc._core.types import Floats
from fkwc.depth._clouds import ROW_MULTIPLE, Projection

if TYPE_CHECKING:
    import pandas as pd


class Projector:
    """Projects flat images like `reference` onto the directions of ``RPD(count)``.

    No gradient is taken unless the values are `ordered` in space.
    """

    block = ROW_MULTIPLE
    """The best number of images to give at a time."""

    def __init__(
        self, reference: Floats, count: int, seed: int, ordered: bool, threads: Threads
    ) -> None:
        sloped = [axis for axis, size in enumerate(reference.shape) if size > 1 and ordered]
        axes = check_axes(None, reference.shape)
        self._project = Projection(axes, sloped, count, "white", seed, np.float32, threads)
        self._origin = reference.reshape(1, -1, 1)

    def __call__(self, images: Floats) -> Floats:
        """Give the points (b, k, count) of `images` (b, G) and their gradients."""
        return self._project(images[..., None], self._origin)[:, 0]


@dataclass(frozen=True, eq=False)
class Projected:
    """What a `Projector` gave, after any linear filter in time. It is ranked as `Functions` are."""

    points: Floats
    labels: pd.Index | None
    notes: tuple[str, ...]
