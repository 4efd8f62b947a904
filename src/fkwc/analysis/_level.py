"""The level of a series: its components, their description, and the residuals that it leaves.

Each channel gives its mean over each observation, in logs if its noise grows with it, and a few
principal scores of its shape. In logs, the shape is the curve over its mean.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from fkwc._core.norms import leading_scores
from fkwc._core.types import Floats, Ints
from fkwc.analysis._fitting import fit_model
from fkwc.analysis._model import Component, Design, Fit, Model, WinsorisedSeries, build_design
from fkwc.analysis._noise import local_variances
from fkwc.analysis._readings import Readings
from fkwc.analysis._regressors import Regressor, other_cycles
from fkwc.analysis._robust import fenced, winsorised
from fkwc.analysis._search import orthonormal
from fkwc.analysis._significance import Rules

SCORES = 8
"""Of the shape in all, but at least one for each channel."""

_BRIDGED = 0.05  # of the values; the usual bound below which filling in does little harm
_APART = 0.5  # a sine: a principal direction within 30 degrees of the slowest mix repeats it
_OUTLYING = 3.0  # times the median size of a shape; one Gaussian score passes it in 4% of rows
_WALKING = 3.0  # the variogram at lag 4 over that at lag 1, which is 4 in a walk
_REMEMBERING = 2.0  # the same under an autoregression of about 0.55
_MEAN_SHARE = 0.6  # of a channel's false alarms; the scores have the rest, by their rank
_LOG_GAIN = 4.0  # in -2 log likelihood: a z of 2
_POSITIVE = 0.9  # of the levels, for logs; with more zeros their likelihood has no bound
_LEAST = 0.01  # of the median: what a zero is taken for in logs
_USUAL_MOVES = 2.5  # their median; about the standard deviation of a walk over three of them
_FITTED_ROWS = 500  # for the principal directions
_CLEAR = 2.5  # standard errors, below which an autocorrelation is taken as 0


@dataclass(frozen=True, eq=False)
class Channel:
    """One channel of the `readings`, in `unit`s of its usual move."""

    readings: Readings
    number: int
    least: float | None = None
    """The least value of which a log is taken; None if logs are not."""

    @property
    def weights(self) -> Floats:
        """Those of a plain mean over the points."""
        return np.full(self.readings.curves.n_points, 1 / self.readings.curves.n_points)

    @property
    def unit(self) -> float:
        """One of its units, in the data's."""
        scales = self.readings.scales[:, self.number]
        return float((scales / len(scales)).sum())

    def read(self, rows: slice | Ints) -> Floats:
        """Some curves, shape (b, G)."""
        readings, own = self.readings, (slice(None), self.number)
        offsets = readings.read(rows, self.number) * (readings.scales[own] / self.unit)
        return offsets + readings.centres[own] / self.unit

    def along(self, directions: Floats, scaled: Callable[[Floats], Floats] = np.asarray) -> Floats:
        """The products (n, ...) of its curves with `directions` (G, ...); NaN in its gaps."""
        products = np.concatenate(
            [scaled(self.read(rows)) @ directions for rows in self.readings.blocks]
        )
        products[~self.readings.observed[:, self.number]] = np.nan
        return products

    def scaled(self, values: Floats) -> Floats:
        """Levels on the scale of the model. A negative one, in logs, is a wild value."""
        return values if self.least is None else np.log(values.clip(self.least))

    def unscaled(self, values: Floats) -> Floats:
        """The inverse of `scaled`."""
        return values if self.least is None else np.exp(values)

    def component(self, means: Floats, share: float = 1.0) -> Component:
        """The `means` over some points, on the scale of the model."""
        resolution = self.readings.resolutions[self.number] / self.readings.curves.n_points**0.5
        if self.least is not None:
            resolution /= np.nanmean(fenced(means[~np.isnan(means)])).clip(self.least)
        return Component(self.scaled(means), share, resolution)

    def shapes(self, curves: Floats) -> Floats:
        """Some `curves` (b, G), less their means; in logs, over them too."""
        means = curves @ self.weights[:, None]
        return (curves - means) / self.stretch(means)

    def stretch(self, means: Floats) -> Floats:
        """The factor on the shape, at these `means`."""
        return np.ones_like(means) if self.least is None else means.clip(self.least)


