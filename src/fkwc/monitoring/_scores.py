"""A few dozen views of one error, fitted once, and held as plain arrays so that they can be saved.

They are the broadest of the families in `ranks._views`. All but the first three are shares of the
error's own energy, so heavy tails do not blur them.
"""

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from fkwc._base.types import Floats, Ints
from fkwc.curves import Functions
from fkwc.features import (
    MOST_PAIRED_CHANNELS,
    Components,
    Standardizer,
    cosine_transform,
    wave_numbers,
    window_sums,
)

SPREAD = "spread"

# How likely each family is, beforehand, to show a change first.
_WEIGHTS = {
    SPREAD: 0.62,
    "roughness": 0.14,
    "band": 0.04,
    "place": 0.06,
    "channel": 0.1,
    "pair": 0.04,
}
_MOST_COORDINATES, _MOST_COMPONENTS, _MOST_PAIRED = 1024, 40, 8


@dataclass(eq=False)
class Scorer:
    """Scores errors of `shape` (p, *domain), which come flat, with the channels last."""

    shape: list[int]
    scales: Floats
    wave_scales: Floats
    """Both of shape (p, G)."""
    slow: Ints
    whitening: Floats
    """From the `slow` waves of all channels to standardised components."""
    steepness: Floats
    limits: Floats
    bands: Floats
    places: Floats
    """These four weigh the G waves or points, with a column for each view."""
    names: list[str]
    families: list[str]

    @property
    def weights(self) -> Floats:
        """Each view's share of the false alarms."""
        each = np.array([_WEIGHTS[name] / self.families.count(name) for name in self.families])
        return each / each.sum()

    def standardised(self, errors: Floats) -> Floats:
        """Put each point of `errors` (n, D) on one scale, giving shape (n, p, G)."""
        return errors.reshape(len(errors), -1, self.shape[0]).swapaxes(1, 2) / self.scales

    def __call__(self, errors: Floats) -> Floats:
        """Give the scores (n, views). The first is the root mean square."""
        level, (p, *domain) = self.standardised(errors), self.shape
        energies = level**2
        totals = energies.sum((1, 2))[:, None] + 1e-300
        scores = [np.sqrt(totals / level[0].size)]
        if level[0].size == 1:
            return scores[0]
        waves = cosine_transform(level.reshape(-1, p, *domain)).reshape(level.shape)
        white = waves / self.wave_scales
        by_channel, by_wave = (white**2).sum(2), (white**2).sum(1)
        whole = by_wave.sum(1, keepdims=True) + 1e-300
        scores += [np.sqrt(whole), self._distances(waves)]
        if level.shape[2] > 1:
            plain = (waves**2).sum(1)
            scores += [
                each @ self.steepness / (each @ self.limits + 1e-300) for each in (plain, by_wave)
            ]
            scores += [by_wave @ self.bands / whole, energies.sum(1) @ self.places / totals]
        if 1 < p <= MOST_PAIRED_CHANNELS:
            scores.append(by_channel / whole)
        if 1 < p <= _MOST_PAIRED:
            scores.append((white @ white.swapaxes(1, 2))[:, *np.triu_indices(p, 1)] / whole)
        return np.hstack(scores)

    def _distances(self, waves: Floats) -> Floats:
        """Mahalanobis norms, in which what the components leave out counts as the last one does."""
        rows = waves[:, :, self.slow].reshape(len(waves), -1)
        squares, precisions = (rows @ self.whitening) ** 2, (self.whitening**2).sum(0)
        rest = ((rows**2).sum(1) - squares @ (1 / precisions)).clip(0)
        return np.sqrt(squares.sum(1) + rest * precisions.max(initial=1e-300))[:, None]


def fit_scorer(errors: Floats, curves: Functions) -> Scorer:
    """Fit to `errors` (n, D) of observations like `curves`."""
    domain, p, size = curves.domain_shape, curves.n_channels, curves.n_points

    def scales(values: Floats, floor: float) -> Floats:
        return Standardizer(values, domain, centred=True).centre_and_scales(floor)[1].T.copy()

    own = scales(errors.reshape(-1, size, p), 0.02)
    level = errors.reshape(-1, size, p).swapaxes(1, 2) / own
    waves = cosine_transform(level.reshape(-1, p, *domain)).reshape(level.shape)
    numbers = wave_numbers(domain or (1,))
    slow = np.argsort(numbers, kind="stable")[: max(_MOST_COORDINATES // p, 1)]
    count = min(max(len(errors) // 3, 2), _MOST_COMPONENTS)
    components = Components(waves[:, :, slow].reshape(len(waves), -1), count)

    tops = [top for top in numbers.max() / np.array([1, 4]) if top >= 1]
    limits = np.array([numbers <= top for top in tops], float).reshape(-1, size).T
    octaves = np.ceil(np.log2(numbers.clip(2) / 2 + 1e-9).clip(0))
    bands = (octaves[:, None] == np.unique(octaves))[:, : 8 * (size > 1)]
    windows = window_sums(np.zeros((1, *domain)), 10 if len(domain) == 1 else 30)
    boxes = [box for level_of_boxes, _ in windows for box in level_of_boxes]
    places = np.zeros((len(boxes), *domain))
    for marks, box in zip(places, boxes, strict=True):
        marks[tuple(slice(*ends) for ends in box)] = 1

    channels = range(p if 1 < p <= MOST_PAIRED_CHANNELS else 0)
    pairs = combinations(range(p if p <= _MOST_PAIRED else 0), 2)
    names = {
        SPREAD: [SPREAD] * (3 if size * p > 1 else 1),
        "roughness": ["roughness"] * 2 * len(tops),
        "band": [f"share of {curves.band_name(numbers[band])}" for band in bands.T],
        "place": [f"share of {curves.box_name(box)}" for box in boxes],
        "channel": [f"share of {curves.channel_title(c)}" for c in channels],
        "pair": [
            f"correlation of {' and '.join(map(curves.channel_name, pair))}" for pair in pairs
        ],
    }
    return Scorer(
        [p, *domain],
        own,
        scales(waves.swapaxes(1, 2), 0.01),
        slow,
        components.whitening,
        limits * numbers[:, None] ** 2,
        limits,
        bands.astype(float),
        places.reshape(-1, size).T.copy(),
        [name for family in names.values() for name in family],
        [family for family, members in names.items() for _ in members],
    )
