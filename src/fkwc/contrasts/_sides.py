"""The functions on either side of a change, and how far any feature of theirs differs."""

import math
from functools import cached_property

import numpy as np

from fkwc._base.medians import spread
from fkwc._base.types import Floats
from fkwc.contrasts._spread import local_spread, log_ratios
from fkwc.curves import Functions
from fkwc.features import Standardizer, channel_centres, shares, wave_numbers

_QUANTILES = np.linspace(0.35, 0.85, 6)  # clear of the outliers, and of the uninformative zeros


class Sides:
    """Samples from before and after a change, each about its own centre, on common scales."""

    def __init__(self, curves: Functions, before: Floats, after: Floats, inflation: float) -> None:
        self.curves, self.at, self._inflation = curves, len(before), inflation
        centres = [channel_centres(side.swapaxes(1, 2).astype(float)).T for side in (before, after)]
        pooled = np.concatenate(
            [
                (side - centre) * math.sqrt(len(side) / (len(side) - 1))
                for side, centre in zip((before, after), centres, strict=True)
            ]
        )
        level = Standardizer(pooled, curves.domain_shape, centred=True)
        self.layers = level(pooled)
        self.energies = self.layers.level**2
        """Shape (n, p, G)."""
        self._shift = float((level((centres[1] - centres[0])[None]).level ** 2).sum())

    def evidence(self, features: Floats) -> Floats:
        """Give twice the log likelihood ratio for a step in each column of `features`."""
        n, centred = len(features), features - features.mean(0)
        between = centred[: self.at].sum(0) ** 2 * n / (self.at * (n - self.at))
        squares = np.einsum("n...,n...->...", centred, centred)
        total = squares + 1e-18 * n  # rounding error is no evidence
        return -(n - 2) * np.log(np.maximum(1 - between / total, 1e-12)) / self._inflation

    def size_evidence(self, energies: Floats) -> float:
        """Give the evidence that these energies, whose tails may be heavy, changed in size."""
        low, high = np.quantile(energies, [0.1, 0.9])
        logs = np.log(energies.clip(low, high) + 1e-6 * high + 1e-300)
        # A size that wanders still differs, and words that left that out would mislead.
        return float(self.evidence(logs)) * self._inflation

    def ratio(self, energies: Floats) -> float:
        """Give the ratio, after to before, of the roots of `energies`."""
        sides = np.split(energies, [self.at])
        before, after = (np.sqrt(np.quantile(side, _QUANTILES)).sum() for side in sides)
        if min(before, after) <= 1e-9 * max(before, after):  # sparse, if not still
            before, after = (math.sqrt(side.mean()) for side in sides)
        if min(before, after) <= 1e-9 * max(before, after):
            return 1.0 if before == after else math.inf if before < after else 0.0
        return float(after / before)

    def figures(self) -> tuple[float, float | None, Floats]:
        """Give the ratios of spread and of roughness, and the log ratios (*domain, p) of spread."""
        shape, roughness = self.curves.domain_shape, None
        if self.curves.n_points > 1:
            steepness = shares((self.layers.waves**2).sum(1)) @ wave_numbers(shape) ** 2
            if np.median(steepness) > 1e-12 and 0 < (ratio := self.ratio(steepness)) < math.inf:
                roughness = ratio
        sides = np.split(self.layers.level.swapaxes(1, 2), [self.at])
        local = (local_spread(side).reshape(*shape, -1) for side in sides)
        channels = (self.layers.plain**2).sum(2).T
        units = spread(channels[:, : self.at]).clip(1e-100)  # each channel's, before the change
        sizes = (channels / units).sum(0)
        return self.ratio(sizes), roughness, log_ratios(*local)

    @cached_property
    def mean_moved(self) -> bool:
        """Whether the centres are further apart than chance allows, and by half the spread."""
        sizes = [np.median(side) for side in np.split(self.energies.sum((1, 2)), [self.at])]
        by_chance = sizes[0] / self.at + sizes[1] / (len(self.energies) - self.at)
        return bool(self._shift > max(25 * self._inflation * by_chance, max(sizes) / 4))
