"""Series as people have them, for `accuracy.py`: with drifts, steps, cycles and memory."""

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import fkwc
from fkwc import simulate
from fkwc.simulate import Segment


def noise(scales, rng, process="t3", ar=0.0, shape=(100,), **options):
    """Give functions with these SDs, one for each, that are an autoregression in time."""
    n, size = len(scales), shape[0] if shape else 2
    made = simulate.curves(
        [Segment(n + 100, beta=1)],
        process=process,
        n_points=size,
        n_channels=shape[1] if shape[1:] else 1,
        rng=rng,
        **options,
    ).values
    news = (made.T * np.append(np.full(100, scales[0]), scales)).T
    values = lfilter([np.sqrt(1 - ar**2)], [1, -ar], news, axis=0)[100:]
    return values if shape else values[:, 0]


def _drift(days, t, rng):
    """A yearly wave, of 2 SD at one end of the curve and 4 at the other."""
    return np.outer(np.sin(2 * np.pi * (days / 365 + rng.random())), 2 + 2 * t)


def _walk(days, t, rng):
    return np.outer(rng.normal(size=len(days)).cumsum(), 1 + 0 * t)


def _jump(days, t, rng):
    return np.outer(days >= rng.integers(len(days) // 6, len(days) * 5 // 6), 4 + 0 * t)


def _weekends(days, t, rng):
    bump = 8 * np.exp(-((t - 0.5) ** 2) / (2 * 0.1**2))
    return _drift(days, t, rng) + np.outer(days % 7 >= 5, bump)


# Each with its mean, and its autoregression.
KINDS = {
    "Nothing else": (None, 0),
    "A yearly drift of 2 to 4 SD": (_drift, 0),
    "A random walk in level, steps of 1 SD": (_walk, 0),
    "A jump in the mean of 4 SD": (_jump, 0),
    "AR(1) at 0.9": (None, 0.9),
    "Drift, a weekend bump of 8 SD and AR 0.7": (_weekends, 0.7),
}


def series(kind, rng, n=364, change=1.0, shape=(100,), outliers=0.0, absent=0.0, process="t3"):
    """Give dated functions of this `kind`, whose SD is multiplied by `change` in the middle."""
    mean, ar = KINDS[kind]
    days = np.arange(n)
    values = noise(np.where(days < n // 2, 1, change), rng, process, ar, shape)
    gross = rng.choice(n, round(outliers * n), replace=False)
    values[gross] *= 30
    if mean:
        t = np.linspace(0, 1, shape[0]) if shape else np.array([0.5])
        level = mean(days, t, rng)
        values += level[..., None] if shape[1:] else level.reshape(values.shape)
    kept = rng.random(n) >= absent
    return fkwc.Curves(values[kept], labels=pd.date_range("2024-01-01", periods=n)[kept])


def steps_of(result):
    """Give the dates of the abrupt changes in the level. A slow drift, told as one, is no step."""
    events = result.events()
    is_step = (events["kind"] == "mean") & ~events["what"].astype(str).str.contains("gradually")
    return np.intersect1d(events["index"][is_step], result.mean_changepoints)


def f1(found, true, within):
    """Match each true change with at most one that was found."""
    free, hits = list(found), 0
    for at in true:
        nearest = min(free, key=lambda each: abs(each - at), default=None)
        if nearest is not None and abs(nearest - at) <= within:
            free.remove(nearest)
            hits += 1
    return 2 * hits / (len(found) + len(true))
