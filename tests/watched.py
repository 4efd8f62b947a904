"""Small streams for the tests of the monitor."""

import numpy as np
import pandas as pd

RARE = 100_000
DAYS = pd.date_range("2024-01-01", periods=200)


def noise(n=200, shape=(12,), seed=0):
    return np.random.default_rng(seed).normal(size=(n, *shape))


def tripled(values, start=150):
    values[start:] *= 3
    return values