@dataclass(frozen=True, eq=False)
class ChannelFit:
    """What the description says of one `channel`."""

    channel: Channel
    mean: Fit
    means: Floats
    """Its mean over each observation, as it was read."""
    fitted: Floats
    """The same, as described."""
    shape_slopes: Floats
    """Shape (d + m, G): those of what is known, and then of the pieces."""
    spread: float
    """The root mean square of what the description leaves, on the scale of the model."""
    roots: tuple[float, float]
    """The autocorrelations of what it leaves of the mean, and of the shape."""

    @property
    def usual_move(self) -> float:
        """How far it usually goes in a sixteenth of the series: the scale beside other channels."""
        adjusted, lag = self.mean.series.adjusted, 1 + len(self.mean.residuals) // 16
        return float(
            np.hypot(
                self.spread, _USUAL_MOVES * np.median(np.abs(adjusted[lag:] - adjusted[:-lag]))
            )
        )

    @property
    def is_positive(self) -> bool:
        """Whether the level is never negative, so that it has percentages."""
        return bool(self.mean.series.values.min() >= 0 or self.channel.least)


@dataclass(frozen=True, eq=False)
class Level:
    """The description of the level."""

    readings: Readings
    model: Model
    owners: Ints
    """The channel of each component. A channel's first is its mean."""
    channels: dict[int, ChannelFit]
    residuals: Floats
    """The errors of prediction (n, G, p), scaled as the readings; 0 where none was observed."""

    @property
    def effects(self) -> Floats:
        """Those of the pieces (m, k), in spreads; of several channels, in their usual moves."""
        scales = {
            c: each.usual_move if len(self.channels) > 1 else each.spread
            for c, each in self.channels.items()
        }
        return np.transpose(
            [fit.effects / scales[c] for fit, c in zip(self.model.fits, self.owners, strict=True)]
        )

    @property
    def is_constant(self) -> bool:
        """Whether the series is a constant and white noise."""
        has_memory = any(any(each.roots) for each in self.channels.values())
        return not (self.model.regressors or self.model.pieces or has_memory)


def fit_level(readings: Readings, regressors: Sequence[Regressor], rules: Rules) -> Level:
    """Describe all the channels together."""
    n, live = len(readings.curves), readings.varying_channels
    means = {c: (own := Channel(readings, c)).along(own.weights) for c in live}
    known = build_design(regressors, n)

    def alone(component: Component) -> Fit:
        return fit_model([component], regressors, readings.clock.ticks, rules).fits[0]

    describe = alone if regressors and len(live) == 1 else None
    channels = [_on_best_scale(Channel(readings, c), means[c], known, describe) for c in live]
    if any(each.least for each in channels):
        regressors = [each.with_logs() for each in regressors]
    groups = [_components(each, means[each.number], len(live)) for each in channels]
    components = [each for group in groups for each in group]
    cycles = other_cycles(
        (each.values for each in components), readings.clock, rules.alpha / len(components)
    )
    model = fit_model(components, [*regressors, *cycles], readings.clock.ticks, rules)
    owners = np.repeat(live, [len(group) for group in groups])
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
    return Level(readings, model, owners, fits, residuals)


