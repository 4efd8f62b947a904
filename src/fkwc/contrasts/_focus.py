"""The part of the functions that a change is about, as a number for each of them."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from fkwc._base.types import Bools, Floats
from fkwc.curves import Functions
from fkwc.features import cosine_transform


@dataclass(frozen=True)
class Focus:
    """A `measure` of some `channels`, `points` and `waves`; of all, where none are named."""

    measure: Literal[
        "level", "spread", "slow swing", "fine detail", "roughness", "sum", "difference"
    ] = "spread"
    channels: tuple[int, ...] = ()
    points: tuple[int, ...] = ()
    waves: tuple[int, ...] = ()
    place: str = ""
    """What the user calls those points or waves."""

    def mask(self, curves: Functions) -> Bools:
        """Mark its values, shape (G, p)."""
        mask = np.zeros((curves.n_points, curves.n_channels), bool)
        points, channels = self.points or range(len(mask)), self.channels or range(mask.shape[1])
        mask[np.ix_(points, channels)] = True
        return mask

    def sizes(self, curves: Functions, block: Floats, counted: Bools) -> Floats:
        """Give its root mean square in the `counted` values of a `block` (b, G, p) about 0."""
        weights = counted & self.mask(curves)

        def root_mean(squares: Floats) -> Floats:
            return np.sqrt((squares * weights).sum((1, 2)) / weights.sum((1, 2)).clip(1))

        if self.measure in ("sum", "difference"):
            first, second = (block[..., [channel]] for channel in self.channels)
            return root_mean((first + second if self.measure == "sum" else first - second) ** 2)
        if self.waves:
            layers = block.swapaxes(1, 2).reshape(len(block), -1, *curves.domain_shape)
            waves = cosine_transform(layers).reshape(*layers.shape[:2], -1)[..., list(self.waves)]
            return np.sqrt((waves**2).sum(2).mean(1) / curves.n_points)
        if self.measure == "spread":
            return root_mean(block**2)
        slopes = root_mean(np.sum(np.square(curves.differentiate(block)), axis=0))
        return slopes / (root_mean(block**2) + 1e-300) if self.measure == "roughness" else slopes
