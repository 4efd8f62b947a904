"""The chart of ranks and the forecast, beside their slow twins."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.integrate import quad
from scipy.linalg import solve_triangular, toeplitz
from scipy.signal import lfilter
from scipy.stats import norm
from watched import noise

import fkwc
from fkwc.monitoring._chart import SHIFTS, Chart, new_chart
from fkwc.monitoring._forecast import Forecast, innovation_variances
from fkwc.monitoring._state import USUAL

from streams import WEEKENDS, first_alarm, stream


@given(st.lists(st.sampled_from([0, 1, 2, np.nan]), max_size=12), st.integers(0, 3))
def test_a_bet_pays_the_mean_likelihood_ratio_over_the_place_of_a_tie(earlier, score):
    seen = [each for each in earlier if not np.isnan(each)]
    ends = np.array([sum(e < score for e in seen), 1 + sum(e <= score for e in seen)])
    low, high = norm.ppf(ends / (len(seen) + 1))
    masses = [quad(lambda z, s=s: norm.pdf(z - s), low, high)[0] for s in SHIFTS]
    chart = Chart(new_chart(["a"], np.array(earlier)[:, None]), np.ones(1), 100)
    chart.add(np.array([score], np.float32))
    paid = chart.state.evidence[0] * len(SHIFTS)
    assert_allclose(paid, masses / np.diff(ends) * (len(seen) + 1), 1e-6)


def test_the_run_length_holds_for_heavy_tails():
    lengths = []
    for seed in range(300):
        scores = np.random.default_rng(seed).standard_cauchy((2000, 6)).cumsum(1).astype("f4")
        chart, length = Chart(new_chart(list("abcdef"), scores[:100]), np.full(6, 1 / 6), 60), 0
        while not chart.is_signalling:
            chart.add(scores[100 + length])
            length += 1
        lengths.append(length)
    margin = 3 * np.std(lengths) / np.sqrt(len(lengths))
    assert 60 - margin < np.mean(lengths) < 1.5 * 60 + margin


@given(
    st.sampled_from([0, 0.5, 0.9]),
    st.sampled_from([0, 0.4]),
    st.sampled_from([0, 2]),
    st.sampled_from([0, 0.1]),
    st.booleans(),
)
def test_the_errors_are_those_of_generalised_least_squares(
    first, second, white, drift, has_fixed_level
):
    state, n = fkwc.Monitor(noise(40, ()))._watch.state, 12
    state.model.noise[:], state.model.units[:] = (first, second, white, drift), 1
    forecast, values, ones = (
        Forecast(state.model, state.in_control),
        noise(n, (), seed=1),
        np.ones(n),
    )
    memory = forecast.start()
    memory.trackers[:, USUAL] = 1e6  # so that no error is a surprise
    errors, _ = forecast.run(
        memory, values[:, None, None], ones, ones, has_fixed_level=has_fixed_level
    )

    response = lfilter([1], np.convolve([1, -first], [1, -second]), np.eye(1, 400)[0])
    covariance = toeplitz([response[lag:] @ response[: 400 - lag] for lag in range(n)])
    covariance += white * np.eye(n)
    if not has_fixed_level:  # an unknown constant is one of a huge variance
        covariance += 1e8 + drift * np.minimum.outer(range(n), range(n))
    expected = solve_triangular(np.linalg.cholesky(covariance), values, lower=True)
    expected *= np.sqrt(innovation_variances(np.array([[first, second, white]], float)))
    assert_allclose(errors.values[1:, 0, 0], expected[1:], atol=1e-3)


def test_by_default_the_run_length_nearly_holds_under_a_drift_with_weekends():
    watched = alarms = 0
    for seed in range(50):
        values = stream(WEEKENDS, 900, seed)[:, ::8]
        length, alarm = first_alarm(fkwc.Monitor(values[:100], run_length=200), values[100:])
        watched, alarms = watched + length, alarms + (alarm is not None)
    assert watched / alarms > 0.75 * 200
