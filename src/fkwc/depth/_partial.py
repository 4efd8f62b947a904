"""The depth of partially observed functions, which a change in the sampling does not move.

Each reading is ranked by its distance from the median, among the readings of its cell. So is each
step from one reading to the next, relative to steps over like lags. A function's outlyingness is
the mean of the scores of those ranks, as in the integrated depth of Elías et al. (2023).

A mean of few scores is noisier than one of many. So the means are ranked within strata of functions
with like sampling. That alone would hide a change that comes with a change in the sampling. But a
value's score has mean 0 under any sampling, so each stratum's mean of those is added back. Steps
over unlike lags cannot be compared, so they count only within a stratum.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

import numpy as np
from numpy.polynomial.legendre import legvander
from scipy.special import ndtr, ndtri

from fkwc._core.functions import Functions, Samples
from fkwc._core.least_squares import orthonormal
from fkwc._core.sparse import as_observed, cells_of
from fkwc._core.threads import Threads
from fkwc._core.types import Floats, Ints
from fkwc.depth._functional import Depth, Measured
from fkwc.depth._ranking import LOW_SPREAD, View

if TYPE_CHECKING:
    import pandas as pd

# The benchmark ``sparse_levels`` checks the level that these three keep.
_LAGS = 12  # classes of lags, each with its own usual step
_PLACES = 3  # strata of the mean cell of a function's readings; their number goes by doublings
_PRIOR = 4  # functions: the weight of the pooled variance in that of a stratum
_DEGREE = 12  # which follows a bump over a fifth of the domain to about 1%
_HUBER = 3.0  # times the median residual: two standard deviations of Gaussian noise
_REFITS = 6  # of Huber's regression; each cuts the pull of outliers several times
_TINY = 1e-300


@dataclass(frozen=True)
class Deviations:
    """The absolute `residuals` (N, p) about each cell's median, and the `steps` between them.

    A step is relative to the median of those over like lags, and NaN at a curve's first reading.
    """

    samples: Samples
    n: int
    residuals: "pd.DataFrame"
    steps: "pd.DataFrame"

    @classmethod
    def of(cls, curves: Functions) -> "Deviations":
        """Those of the readings that were observed."""
        import pandas as pd

        curves = as_observed(curves)
        samples = curves.samples
        assert samples
        values = pd.DataFrame(curves.read(slice(None))[samples[:2]] + samples.offsets)
        values += _dither(samples.values)
        if samples.design.size:
            values = _less_moving_mean(
                values - values.groupby(samples.cells).transform("median"), samples
            )
        residuals = values - values.groupby(samples.cells).transform("median")
        follows = np.diff(samples.rows, prepend=-1) == 0
        steps = residuals.diff().abs()[follows] + _TINY
        lags = cells_of(np.diff(samples.times, prepend=0)[follows].round(9), len(steps) / _LAGS)
        steps /= steps.groupby(lags).transform("median")
        return cls(samples, len(curves), residuals.abs(), steps.reindex(values.index))

    def scores(self, sizes: "pd.DataFrame") -> "pd.DataFrame":
        """Each function's mean (n, p) of the centred Savage scores of `sizes`, ranked in cells."""
        cells = self.samples.cells
        scores = -np.log1p(-_quantiles(sizes, cells))
        scores -= scores.groupby(cells).transform("mean")
        return scores.groupby(self.samples.rows).mean().reindex(range(self.n))

    def standardised(self, scores: "pd.Series", unbiased: "pd.Series | None" = None) -> Floats:
        """Normal scores (n,) within the strata, plus each stratum's mean of the `unbiased` ones."""
        samples = self.samples
        counts, cells = sampling(samples._replace(times=samples.cells + 0.0), self.n).clip(1).T
        strata = np.log2(counts / np.median(counts)).round() * _PLACES
        strata += _PLACES * cells // (samples.cells.max() + 2)
        normal = ndtri(_quantiles(scores, strata))
        if unbiased is not None:
            groups = unbiased.groupby(strata)
            freedom = (groups.transform("count") - 1).clip(0)
            squares = groups.transform("var").fillna(0) * freedom + _PRIOR * unbiased.var()
            weights = ((freedom + _PRIOR) / (squares + 1e-12)).where(unbiased.notna())
            centre = (unbiased * weights).sum() / weights.sum()
            normal += (groups.transform("mean") - centre) * np.sqrt(weights)
        return np.asarray(normal)


