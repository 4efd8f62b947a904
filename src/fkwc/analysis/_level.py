"""The level of a series: its component series, their fit, and the prediction errors that remain.

The components of a channel are its mean over each observation, and a few principal scores of its
*shape*, which is the curve less that mean. A channel whose noise grows with its level is modelled
in logs, and its shape is then relative to the mean.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from fkwc._core.least_squares import orthonormal
from fkwc._core.norms import leading_scores
from fkwc._core.sparse import MOST_FILLED
from fkwc._core.types import Floats, Ints
from fkwc.analysis._fitting import fit_model
from fkwc.analysis._model import Component, Design, Fit, Model, WinsorisedSeries, build_design
from fkwc.analysis._noise import local_variances
from fkwc.analysis._readings import SAMPLE, Readings, polished
from fkwc.analysis._regressors import Regressor, other_cycles
from fkwc.analysis._robust import fenced, observed_mean, quantile, winsorised
from fkwc.analysis._screening import may_change
from fkwc.analysis._significance import Rules

SCORES = 8
"""Principal scores of the shape, shared among the channels; each has at least one."""

_SPARSE_SCORES = 2  # further ones would mostly show how the gaps between few readings were bridged
# A sine: a principal direction within 30 degrees of the autocorrelation factor is dropped.
_APART = 0.5
_OUTLYING = 3.0  # times the median norm of a shape; one Gaussian score passes it in 4% of rows
_RANDOM_WALK = 3.0  # the variogram at lag 4 over that at lag 1, which is 4 in a random walk
_AUTOCORRELATED = 2.0  # the same ratio under an AR(1) of about 0.55
_MEAN_SHARE = 0.6  # of a channel's alpha; score j has a share of the rest in proportion to 1 / j
_LOG_GAIN = 4.0  # the gain from which logs are taken: a z of 2
# The least share of positive levels for logs; with more zeros the likelihood is unbounded.
_POSITIVE = 0.9
_LEAST = 0.01  # of the median: what replaces a zero in logs
# Times a median absolute change: about a random walk's deviation over three times the lag.
_LONG_RUN = 2.5
_HIDING = 0.5  # the autocorrelation from which noise may hide pieces; it triples their variance
_LONG_SERIES = 20_000  # rows, from which fitting all the scores would take over a second
_FITTED_ROWS = 500  # for the principal directions
_CLEAR = 2.5  # standard errors, below which an autocorrelation is taken as 0


@dataclass(frozen=True, eq=False)
class Channel:
    """One channel of the `readings`, in `unit`s of its typical first difference."""

    readings: Readings
    number: int
    least: float | None = None
    """The least value of which a log is taken; None if logs are not."""

    @property
    def weights(self) -> Floats:
        """The weights (G,) of an unweighted mean over the points."""
        return np.full(self.readings.curves.n_points, 1 / self.readings.curves.n_points)

    @property
    def unit(self) -> float:
        """One of its units, in the data's."""
        scales = self.readings.scales[:, self.number]
        return float((scales / len(scales)).sum())

    def has_ratios(self, fit: Fit) -> bool:
        """Whether its zero is a true one, and a `fit` of it is never negative."""
        is_positive = self.least is not None or fit.series.values.min() >= 0
        return bool(is_positive) and self.readings.has_true_zero(self.number)

    def read(self, rows: slice | Ints) -> Floats:
        """Some curves, shape (b, G)."""
        readings, own = self.readings, (slice(None), self.number)
        offsets = readings.read(rows, self.number) * (readings.scales[own] / self.unit)
        return offsets + readings.centres[own] / self.unit

    def along(self, directions: Floats, scaled: Callable[[Floats], Floats] = np.asarray) -> Floats:
        """The products (n, ...) of its curves with `directions` (G, ...); NaN in its gaps."""
        products = np.concatenate(
            self.readings.by_blocks(lambda rows: scaled(self.read(rows)) @ directions)
        )
        products[~self.readings.observed[:, self.number]] = np.nan
        return products

    def mean_over(self, points: list[int]) -> Floats:
        """Each curve's mean (n,) over some `points`; NaN if it has no reading there.

        Interpolated values are left out, since they would blur a local change.
        """
        readings = self.readings
        values = np.concatenate(readings.by_blocks(lambda rows: self.read(rows)[:, points]))
        counted = readings.counted(readings.observed)[:, points, self.number]
        values[~counted] = np.nan
        seen = np.flatnonzero(counted.any(1))
        centres = polished(values[seen[:: 1 + len(seen) // SAMPLE]])
        return observed_mean(values - centres, 1) + np.nanmean(centres)

    def scaled(self, values: Floats) -> Floats:
        """The `values` on the scale of the model. In logs, a negative one becomes an outlier."""
        return values if self.least is None else np.log(values.clip(self.least))

    def unscaled(self, values: Floats) -> Floats:
        """The inverse of `scaled`."""
        return values if self.least is None else np.exp(values)

    def component(self, means: Floats, share: float = 1.0) -> Component:
        """The component series of some `means` (n,) over points, on the scale of the model."""
        resolution = self.readings.resolutions[self.number] / self.readings.curves.n_points**0.5
        if self.least is not None:
            resolution /= np.nanmean(fenced(means[~np.isnan(means)])).clip(self.least)
        return Component(self.scaled(means), share, resolution)

    def shapes(self, curves: Floats) -> Floats:
        """Some `curves` (b, G) less their means; in logs, also divided by those."""
        means = curves @ self.weights[:, None]
        return (curves - means) / self.stretch(means)

    def stretch(self, means: Floats) -> Floats:
        """The factor that multiplies the shape at these `means`: the means in logs, and else 1."""
        return np.ones_like(means) if self.least is None else means.clip(self.least)


@dataclass(frozen=True, eq=False)
class ChannelFit:
    """The fitted level of one `channel`."""

    channel: Channel
    mean: Fit
    means: Floats
    """Its observed mean over each observation, shape (n,)."""
    fitted: Floats
    """The fitted values of those means."""
    shape_slopes: Floats
    """The shape's coefficients on the design and then on the pieces, shape (d + m, G)."""
    spread: float
    """The root mean square of the residuals, on the scale of the model."""
    roots: tuple[float, float]
    """The lag-1 autocorrelations of the residuals of the mean, and of those of the shape."""

    @property
    def long_run_scale(self) -> float:
        """The size of its change over a sixteenth of the series, by which channels are compared."""
        adjusted, lag = self.mean.series.adjusted, 1 + len(self.mean.residuals) // 16
        median_change = quantile(np.abs(adjusted[lag:] - adjusted[:-lag]))
        return float(np.hypot(self.spread, _LONG_RUN * median_change))


@dataclass(frozen=True, eq=False)
class Level:
    """The fitted level of all channels."""

    readings: Readings
    model: Model
    owners: Ints
    """The channel of each component. A channel's first is its mean."""
    channels: dict[int, ChannelFit]
    residuals: Floats
    """The errors of prediction (n, G, p), scaled as the readings; 0 where none was observed."""

    @property
    def effects(self) -> Floats:
        """The pieces' effects (m, k), in spreads; with several channels, in long-run scales."""
        scales = {
            c: each.long_run_scale if len(self.channels) > 1 else each.spread
            for c, each in self.channels.items()
        }
        return np.transpose(
            [fit.effects / scales[c] for fit, c in zip(self.model.fits, self.owners, strict=True)]
        )

    @property
    def is_constant(self) -> bool:
        """Whether the series is a constant and white noise."""
        is_autocorrelated = any(any(each.roots) for each in self.channels.values())
        return not (self.model.regressors or self.model.pieces or is_autocorrelated)


def fit_level(
    readings: Readings,
    regressors: Sequence[Regressor],
    rules: Rules,
    show: Callable[[int], object] = int,
) -> Level:
    """Fit all channels jointly, with these candidate `regressors` and any cycles that are found.

    `show` is told as each of three stages is done.
    """
    n, varying = len(readings.curves), readings.varying_channels
    unlogged = [Channel(readings, c) for c in varying]
    means = {each.number: each.along(each.weights) for each in unlogged}
    design = build_design(regressors, n)

    def alone(component: Component) -> Model:
        return fit_model([component], regressors, readings.clock.ticks, rules)

    fit_alone = alone if regressors and len(varying) == 1 else None
    channels = [_on_best_scale(each, means[each.number], design, fit_alone) for each in unlogged]
    if any(each.least for each in channels):
        regressors = [each.with_logs() for each in regressors]
    groups = [_components(each, means[each.number], len(varying)) for each in channels]
    values = [each.values for group in groups for each in group]
    cycles = other_cycles(values, readings.clock, rules.alpha / len(values), readings.threads)
    if n > _LONG_SERIES and not (regressors or cycles):
        groups = [[mean, *(x for x in rest if may_change(x, rules))] for mean, *rest in groups]
    components = [each for group in groups for each in group]
    show(1)
    fit_all = partial(
        fit_model,
        components,
        [*regressors, *cycles],
        readings.clock.ticks,
        rules,
        threads=readings.threads,
    )
    model = fit_all()
    is_persistent = _autocorrelation(model.fits[0].residuals[:, None]) > _HIDING
    if not model.pieces and len(groups[0]) > 1 and is_persistent:
        # The pieces that the shape's scores propose can crowd out those of the mean.
        proposed = alone(unlogged[0].component(means[varying[0]])).pieces
        model = fit_all(proposed) if proposed else model
    show(2)
    owners = np.repeat(varying, [len(group) for group in groups])
    residuals, fits = np.zeros(readings.shape, readings.curves.dtype), {}
    for each in channels:
        mean = model.fits[owners.searchsorted(each.number)]
        if each.least and readings.curves.n_points > 1:
            mean = model.fit(
                each.component(means[each.number]), mean.effects != 0, mean.series.is_walk
            )
        fits[each.number] = _predicted(
            each, model, mean, means[each.number], residuals[..., each.number]
        )
    show(3)
    return Level(readings, model, owners, fits, residuals)


def _on_best_scale(
    channel: Channel, means: Floats, design: Design, fit_alone: Callable[[Component], Model] | None
) -> Channel:
    """The `channel` in logs, if that raises its likelihood enough (after Box and Cox 1964).

    The likelihood is Laplace's, of the first differences. A change in a cycle can look like noise
    that grows with the level, so given `fit_alone`, the innovations of a full fit must agree.
    """
    usual = fenced(means[~np.isnan(means)])
    if usual.min() < 0 or quantile(usual, 1 - _POSITIVE) <= 0:
        return channel
    least = min(_LEAST * quantile(usual), usual.min() / 2 or np.inf)
    logs = replace(channel, least=least + channel.component(means).resolution / 2)

    def differences(component: Component) -> tuple[WinsorisedSeries, Floats]:
        series = WinsorisedSeries(component, design)
        return series, np.diff(fenced(series.raw) - series.values + series.adjusted)

    def innovations(component: Component) -> tuple[WinsorisedSeries, Floats]:
        assert fit_alone
        fit = fit_alone(component).fits[0]
        return fit.series, fit.innovations + fenced(fit.series.raw) - fit.series.values

    for noise_of in [differences, innovations] if fit_alone else [differences]:
        deviances = []
        for each in channel, logs:
            series, noise = noise_of(each.component(means))
            size = (
                fenced(np.abs(noise - quantile(noise))).mean() + series.floor**0.5
            )  # Laplace scale
            jacobian = np.log(each.stretch(each.unscaled(series.values))).mean()
            deviances.append(2 * len(noise) * (np.log(size) + jacobian))
        if deviances[0] - deviances[1] <= _LOG_GAIN:
            return channel
    return logs


def _components(channel: Channel, means: Floats, n_channels: int) -> list[Component]:
    """A channel's mean, and the principal scores of its shape."""
    weights, seen = channel.weights, np.flatnonzero(~np.isnan(means))
    mean = channel.component(means, 1 / n_channels)
    if len(weights) == 1:
        return [mean]
    sample = channel.scaled(channel.read(seen[:: 1 + len(seen) // _FITTED_ROWS]))
    sample -= sample.mean(1, keepdims=True)
    # The principal scores of a walk would look like trends.
    if _variogram_grows(sample, _RANDOM_WALK):
        sample = np.diff(sample, axis=0)
    sample -= np.median(sample, axis=0)
    sizes = np.linalg.norm(sample, axis=1, keepdims=True)
    sample /= np.maximum(sizes, np.quantile(sizes, 0.75) + 1e-9)
    count = min(max(SCORES // n_channels, 1), len(weights) - 1)
    count = min(count, _SPARSE_SCORES) if channel.readings.curves.samples else count
    directions = np.empty((len(weights), 0))
    if sizes.max() > 1e-9:
        directions = sample.T @ leading_scores(sample, min(2 * count, len(weights) - 1))
        factor, gaps = np.empty((len(weights), 0)), channel.readings.gaps
        is_interpolated = gaps is not None and gaps[seen, :, channel.number].mean() > MOST_FILLED
        # Autocorrelated noise always yields such a factor, and interpolated gaps bias it.
        if not (is_interpolated or _variogram_grows(means[seen, None], _AUTOCORRELATED)):
            is_usual = sizes[:, 0] <= _OUTLYING * np.median(sizes)
            factor = directions @ _max_autocorrelation_factor(sample[is_usual] @ directions)
            factor /= np.linalg.norm(factor, axis=0)
        directions = directions[:, :count] / np.linalg.norm(directions[:, :count], axis=0)
        directions -= factor @ (factor.T @ directions)  # so that no shift is counted twice
        directions = np.hstack([factor, directions[:, np.linalg.norm(directions, axis=0) > _APART]])
    directions -= directions.mean(0)
    directions /= np.linalg.norm(directions, axis=0) * np.sqrt(len(weights))
    # In logs, the first component is the mean of the logs, which is the more robust to spikes.
    scores = channel.along(np.column_stack([weights, directions]), channel.scaled)
    shares = 1 / np.arange(1, scores.shape[1])
    shares = np.append(_MEAN_SHARE, shares * (1 - _MEAN_SHARE) / (shares.sum() or 1)) / n_channels
    return [Component(*each, mean.resolution) for each in zip(scores.T, shares, strict=True)]


def _variogram_grows(values: Floats, ratio: float) -> bool:
    """Whether the variogram of `values` (n, k) grows by a `ratio` from lag 1 to lag 4."""
    near, far = (np.median(((values[lag:] - values[:-lag]) ** 2).sum(1)) for lag in (1, 4))
    return bool(far > ratio * near)


def _max_autocorrelation_factor(scores: Floats) -> Floats:
    """The weights (k, 1) of the combination of `scores` with the highest lag-1 autocorrelation.

    It reveals a step that is small in each score (Haugen et al. 2015). The shape is (k, 0) unless
    that autocorrelation stands out, and the other combinations look like white noise.
    """
    basis, matrix = orthonormal(scores - scores.mean(0))
    roots, vectors = np.linalg.eigh(basis[1:].T @ basis[:-1] + basis[:-1].T @ basis[1:])
    chance = 2 * np.sqrt(2 * len(roots) / len(basis))  # the top eigenvalue of white noise (Wigner)
    stands_out = roots.max(initial=0) > chance and np.median(roots) < chance / 3
    return matrix @ vectors[:, -1:] if stands_out else np.empty((len(matrix), 0))


def _predicted(channel: Channel, model: Model, mean: Fit, means: Floats, out: Floats) -> ChannelFit:
    """Predict each curve from the fit and the previous residual. The errors (n, G) go to `out`."""
    readings, rows = channel.readings, mean.series.rows
    fitted = model.fitted(mean)
    root = _autocorrelation(mean.residuals[:, None])
    predicted = channel.unscaled(fitted[rows] + root * np.append(0, mean.residuals[:-1]))
    errors = means[rows] - predicted
    errors[0] *= np.sqrt(1 - root**2)
    errors -= _precision_weighted_mean(winsorised(errors, 0)[:, None])
    design = model.all_columns[rows]
    slopes: Floats = np.zeros((design.shape[1], 1))
    variance, shape_root = mean.residuals.var(), 0.0
    if readings.curves.n_points == 1:
        out[rows, 0] = errors
    else:
        readings.by_blocks(lambda rows: np.copyto(out[rows], channel.shapes(channel.read(rows))))
        shapes = out[rows] if len(rows) < len(out) else out
        slopes, energy, shape_root = _predict_shapes(readings, shapes, design)
        profile = np.ones(shapes.shape[1])  # how an error in the mean spreads over the curve
        if channel.least is not None:
            profile += design.mean(0) @ slopes
        stretches, units = (
            channel.stretch(means[rows]),
            readings.scales[:, channel.number] / channel.unit,
        )

        def restore(some: slice) -> None:
            own = shapes[some] * stretches[some, None] + np.outer(errors[some], profile)
            out[rows[some]] = own / units

        # The rows are gathered in a copy unless all were observed, so no block overwrites another.
        readings.by_blocks(restore)
        out[np.isnan(means)] = 0
        variance += energy
    spread = float(np.sqrt(variance + mean.series.floor))
    return ChannelFit(
        channel, mean, means, channel.unscaled(fitted), slopes, spread, (root, shape_root)
    )


def _predict_shapes(
    readings: Readings, shapes: Floats, design: Floats
) -> tuple[Floats, float, float]:
    """Replace `shapes` (n, G) by the prediction errors of a robust regression with AR(1) noise.

    Returns the coefficients, the residual variance and the lag-1 autocorrelation.
    """

    def subtract(step: Floats) -> Floats:
        """Take a fit from the shapes, and return their norms (n,)."""

        def norms(rows: slice) -> Floats:
            shapes[rows] -= design[rows] @ step
            return np.sqrt(np.einsum("ng,ng->n", shapes[rows], shapes[rows], dtype=float))

        return np.concatenate(readings.by_blocks(norms)) + 1e-150

    slopes = np.zeros((design.shape[1], shapes.shape[1]))
    slopes[0] = np.median(shapes[:: 1 + len(shapes) // _FITTED_ROWS], axis=0)
    sizes, hampel = subtract(slopes), partial(winsorised, resolution=0)
    for clip in fenced, hampel:
        weights = (clip(sizes) / sizes).clip(max=1)[:, None]
        basis, matrix = orthonormal(design * weights)
        step = matrix @ ((basis * weights).T @ shapes)
        sizes, slopes = subtract(step), slopes + step
    weights = (hampel(sizes) / sizes).clip(max=1)
    root, variance = _autocorrelation(shapes, weights), np.sum((weights * sizes) ** 2) / shapes.size
    mean = _precision_weighted_mean(shapes, weights)
    if root:
        shapes[1:] -= shapes[:-1] * (root * weights[:-1, None]).astype(shapes.dtype)
    shapes -= (1 - root) * mean
    shapes[0] *= np.sqrt(1 - root**2)
    shapes /= np.sqrt(1 - (basis**2).sum(1, keepdims=True).clip(max=0.5))
    return slopes, float(variance), root


def _precision_weighted_mean(residuals: Floats, shrinkage: Floats | float = 1.0) -> Floats:
    """The mean (k,) of `residuals` (n, k) times their `shrinkage` (n,), by local precisions.

    So a volatile regime cannot dominate it.
    """
    few_columns = (residuals[:, :: 1 + residuals.shape[1] // 8].T * shrinkage).T
    changes = np.abs(np.diff(few_columns, axis=0, prepend=0)).mean(1)
    variances = local_variances(
        changes.astype(float) ** 2, 1e-12 * float(changes.mean()) ** 2 + 1e-300
    )
    return (shrinkage / variances) @ residuals / (1 / variances).sum()


def _autocorrelation(residuals: Floats, shrinkage: Floats | float = 1.0) -> float:
    """The pooled lag-1 autocorrelation of the same; 0 unless it is significantly positive."""
    weights = np.broadcast_to(shrinkage, len(residuals))
    total = np.einsum("nk,nk->n", residuals, residuals, dtype=float) @ weights**2 + 1e-300
    products = np.einsum("nk,nk->n", residuals[1:], residuals[:-1], dtype=float)
    products *= weights[1:] * weights[:-1]
    is_significant = products.sum() > _CLEAR * np.linalg.norm(products)
    return float(products.sum() / total) if is_significant else 0.0
