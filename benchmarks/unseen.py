"""Random changes in covariance, of kinds that played no part in the design of views="all".

A family draws a base covariance and a way to change it: a function from a size, 0 to 1, to the
covariance. The size is then set so that a test that is told both covariances finds the
change barely, or easily, or anywhere between. Do not tune on these.
"""

import numpy as np
from scipy.linalg import block_diag, toeplitz
from scipy.stats import mannwhitneyu

import fkwc

from trials import FIRST_SEED, repeat, row, table

N, CHANGES = 200, 200
T = np.linspace(0, 1, 48)


def _matern(s, reach):
    far = np.abs(s[:, None] - s) / reach
    return (1 + far) * np.exp(-far) + 0.01 * np.eye(len(s))


def _base(rng):
    bridge = np.minimum.outer(T, T) - np.outer(T, T) + 0.005 * np.eye(len(T))
    return 6 * bridge if rng.random() < 0.3 else _matern(T, rng.uniform(0.03, 0.2))


def _added(base, pattern, most):
    return lambda size: base + most * size**2 * np.outer(pattern, pattern)


def new_pattern(rng):
    pattern = np.linalg.cholesky(_matern(T, 0.05)) @ rng.normal(size=len(T))
    return _added(_base(rng), pattern, 9), (48,), 1


def wave_packet(rng):
    bump = np.exp(-((T - rng.uniform(0.1, 0.9)) ** 2) / (2 * rng.uniform(0.04, 0.15) ** 2))
    return _added(_base(rng), bump * np.sin(2 * np.pi * rng.uniform(4, 16) * T), 9), (48,), 1


def warped_time(rng):
    reach, waves = rng.uniform(0.02, 0.08), rng.integers(1, 3) * np.pi
    return lambda size: _matern(T + 0.95 * size * np.sin(waves * T) / waves, reach), (48,), 1


def moved_resonance(rng):
    cycles, fading = rng.uniform(3, 9), np.exp(-T / rng.uniform(0.1, 0.4))

    def covariance(size):
        return toeplitz(fading * np.cos(2 * np.pi * cycles * (1 + size) * T)) + 0.2 * np.eye(48)

    return covariance, (48,), 1


def echo_along_the_curve(rng):
    base, echo = _matern(T, rng.uniform(0.01, 0.04)), np.eye(48, k=-rng.integers(8, 24))

    def covariance(size):
        mixed = (np.eye(48) + size * echo) @ base @ (np.eye(48) + size * echo).T
        return mixed * np.sqrt(np.outer(*[np.diag(base) / np.diag(mixed)] * 2))

    return covariance, (48,), 1


def lagged_channel(rng):
    base = np.kron(_matern(T[::2], rng.uniform(0.03, 0.1)), np.eye(4))
    lag = np.kron(np.eye(24, k=-rng.integers(1, 5)), np.outer(*np.eye(4)[rng.permutation(4)[:2]]))
    return lambda size: (np.eye(96) + size * lag) @ base @ (np.eye(96) + size * lag).T, (24, 4), 1


def crosstalk(rng):
    base, leak = np.kron(_matern(T[::2], 0.08), np.eye(5)), np.kron(np.eye(24), np.eye(5, k=1))
    leak *= np.tile(rng.choice([-1, 1], 5), 24)
    return (
        lambda size: (np.eye(120) + size * leak) @ base @ (np.eye(120) + size * leak).T,
        (24, 5),
        1,
    )


def stretched_image(rng):
    points, angle = np.indices((10, 10)).reshape(2, -1).T / 9, rng.uniform(0, np.pi)
    turned = points @ [[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]]

    def covariance(size):
        moved = turned * [1 + size, 1 / (1 + size)]
        return np.exp(-np.linalg.norm(moved[:, None] - moved, axis=2) / 0.3)

    return covariance, (10, 10), 2


def factor_in_vectors(rng):
    base = block_diag(*[0.7 * np.eye(5) + 0.3] * 4)
    loadings = rng.choice([-1, 1], 20) * (rng.permutation(20) < rng.integers(3, 12))
    return _added(base, loadings, 9), (20,), 0


def chain_in_vectors(rng):
    order, start = rng.permutation(12), rng.uniform(0, 0.3)
    return lambda size: (start + 0.65 * size) ** np.abs(order[:, None] - order), (12,), 0