def _dither(values: Floats) -> Floats:
    """Noise as wide as the last digit of each channel that has many ties.

    Without it, whatever is subtracted from counts would break their ties in one direction. It is
    the same for any seed, so that the depth and its views rank the same residuals.
    """
    gaps = np.diff(np.sort(values, axis=0), axis=0)
    digits = np.where(gaps > 0, gaps, np.inf).min(0, initial=np.inf)
    is_tied = ((gaps == 0).sum(0) > (gaps > 0).sum(0)) & np.isfinite(digits)
    return np.where(is_tied, digits, 0) * np.random.default_rng(0).uniform(-0.5, 0.5, values.shape)


def _less_moving_mean(values: "pd.DataFrame", samples: Samples) -> "pd.DataFrame":
    """Huber's residuals on polynomials in time, times the design, corrected for leverage.

    A fit to bridged curves blurs a change in the mean's shape. This takes out what it leaves.
    """
    places = 2 * (samples.times - samples.times.min()) / (np.ptp(samples.times) or 1) - 1
    design = np.column_stack([np.ones(len(places)), samples.design])
    products = legvander(places, _DEGREE)[:, :, None] * design[:, None]
    basis, _ = orthonormal(products.reshape(len(places), -1))
    for _ in range(_REFITS):
        limits = _HUBER * values.abs().median()
        values -= basis @ (basis.T @ values.clip(-limits, limits, axis=1).fillna(0).to_numpy())
    return values / np.sqrt(1 - (basis**2).sum(1, keepdims=True).clip(max=1 / 2))


def _quantiles(values: "pd.DataFrame", groups: Ints) -> "pd.DataFrame":
    grouped = values.groupby(groups)
    return (grouped.rank() - 0.5) / grouped.transform("count")


def sampling(samples: Samples, n: int) -> Floats:
    """The number of values in each of `n` functions, and their mean time. Shape (n, 2)."""
    weights = np.isfinite(samples.values).sum(1)
    counts = np.bincount(samples.rows, weights, n)
    places = np.bincount(samples.rows, weights * samples.times, n) / counts.clip(1)
    return np.column_stack([counts, places])


def _or_random(scores: Floats, seed: int) -> Floats:
    """A function with no reading is ranked at random, which keeps the ranks exchangeable."""
    return np.where(np.isnan(scores), np.random.default_rng(seed).normal(size=len(scores)), scores)


@dataclass(frozen=True)
class PartialDepth(Depth):
    """The integrated depth of the values and the steps that were observed."""

    name: ClassVar[str] = "partial"

    def _compute(self, curves: Functions, seed: int, threads: Threads) -> Measured:
        own = Deviations.of(curves)
        values, steps = (own.scores(each).mean(axis=1) for each in (own.residuals, own.steps))
        outlyingness = own.standardised((values + steps.fillna(0)).round(12), values)
        return Measured(ndtr(-_or_random(outlyingness, seed)), {"name": self.name})


def partial_views(curves: Functions, seed: int) -> tuple[View, ...]:
    """The spread of the values alone, their roughness, and each channel's share of the spread."""
    own = Deviations.of(curves)
    channels, steps = own.scores(own.residuals), own.scores(own.steps).mean(axis=1)
    values = channels.mean(axis=1)
    scores = [
        (LOW_SPREAD, "spread", own.standardised(-values, -values)),
        ("roughness", "roughness", own.standardised(steps - values)),
    ]
    for c, each in channels.items() if curves.n_channels > 1 else ():
        scores.append(
            (f"spread of {curves.channel_title(c)}", "channel", own.standardised(each, each))
        )
    return tuple(
        View(name, 1 / curves.n_channels if family == "channel" else 1, _or_random(z, seed), family)
        for name, family, z in scores
    )
