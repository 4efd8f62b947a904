"""Random functions with a squared exponential covariance, in segments."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import pairwise
from typing import Literal

import numpy as np

from fkwc._core.curves import Curves
from fkwc._core.errors import InputError
from fkwc._core.options import check_choice, check_count, check_number, check_seed
from fkwc._core.threads import single_threaded_blas
from fkwc._core.types import Floats, Ints, Seed

Process = Literal["gaussian", "t3", "skewed"]
PROCESSES = ("gaussian", "t3", "skewed")

_PAPER_SKEWNESS = 0.009
BURN_IN = 100
_MOST_VALUES = 2**30


@dataclass(frozen=True)
class Segment:
    """A stretch of `size` functions with covariance ``beta * exp(-(s - t)^2 / (2 alpha^2))``.

    Parameters
    ----------
    size : int
    alpha : float
        The length scale: larger is smoother.
    beta : float
        The variance at each point.
    correlation : float
        The correlation between any two channels.
    envelope : callable, optional
        Multiplies each function by ``envelope(t)``, with t along the domain's first axis.

    Examples
    --------
    >>> from fkwc import simulate
    >>> smoother = simulate.Segment(40, alpha=0.1)
    >>> simulate.curves([simulate.Segment(60), smoother]).changepoints
    array([60])
    """

    size: int
    alpha: float = 0.05
    beta: float = 0.5
    correlation: float = 0.0
    envelope: Callable[[Floats], Floats] | None = None

    def __post_init__(self) -> None:
        check_count("size", self.size)
        check_number("alpha", self.alpha, 1e-9)
        check_number("beta", self.beta)


@dataclass(frozen=True, eq=False)
class Simulation:
    """Simulated functions with their true changes.

    Examples
    --------
    >>> from fkwc import simulate
    >>> made = simulate.scenario("amoc", 20, n_points=8, domain_ndim=2)
    >>> made.values.shape, made.curves.domain_ndim
    ((20, 8, 8), 2)
    """

    values: Floats
    """The functions, time first."""
    changepoints: Ints
    """The first index of each segment that differs from the one before."""
    domain_ndim: int = 1

    @property
    def curves(self) -> Curves:
        """The functions, ready for any analysis even if they are images."""
        return Curves(self.values, domain_ndim=self.domain_ndim)


def curves(
    segments: Sequence[Segment],
    *,
    process: Process = "gaussian",
    n_points: int = 100,
    domain_ndim: int = 1,
    n_channels: int = 1,
    skewness: float | None = None,
    ar: Sequence[float] = (),
    ma: Sequence[float] = (),
    noise: float = 0.0,
    contamination: float = 0.0,
    outlier_size: float = 100.0,
    rng: Seed = 0,
) -> Simulation:
    """Simulate mean-zero functions on an even grid, one segment after another.

    Parameters
    ----------
    segments : sequence of Segment
    process : {"gaussian", "t3", "skewed"}
        All have the segments' covariance. "t3" divides each function by the root of one
        chi-square(3) draw. "skewed" smooths skew-normal noise, or gamma noise where no
        skew-normal is skewed enough.
    n_points, domain_ndim, n_channels : int
        Points on each axis of the domain, its axes, and channels.
    skewness : float, optional
        The marginal skewness of "skewed" in mid-domain; 0.009, as in the paper, by default.
    ar, ma : sequence of float
        Autoregressive and moving-average coefficients in time. The variance is kept.
    noise : float
        The standard deviation of independent measurement noise.
    contamination, outlier_size : float
        The share of functions, at random times, that are multiplied by `outlier_size`.
    rng : int or numpy.random.Generator

    Returns
    -------
    Simulation
        The functions, time first, and their true changepoints.

    Examples
    --------
    >>> from fkwc import simulate
    >>> made = simulate.curves([simulate.Segment(60), simulate.Segment(40, beta=1)], process="t3")
    >>> made.values.shape, made.changepoints
    ((100, 100), array([60]))
    """
    check_choice("process", process, PROCESSES)
    if (
        not isinstance(segments, list | tuple)
        or not segments
        or not all(isinstance(segment, Segment) for segment in segments)
    ):
        raise InputError("segments must be a list of one or more fkwc.simulate.Segment.")
    ar, ma = (
        [check_number(name, x, -100) for x in np.ravel(given).tolist()]
        for name, given in (("ar", ar), ("ma", ma))
    )
    if skewness is not None and process != "skewed":
        raise InputError('skewness has no effect without process="skewed". Set both or neither.')
    if check_number("contamination", contamination) > 1:
        raise InputError(f"contamination is a share, from 0 to 1; got {contamination}.")
    n_points = check_count("n_points", n_points, 2, 5000)
    grid = [n_points] * check_count("domain_ndim", domain_ndim, 1, 4)
    edges = np.cumsum([0, *(segment.size for segment in segments)])
    n, burn_in = int(edges[-1]), BURN_IN if len(ar) or len(ma) else 0
    shape = (burn_in + n, *grid, check_count("n_channels", n_channels))
    check_count("The number of values", math.prod(shape), 1, _MOST_VALUES)
    generator = np.random.default_rng(check_seed(rng))

    if process == "skewed":
        wanted = _PAPER_SKEWNESS if skewness is None else check_number("skewness", skewness)
        sizes = np.diff([0, *(burn_in + edges[1:])])
        cubes = [(_root(s.alpha, n_points)[n_points // 2] ** 3).sum() for s in segments]
        values = np.concatenate(
            [
                _skewed_noise(wanted / cube**domain_ndim, (size, *shape[1:]), generator)
                for size, cube in zip(sizes, cubes, strict=True)
            ]
        )
    else:
        values = generator.standard_normal(shape)
    if process == "t3":
        values = (values.T / np.sqrt(generator.chisquare(3, len(values)))).T
    if burn_in:
        values = _filtered(values, ar, ma)[burn_in:]
    with single_threaded_blas:
        for segment, start in zip(segments, edges, strict=False):
            rows = slice(start, start + segment.size)
            values[rows] = _coloured(values[rows], segment)
    if check_number("noise", noise):
        values += noise * generator.standard_normal(values.shape)
    outliers = generator.choice(n, round(contamination * n), replace=False)
    values[outliers] *= check_number("outlier_size", outlier_size)
    values = np.ascontiguousarray(values if n_channels > 1 else values[..., 0])
    differs = [replace(a, size=1) != replace(b, size=1) for a, b in pairwise(segments)]
    return Simulation(values, edges[1:-1][np.array(differs, bool)], domain_ndim)


def _square_root(covariance: Floats) -> Floats:
    values, vectors = np.linalg.eigh(covariance)
    return vectors * np.sqrt(values.clip(0)) @ vectors.T


@lru_cache(maxsize=32)
def _root(alpha: float, n_points: int) -> Floats:
    t = np.linspace(0, 1, n_points)
    return _square_root(np.exp(-((t[:, None] - t) ** 2) / (2 * alpha**2)))


def _coloured(white: Floats, segment: Segment) -> Floats:
    """White noise, shape (n, *domain, p), transformed to the segment's covariance."""
    n_points, p = white.shape[1], white.shape[-1]
    lowest, highest = (-1 / (p - 1), 1) if p > 1 else (0, 0)
    if not lowest <= segment.correlation <= highest:
        raise InputError(
            f"correlation={segment.correlation} is impossible among {p} channel(s). Set "
            "n_channels to 2 or more, and keep it from -1 / (n_channels - 1) to 1."
        )
    mixing = _square_root(segment.correlation + (1 - segment.correlation) * np.eye(p))
    roots = [_root(segment.alpha, n_points)] * (white.ndim - 2)
    if segment.envelope is not None:
        roots[0] = roots[0] * segment.envelope(np.linspace(0, 1, n_points))
    for root in [*roots, math.sqrt(segment.beta) * mixing]:
        white = np.tensordot(white, root, axes=(1, 0))  # each axis in turn moves to the end
    return white


def _skewed_noise(skewness: float, shape: tuple[int, ...], rng: np.random.Generator) -> Floats:
    """Draw with mean 0, variance 1 and this skewness."""
    if skewness > 0.99:
        order = 4 / skewness**2
        return (rng.standard_gamma(order, shape) - order) / math.sqrt(order)
    mean = (2 * skewness / (4 - math.pi)) ** (1 / 3)  # of the half-normal part
    scale = mean * math.sqrt(math.pi / 2)
    rest = math.sqrt(1 + mean**2 - scale**2)
    return scale * np.abs(rng.standard_normal(shape)) - mean + rest * rng.standard_normal(shape)


def _filtered(white: Floats, ar: Sequence[float], ma: Sequence[float]) -> Floats:
    from scipy.signal import lfilter

    top, bottom = [1.0, *ma], [1.0, *(-value for value in ar)]
    if len(ar) and np.abs(np.roots(bottom)).max() > 0.97:
        raise InputError(f"ar={list(ar)} is not stationary, or nearly not. Use smaller values.")
    response = lfilter(top, bottom, np.arange(1000) == 0)
    return lfilter(top, bottom, white, axis=0) / np.linalg.norm(response)
