"""The fast parts of the fit, beside their slow twins."""

from unittest import mock

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.linalg import solve_discrete_lyapunov

import fkwc
from fkwc._core.least_squares import orthonormal
from fkwc.analysis._model import Component, Design, WinsorisedSeries
from fkwc.analysis._noise import whiten
from fkwc.analysis._robust import fenced, quantile, running_quantile, winsorised
from fkwc.analysis._search import LONG, PartialRegression, Piece, Regression, Search, ramps
from fkwc.analysis._significance import Likelihood, Rules

seeds = st.integers(0, 10**6)


def squares(values, *columns):
    design = np.column_stack(columns)
    return ((values - design @ np.linalg.lstsq(design, values)[0]) ** 2).sum(0)


def drawn_pieces(rng, count, n):
    return [Piece(*np.sort(rng.integers(1, n, 2)).tolist()) for _ in range(count)]


@given(seeds, st.integers(0, 3))
def test_a_candidates_gain_is_that_of_fitting_it(seed, count):
    rng, rows = np.random.default_rng(seed), np.arange(40)
    values, design = rng.normal(size=(40, 2)), np.column_stack([np.ones(40), rng.normal(size=40)])
    pieces, candidates = drawn_pieces(rng, count, 40), drawn_pieces(rng, 5, 40)
    partial = PartialRegression(Regression(values, orthonormal(design)[0]), pieces)
    before = squares(values, design, ramps(pieces, rows))
    after = [squares(values, design, ramps([*pieces, each], rows)) for each in candidates]
    assert_allclose(partial.squares, before)
    assert_allclose(partial.gains(*np.transpose(candidates)), before - after, atol=1e-6)


def is_allowed(piece, others, n, size):
    def is_gradual(each):
        return each.length > size

    def is_short(each):
        return each.length <= LONG * n + size

    fits = (piece.start >= size or (is_gradual(piece) and piece.start == 1)) and (
        piece.end <= n - size or (is_gradual(piece) and piece.end == n - 1)
    )
    if not is_short(piece):
        return fits
    if is_gradual(piece):
        rows = set(range(piece.start, piece.end + 1))
        return fits and not any(
            is_short(each) and rows & set(range(each.start, each.end + 1)) for each in others
        )
    steps = (each for each in others if not is_gradual(each))
    return fits and all(abs(np.mean(piece) - np.mean(each)) >= size for each in steps)


@given(seeds, st.integers(0, 4), st.integers(1, 5))
def test_candidates_keep_their_distance(seed, count, size):
    rng, ones = np.random.default_rng(seed), np.ones((80, 1))
    starts = rng.integers(1, 80, 60 + count)
    ends = (starts + rng.geometric(0.2, len(starts)) - 1).clip(max=79)
    drawn = list(map(Piece, starts.tolist(), ends.tolist()))
    regression = Regression(rng.normal(size=(80, 1)), orthonormal(ones)[0])
    search = Search(regression, ones[0], ones[0], ones[0], [], size)
    allowed = search._allowed(starts[:60], ends[:60], PartialRegression(regression, drawn[60:]))
    assert allowed.tolist() == [is_allowed(each, drawn[60:], 80, size) for each in drawn[:60]]


def test_gains_stay_exact_in_a_long_series():
    rows = np.arange(500_000)
    pieces, ones = [Piece(3, 400_000), Piece(250_000, 250_000)], np.ones((len(rows), 1))
    values = np.random.default_rng(0).normal(size=ones.shape) + 9 * (rows[:, None] >= 250_005)
    partial = PartialRegression(Regression(values, orthonormal(ones)[0]), pieces)
    after = squares(values, ones, ramps([*pieces, Piece(250_005, 250_005)], rows))
    gain = partial.gains(np.array([250_005]), np.array([250_005]))[0]
    assert_allclose(gain, squares(values, ones, ramps(pieces, rows)) - after, rtol=1e-4)


@given(seeds, st.integers(0, 3))
def test_an_episodes_gain_is_that_of_fitting_it_to_the_residuals(seed, count):
    rng, rows = np.random.default_rng(seed), np.arange(40)
    values, design = rng.normal(size=(40, 2)), np.column_stack([np.ones(40), rng.normal(size=40)])
    pieces, (start, stop) = drawn_pieces(rng, count, 40), np.sort(rng.choice(39, 2, replace=False))
    columns = np.column_stack([design, ramps(pieces, rows)])
    left = values - columns @ np.linalg.lstsq(columns, values)[0]
    gain = (left**2).sum(0) - squares(left, np.ones(40), (start <= rows) & (rows < stop))
    partial = PartialRegression(Regression(values, orthonormal(design)[0]), pieces)
    assert_allclose(partial.window_gains(np.array([start]), np.array([stop]))[0], gain, atol=1e-6)


