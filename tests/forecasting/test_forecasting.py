"""The fast parts of the monitor's forecaster, each beside a slow twin."""

from itertools import product

import numba
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from fkwc.curves._clock import clock_of
from fkwc.fmri._leftover import _excess
from fkwc.forecasting import _filter
from fkwc.forecasting._filter import LAGS, N_TRACES, RATES, Predictor, weighted_traces
from fkwc.forecasting._noise import box_sums, running_median
from fkwc.forecasting._shifts import SHORTEST, _best_splits
from fkwc.forecasting._spectra import MODELS, least_costs, products
from fkwc.forecasting._wandering import _JUMP_VARIANCES, _with_random_jumps


@numba.njit
def is_outlier(*arguments):
    return _filter._is_outlier(*arguments)  # which Python cannot call


@st.composite
def tables(draw, least=1, most=40):
    """Rows that are continuous, full of ties, or all the same."""
    rng = np.random.default_rng(draw(st.integers(0, 999)))
    values = rng.normal(size=(draw(st.integers(least, most)), draw(st.integers(1, 3))))
    return draw(st.sampled_from([values, values.round(), 0 * values]))


seeds = st.integers(0, 999).map(np.random.default_rng)


@given(tables(), st.integers(0, 9))
def test_running_medians_and_sums(values, reach):
    n, width = len(values), min(2 * reach + 1, len(values))
    starts = np.clip(np.arange(n) - reach, 0, n - width)
    medians = [np.median(values[start : start + width], axis=0) for start in starts]
    assert_allclose(running_median(values, reach), medians)
    sums = [values[max(t - reach, 0) : t + reach + 1].sum(0) for t in range(n)]
    assert_allclose(box_sums(values, reach), sums, atol=1e-12)


@given(tables(64, 90))
def test_medians_of_nine(values):
    starts = np.clip(np.arange(len(values)) - 4, 0, len(values) - 9)
    assert_allclose(running_median(values, 4), [np.median(values[at : at + 9], 0) for at in starts])


def traces_after(past):
    """The last rows, and averages that are plain means until they have seen enough."""
    lags = [past[max(len(past) - 1 - lag, 0)] for lag in range(LAGS)]
    averages = []
    for rate in RATES:
        average = past[0]
        for seen, row in enumerate(past):
            average = average + max(rate, 1 / (seen + 1)) * (row - average)
        averages.append(average)
    return np.array([*lags, *averages])


@given(tables(), seeds)
def test_traces_forget_at_each_first_row(values, rng):
    firsts, ar_weights = rng.random(len(values)) < 0.15, rng.normal(size=N_TRACES)
    firsts[0] = True
    starts = np.maximum.accumulate(firsts * np.arange(len(values)))
    slow = [
        ar_weights @ traces_after(values[start:t]) if t > start else 0 * values[0]
        for t, start in enumerate(starts)
    ]
    assert_allclose(weighted_traces(values, firsts, ar_weights[None])[0], slow, atol=1e-12)


def some_predictor(size, rng, energy):
    ar_weights = np.append(rng.random(), 0.1 * rng.normal(size=N_TRACES - 1))
    probes, shapes = 0.3 * rng.normal(size=(2, size)), 0.3 * rng.normal(size=(3, size))
    return Predictor(
        ar_weights, probes, np.array([[0, 1], [LAGS, 0]]), shapes, energy, np.full(2, 1e9)
    )


def predicted(predictor, past):
    traces = traces_after(past)
    amounts = [predictor.probes[q] @ traces[trace] for trace, q in predictor.terms]
    return predictor.ar_weights @ traces + np.append(amounts, 1) @ predictor.shapes


@given(tables(), seeds)
def test_errors_where_nothing_startles(values, rng):
    predictor, errors = some_predictor(values.shape[1], rng, 1e9), values.copy()
    predictor.errors(errors, np.ones((len(values), 1)))
    slow = [values[t] - predicted(predictor, values[:t]) for t in range(1, len(values))]
    assert_allclose(errors, [values[0], *slow], atol=1e-12)


@given(tables(least=2, most=10), seeds)
def test_an_outlier_is_judged_by_the_best_of_all_plans(values, rng):
    rows = values * rng.choice([1, 8], (len(values), 1)) + 0.01 * rng.normal(size=values.shape)
    predictor, costs = some_predictor(rows.shape[1], rng, 1.0), {}
    ahead = rows[1:8]
    for plan in product([False, True], repeat=len(ahead)):
        past, costs[plan] = [rows[0]], 0.0
        for row, is_doubted in zip(ahead, plan, strict=True):
            expected = predicted(predictor, past)
            energy = ((row - expected) ** 2).sum()
            is_startling = len(past) == 1 or energy > _filter.STARTLING / 2
            costs[plan] += np.log1p(energy) + _filter._PREJUDICE * (is_startling and not is_doubted)
            costs[plan] += np.inf if is_doubted and not is_startling else 0
            past.append(expected if is_doubted else row)
    traces = np.tile(np.append(rows[0], predictor.probes @ rows[0]), (N_TRACES, 1))
    model = (predictor.ar_weights, predictor.probes, predictor.terms, predictor.shapes, np.ones(2))
    judged = is_outlier(rows, np.ones((len(rows), 1)), 1, traces, model, 1.0)
    assert judged == min(costs, key=costs.get)[0]


