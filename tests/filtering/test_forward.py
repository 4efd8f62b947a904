"""The filters that run a row at a time, against generalised least squares on the whole past."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.linalg import toeplitz

from fkwc.filtering._forward import Filters
from fkwc.filtering._wander import Wander

WANDERS = [Wander(), Wander(0.5, 0, 3.0), Wander(0.98, 0, 0.01), Wander(0.9, 0.7, 0.1)]


def covariance(wander, n):
    first, second = wander.lags
    correlations = [1, first / (1 - second)]
    while len(correlations) < n:
        correlations.append(first * correlations[-1] + second * correlations[-2])
    return np.eye(n) + wander.variance * toeplitz(correlations[:n])


def kriged(values, joint):
    """Give the last value's error over its SD, if the constant is not known."""
    n = len(values) - 1
    system = np.block([[joint[:n, :n], np.ones((n, 1))], [np.ones((1, n)), 0]])
    weights = np.append(-np.linalg.solve(system, np.append(joint[:n, n], 1))[:n], 1)
    return weights @ values / np.sqrt(weights @ joint @ weights)


@given(st.sampled_from(WANDERS), st.lists(st.none() | st.integers(-2, 2), max_size=12))
def test_errors_are_those_of_kriging_on_one_scale(wander, later):
    values = np.array([1, *later, 2], float)
    filters, seen = Filters([wander], np.zeros(1, int)), ~np.isnan(values)
    state = filters.start()
    for t in range(len(values) - 1):
        state = filters.after(state, np.nan_to_num(values[t : t + 1]), 1, seen[t : t + 1])
    error = filters.errors(state, values[-1:], 1, np.zeros(1))[0, 0]
    usual = np.sqrt(1 + wander.variance) / filters.swings[0]
    expected = kriged(values[seen], covariance(wander, len(values))[np.ix_(seen, seen)])
    assert_allclose(error / usual, expected, atol=1e-9)


def test_the_errors_of_each_follower_have_the_variance_of_the_noise():
    rows = np.random.default_rng(0).normal(size=(40, 20_000))
    filters = Filters([Wander()], np.zeros(20_000, int))
    state, home = filters.start(), np.zeros(20_000)
    for t, row in enumerate(rows):
        if t in (1, 5, 39):
            variances = filters.errors(state, row, 1, home).var(1)
            assert_allclose(variances, 1, atol=4 * np.sqrt(2 / 20_000))
        state = filters.after(state, row, 1, home == 0)
