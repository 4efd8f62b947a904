"""Spatial, Mahalanobis, L2 and Fraiman-Muniz depth, each beside its definition."""

from itertools import combinations

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import rankdata

import fkwc
from fkwc.depth import L2, mahalanobis, spatial
from fkwc.depth._points import mcd_subset
from fkwc.simulate import scenario

import naive


@pytest.mark.parametrize("cloud", naive.DDALPHA, ids=lambda cloud: cloud["name"])
def test_spatial_and_mahalanobis_depth_equal_ddalpha(cloud):
    assert_allclose(spatial(cloud["points"]), cloud["spatial"], atol=1e-8)
    assert_allclose(mahalanobis(cloud["points"]), cloud["mahalanobis"], atol=1e-8)


@pytest.mark.parametrize("seed", range(5))
def test_the_mcd_equals_brute_force(seed):
    rng = np.random.default_rng(seed)
    cloud = rng.standard_t(2, (2, 12)).round(1)
    least = min(np.linalg.det(np.cov(cloud[:, kept])) for kept in combinations(range(12), 9))
    assert np.linalg.det(np.cov(mcd_subset(cloud, rng))) == pytest.approx(least)


def test_the_mcd_ignores_outliers_and_matches_moments_without_them():
    points = np.random.default_rng(0).normal(size=(3000, 3))
    clean = mahalanobis(points)
    assert np.abs(mahalanobis(points, robust=True) - clean).mean() < 0.02
    points[:150] += 100
    assert np.abs(mahalanobis(points, robust=True) - clean)[150:].mean() < 0.04


def test_l2_and_fraiman_muniz_depth_equal_their_definitions():
    X, grid = scenario("none", 25, n_points=9).values, np.linspace(0, 1, 9)

    def distances(values):
        sizes = np.sqrt(np.trapezoid((values - np.median(values, 0)) ** 2, grid))
        return sizes / np.median(sizes)

    assert_allclose(fkwc.depth_ranks(X, depth="l2").depths, 1 / (1 + distances(X)))
    both = (distances(X) + distances(np.gradient(X, axis=1))) / 2
    assert_allclose(fkwc.depth_ranks(X, depth=L2(derivatives=True)).depths, 1 / (1 + both))
    theirs = np.trapezoid(1 - np.abs(0.5 - (rankdata(X, axis=0) - 0.5) / 25), grid)
    assert_allclose(fkwc.depth_ranks(X, depth="fm").depths, theirs - 0.5 + 0.5 / 25)