def _on_best_scale(
    channel: Channel, means: Floats, known: Design, describe: Callable[[Component], Fit] | None
) -> Channel:
    """Take logs if that makes the noise likelier (after Box and Cox 1964).

    The moves decide. But a change of pattern can pass for noise that follows the level, so the
    residuals must agree, if there is a way to `describe` the series.
    """
    usual = fenced(means[~np.isnan(means)])
    if usual.min() < 0 or np.quantile(usual, 1 - _POSITIVE) <= 0:
        return channel
    least = min(_LEAST * float(np.median(usual)), usual.min() / 2 or np.inf)
    logs = replace(channel, least=least + channel.component(means).resolution / 2)

    def moves(component: Component) -> tuple[WinsorisedSeries, Floats]:
        series = WinsorisedSeries(component, known)
        return series, np.diff(fenced(series.raw) - series.values + series.adjusted)

    def innovations(component: Component) -> tuple[WinsorisedSeries, Floats]:
        assert describe
        fit = describe(component)
        return fit.series, fit.innovations + fenced(fit.series.raw) - fit.series.values

    for noise_of in [moves, innovations][: 1 + bool(describe)]:
        deviances = []
        for each in channel, logs:
            series, noise = noise_of(each.component(means))
            size = fenced(np.abs(noise - np.median(noise))).mean() + series.floor**0.5  # Laplace's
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
    if _moves_on(sample, _WALKING):  # the principal scores of a walk would look like trends
        sample = np.diff(sample, axis=0)
    sample -= np.median(sample, axis=0)
    sizes = np.linalg.norm(sample, axis=1, keepdims=True)
    sample /= np.maximum(sizes, np.quantile(sizes, 0.75) + 1e-9)
    count = min(max(SCORES // n_channels, 1), len(weights) - 1)
    directions = sample[:0].T
    if sizes.max() > 1e-9:
        directions = sample.T @ leading_scores(sample, min(2 * count, len(weights) - 1))
        slowest, gaps = directions[:, :0], channel.readings.gaps
        is_bridged = gaps is not None and gaps[seen, :, channel.number].mean() > _BRIDGED
        # With memory some mix is bound to be slow, and bridged gaps bias the faint directions.
        if not (is_bridged or _moves_on(means[seen, None], _REMEMBERING)):
            is_usual = sizes[:, 0] <= _OUTLYING * np.median(sizes)
            slowest = directions @ _slowest_mix(sample[is_usual] @ directions)
            slowest /= np.linalg.norm(slowest, axis=0)
        directions = directions[:, :count] / np.linalg.norm(directions[:, :count], axis=0)
        directions -= slowest @ (slowest.T @ directions)  # so that no move counts twice
        directions = np.hstack(
            [slowest, directions[:, np.linalg.norm(directions, axis=0) > _APART]]
        )
    directions -= directions.mean(0)
    directions /= np.linalg.norm(directions, axis=0) * np.sqrt(len(weights))
    # In logs, the first is the mean of the logs, since a spike in a curve sways that least.
    scores = channel.along(np.column_stack([weights, directions]), channel.scaled)
    shares = 1 / np.arange(1, scores.shape[1])
    shares = np.append(_MEAN_SHARE, shares * (1 - _MEAN_SHARE) / (shares.sum() or 1)) / n_channels
    return [Component(*each, mean.resolution) for each in zip(scores.T, shares, strict=True)]


def _moves_on(values: Floats, ratio: float) -> bool:
    """Tell whether the variogram of `values` (n, k) grows by a `ratio` from lag 1 to lag 4."""
    near, far = (np.median(((values[lag:] - values[:-lag]) ** 2).sum(1)) for lag in (1, 4))
    return bool(far > ratio * near)


def _slowest_mix(scores: Floats) -> Floats:
    """The weights (k, 1) of the maximum autocorrelation factor, or none (Haugen et al. 2015).

    It shows a step that is faint in each of the `scores`, where those have no memory otherwise.
    """
    basis, matrix = orthonormal(scores - scores.mean(0))
    roots, mixes = np.linalg.eigh(basis[1:].T @ basis[:-1] + basis[:-1].T @ basis[1:])
    chance = 2 * np.sqrt(2 * len(roots) / len(basis))  # the edge of Wigner's semicircle
    stands_out = roots.max(initial=0) > chance and np.median(roots) < chance / 3
    return matrix @ mixes[:, -1:][:, : int(stands_out)]


def _predicted(channel: Channel, model: Model, mean: Fit, means: Floats, out: Floats) -> ChannelFit:
    """Predict each curve from the description and the last residual. The errors go to `out`."""
    readings, rows = channel.readings, mean.series.rows
    fitted = model.fitted(mean)
    root = _autocorrelation(mean.residuals[:, None])
    predicted = channel.unscaled(fitted[rows] + root * np.append(0, mean.residuals[:-1]))
    errors = means[rows] - predicted
    errors[0] *= np.sqrt(1 - root**2)
    errors -= _calm_centre(winsorised(errors, 0)[:, None])
    design = np.hstack([model.design.columns, model.columns])[rows]
    slopes: Floats = np.zeros((design.shape[1], 1))
    variance, shape_root = mean.residuals.var(), 0.0
    if readings.curves.n_points == 1:
        out[rows, 0] = errors
    else:
        for block in readings.blocks:
            out[block] = channel.shapes(channel.read(block))
        shapes = out[rows] if len(rows) < len(out) else out
        slopes, energy, shape_root = _predict_shapes(shapes, design)
        shapes *= channel.stretch(means[rows])[:, None]
        profile = 1 + (channel.least is not None) * design.mean(0) @ slopes
        shapes += errors[:, None].astype(out.dtype) * profile.astype(out.dtype)
        shapes /= readings.scales[:, channel.number] / channel.unit
        out[rows], out[np.isnan(means)], variance = shapes, 0, variance + energy
    spread = float(np.sqrt(variance + mean.series.floor))
    return ChannelFit(
        channel, mean, means, channel.unscaled(fitted), slopes, spread, (root, shape_root)
    )


def _predict_shapes(shapes: Floats, design: Floats) -> tuple[Floats, float, float]:
    """Turn `shapes` into errors of prediction. Give the slopes, the variance left and its root."""
    slopes = np.zeros((design.shape[1], shapes.shape[1]))
    slopes[0] = np.median(shapes[:: 1 + len(shapes) // _FITTED_ROWS], axis=0)
    shapes -= slopes[0]
    for tame in fenced, lambda sizes: winsorised(sizes, 0):
        sizes = np.sqrt(np.einsum("ng,ng->n", shapes, shapes, dtype=float)) + 1e-150
        trust = (tame(sizes) / sizes).clip(max=1)[:, None]
        basis, matrix = orthonormal(design * trust)
        step = matrix @ ((basis * trust).T @ shapes)
        shapes -= design @ step
        slopes += step
    sizes = np.sqrt(np.einsum("ng,ng->n", shapes, shapes, dtype=float)) + 1e-150
    tamed = shapes * (winsorised(sizes, 0) / sizes).clip(max=1)[:, None].astype(shapes.dtype)
    root, variance = (
        _autocorrelation(tamed),
        float(np.einsum("ng,ng->", tamed, tamed, dtype=float) / tamed.size),
    )
    shapes -= (1 - root) * _calm_centre(tamed)
    tamed *= root
    shapes[1:] -= tamed[:-1]
    shapes[0] *= np.sqrt(1 - root**2)
    shapes /= np.sqrt(1 - (basis**2).sum(1, keepdims=True).clip(max=0.5))
    return slopes, variance, root


def _calm_centre(residuals: Floats) -> Floats:
    """The mean of `residuals` (n, k) by local precision. A wild regime misleads a plain one."""
    moves = np.abs(np.diff(residuals[:, :: 1 + residuals.shape[1] // 8], axis=0, prepend=0)).mean(1)
    variances = local_variances(moves.astype(float) ** 2, 1e-12 * float(moves.mean()) ** 2 + 1e-300)
    return (1 / variances) @ residuals / (1 / variances).sum()


def _autocorrelation(residuals: Floats) -> float:
    """That of `residuals` (n, k) at lag 1, or 0 if chance explains it."""
    total = np.einsum("nk,nk->", residuals, residuals, dtype=float) + 1e-300
    products = np.einsum("nk,nk->n", residuals[1:], residuals[:-1], dtype=float)
    return (
        float(products.sum() / total) if products.sum() > _CLEAR * np.linalg.norm(products) else 0.0
    )
