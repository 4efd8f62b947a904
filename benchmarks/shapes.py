"""Data whose shape or kind might slow fkwc down, each beside a plain case of the same size."""

import re
import sys
from functools import partial

import numpy as np
import pandas as pd

import fkwc

from harness import FKWC, IMPORTS, Row, check, command, megabytes, peak_bytes, timed


def planted(*shape):
    """Give white noise whose SD grows by a fifth after three fifths of its length."""
    X = np.random.default_rng(0).standard_normal(shape)
    X[3 * len(X) // 5 :] *= 1.2
    return X


def finds_it(result):
    check(np.allclose(result.labels, [3 * result.n // 5], atol=20), "the planted change")


def channels(_):
    X = planted(20_000, 60, 8)
    (ours, result), (peer, _) = (timed(partial(fkwc.detect, x)) for x in (X, X.reshape(-1, 480)))
    finds_it(result)
    yield Row("`detect`, 20,000 x 60 x 8 channels", ours, "20,000 x 480", peer, "3x")


def counts(_):
    rng = np.random.default_rng(0)
    for n in 1500, 30_000:
        peer = timed(partial(fkwc.detect, rng.normal(size=(n, 100)), depth="mfhd"))[0]
        for mean in 0.5, 5, 100:
            ours = timed(partial(fkwc.detect, rng.poisson(mean, (n, 100)), depth="mfhd"))[0]
            work = f"MFHD, {n:,} x 100 counts with a mean of {mean}"
            yield Row(work, ours, "continuous data", peer, "2x")


def centring(_):
    X = planted(20_000, 100)
    ours, centred = timed(partial(fkwc.preprocess.center, X, "rolling"))
    peer, result = timed(partial(fkwc.detect, centred))
    finds_it(result)
    yield Row('`center("rolling")`, 20,000 x 100', ours, "`detect`", peer, "1x")


def analysis(_):
    for n in 20_000, 10**6:
        X = planted(n, 100)
        peer = timed(partial(fkwc.detect, X))[0]
        X += np.linspace(0, 3, n)[:, None]
        ours, result = timed(partial(fkwc.analyze, X), 2, warm=n < 10**6)
        finds_it(result)
        memory = megabytes(peak_bytes(partial(fkwc.analyze, X)), X)
        yield Row(f"`analyze`, {n:,} x 100 with a drift", ours, "`detect`", peer, "4x", memory)


def trends(_):
    n = 100_000
    X = np.random.default_rng(0).standard_normal((n, 100))
    for work, call in [
        ('`views="all"`', partial(fkwc.detect, views="all")),
        ("`penalty_path`", fkwc.penalty_path),
        ('`penalty_path(views="all")`', partial(fkwc.penalty_path, views="all")),
    ]:
        peer = timed(partial(call, X), 1, warm=False)[0]
        ours, _ = timed(partial(call, X * np.linspace(1, 3, n)[:, None]), 1, warm=False)
        yield Row(f"{work}, 100,000 x 100 whose SD triples", ours, "a steady SD", peer, "none")


def whole_command(folder):
    times = pd.date_range("2025-01-01", periods=365 * 96, freq="15min")
    days = np.arange(len(times)) / 96
    load = 5 + np.sin(2 * np.pi * days) + np.cos(days / 58) + (times.day_of_week > 4)
    load += 0.2 * planted(len(times))
    pd.DataFrame({"time": times, "load": load.round(3)}).to_csv(folder / "year.csv", index=False)
    peer = timed(command(sys.executable, "-c", IMPORTS), 5)[0]
    words = FKWC, "analyze", "year.csv", "--report", "year.html"
    run = command(*words, cwd=folder, NUMBA_CACHE_DIR=str(folder / "cache"))
    first, printed = timed(run, 1, warm=False)
    check(re.search(r"From [7-9] August 2025", printed), "the planted change")
    work = "`fkwc analyze --report`, a year of 15-minute readings"
    yield Row(work, timed(run, 5)[0], "importing Numba, pandas and pyplot", peer, "3x")
    yield Row("The same, on the first run", first, "those imports", peer, "4x")


SECTIONS = [channels, counts, centring, analysis, trends]
