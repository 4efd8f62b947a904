"""Say how a series moves, by the likelihood of its cosine coefficients under each of some spectra.

Cosines make a random walk in noise exactly independent, and the other models nearly so.
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

import numpy as np

from fkwc._base.kernel import kernel
from fkwc._base.types import Floats
from fkwc.features import cosine_transform

Motion = Literal["autoregression", "random walk", "drift"]

_PATIENCE = 10.0  # a step that loses this much may still win with the next
_STAIR = 1.5  # each step in white noise costs this much more than the last: it may be a slope


@dataclass(frozen=True)
class Model:
    """Noise that keeps `memory` of its last value, plus something slow, `power` times as strong."""

    memory: float = 0.0
    slow: Motion | None = None
    power: float = 0.0
    persistence: float = 1.0
    """What a slow autoregression keeps."""

    def spectrum(self, cosines: Floats) -> Floats:
        """Give the variance at each frequency."""
        fast, slow = (1 / (1 + a**2 - 2 * a * cosines) for a in (self.memory, self.persistence))
        return fast + self.power * (slow**2 if self.slow == "drift" else slow)

    @property
    def parameters(self) -> int:
        """How many were chosen."""
        return (self.memory != 0) + (self.slow is not None) + (self.persistence != 1)


MODELS = (
    Model(),
    *(Model(memory) for memory in (-0.7, -0.35, 0.25, 0.42, 0.57, 0.7, 0.8, 0.88, 0.94)),
    *(Model(0, "autoregression", q, a) for a in (0.75, 0.92) for q in (0.03, 0.1, 0.3, 1, 3)),
    *(Model(0, "random walk", q) for q in (*np.logspace(-3, 1, 9), 1e4)),
    *(Model(a, "random walk", q) for a in (0.4, 0.75) for q in (0.01, 0.1, 1)),
    *(Model(0, "drift", q) for q in np.logspace(-8, 2, 13)),
    *(Model(a, "drift", q) for a in (0.4, 0.7, 0.88, 0.99) for q in np.logspace(-7, 0, 6)),
)
"""White noise is the first."""


@lru_cache(maxsize=8)
def precisions_and_prices(size: int) -> tuple[Floats, Floats]:
    """Give one over each model's spectrum, shape (models, size - 1), and its price."""
    cosines = np.cos(np.pi / size * np.arange(1, size))
    spectra = np.array([model.spectrum(cosines) for model in MODELS])
    spectra /= np.exp(np.log(spectra).mean(1, keepdims=True))  # a prediction errs by 1
    prices = np.array([(0, 1, 1.6)[model.parameters] for model in MODELS]) * math.log(size)
    return 1 / spectra, prices


def products(columns: Floats) -> tuple[Floats, Floats]:
    """Give the inner products (models, m, m) of `columns` (n, m) under each model, and its price.

    With S a series' product with itself, -2 log likelihood is (n - 1) log S. Means play no part.
    """
    precisions, prices = precisions_and_prices(len(columns))
    waves = cosine_transform(columns.T[:, None])[:, 0, 1:]
    pairs = (waves[:, None] * waves).reshape(-1, waves.shape[1])
    return (precisions @ pairs.T).reshape(len(MODELS), len(waves), -1), prices


@kernel
def least_costs(grams: Floats, prices: Floats, n: int, first: int) -> Floats:
    """Regress the last column on the others, the most useful next, under each model.

    Gives the least -2 log likelihood on the way, plus the `prices` (models, m - 1) of the columns
    taken. The column `first`, unless negative, is taken before all, and for nothing.
    """
    least, last = np.full(len(grams), np.inf), grams.shape[1] - 1
    for model in range(len(grams)):
        gram, left = grams[model].copy(), prices[model].copy()
        floor, paid, chosen = 1e-10 * gram[last, last], 0.0, first
        while True:
            if chosen >= 0:
                left[chosen] = np.inf
                for i in range(last + 1):
                    if i != chosen:
                        factor = gram[i, chosen] / (gram[chosen, chosen] + 1e-12)
                        for j in range(last + 1):
                            gram[i, j] -= factor * gram[chosen, j]
            now = (n - 1) * np.log(max(gram[last, last], floor))
            least[model] = min(least[model], paid + now)
            best = now + _PATIENCE
            chosen = -1
            for j in range(last):
                rest = gram[last, last] - gram[last, j] ** 2 / (gram[j, j] + 1e-12)
                cost = (n - 1) * np.log(max(rest, floor)) + left[j]
                if cost < best:
                    best, chosen = cost, j
            if chosen < 0:
                break
            paid += left[chosen]
            for j in range(last - 1):
                left[j] += _STAIR * (model == 0)
    return least
