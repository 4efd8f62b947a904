"""The scenarios of the paper's simulation study, with the values in its authors' scripts."""

from __future__ import annotations

import math
from typing import Any, Literal

import numpy as np

from fkwc._core.errors import InputError
from fkwc._core.options import check_choice, check_count, check_number, check_seed
from fkwc._core.types import Ints, Seed
from fkwc.simulate._processes import BURN_IN, Segment, Simulation, curves

SCENARIOS = ("none", "amoc", "epidemic", "alternating", "ascending")
CHANGES = ("scale", "shape")


def scenario(
    name: str,
    n: int,
    *,
    change: Literal["scale", "shape"] = "scale",
    strength: float = 1.0,
    rng: Seed = 0,
    **options: Any,  # noqa: ANN401
) -> Simulation:
    """Simulate one scenario of the paper's study.

    Parameters
    ----------
    name : {"none", "amoc", "epidemic", "alternating", "ascending"}
        No change; one in the middle; two; or five. Two or five changes fall uniformly in
        [0.1 n, 0.9 n], at least 0.1 n apart.
    n : int
    change : {"scale", "shape"}
        Whether beta moves from 0.5, or alpha from 0.05. It doubles, except that "ascending" adds
        half the first value at each change.
    strength : float
        Multiplies those steps.
    rng : int or numpy.random.Generator
    **options
        Passed to `curves`, such as ``process="t3"``.

    Returns
    -------
    Simulation
        The functions, time first, and their true changepoints.

    References
    ----------
    Ramsay, K. and Chenouri, S. (2025). Robust changepoint detection in the variability of
    multivariate functional data. Journal of Nonparametric Statistics.
    doi:10.1080/10485252.2025.2503891

    Examples
    --------
    >>> from fkwc import simulate
    >>> simulate.scenario("amoc", 200, change="shape").changepoints
    array([100])
    """
    check_choice("scenario", name, SCENARIOS)
    check_choice("change", change, CHANGES)
    n, strength = check_count("n", n, 10), check_number("strength", strength)
    if name == "none" and (change, strength) != ("scale", 1):
        raise InputError('The scenario "none" has no change. Leave out change and strength.')
    generator = np.random.default_rng(check_seed(rng))
    levels: list[float] = {  # type: ignore[assignment]
        "none": [0],
        "amoc": [0, 1],
        "epidemic": [0, 1, 0],
        "alternating": [0, 1] * 3 if change == "scale" else [1, 0] * 3,
        "ascending": [step / 2 for step in range(6)],
    }[name]
    changes = [n // 2] if name == "amoc" else _spaced(n, len(levels) - 1, generator).tolist()
    factors = 1 + strength * np.array(levels)
    segments = [
        Segment(size, beta=Segment.beta * factor)
        if change == "scale"
        else Segment(size, alpha=Segment.alpha * factor)
        for size, factor in zip(np.diff([0, *changes, n]).tolist(), factors, strict=True)
    ]
    return curves(segments, rng=generator, **options)


def _spaced(n: int, count: int, rng: np.random.Generator) -> Ints:
    """Draw points uniformly, given that they and the ends are a tenth of n apart."""
    gap = math.ceil(n / 10)
    room = n - (count + 1) * gap
    if room < 0:
        raise InputError(f"n={n} has no room for {count} changes. Use 20 or more.")
    slack = np.sort(rng.choice(room + count, count, replace=False)) - np.arange(count)
    return slack + gap * np.arange(1, count + 1)


def autoregressive(
    n: int = 100, d1: float = 0.0, d2: float = 0.0, *, n_points: int = 100, rng: Seed = 0
) -> Simulation:
    """Simulate a reconstruction of the paper's autoregressive model, whose code is unpublished.

    Each curve is the integral of ``min(s, t)`` times the one before, plus a Brownian motion. The
    second half is multiplied by ``1 + d1 + d2 * (1 + sin(2 pi t))``.

    Returns
    -------
    Simulation
        The functions, time first, and their true changepoints.

    References
    ----------
    Ramsay, K. and Chenouri, S. (2025). Robust changepoint detection in the variability of
    multivariate functional data. Journal of Nonparametric Statistics.
    doi:10.1080/10485252.2025.2503891

    Examples
    --------
    >>> from fkwc import simulate
    >>> simulate.autoregressive(100, d1=0.4).changepoints
    array([50])
    """
    n, n_points = check_count("n", n, 4, 10**6), check_count("n_points", n_points, 2, 1000)
    t = np.arange(1, n_points + 1) / n_points
    factor = 1 + check_number("d1", d1) + check_number("d2", d2) * (1 + np.sin(2 * np.pi * t))
    steps = np.random.default_rng(check_seed(rng)).standard_normal((BURN_IN + n, n_points))
    values, kernel = steps.cumsum(1) / np.sqrt(n_points), np.minimum.outer(t, t) / n_points
    for i in range(1, len(values)):
        values[i] += kernel @ values[i - 1]
    values[BURN_IN + n // 2 :] *= factor
    return Simulation(values[BURN_IN:], np.array([n // 2] if d1 or d2 else [], np.int64))
