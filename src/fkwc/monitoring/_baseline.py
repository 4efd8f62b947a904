"""Model a reference as `analyze` does, and keep what carries over to the times after it.

The regressors carry over as they are. The pieces cannot be continued, and their like may come
again. So a fixed baseline counts them as noise, and another follows them with a drifting constant.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy import linalg

from fkwc._core.norms import clip_norms, leading_scores
from fkwc._core.types import Floats
from fkwc.analysis._level import SCORES, Level, fit_level
from fkwc.analysis._noise import likeliest_noise
from fkwc.analysis._readings import Readings, medians
from fkwc.analysis._regressors import RegressorInputs, candidate_regressors
from fkwc.analysis._robust import winsorised
from fkwc.analysis._significance import SHORTEST, Rules
from fkwc.analysis._spread import adjust_spread, rules_of_spread, spread_changes
from fkwc.changepoint._penalty import ALPHA
from fkwc.monitoring._forecast import departures_of, design_of, dithered, innovation_variances
from fkwc.monitoring._state import ForecastModel

FAR = 6.0
"""Standard deviations from the baseline, at which a level is another one, however it came about."""

_LEAST_GAIN = 0.01  # of a drifting constant in white noise, which then remembers 100 rows
_HORIZON = 1 / 4  # of the reference: the lag at which a walk is matched to the pieces
_AHEAD = 4.0  # times that, for the shape, whose least lag shows in the views; see ``run_lengths``
_LEAST_SUPPORT = 0.5  # a singular value; a fit along less would run wild where no row has been
_FLOOR = 1e-20  # of a variance


class LearntBaseline(NamedTuple):
    """A `model` whose units are still 1, and its reference."""

    model: ForecastModel
    departures: Floats
    factors: Floats
    changes: list[int]
    """Where the reference itself clearly changes."""


def learn_baseline(
    readings: Readings,
    covariates: Mapping[str, Floats],
    holidays: Floats | None,
    has_fixed_level: bool,
) -> LearntBaseline:
    """Fit some `readings`, of which a channel at least is live."""
    curves, rules = readings.curves, Rules(ALPHA, SHORTEST)
    offered = candidate_regressors(readings, covariates, holidays)
    level = fit_level(readings, offered, rules)
    spread = adjust_spread(level, [], offered, rules_of_spread(rules))
    used = [*level.model.regressors, *(each for each in offered if each.name in spread.expected)]
    patterns = list(dict.fromkeys(pattern for each in used for pattern in each.patterns))
    inputs = RegressorInputs(readings.clock.ticks, curves.labels, covariates, holidays)

    # The model may be in logs, so its fitted curves are regressed anew.
    design, pieces = design_of(patterns, inputs), level.model.columns
    columns = np.column_stack([design, pieces])
    deviations = columns.std(0) + _FLOOR
    standard = (columns - columns.mean(0)) / deviations
    solver = linalg.pinv(standard, atol=_LEAST_SUPPORT) / deviations[:, None]
    effects, sizes = np.split(np.tensordot(solver, _fitted(level), 1), [design.shape[1]])
    spreading = solver[: design.shape[1]] @ np.log(spread.factors)
    summer = readings.summer_time
    shape = readings.shape[1:]
    count = min(1 + max(SCORES // len(readings.varying_channels), 1), curves.n_points)
    model = ForecastModel(
        centre=readings.centres,
        scales=readings.scales,
        baseline=np.zeros(shape),
        units=np.ones(shape),
        resolutions=readings.resolutions,
        patterns=patterns,
        effects=effects.reshape(len(effects), readings.scales.size),
        spreading=spreading,
        local_time=summer.zone if summer and summer.is_early else None,
        directions=np.zeros((curves.n_channels, count, curves.n_points)),
        noise=np.zeros((curves.n_channels, 2, 4)),
    )
    departures, factors = departures_of(model, curves.read(slice(None)), inputs)
    departures = dithered(model, departures, -len(curves))
    departures[~readings.counted(readings.observed)] = np.nan

    changes = spread_changes(spread, rules)
    for c, fit in level.channels.items():
        # The level to go on from is the one after the last step that stands out.
        is_step = np.array([each.length <= SHORTEST for each in level.model.pieces], bool)
        is_clear = is_step & (np.abs(fit.mean.effects) > FAR * fit.spread)
        changes += [each.start for each, x in zip(level.model.pieces, is_clear, strict=True) if x]
        own = departures[..., c]
        own -= (pieces - 1) * is_clear @ sizes[..., c]
        slow = pieces * ~is_clear @ sizes[..., c]
        own -= (centre := _fit_noise(model, c, own, slow * (not has_fixed_level)))
        model.centre[:, c] += centre * model.scales[:, c]
    return LearntBaseline(model, departures, factors, sorted(set(changes)))


def _fitted(level: Level) -> Floats:
    """The curves that the model fits, scaled as the readings. Shape (n, G, p)."""
    readings, model = level.readings, level.model
    fitted, design = np.zeros(readings.shape), model.all_columns
    for c, fit in level.channels.items():
        means = fit.fitted[:, None]
        own = means + fit.channel.stretch(means) * (design @ fit.shape_slopes)
        fitted[..., c] = own / (readings.scales[:, c] / fit.channel.unit)
    return fitted


def _fit_noise(model: ForecastModel, channel: int, departures: Floats, slow: Floats) -> Floats:
    """Fit a `channel`'s directions, and its noise apart from the `slow` part. Give its mean."""
    rows = ~np.isnan(departures).all(1)
    centre = np.nan_to_num(medians(departures), nan=float(np.nanmedian(departures)))
    own, slow = np.nan_to_num(departures[rows] - centre), slow[rows]
    directions = model.directions[channel]
    flat = model.scales[:, channel].min() / model.scales[:, channel]
    directions[0] = flat = flat / np.linalg.norm(flat)
    # The principal scores of a slow series are sorted by their speed; those of its moves are not.
    moves = clip_norms(np.diff(own - np.outer(own @ flat, flat), axis=0), _FLOOR)
    found = leading_scores(moves, len(directions) - 1).T @ moves
    directions[1 : 1 + len(found)] = found / np.linalg.norm(found, axis=1, keepdims=True)

    drifting, lag = directions @ slow.T, int(_HORIZON * len(own))
    series = np.array([winsorised(each, 0) for each in directions @ own.T - drifting])
    centre += (series + drifting).mean(1) @ directions
    parts = slice(1), slice(bool(len(found)), 1 + len(found))
    for noise, part in zip(model.noise[channel], parts, strict=True):
        # The components of the shape are laid end to end, each in units of its moves.
        units = np.diff(series[part]).std(1, keepdims=True) + _FLOOR
        scaled = (series[part] - series[part].mean(1, keepdims=True)) / units
        noise[:3] = likeliest_noise(scaled.ravel(), _FLOOR)
        walked = (drifting[part, lag:] - drifting[part, :-lag]) / units
        noise[3] = (walked**2).mean(1).max() / lag * _variance_of_moves(noise)
    model.noise[channel, 1, 3] *= _AHEAD
    model.noise[channel, :, 3] += least_drifts(model.noise[channel], _LEAST_GAIN)
    return centre


def least_drifts(noise: Floats, gain: float) -> Floats:
    """The variances that would give a constant this `gain`, were its `noise` (m, 4) white."""
    return gain**2 * innovation_variances(noise[:, :3])


def _variance_of_moves(noise: Floats) -> float:
    first, second, white, _ = noise
    return float(2 * white + 2 / ((1 + first) * (1 + second) * (1 - first * second)))