@given(seeds, st.sampled_from([0, 0.6, 0.99]), st.sampled_from([0, 0.5]), st.sampled_from([0, 4]))
def test_the_filter_whitens_as_the_covariance_would(seed, first, second, white):
    move = np.array([[first, second], [0, second]])
    state = solve_discrete_lyapunov(move, np.ones((2, 2)))
    lagged = np.array([(np.linalg.matrix_power(move, lag) @ state)[0, 0] for lag in range(12)])
    covariance = lagged[np.abs(np.arange(12) - np.arange(12)[:, None])] + white * np.eye(12)
    columns, out = np.random.default_rng(seed).normal(size=(12, 3)), np.empty((12, 3))
    model = np.array([first, second, white], float)
    log_determinant = whiten(columns, model, np.ones(12), np.ones(12), out)
    assert_allclose(out, np.linalg.solve(np.linalg.cholesky(covariance), columns), atol=1e-8)
    assert log_determinant == pytest.approx(np.linalg.slogdet(covariance)[1], abs=1e-8)


@given(seeds)
def test_dropping_a_piece_is_fitting_without_it(seed):
    rng, ones = np.random.default_rng(seed), np.ones(60)
    columns = ramps([Piece(10, 10), Piece(20, 35), Piece(45, 45)], np.arange(60))
    series = WinsorisedSeries(
        Component(rng.normal(size=60) + columns @ [3, 2, 1]), Design(ones[:, None])
    )
    likelihood = Likelihood(series.fit(columns), ones, ones, Rules(0.05, 5, max_time_constant=0))
    likelihood.drop(1)
    both, *alone = (squares(series.values, ones, columns[:, j]) for j in ([0, 2], 2, 0))
    assert_allclose(likelihood.evidence([0, 2]).gains, 60 * np.log(alone / both), atol=1e-4)


@given(seeds, st.sampled_from([0.5, 0.8]), st.sampled_from([0, np.inf]))
def test_a_running_quantile_keeps_its_window_at_the_ends(seed, share, patience):
    values = np.random.default_rng(seed).normal(size=30).round(1)
    starts = (np.arange(30) - 5).clip(0, 19)
    expected = [np.quantile(values[at : at + 11], share) for at in starts]
    with mock.patch("fkwc._core.kernel.PATIENCE", patience):
        assert_allclose(running_quantile(values, 11, share), expected)


@pytest.mark.parametrize("period", [2, 3, 7, 24, 168])
def test_the_sampled_quantiles_of_a_long_series_match_no_cycle(period):
    values = np.arange(21 * 2**15) % period + 0.0
    values += np.random.default_rng(0).random(len(values))
    for share in 0.1, 0.5, 0.8:
        assert quantile(values, share) == pytest.approx(share * period, abs=0.01 * period)
    values[5] = 1e9
    assert fenced(values).max() == pytest.approx(1.97 * period, rel=0.02)


def test_screening_a_long_series_keeps_a_faint_change_of_shape(monkeypatch):
    values = np.random.default_rng(0).normal(size=(21_000, 6))
    values[15_000:] += 0.08 * np.array([1, 1, 1, -1, -1, -1])
    screened = fkwc.analyze(values, depth="l2", views="depth").mean_changepoints
    monkeypatch.setattr("fkwc.analysis._level.may_change", lambda *_: True)
    whole = fkwc.analyze(values, depth="l2", views="depth").mean_changepoints
    assert_allclose(screened, [15_000], atol=200)
    assert_allclose(screened, whole, atol=20)


@given(seeds, st.integers(0, 99))
def test_how_wild_a_wild_value_is_does_not_matter(seed, row):
    values = np.random.default_rng(seed).normal(size=100) + 50 * (np.arange(100) > 60)
    wild, wilder = (winsorised(values + size * (np.arange(100) == row), 0) for size in (1e3, 1e12))
    assert_allclose(wild, wilder)
    assert np.abs(np.delete(wild - values, row)).mean() < 0.2
