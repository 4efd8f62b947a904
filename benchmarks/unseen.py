"""Random changes in covariance, of kinds that played no part in the design of views="all".

A family draws a base covariance and a way to change it: a function from a size, 0 to 1, to the
covariance. The size is then set so that a test that is told both covariances finds the
change barely, or easily, or anywhere between. Do not tune on these.
"""

import numpy as np
from scipy.linalg import toeplitz
from scipy.stats import mannwhitneyu

import fkwc

import plain
from trials import FIRST_SEED, repeat, row, table

N, CHANGES = 200, 200
T = np.linspace(0, 1, 48)


def _matern(s, reach):
    far = np.abs(s[:, None] - s) / reach
    return (1 + far) * np.exp(-far) + 0.01 * np.eye(len(s))


def _base(rng):
    bridge = np.minimum.outer(T, T) - np.outer(T, T) + 0.005 * np.eye(len(T))
    return 6 * bridge if rng.random() < 0.3 else _matern(T, rng.uniform(0.03, 0.2))


def _basis(rng, count):
    draws = np.linalg.cholesky(_matern(T, 0.06)) @ rng.normal(size=(len(T), count))
    return np.linalg.qr(draws)[0]


def _blend(before, after):
    return lambda size: (1 - size) * before + size * after


def flatter_spectrum(rng):
    basis, orders = _basis(rng, 14), np.arange(1.0, 15)

    def covariance(size):
        variances = orders ** (1.5 * size - 2)
        return basis * (48 * variances / variances.sum()) @ basis.T + 0.02 * np.eye(48)

    return covariance, (48,), 1


def turned_components(rng):
    basis, pair = _basis(rng, 10), [rng.integers(3), rng.integers(4, 10)]

    def covariance(size):
        turned = basis.copy()
        turned[:, pair] = basis[:, pair] @ [
            [np.cos(size), -np.sin(size)],
            [np.sin(size), np.cos(size)],
        ]
        return turned * (30 / np.arange(1, 11) ** 2) @ turned.T + 0.02 * np.eye(48)

    return covariance, (48,), 1


def scattered_noise(rng):
    base, some = _base(rng), rng.permutation(48) < rng.integers(2, 10)
    return lambda size: base + size**2 * np.diag(some), (48,), 1


def parts_come_apart(rng):
    base, later = _base(rng), rng.uniform(0.2, 0.8) < T
    return _blend(base, base * (later[:, None] == later)), (48,), 1


def rippled_variance(rng):
    base = _matern(T, rng.uniform(0.01, 0.05)) + 0.2 * np.eye(48)
    ripple = np.sin(2 * np.pi * (rng.uniform(2, 10) * T + rng.random()))
    return lambda size: base * np.exp(size * (ripple[:, None] + ripple)), (48,), 1


def sluggish_channel(rng):
    base, one = np.kron(_matern(T[::2], 0.02), np.eye(3)), np.diag(rng.permutation(3) == 0)

    def covariance(size):
        lagging = np.linalg.inv(np.eye(72) - 0.8 * size * np.kron(np.eye(24, k=-1), one))
        mixed = lagging @ base @ lagging.T
        return mixed * np.sqrt(np.outer(*[np.diag(base) / np.diag(mixed)] * 2))

    return covariance, (24, 3), 1


def shared_noise(rng):
    base = np.kron(_matern(T[::2], rng.uniform(0.05, 0.2)) + 0.1 * np.eye(24), np.eye(6))
    gains = rng.normal(size=6)
    return lambda size: base + size**2 * np.kron(np.eye(24), np.outer(gains, gains)), (24, 6), 1


def coupled_for_a_while(rng):
    root = np.kron(np.linalg.cholesky(_matern(T[::2], 0.04)), np.eye(4))
    during = np.diag(np.abs(T[::2] - rng.uniform(0.2, 0.8)) < rng.uniform(0.1, 0.25))
    link = np.outer(*np.eye(4)[rng.permutation(4)[:2]])
    both = np.kron(during, link + link.T)
    return lambda size: root @ (np.eye(96) + 0.95 * size * both) @ root.T, (24, 4), 1


def striped_volume(rng):
    points = np.indices((5, 5, 5)).reshape(3, -1).T
    base = np.exp(-np.linalg.norm(points[:, None] - points, axis=2) / rng.uniform(0.7, 2))
    slices = points[:, rng.integers(3)]
    return lambda size: base + size**2 * (slices[:, None] == slices), (5, 5, 5), 3


def new_links_in_vectors(rng):
    precision = np.linalg.inv(toeplitz(0.5 ** np.arange(16)))
    links, (first, second) = np.zeros((16, 16)), rng.permutation(16)[:6].reshape(2, 3)
    links[first, second] = links[second, first] = rng.choice([-1, 1], 3)
    most = 0.98 / np.abs(np.linalg.eigvals(np.linalg.solve(precision, links))).max()
    return lambda size: np.linalg.inv(precision + most * size * links), (16,), 0


FAMILIES = [
    *(flatter_spectrum, turned_components, scattered_noise, parts_come_apart, rippled_variance),
    *(sluggish_channel, shared_noise, coupled_for_a_while, striped_volume, new_links_in_vectors),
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
        change.strength,
        plain.amoc_test(fkwc.Ranks.from_scores(change.told(values)), workers=1).pvalue,
        plain.amoc_test(ranks, n_resamples=399, workers=1).pvalue,
        plain.amoc_test(ranks, views="depth", workers=1).pvalue,
        _kernel_pvalue(values, rng),
        _forest_pvalue(values, seed),
        _forest_pvalue(rng.permutation(values), seed),
    ]


def unseen_changes():
    """Every test is exact but changeforest's, whose level is set on the shuffled samples."""
    strength, *pvalues, shuffled = repeat(_compare, 2 * CHANGES).T
    levels = [0.05] * 4 + [np.quantile(shuffled, 0.05, method="higher")]
    found = np.transpose(pvalues) <= levels
    header = ["runs", "told", "all views", "depth", "ruptures", "changeforest"]
    table(f"{CHANGES} random changes, two samples of each", "changes", *header)
    groups = {
        "All": strength > 0,
        "Faint: the told W is 10 to 20": strength < 20,
        "Clear: 20 to 50": (strength >= 20) & (strength < 50),
        "Strong: 50 to 100": strength >= 50,
    }
    for name, some in groups.items():
        row(name, some.sum(), found[some].mean(0))
    print(f"\nchangeforest's false alarms at its level: {(shuffled <= levels[-1]).mean():.3f}")
