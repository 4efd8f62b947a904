"""Changes in covariance, narrow and broad, for `accuracy.py`. Each draws n functions."""

import numpy as np

from fkwc import simulate
from fkwc.simulate import Segment

T = np.linspace(0, 1, 100)


def smooth(n, rng, channels=1):
    """Give Gaussian curves of unit variance, with the paper's kernel."""
    return simulate.curves([Segment(n, beta=1)], n_channels=channels, rng=rng).values


def heavy(values, rng):
    """Make Gaussian functions t3."""
    return (values.T / np.sqrt(rng.chisquare(3, len(values)))).T


def _later(values, factor):
    values[len(values) // 2 :] *= factor
    return values


def _correlated(n, rng):
    values = smooth(n, rng, 8)
    later = values[n // 2 :]
    later[..., 5] = 0.5 * later[..., 2] + np.sqrt(0.75) * later[..., 5]
    return values


def _fourier(n, rng, which, factor):
    waves = [f(2 * np.pi * k * T) * np.sqrt(2) for k in range(1, 11) for f in (np.sin, np.cos)]
    scores = rng.normal(size=(n, 21)) / np.arange(1, 22)
    return _later(scores, np.where(np.arange(21) == which, factor, 1)) @ [np.ones(100), *waves]


def _tone(n, rng):
    values = rng.normal(size=(n, 100))
    phases = rng.uniform(0, 2 * np.pi, (n - n // 2, 1))
    values[n // 2 :] += 0.35 * np.sin(2 * np.pi * 12 * T + phases)
    return values


NARROW = {
    "Nothing": smooth,
    "The SD near one place, times up to 1.8": lambda n, rng: _later(
        smooth(n, rng), 1 + 0.8 * np.exp(-((T - 0.37) ** 2) / (2 * 0.025**2))
    ),
    "The SD of the quiet half, times 1.5": lambda n, rng: _later(
        smooth(n, rng) * np.where(T < 0.5, 30, 1), np.where(T < 0.5, 1, 1.5)
    ),
    "The SD of 1 channel in 8, times 1.3": lambda n, rng: _later(
        smooth(n, rng, 8), np.where(np.arange(8) == 3, 1.3, 1)
    ),
    "The correlation of 2 channels in 8, from 0 to 0.5": _correlated,
    "The 8th of 21 Fourier scores, times 2.5": lambda n, rng: _fourier(n, rng, 7, 2.5),
    "The first of them, times 1.5": lambda n, rng: _fourier(n, rng, 0, 1.5),
    "A tone of amplitude 0.35 in white noise": _tone,
    "Brownian motion, times 1.25": lambda n, rng: _later(rng.normal(size=(n, 100)).cumsum(1), 1.25),
}


def _window(low, high, factor):
    return np.where((low <= T) & (high > T), factor, 1)


_PLACE, _HALF, _CHANNEL, _PAIR = list(NARROW.items())[1:5]

# Each with the channels and the stretch that changed.
NAMED = {
    _PLACE[0]: (_PLACE[1], ([], (0.32, 0.42))),
    _HALF[0]: (_HALF[1], ([], (0.5, 1))),
    _CHANNEL[0]: (_CHANNEL[1], ([3], None)),
    _PAIR[0]: (_PAIR[1], ([2, 5], None)),
    "The SD from 0.55 to 0.7, times 0.6": (
        lambda n, rng: _later(smooth(n, rng), _window(0.55, 0.7, 0.6)),
        ([], (0.55, 0.7)),
    ),
    "The SD of white noise from 0.1 to 0.3, times 1.25": (
        lambda n, rng: _later(rng.normal(size=(n, 100)), _window(0.1, 0.3, 1.25)),
        ([], (0.1, 0.3)),
    ),
    "The SD of 1 channel in 2, times 1.4": (
        lambda n, rng: _later(smooth(n, rng, 2), [1.4, 1]),
        ([0], None),
    ),
    "The SD of 1 channel in 4 from 0.2 to 0.5, times 1.6": (
        lambda n, rng: _later(smooth(n, rng, 4), _window(0.2, 0.5, 1.6)[:, None] ** [0, 0, 1, 0]),
        ([2], (0.2, 0.5)),
    ),
    "The SD of all 4 channels, times 1.5": (
        lambda n, rng: _later(smooth(n, rng, 4), 1.5),
        ([], None),
    ),
}
