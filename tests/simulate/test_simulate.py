import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from scipy.spatial.distance import directed_hausdorff

import fkwc
from fkwc import simulate
from fkwc.cli._main import main
from fkwc.simulate import Segment

N = 40_000
T = np.linspace(0, 1, 12)
KERNEL = 2 * np.exp(-((T[:, None] - T) ** 2) / (2 * 0.2**2))
places = st.lists(st.integers(1, 50), min_size=1, max_size=6)


def draw(**options):
    return simulate.curves([Segment(N, alpha=0.2, beta=2)], n_points=12, **options).values


@pytest.mark.parametrize(
    "options", [{}, {"process": "skewed", "skewness": 0.3}, {"ar": [0.5]}, {"ma": [0.5]}], ids=str
)
def test_the_covariance_is_as_stated(options):
    X = draw(**options)
    assert_allclose(X.T @ X / N, KERNEL, atol=5 * 2 * np.sqrt(2 / N))


def test_t3_has_the_students_law_with_that_variance():
    assert (
        stats.kstest(draw(process="t3")[:, 5], stats.t(3, scale=np.sqrt(2 / 3)).cdf).pvalue > 0.001
    )


@pytest.mark.parametrize("skewness", [0.3, 1.0])
def test_skewness_is_as_asked(skewness):
    found = stats.skew(draw(process="skewed", skewness=skewness)[:, 6])
    assert found == pytest.approx(skewness, abs=5 * np.sqrt(6 / N) * (1 + skewness))


def test_dependence_channels_and_contamination():
    X = draw(ar=[0.7])[:, 0]
    assert np.corrcoef(X[1:], X[:-1])[0, 1] == pytest.approx(0.7, abs=0.02)
    pair = simulate.curves([Segment(N, correlation=-0.6)], n_points=3, n_channels=2).values
    assert np.corrcoef(pair[:, 1].T)[0, 1] == pytest.approx(-0.6, abs=0.02)
    assert np.isclose(draw(contamination=0.05) / draw(), 100).all(1).sum() == N // 20


@given(st.integers(20, 500), st.integers(0, 99), st.sampled_from(["epidemic", "ascending"]))
def test_random_changes_keep_their_distance(n, seed, name):
    made = simulate.scenario(name, n, n_points=2, rng=seed)
    assert len(made.changepoints) == (2 if name == "epidemic" else 5)
    assert np.diff([0, *made.changepoints, len(made.values)]).min() >= n / 10


def test_the_autoregressive_model_leaves_brownian_innovations():
    t = np.arange(1, 21) / 20
    X = simulate.autoregressive(20_000, 0.4, 0.8, n_points=20).values
    X[10_000:] /= 1.4 + 0.8 * (1 + np.sin(2 * np.pi * t))
    kernel = np.minimum.outer(t, t)
    assert_allclose(np.cov((X[1:] - X[:-1] @ kernel / 20).T), kernel, atol=0.05)


@given(places, places)
def test_distances_equal_scipys(found, true):
    assert simulate.energy_distance(found, true) == pytest.approx(
        stats.energy_distance(found, true) ** 2, abs=1e-9
    )
    a, b = np.c_[found], np.c_[true]
    assert simulate.hausdorff_distance(found, true) == max(
        directed_hausdorff(a, b)[0], directed_hausdorff(b, a)[0]
    )


def test_distances_when_nothing_is_found():
    assert np.isnan(simulate.energy_distance([], [5]))
    assert (simulate.hausdorff_distance([], [5]), simulate.hausdorff_distance([], [])) == (
        np.inf,
        0,
    )


@pytest.mark.parametrize("name", ["x.csv", "x.npy"])
def test_the_command_writes_what_read_gives_back(tmp_path, capsys, name):
    assert main(["simulate", "--out", str(tmp_path / name), "--process", "t3", "--seed", "4"]) == 0
    assert "100" in capsys.readouterr().out
    assert_array_equal(
        fkwc.read(tmp_path / name).values,
        simulate.scenario("amoc", 200, process="t3", rng=4).values,
    )
    assert main(["simulate", "--out", str(tmp_path / name), "--d1", "1"]) == 2
