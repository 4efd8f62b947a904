"""Data whose shape or kind might slow fkwc down, each beside a plain case of the same size."""

from functools import partial

import numpy as np

import fkwc

import plain
from harness import Row, check, megabytes, peak_bytes, timed


def planted(*shape):
    """Give white noise whose SD grows by a fifth after three fifths of its length."""
    X = np.random.default_rng(0).standard_normal(shape)
    X[3 * len(X) // 5 :] *= 1.2
    return X


def finds_it(result):
    check(np.allclose(result.labels, [3 * result.n // 5], atol=20), "the planted change")


def channels(_):
    X = planted(20_000, 60, 8)
    (ours, result), (peer, _) = (timed(partial(plain.detect, x)) for x in (X, X.reshape(-1, 480)))
    finds_it(result)
    yield Row("`detect`, 20,000 x 60 x 8 channels", ours, "20,000 x 480", peer, "3x")


def counts(_):
    rng = np.random.default_rng(0)
    for n in 1500, 30_000:
        peer = timed(partial(plain.detect, rng.normal(size=(n, 100)), depth="mfhd"))[0]
        for mean in 0.5, 5, 100:
            ours = timed(partial(plain.detect, rng.poisson(mean, (n, 100)), depth="mfhd"))[0]
            work = f"MFHD, {n:,} x 100 counts with a mean of {mean}"
            yield Row(work, ours, "continuous data", peer, "2x")


def centring(_):
    X = planted(20_000, 100)
    ours, centred = timed(partial(fkwc.preprocess.center, X, "rolling"))
    peer, result = timed(partial(plain.detect, centred))
    finds_it(result)
    yield Row('`center("rolling")`, 20,000 x 100', ours, "`detect`", peer, "1x")


def defaults(_):
    for n in 500, 10**6:
        X = planted(n, 100)
        ours, peer = (timed(partial(run, X))[0] for run in (fkwc.detect, plain.detect))
        yield Row(f"`detect` by default, {n:,} x 100", ours, "plain `detect`", peer, "2x")


def analysis(_):
    for shape, target in ((365, 48), "2x"), ((300_000, 100), "6x"), ((10**6, 100), "6x"):
        X, repeats = planted(*shape), 9 if shape[0] < 1000 else 2
        peer = timed(partial(plain.detect, X), repeats)[0]
        X += np.linspace(0, 3, len(X))[:, None]
        ours, result = timed(partial(fkwc.analyze, X), repeats, warm=len(X) < 10**6)
        finds_it(result)
        memory = megabytes(peak_bytes(partial(fkwc.analyze, X)), X)
        work = "`analyze`, {:,} x {} with a drift".format(*shape)
        yield Row(work, ours, "plain `detect`", peer, target, memory)
    plants = (fkwc.Curves(planted(1000, count), domain_ndim=0) for count in (200, 2000))
    (peer, _), (ours, result) = (timed(partial(fkwc.analyze, x), 2, warm=False) for x in plants)
    finds_it(result)
    yield Row("`analyze`, 1,000 rows of 2,000 sensors", ours, "200 sensors", peer, "12x")


def ragged(_):
    def run(shape):
        times, values = list(np.random.default_rng(1).random(shape)), list(planted(*shape))
        return timed(lambda: fkwc.detect(fkwc.Curves.from_ragged(times, values)), 2)[0]

    for shape, tenth in ((200_000, 5), (20_000, 5)), ((200, 5000), (200, 500)):
        work = "`from_ragged` and `detect`, {:,} curves of {:,} readings".format(*shape)
        yield Row(work, run(shape), "a tenth of the readings", run(tenth), "12x")


def trends(_):
    n = 100_000
    X = np.random.default_rng(0).standard_normal((n, 100))
    trending, all_views = X * np.linspace(1, 3, n)[:, None], partial(plain.detect, views="all")
    peer = timed(partial(all_views, X), 1)[0]
    ours, result = timed(partial(all_views, planted(n, 100)), 1, warm=False)
    finds_it(result)
    yield Row('`views="all"`, 100,000 x 100 with one change', ours, "none", peer, "1.5x")
    ours, result = timed(partial(all_views, trending), 1, warm=False)
    work = f"The same, with an SD that slowly triples, cut at {len(result.labels)} changes"
    yield Row(work, ours, "none", peer, "1.5x")
    peer, ours = (timed(partial(plain.penalty_path, each), 1)[0] for each in (X, trending))
    yield Row("`penalty_path` of that", ours, "a steady SD", peer, "none")


WAITED_FOR = [defaults, analysis]
SECTIONS = [channels, counts, centring, trends, ragged]
