"""Views: further scalar features of a function to rank by, most of them sensitive to one change.

An *energy* is a sum of squares. All views but the spreads are shares of a function's own energy, so
heavy tails do not blur them. All are fitted to the pooled sample without regard to time, which
keeps the rows exchangeable.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import chain, combinations, pairwise, permutations

import numpy as np

from fkwc._core.bases import Box, bands, wave_numbers, window_sums
from fkwc._core.errors import InputError, option
from fkwc._core.functions import Functions
from fkwc._core.norms import Components
from fkwc._core.options import Stream
from fkwc._core.standardize import MOST_PAIRED_CHANNELS, Standardized, Standardizer, shares
from fkwc._core.threads import Threads, single_threaded_blas, spans
from fkwc._core.types import Floats, Ints
from fkwc._core.words import counted
from fkwc.depth._ranking import LOW_SPREAD, View, dense_ranks
from fkwc.depth._streamed import REFERENCE_SIZE, reference_rows

VIEWS_VERSION = 2  # rises when the views change their answers, so that batches are redone

_BLOCK = 2**17  # values at a time: half as many take a sixth longer, and twice as many gain nothing
_MOST_FUNCTIONS = 100_000
_MOST_VALUES = 2**28
_MOST_SCORES = 2**26  # of the families that grow with the channels
_MOST_COORDINATES = 1024
_MOST_COMPONENTS = 64
_MOST_LAGGED_PAIRS = 170

# Each family's prior weight, relative to depth's: how likely it is to show a change best.
_WEIGHTS = {
    "spread": 11.5,
    "roughness": 2.0,
    "place": 1.0,
    "fine place": 0.5,
    "band": 1.0,
    "component": 3.5,
    "component pair": 1.0,
    "channel": 2.0,
    "channel pair": 1.5,
    "part of a channel": 1.0,
    "lag": 0.8,
    "lagged pair": 0.7,
}


def shifted_products(values: Floats, shift: tuple[int, ...]) -> Floats:
    """Sum, over the domain, channel c at a point times channel d at that point plus `shift`.

    `values` has shape (n, p, *domain), and the sums (n, c, d).
    """

    def overlap(step: int) -> slice:
        """The points of an axis that are still on it after a `step`."""
        return slice(None, -step) if step > 0 else slice(-step, None)

    whole = slice(None), slice(None)
    first = values[*whole, *(overlap(step) for step in shift)]
    second = values[*whole, *(overlap(-step) for step in shift)]
    flat = (*values.shape[:2], -1)
    return first.reshape(flat) @ second.reshape(flat).swapaxes(1, 2)


@cache
def lags(size: int, step: int, most: int) -> list[int]:
    """List up to `most` multiples of `step` within half an axis, sparser as they grow."""
    top = max(size // 2 // step, 1)
    spread = np.geomspace(1, top, most).round() if top > most else np.arange(1, top + 1)
    return (step * np.unique(spread)).astype(int).tolist()


def crossed_shifts(shape: tuple[int, ...]) -> list[tuple[tuple[int, ...], tuple[int, ...]]]:
    """List pairs of short shifts at right angles: along two axes, and along their diagonals."""
    units = [np.eye(len(shape), dtype=int)[axis] for axis, size in enumerate(shape) if size > 2]
    crosses = [pair for a, b in combinations(units, 2) for pair in ((a, b), (a + b, a - b))]
    return [(tuple(a.tolist()), tuple(b.tolist())) for a, b in crosses]


@dataclass(frozen=True)
class _Group:
    """Some views of one `family`, which share a `part` of its weight equally."""

    family: str
    names: Sequence[str]
    scores: Floats
    """Shape (b, views)."""
    part: float = 1.0
    power: int | None = None
    """By default, from the skewness of the scores, which are then energies."""


def weights_of(groups: Sequence[_Group]) -> list[float]:
    """The weight of each view of the `groups`."""
    totals = defaultdict[str, float](float)
    for group in groups:
        totals[group.family] += group.part
    return [
        _WEIGHTS[g.family] * g.part / totals[g.family] / len(g.names)
        for g in groups
        for _ in g.names
    ]


def further_views(curves: Functions, seed: int, threads: Threads) -> tuple[View, ...]:
    """Score each function by its spread, and by where its energy lies."""
    n, size = len(curves), curves.n_values
    if size == 1:
        values = curves.read(slice(None)).reshape(1, n)
        distances = dense_ranks(np.abs(values - np.median(values)))[0]
        return tuple(View("spread", 2.0, distances, "spread", power) for power in (2, 4))
    with single_threaded_blas:
        viewer = Viewer(curves, curves.read(_fitted_rows(curves, seed)))
    groups, scores = _scored(viewer, curves, threads)
    parts = threads.map(
        lambda some: zip(dense_ranks(scores[some]), _powers(scores[some]), strict=True),
        spans(len(scores), _BLOCK // n),
        "Ranks",
    )
    named = [(name, group) for group in groups for name in group.names]
    views = [
        View(name, weight, ranks, group.family, group.power or power)
        for (name, group), weight, (ranks, power) in zip(
            named, weights_of(groups), chain(*parts), strict=True
        )
        if ranks.any()
    ]
    families = list(_WEIGHTS)
    return tuple(sorted(views, key=lambda view: families.index(view.family)))


def _scored(viewer: "Viewer", curves: Functions, threads: Threads) -> tuple[list[_Group], Floats]:
    """The groups of the first block, and the scores (V, n) of all functions.

    Where the views are fitted to only a sample, float32 is finer than the error of that fit.
    """
    n = len(curves)
    first, *others = spans(n, max(_BLOCK // curves.n_values, 8))
    with single_threaded_blas:
        groups = viewer(curves.read(first))
    count = sum(len(each.names) for each in groups)
    scores = np.empty((count, n), np.float32 if n > REFERENCE_SIZE else float)

    def store(rows: slice, own: list[_Group]) -> None:
        np.concatenate([each.scores for each in own], axis=1, out=scores[:, rows].T)

    store(first, groups)
    list(threads.map(lambda rows: store(rows, viewer(curves.read(rows))), others, "Views"))
    return groups, scores


def fits_views(curves: Functions) -> bool:
    """Whether there are few enough functions and values for the views."""
    values = min(len(curves), REFERENCE_SIZE) * curves.n_values
    return len(curves) <= _MOST_FUNCTIONS and values <= _MOST_VALUES


def check_viewable(curves: Functions, numbers: bool = False) -> None:
    """Refuse ``views="all"`` on too much data, and on scalar `numbers` unless they are allowed."""
    every = option("views", "all")
    if curves.n_values == 1 and not numbers:
        raise InputError("Plain numbers have no roughness or covariance. Leave out ", every, ".")
    if not fits_views(curves):
        raise InputError(
            every,
            f" takes up to {_MOST_FUNCTIONS:,} functions, and fits up to "
            f"{_MOST_VALUES:,} values, but these are {curves.describe()}. Analyse a part, or "
            "rank by depth alone.",
        )


def _fitted_rows(curves: Functions, seed: int) -> slice | Ints:
    """Pick functions by their content, in a way that the channels' units play no part in."""
    if len(curves) <= REFERENCE_SIZE:
        return slice(None)
    direction = Stream.FINGERPRINT.generator(seed).uniform(-1, 1, curves.n_points) / curves.n_points
    blocks = spans(len(curves), 2**20 // curves.n_values)
    prints = np.concatenate([np.einsum("ngp,g->np", curves.read(b), direction) for b in blocks])
    places = np.array([np.unique(each, return_inverse=True)[1] for each in prints.T])
    return np.sort(reference_rows(np.lexsort([*places, places.sum(0)])))


def _powers(energies: Floats) -> list[int]:
    """The power for each view's ranks. An energy of few degrees of freedom gets a higher one."""
    variation = shares(energies.std(1, dtype=float), energies.mean(1, dtype=float))
    return np.digitize(variation, [0, 0.35, 0.9]).clip(1).tolist()


class Viewer:
    """The views of `curves`, fitted to `sample`."""

    def __init__(self, curves: Functions, sample: Floats) -> None:
        self._curves, self._standardize = curves, Standardizer(sample, curves.domain_shape)
        self._channels = [curves.channel_title(c) for c in range(curves.n_channels)]
        self._numbers = wave_numbers(curves.domain_shape or (1,))
        self._bands, self._box_names = bands(self._numbers), dict[Box, str]()
        self._band_names = [curves.band_name(self._numbers[b > 0]) for b in self._bands.T]
        slowest = np.argsort(self._numbers, kind="stable")
        self._slow = slowest[: max(_MOST_COORDINATES // curves.n_channels, 1)]
        count = min(max(len(sample) // 5, 2), _MOST_COMPONENTS)
        standardized = self._standardize(sample)
        self._components = Components(self._coordinates(standardized), count)
        # The detail is correlated over about this many points, so closer lags would be redundant.
        spectrum = shares((standardized.white**2).sum(1)).sum(0)
        dof = spectrum.sum() ** 2 / ((spectrum**2).sum() or 1)
        self._step = max(round(curves.n_points / max(dof, 1) / 1.5), 1)

    def __call__(self, functions: Floats) -> list[_Group]:
        """Score `functions` (b, G, p)."""
        standardized = self._standardize(functions)
        pointwise, white = standardized.pointwise**2, standardized.white**2
        groups = list(self._overall(standardized, pointwise, white))
        if self._curves.n_points > 1:
            detail = standardized.detail
            groups += self._by_frequency(standardized, shares(white).sum(1))
            groups += self._by_place("place", "share of", shares(pointwise).sum(1))
            groups += self._by_place("fine place", "roughness at", shares(detail**2).sum(1))
            groups += self._by_lag(detail)
        if self._curves.n_channels > 1:
            groups += self._by_channel(standardized.pointwise, "")
        if self._curves.n_channels > 1 and self._curves.n_points > 1:
            groups += self._by_channel(standardized.white, " in the detail")
            groups += self._within_channels(shares(pointwise), shares(white))
        return [group for group in groups if len(group.names)]

    def _box_name(self, box: Box) -> str:
        """Name each only once. Unlike `functools.cache`, a dict lets a monitor be pickled."""
        if box not in self._box_names:
            self._box_names[box] = self._curves.box_name(box)
        return self._box_names[box]

    def _coordinates(self, standardized: Standardized) -> Floats:
        return standardized.coefficients[:, :, self._slow].reshape(
            len(standardized.coefficients), -1
        )

    def _overall(
        self, standardized: Standardized, pointwise: Floats, white: Floats
    ) -> Iterator[_Group]:
        scores, distances = self._components.whitened(self._coordinates(standardized))
        sizes = np.column_stack([pointwise.sum((1, 2)), white.sum((1, 2)), distances])
        smallness = -np.log(np.maximum(sizes, 1e-18))
        # Under heavy tails the smallest functions are the most informative, hence the squares.
        yield _Group("spread", [LOW_SPREAD] * 2, smallness[:, [0, 2]], 1, power=1)
        yield _Group("spread", [LOW_SPREAD] * 2, smallness[:, [1, 2]], 2, power=2)

        energies, count = shares(scores**2, distances), scores.shape[1]
        for j in range(min(count, 24)):
            name = f"share of component {j + 1}"
            yield _Group("component", [name], energies[:, j, None], 1 / (j + 1) ** 1.5)
        for first in (1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48):
            if first < count:
                name = f"share of components {first} to {min(2 * first, count)}"
                together = energies[:, first - 1 : 2 * first].sum(1, keepdims=True)
                yield _Group("component", [name], together, 0.08)
        for j in range(1, min(count, 10)):
            names = [f"correlation of components {i + 1} and {j + 1}" for i in range(j)]
            products = shares(scores[:, :j] * scores[:, j, None], distances)
            yield _Group("component pair", names, products, 1 / j, power=1)

    def _by_frequency(self, standardized: Standardized, white: Floats) -> Iterator[_Group]:
        yield _Group("band", [f"share of {name}" for name in self._band_names], white @ self._bands)
        # Measurement noise dominates high frequencies, so roughness is also taken without them.
        waves, top = (standardized.coefficients**2).sum(1), self._numbers.max()
        for limit in [top / 2**halvings for halvings in range(5) if top >= 3 * 2**halvings]:
            slow = self._numbers <= limit
            steepness = (self._numbers[slow] / limit) ** 2
            both = [shares(each[:, slow]) @ steepness for each in (waves, white)]
            yield _Group("roughness", ["roughness"] * 2, np.column_stack(both), power=1)

    def _by_place(self, family: str, lead: str, energies: Floats) -> Iterator[_Group]:
        shaped = energies.reshape(-1, *self._curves.domain_shape)
        for boxes, sums in window_sums(shaped, 60 if self._curves.domain_ndim == 1 else 400):
            yield _Group(family, [f"{lead} {self._box_name(box)}" for box in boxes], sums)

    def _by_lag(self, detail: Floats) -> Iterator[_Group]:
        """Autocorrelations along a curve, cross-correlations, or an image's anisotropy."""
        shape, p = self._curves.domain_shape, len(self._channels)
        totals, detail = (detail**2).sum((1, 2)), detail.reshape(-1, p, *shape)

        def own(shift: tuple[int, ...]) -> Floats:
            return np.einsum("ncc->n", shifted_products(detail, shift))

        if len(shape) > 1:
            for first, second in crossed_shifts(shape):
                name = f"correlation along {first} less that along {second}"
                yield _Group(
                    "lag", [name], shares(own(first) - own(second), totals)[:, None], power=1
                )
            return
        step = min(self._step, shape[0] // 2)
        apart = lags(shape[0], step, 32)
        sums = [np.einsum("npg,npg->n", detail[..., :-lag], detail[..., lag:]) for lag in apart]
        names = [f"correlation of points {lag} apart" for lag in apart]
        yield _Group("lag", names, shares(np.transpose(sums), totals), power=1)
        if p > 1 and (count := min(_MOST_LAGGED_PAIRS // (p * p - p), 8)):
            pairs = list(permutations(map(self._curves.channel_name, range(p)), 2))
            for lag in lags(min(shape[0] // 2, 3 * count * step), step, count):
                names = [
                    f"correlation of {a} and {b} {counted(lag, 'point')} later" for a, b in pairs
                ]
                products = shifted_products(detail, (lag,))[:, ~np.eye(p, dtype=bool)]
                yield _Group("lagged pair", names, shares(products, totals), power=1)

    def _by_channel(self, values: Floats, where: str) -> Iterator[_Group]:
        energies, p = (values**2).sum(2), len(self._channels)
        names = [f"share of {name}{where}" for name in self._channels]
        yield _Group("channel", names, shares(energies))
        if p <= MOST_PAIRED_CHANNELS and p * p * len(self._curves) <= _MOST_SCORES:
            pairs = combinations(map(self._curves.channel_name, range(p)), 2)
            names = [f"correlation of {first} and {second}{where}" for first, second in pairs]
            products = (values @ values.swapaxes(1, 2))[:, *np.triu_indices(p, 1)]
            yield _Group("channel pair", names, shares(products, energies.sum(1)), power=1)

    def _within_channels(self, pointwise: Floats, white: Floats) -> Iterator[_Group]:
        curves = self._curves
        if curves.n_channels > 32 or 32 * curves.n_channels * len(curves) > _MOST_SCORES:
            return
        ends = np.array([0, 1 / 16, 1 / 4, 1.01]) * self._numbers.max()
        thirds = [(low <= self._numbers) & (self._numbers < high) for low, high in pairwise(ends)]
        for c, channel in enumerate(self._channels):
            for boxes, sums in window_sums(pointwise[:, c].reshape(-1, *curves.domain_shape), 10):
                names = [f"share of {channel} at {self._box_name(box)}" for box in boxes]
                yield _Group("part of a channel", names, sums)
            for band in filter(np.any, thirds):
                name = f"share of {channel} in {curves.band_name(self._numbers[band])}"
                energies = white[:, c, band].sum(1, keepdims=True)
                yield _Group("part of a channel", [name], energies, 1 / 3)
