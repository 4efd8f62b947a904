"""Remove a moving mean from a sequence of functions before they are ranked.

The model of the level, fitted to a coarse copy of the functions, gives the dates of the steps and
ramps. Each point is then regressed on those, with Huber's weights for whole functions.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from fkwc._core.functions import Functions
from fkwc._core.least_squares import orthonormal
from fkwc._core.norms import clip_norms
from fkwc._core.storage import Computed, Rows
from fkwc._core.threads import single_threaded_blas, spans
from fkwc._core.types import Floats, Ints
from fkwc.analysis._level import SCORES, fit_level
from fkwc.analysis._readings import BLOCK, Readings, in_units
from fkwc.analysis._search import Piece, ramps
from fkwc.analysis._significance import SHORTEST, Rules
from fkwc.changepoint._mean_change import MeanChange
from fkwc.changepoint._penalty import ALPHA

_RULES = Rules(ALPHA, SHORTEST)
_SCREENING = replace(_RULES, alpha=0.01)  # a long series has power to spare, and costs more to fit
_MOST_ROWS, _MOST_POINTS = 2000, 256  # of the coarse copy, which then takes a fraction of a second
_REFITS = 3  # of Huber's weights, which start from the median
_SHUFFLES = 99
_LARGEST = 1e150  # whose square a float still holds
_ROUNDINGS = 64  # units in the last place, which a regression's rounding errors stay below
_MOST_LEVERAGE = 0.5


def channel_scales(curves: Functions) -> Floats:
    """Each channel's typical absolute difference between sampled functions, shape (p,)."""
    sample = curves.sample(0, len(curves), 200, BLOCK).astype(float)
    differences = np.abs(np.diff(sample / 2, axis=0)).mean(1)
    usual = np.median(differences, axis=0)
    return np.where(usual > 0, usual, differences.mean(0)) + np.finfo(float).tiny