@given(tables(least=2 * SHORTEST), seeds)
def test_the_best_split_of_weighted_scores(scores, rng):
    n, weights = len(scores), rng.uniform(0.1, 3, len(scores))
    counts, least = 1 + np.arange(scores.shape[1]), rng.uniform(1, 2, scores.shape[1])
    slow = {}
    for at in range(SHORTEST, n - SHORTEST + 1):
        before, after = (np.average(scores[s], 0, weights[s]) for s in (np.s_[:at], np.s_[at:]))
        variance = 1 / weights[:at].sum() + 1 / weights[at:].sum()
        slow[at] = (((after - before) ** 2).cumsum() / variance / least).max()
    sums, totals = (np.insert(a, 0, 0, 0).cumsum(0) for a in (weights[:, None] * scores, weights))
    (best,), (place,) = _best_splits(sums, totals, np.array([[0, n]]), counts, least)
    assert best == pytest.approx(max(slow.values()), abs=1e-12)
    assert slow.get(place, 0) == pytest.approx(best, abs=1e-12)


@given(tables(least=4), st.sampled_from([0.001, 0.1, 10]))
def test_products_under_a_random_walk_in_noise_are_those_of_its_differences(columns, power):
    n = len(columns)
    model = next(
        j
        for j, each in enumerate(MODELS)
        if (each.memory, each.slow) == (0, "random walk") and np.isclose(each.power, power)
    )
    differences = np.diff(np.eye(n), axis=0)
    covariance = differences @ differences.T + power * np.eye(n - 1)
    moves = differences @ columns
    unit = (np.linalg.det(covariance) / n) ** (1 / (n - 1))
    slow = moves.T @ np.linalg.solve(covariance, moves) * unit
    assert_allclose(products(columns)[0][model], slow, atol=1e-8)


@given(seeds, st.integers(-1, 3))
def test_forward_selection(rng, first):
    n, prices = 30, rng.uniform(0, 6, 4)
    columns = rng.normal(size=(n, 4))
    target = columns @ rng.choice([0, 0.3, 2], 4) + rng.normal(size=n)

    def cost(chosen):
        fit = np.linalg.lstsq(columns[:, chosen], target)[0]
        paid = sum(prices[j] for j in chosen if j != first)
        return (n - 1) * np.log(((target - columns[:, chosen] @ fit) ** 2).sum()) + paid

    path = [[first] if first >= 0 else []]
    while len(path[-1]) < 4:
        path.append(min(([*path[-1], j] for j in range(4) if j not in path[-1]), key=cost))
    both = np.column_stack([columns, target])
    fast = least_costs(np.array([both.T @ both] * 2), np.array([prices] * 2), n, first)
    assert fast[1] == pytest.approx(min(map(cost, path)))


@given(seeds, st.integers(0, 3))
def test_the_likelihood_of_random_jumps(rng, count):
    stairs, series = rng.normal(size=(count, 12)), rng.normal(size=(2, 12))
    series += 3 * rng.normal(size=(2, count)) @ stairs
    costs = []
    for variance in _JUMP_VARIANCES[:, 0]:
        covariance = np.eye(12) + variance * stairs.T @ stairs
        left = np.diag(series @ np.linalg.solve(covariance, series.T))
        costs.append(12 * np.log(left).sum() + 2 * np.linalg.slogdet(covariance)[1])
    fast = _with_random_jumps(stairs @ stairs.T, stairs @ series.T, (series**2).sum(1), 12)
    assert fast == pytest.approx(min(costs))


@given(tables(least=5, most=12))
def test_lagged_covariances_from_distinct_pairs(scores):
    (n, count), gram = scores.shape, scores @ scores.T
    slow = sum(
        gram[s, t] * gram[s + lag, t + lag] / (n - lag) ** 2
        for lag in (1, 2)
        for s, t in product(range(n - lag), repeat=2)
        if s != t
    )
    assert _excess(scores, range(1, 3)) == pytest.approx(2 * slow / count, abs=1e-9)


@pytest.mark.parametrize(
    ("labels", "ticks", "period", "name"),
    [
        (pd.bdate_range("2024-01-04", periods=4), [0, 1, 4, 5], 7, "weekly cycle"),
        (
            pd.date_range("2024-03-29", periods=4, tz="Europe/Paris"),
            [0, 1, 2, 3],
            7,
            "weekly cycle",
        ),
        (pd.date_range("2024-01-31", periods=4, freq="ME"), [0, 1, 2, 3], 12, "yearly cycle"),
        (pd.date_range("2024", periods=4, freq="15min"), [0, 1, 2, 3], 96, "daily cycle"),
        (pd.date_range("2024", periods=4, freq="2h"), [0, 1, 2, 3], 5, "cycle of 10 hours"),
        (pd.Index([10, 20, 30, 50]), [0, 1, 2, 4], 3, "cycle of 3 observations"),
        (pd.Index([*"dcba"]), [0, 1, 2, 3], 3, "cycle of 3 observations"),
    ],
)
def test_the_clock_follows_the_calendar(labels, ticks, period, name):
    clock = clock_of(labels, 4)
    assert (clock.ticks.tolist(), clock.period_name(period)) == (ticks, name)