FAMILIES = [
    *(new_pattern, wave_packet, warped_time, moved_resonance, echo_along_the_curve),
    *(lagged_channel, crosstalk, stretched_image, factor_in_vectors, chain_in_vectors),
]


class Change:
    """One random change, at a random time, in Gaussian or t3 functions."""

    def __init__(self, number):
        rng = np.random.default_rng([FIRST_SEED, number])
        covariance, self.shape, self.domain_ndim = FAMILIES[number % len(FAMILIES)](rng)
        self.is_heavy, self.at = rng.random() < 0.5, rng.integers(60, 141)
        self.strength = 10 ** rng.uniform(1, 2)  # the W that the told test is to expect
        wanted = np.sqrt(self.strength / (12 * self.at * (N - self.at) / N))
        low, high = 0.0, 1.0
        for _ in range(9):
            size = (low + high) / 2
            self.roots = [np.linalg.cholesky(covariance(each)) for each in (0, size)]
            told = self.told(self.draw(np.random.default_rng(number), 1500, 3000))
            tau = mannwhitneyu(told[1500:], told[:1500]).statistic / 1500**2 - 0.5
            low, high = (size, high) if tau < wanted else (low, size)

    def draw(self, rng, at, n):
        sides = np.split(rng.normal(size=(n, len(self.roots[0]))), [at])
        values = np.concatenate([z @ root.T for z, root in zip(sides, self.roots, strict=True)])
        return values / np.sqrt(rng.chisquare(3, (n, 1)) / 3) if self.is_heavy else values

    def told(self, values):
        """Give a score that rises with the true likelihood ratio, after to before."""
        before, after = ((np.linalg.solve(root, values.T) ** 2).sum(0) for root in self.roots)
        return (3 + before) / (3 + after) if self.is_heavy else before - after


def _kernel_pvalue(values, rng):
    from ruptures import KernelCPD

    def gain(rows):
        search = KernelCPD("rbf", min_size=2).fit(rows)
        return search.cost.error(0, N) - search.cost.sum_of_costs(search.predict(n_bkps=1))

    seen = gain(values)
    return (1 + sum(gain(rng.permutation(values)) >= seen for _ in range(39))) / 40


def _forest_pvalue(values, seed):
    from changeforest import Control, changeforest

    control = Control(seed=seed, minimal_relative_segment_length=0.05, random_forest_n_jobs=1)
    return changeforest(values, "random_forest", "bs", control).p_value


def _compare(seed):
    number, rng = (seed - FIRST_SEED) // 2, np.random.default_rng(seed)
    change = Change(number)
    values = change.draw(rng, change.at, N)
    curves = fkwc.Curves(values.reshape(N, *change.shape), domain_ndim=change.domain_ndim)
    ranks = fkwc.depth_ranks(curves, views="all", workers=1)
    return [
        number % len(FAMILIES),
        change.strength,
        fkwc.amoc_test(fkwc.Ranks.from_scores(change.told(values)), workers=1).pvalue,
        fkwc.amoc_test(ranks, n_resamples=399, workers=1).pvalue,
        fkwc.amoc_test(ranks, views="depth", workers=1).pvalue,
        _kernel_pvalue(values, rng),
        _forest_pvalue(values, seed),
        _forest_pvalue(rng.permutation(values), seed),
    ]


def unseen_changes():
    """Every test is exact but changeforest's, whose level is set on the shuffled samples."""
    family, strength, *pvalues, shuffled = repeat(_compare, 2 * CHANGES).T
    levels = [0.05] * 4 + [np.quantile(shuffled, 0.05, method="higher")]
    found = np.transpose(pvalues) <= levels
    header = ["runs", "told", "all views", "depth", "ruptures", "changeforest"]
    table(f"{CHANGES} random changes, two samples of each", "changes", *header)
    groups = {
        "All": strength > 0,
        "Faint: the told W is 10 to 20": strength < 20,
        "Clear: 20 to 50": (strength >= 20) & (strength < 50),
        "Strong: 50 to 100": strength >= 50,
        **{f.__name__.replace("_", " ").capitalize(): family == j for j, f in enumerate(FAMILIES)},
    }
    for name, some in groups.items():
        row(name, some.sum(), found[some].mean(0))
    print(f"\nchangeforest's false alarms at its level: {(shuffled <= levels[-1]).mean():.3f}")