def mean_changes(curves: Functions) -> list[MeanChange]:
    """Find the steps and ramps in the mean. A long series is first screened by means of blocks."""
    n = len(curves)
    with single_threaded_blas:
        if n > 2 * _MOST_ROWS and not _fitted_changes(_coarse(curves, n // _MOST_ROWS), _SCREENING):
            return []
        return _fitted_changes(curves if curves.samples else _coarse(curves, 1), _RULES)


def _fitted_changes(curves: Functions, rules: Rules) -> list[MeanChange]:
    if not (readings := Readings(curves, 0)).varying_channels:
        return []
    model = fit_level(readings, [], rules).model
    pairs = zip(model.pieces, model.pvalues.tolist(), strict=True)
    return sorted(MeanChange(*piece, pvalue) for piece, pvalue in pairs)


def _coarse(curves: Functions, length: int) -> Functions:
    """Average blocks of rows of this `length`, and near points. Many channels become one curve."""
    scales, count = channel_scales(curves), len(curves) // length
    channels = curves.n_channels if curves.n_channels <= SCORES else 1
    points = curves.n_values // channels
    edges = np.unique(np.arange(_MOST_POINTS) * points // _MOST_POINTS)
    blocks = []
    for some in spans(count, BLOCK // (length * points * channels)):
        block = curves.read(slice(some.start * length, min(some.stop, count) * length))
        block = (block.reshape(-1, length, *block.shape[1:]) / length).sum(1, dtype=float)
        block = in_units(block, scales).swapaxes(1, 2).reshape(len(block), channels, points)
        blocks.append(np.add.reduceat(block, edges, 2).swapaxes(1, 2))
    values = np.concatenate(blocks)
    filled = None
    if curves.filled is not None and curves.filled.shape == values.shape:
        filled = curves.filled
    axes = (np.arange(len(edges), dtype=float),)
    return Functions(Rows(values, "The data", None), axes, filled=filled)


def centred(curves: Functions, changes: Sequence[MeanChange]) -> Functions:
    """Subtract a mean that moves at these `changes`. Rows are made as they are read."""
    columns = ramps([Piece(each.start, each.end) for each in changes], np.arange(len(curves)))
    has_stepped = (np.diff(columns, axis=0, prepend=0) == 1).any(1)
    return _residuals(curves, columns, has_stepped.cumsum())


def means_differ(curves: Functions, groups: Ints, seed: int) -> bool:
    """Whether some `groups`, numbered from 0, differ in their means, by a permutation test.

    Norms are clipped at their median. The statistic leaves out each function's product with itself,
    so that a larger spread does not count as another mean (Chen and Qin 2010).
    """
    rng, count = np.random.default_rng(seed), groups.max() + 1
    most = max(_MOST_ROWS // count, 2)
    rows = np.sort(np.hstack([rng.permutation(each)[:most] for each in _members(groups)]))
    sample = _coarse(curves.subset(rows), 1).read(slice(None)).reshape(len(rows), -1)
    sample = clip_norms(sample - np.median(sample, axis=0))
    sample -= sample.mean(0)
    products = sample @ sample.T
    np.fill_diagonal(products, 0)

    def statistic(labels: Ints) -> float:
        return sum(products[np.ix_(each, each)].sum() / len(each) for each in _members(labels))

    observed = statistic(groups[rows])
    shuffled = [statistic(rng.permutation(groups[rows])) for _ in range(_SHUFFLES)]
    return bool(observed > np.quantile(shuffled, 1 - ALPHA))


def centred_in_groups(curves: Functions, groups: Ints) -> Functions:
    """Subtract from each function the mean of its group. The `groups` are numbered from 0."""
    dummies = groups[:, None] == np.arange(1, groups.max() + 1)
    return _residuals(curves, dummies.astype(float), groups)


def _members(groups: Ints) -> list[Ints]:
    """The rows of each group."""
    return np.split(np.argsort(groups, kind="stable"), np.bincount(groups).cumsum()[:-1])


def _residuals(curves: Functions, columns: Floats, groups: Ints) -> Functions:
    """Robust residuals on a constant and some `columns`. Each of the `groups` has its scale."""
    design = np.column_stack([np.ones(len(curves)), columns])
    scales, root_weights = channel_scales(curves), np.ones(len(curves))
    blocks = spans(len(curves), BLOCK // curves.n_values)
    slopes: Floats = np.zeros((design.shape[1], curves.n_values))
    slopes[0] = np.median(curves.sample(0, len(curves)), axis=0).ravel()

    def flat(part: Rows, some: slice | Ints) -> Floats:
        return part[some].reshape(-1, slopes.shape[1]).astype(float)

    def regressed(part: Rows, basis: Floats, matrix: Floats) -> Floats:
        weights = basis * root_weights[:, None]
        return matrix @ sum(weights[some].T @ flat(part, some) for some in blocks)

    with single_threaded_blas:
        for _ in range(_REFITS):
            left = (flat(curves.values, some) - design[some] @ slopes for some in blocks)
            scaled = (in_units(each, np.tile(scales, curves.n_points), _LARGEST) for each in left)
            sizes = np.concatenate([np.linalg.norm(each, axis=1) for each in scaled])
            root_weights = np.sqrt(_huber_weights(sizes, groups))
            basis, matrix = orthonormal(design * root_weights[:, None])
            slopes = regressed(curves.values, basis, matrix)
        others = [regressed(each, basis, matrix) for each in curves.derivatives]
    # Correct for leverage, or a short segment would look less variable than a long one.
    factors = 1 / np.sqrt(1 - (basis**2).sum(1, keepdims=True).clip(max=_MOST_LEVERAGE))

    def read(part: Rows, own: Floats, some: slice | Ints) -> Floats:
        fitted = design[some] @ own
        left = (flat(part, some) - fitted) * factors[some]
        # Zero what is only rounding error, which ranks would treat as signal.
        left *= np.abs(left) > _ROUNDINGS * np.finfo(part.dtype).eps * np.abs(own).max(0)
        largest = np.finfo(part.dtype).max
        return left.clip(-largest, largest).astype(part.dtype)

    values, *derivatives = (
        Rows(Computed(partial(read, part, own), part.shape, part.dtype), "The data", None)
        for part, own in zip((curves.values, *curves.derivatives), (slopes, *others), strict=True)
    )
    return replace(curves.moving_with(columns), values=values, derivatives=tuple(derivatives))


def _huber_weights(sizes: Floats, groups: Ints) -> Floats:
    """1 up to the median size in a row's group, and less beyond."""
    limits = np.array([np.median(sizes[each]) if len(each) else 0 for each in _members(groups)])
    return ((limits[groups] + 1e-12) / (sizes + 1e-12)).clip(max=1)
