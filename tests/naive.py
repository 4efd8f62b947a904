"""Slow, obviously right twins of the fast algorithms."""

import json
from fractions import Fraction
from itertools import combinations, pairwise
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import binom, rankdata

DDALPHA = json.loads((Path(__file__).parent / "data/ddalpha_depths.json").read_text())["clouds"]


def _cross(u, v):
    return u[0] * v[1] - u[1] * v[0]


def _dot(u, v):
    return u[0] * v[0] + u[1] * v[1]


def _seen_from(point, points):
    return [[Fraction(a) - Fraction(b) for a, b in zip(p, point, strict=True)] for p in points]


def halfspace_in_plane(points):
    """Try the halfplanes whose edge is turned just past each other point."""
    depths = []
    for point in points:
        rays = _seen_from(point, points)
        counts = [
            sum((side * _cross(edge, ray), tilt * _dot(edge, ray)) >= (0, 0) for ray in rays)
            for edge in rays
            for side in (1, -1)
            for tilt in (1, -1)
        ]
        depths.append(min(counts) / len(points))
    return np.array(depths)


def _holds_origin(a, b, c):
    turns = [_cross(a, b), _cross(b, c), _cross(c, a)]
    if any(turns):
        return min(turns) >= 0 or max(turns) <= 0
    return any(_dot(u, v) <= 0 for u, v in combinations((a, b, c), 2))


def simplicial_in_plane(points):
    """Try every triangle."""
    return np.array(
        [
            np.mean([_holds_origin(*three) for three in combinations(_seen_from(point, points), 3)])
            for point in points
        ]
    )


def simplicial_in_general_position(points):
    """Solve for the barycentric coordinates in every simplex."""
    lifted = np.column_stack([points, np.ones(len(points))])
    inside = [
        (np.linalg.solve(lifted[list(corners)].T, lifted.T) > -1e-9).all(0)
        for corners in combinations(range(len(points)), points.shape[1] + 1)
    ]
    return np.mean(inside, axis=0)


def tails(points, directions):
    """Give the shares at or below, and at or above, each point along each direction."""
    along = points @ directions.T
    return (along[None] <= along[:, None]).mean(1), (along[None] >= along[:, None]).mean(1)


def spatial(points):
    rays = points[None] - points[:, None]
    lengths = np.linalg.norm(rays, axis=2, keepdims=True)
    return 1 - np.linalg.norm((rays / np.where(lengths > 0, lengths, 1)).mean(1), axis=1)


def kruskal_wallis(scores, groups):
    """Give the textbook statistic with its tie correction, summed over columns of scores."""
    total = 0.0
    for ranks in rankdata(np.reshape(scores, (len(scores), -1)), axis=0).T:
        between = sum(
            (groups == g).sum() * (ranks[groups == g].mean() - ranks.mean()) ** 2
            for g in set(groups)
        )
        total += between / ranks.var(ddof=1) if np.ptp(ranks) else 0
    return total


def w(scores, changepoints):
    return kruskal_wallis(scores, np.searchsorted(changepoints, np.arange(len(scores)), "right"))


def epidemic_w(scores, a, b):
    return kruskal_wallis(scores, (a <= np.arange(len(scores))) & (np.arange(len(scores)) < b))


def segmentations(n, count, min_size):
    return [
        cuts
        for cuts in combinations(range(1, n), count)
        if all(b - a >= min_size for a, b in pairwise((0, *cuts, n)))
    ]


def optimal_partitioning(z, penalty, min_size):
    """Give the best penalised W of z by the unpruned recursion."""
    sums = np.append(0, z.cumsum())
    best = np.full(len(sums), -np.inf)
    best[0] = penalty
    for t in range(min_size, len(sums)):
        s = np.arange(t - min_size + 1)
        best[t] = (best[s] + (sums[t] - sums[s]) ** 2 / (t - s)).max() - penalty
    return best[-1]


def best_epidemic(z, min_size):
    n = len(z)
    sums = np.append(0, z.cumsum())
    a, b = np.triu_indices(n + 1, min_size)
    a, b = a[(a >= min_size) & (b <= n - min_size)], b[(a >= min_size) & (b <= n - min_size)]
    return ((sums[b] - sums[a]) ** 2 * (1 / (b - a) + 1 / (n - b + a))).max()


def monte_carlo_margin(rate, runs):
    """Give 3.5 standard errors, which chance exceeds in one of 2,000 checks."""
    return 3.5 * np.sqrt(rate * (1 - rate) / runs)


def assert_rate(hits, expected):
    assert np.mean(hits) == pytest.approx(expected, abs=monte_carlo_margin(expected, len(hits)))


def assert_not_below(hits, rate):
    """Fail if a true `rate` would give so few `hits` in under 2% of experiments."""
    assert np.sum(hits) >= binom.ppf(0.02, len(hits), rate), f"{np.sum(hits)} of {len(hits)}"


def assert_at_least(hits, least):
    assert np.mean(hits) >= least - monte_carlo_margin(least, len(hits))


def assert_each_and_all_at_least(hits_by_case, least):
    """Check each case, and then all together, whose many runs leave a narrow margin."""
    for case, hits in hits_by_case.items():
        assert np.mean(hits) >= least - monte_carlo_margin(least, len(hits)), case
    assert_at_least(np.concatenate(list(hits_by_case.values())), least)
