"""The filter, the scan and the selection, each beside dense linear algebra."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.linalg import solve_discrete_lyapunov
from scipy.signal import lfilter

from fkwc.filtering._noise import Noise
from fkwc.filtering._wander import LONG, WALK, Filter, Wander, deviances
from fkwc.traces import Rules, Span, fit_trace, with_plain_shifts
from fkwc.traces._fit import selected
from fkwc.traces._scan import _SHOCK, _best, _table, plausible_starts
from fkwc.traces._selection import choose, cost

from naive import assert_at_least

seeds = st.integers(0, 10**6)
wanders = st.sampled_from(
    [
        Wander(),
        Wander(0.5, 0, 3),
        Wander(WALK, 0, 0.01),
        Wander(0.9, 0.7, 0.1),
        Wander(0.95, 0.95, 1),
    ]
)


def drawn(seed, n):
    """Give values with ties, and noise with missing rows and long gaps."""
    rng = np.random.default_rng(seed)
    weights = rng.choice([0, 0.1, 1, 1, 5], n)
    weights[[0, -1]] = 1
    return rng.integers(0, 4, n) + rng.random() * np.arange(n), Noise(
        weights, rng.choice([1.0, 9], n)
    )


def precision(wander, noise):
    """Give the inverse covariance of a trace, with zeros for its missing rows, and its log det."""
    n, turn = len(noise.weights), np.array([wander.lags, [1, 0]])
    news = np.diag([wander.ratio, 0])
    states = [solve_discrete_lyapunov(turn, news) * noise.moves[0]]
    for move in noise.moves[1:]:
        states.append(turn @ states[-1] @ turn.T + move * news)
    covariance = np.zeros((n, n))
    for s, t in product(range(n), repeat=2):
        covariance[s, t] = (np.linalg.matrix_power(turn, abs(t - s)) @ states[min(s, t)])[0, 0]
    seen, inverse = np.flatnonzero(noise.weights), np.zeros((n, n))
    whole = covariance[np.ix_(seen, seen)] + np.diag(1 / noise.weights[seen])
    inverse[np.ix_(seen, seen)] = np.linalg.inv(whole)
    return inverse, np.linalg.slogdet(whole)[1] + np.log(noise.weights[seen]).sum()


def misfit(values, inverse, *columns):
    design = np.column_stack([np.ones(len(values)), *columns])
    left = (
        values
        - design @ np.linalg.pinv(design.T @ inverse @ design, 1e-11) @ design.T @ inverse @ values
    )
    return left @ inverse @ left


@given(seeds, st.integers(5, 20), wanders)
def test_the_filter_and_the_likelihood_equal_those_of_the_covariance(seed, n, wander):
    values, noise = drawn(seed, n)
    (inverse, log_determinant), predictor = precision(wander, noise), Filter(wander, noise)
    white = predictor.whitened(np.eye(n))
    assert_allclose(white.T @ white, inverse, atol=1e-7)
    assert predictor.log_determinant == pytest.approx(log_determinant, abs=1e-6)
    parameters = np.array([[*wander.lags, wander.ratio, wander.variance]]).T.copy()
    expected = np.count_nonzero(noise.weights) * np.log(misfit(values, inverse)) + log_determinant
    assert deviances(values, noise.weights, noise.moves, parameters) == pytest.approx(
        expected, abs=1e-4
    )


@given(seeds, st.integers(6, 14), wanders)
def test_the_best_shift_gains_what_a_regression_on_it_does(seed, n, wander):
    values, noise = drawn(seed, n)
    inverse, predictor = precision(wander, noise)[0], Filter(wander, noise)
    table = _table(values, predictor)
    table[:, _SHOCK] = 0

    def slow(span):
        return misfit(values, inverse) - misfit(values, inverse, span.shape(n))

    gain, *ends = _best(table, *wander.lags, 1, 4.0)
    span = Span(*ends)
    assert gain + 2 * (span.stop > span.start) == pytest.approx(slow(span), rel=1e-4, abs=1e-6)
    assert gain >= max(slow(Span(at, at)) for at in range(1, n) if noise.weights[at]) - 1e-5


@given(seeds, st.booleans())
def test_no_one_column_in_or_out_improves_on_the_choice(seed, all_in):
    rng, n = np.random.default_rng(seed), 30
    design = np.column_stack([np.ones(n), rng.integers(0, 2, (n, 5))])
    design[:, 5] = design[:, 4]
    values = design @ (rng.normal(size=6) * rng.integers(0, 3, 6)) + rng.normal(size=n)
    prices, groups, entries = (
        np.array([0.0, 2, 2, 2, 1, 1]),
        np.array([0, 1, 1, 1, 2, 3]),
        np.array([0.0, 6, 5, 5]),
    )

    def slow(inside):
        left = values - design[:, inside] @ np.linalg.lstsq(design[:, inside], values)[0]
        paid = prices[inside].sum() + entries[np.unique(groups[inside])].sum()
        return cost(left @ left, paid, inside.sum(), n)

    both = np.column_stack([design, values])
    least, inside = choose(both.T @ both, prices, groups, entries, n, all_in)
    assert inside[0]
    assert least == pytest.approx(slow(inside))
    assert all(slow(inside ^ (np.arange(6) == k)) >= least - 1e-6 for k in range(1, 6))


@pytest.mark.parametrize(
    ("course", "spans"),
    [
        (lambda t: 0 * t, []),
        (lambda t: 3.0 * (t >= 150), [(150, 150)]),
        (lambda t: 6 * np.clip((t - 100) / 80, 0, 1), [(100, 180)]),
        (lambda t: 0.1 * np.clip(t - 200, 0, None), [(200, 299)]),
    ],
    ids=["nothing", "step", "ramp", "bend"],
)
def test_each_shape_is_one_shift(course, spans):
    right = []
    for rng in map(np.random.default_rng, range(60)):
        noise = Noise(1.0 * (rng.random(300) > 0.1), np.ones(300))
        found = fit_trace(
            course(np.arange(300)) + rng.normal(size=300), noise, [], Rules(0.05, 5)
        ).spans
        right.append(len(found) == len(spans) and np.allclose(found, spans, atol=15))
    assert_at_least(right, 0.9)


def even(n):
    return Noise(np.ones(n), np.ones(n))


def test_a_shock_that_fades_is_no_step():
    right = []
    for rng in map(np.random.default_rng, range(40)):
        values = lfilter([1], [1, -0.9], rng.normal(size=400) + 15 * (np.arange(400) == 200))
        right.append(not fit_trace(values, even(400), [], Rules(0.05, 5)).shifts)
    assert_at_least(right, 0.9)


def test_a_plain_move_is_a_shift_whatever_the_wander_made_of_it():
    times, rules = np.arange(600), Rules(0.05, 5)
    values = np.random.default_rng(0).normal(size=600) - 10 * np.tanh((times - 300) / 8)
    blind = selected(values, Filter(Wander(WALK, 0, 1), even(600)), [], [], rules)
    (shift,) = with_plain_shifts(blind, rules).shifts
    assert shift.span == pytest.approx((288, 312), abs=5)
    assert -20.5 < shift.size < -12


def test_a_long_walk_keeps_its_one_step():
    n, rng = 3 * LONG, np.random.default_rng(0)
    values = rng.normal(size=n).cumsum() + 20 * (np.arange(n) >= 9000)
    assert fit_trace(values, even(n), [], Rules(0.05, 5)).spans == [(9000, 9000)]


@given(seeds, wanders, st.integers(6, 20))
def test_a_dates_interval_holds_the_steps_that_fit_nearly_as_well(seed, wander, n):
    values, noise = drawn(seed, n)
    values, inverse = values / 3, precision(wander, noise)[0]
    rows = np.flatnonzero(noise.weights)[1:]
    fits = [misfit(values, inverse, Span(at, at).shape(n)) for at in rows]
    gains = misfit(values, inverse) - np.array(fits)
    best = int(rows[gains.argmax()])
    first, last = plausible_starts(values, noise, wander, Span(best, best))
    assert first <= best <= last
    # Siegmund's margin is 7.35, and no less than half of that after an overshoot.
    assert gains[np.isin(rows, [first, last])].min() > gains.max() - 7.36
    if np.ptp(gains) < 15:
        assert all(first <= at <= last for at in rows[gains > gains.max() - 3.67])
