"""The noise of a component series, which gives p-values and standard errors and nothing else.

    noise[t] = x[t] + white noise,      (1 - first B) (1 - second B) x[t] = innovation[t]

B is the lag operator. The time constant of the first root, -1 / log(first), must be short beside
the series unless there is no white noise: a series counts as a random walk only if it is one at
short lags too. Both variances follow a local scale. Whittle's likelihood picks the parameters
from a grid, and a Kalman filter gives the exact likelihood of a regression under them.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import fft, ndimage, special

from fkwc._core.kernel import summing_kernel
from fkwc._core.types import Floats, Ints
from fkwc.analysis._robust import WINDOW, quantile

_SECOND_ROOTS = 0.0, 0.35, 0.6, 0.8, 0.9
_WHITE_VARIANCES = 0.0, *(2.0 ** np.arange(-2, 12))  # relative to the variance of an innovation
_BANDS = 48  # of frequency, evenly spaced in logs
_SLACK = 2.0 * np.sqrt(2 / WINDOW)  # two standard errors of the log of a local variance
# The degrees of freedom of Student's t that are tried.
_TAIL_INDICES = np.array([2.5, 3, 4, 6, 10, 30])
# The range of time constants, in rows, over which their penalty grows. Shorter ones cannot mask a
# piece, and a growing penalty on longer ones would find trends in a random walk.
_PENALISED = 1.5, 8


@dataclass(frozen=True, eq=False)
class NoiseGrid:
    """All the noise models for a series of one length."""

    models: Floats
    """Shape (g, 3): the two roots, and the variance of the white noise."""
    penalties: Floats
    """Akaike's 2 for each parameter, and a multiple of the log of the time constant."""
    edges: Ints
    """The first cosine frequency of each band."""
    precisions: Floats
    """Shape (g, bands): one over each model's spectrum."""
    log_determinants: Floats

    def likeliest(self, residuals: Floats, floor: float) -> Ints:
        """The best model for each column of `residuals`, by Whittle's likelihood."""
        power = np.add.reduceat(fft.dct(residuals, axis=0, norm="ortho") ** 2 + floor, self.edges)
        deviances = (len(residuals) - 1) * np.log(self.precisions @ power)
        return (deviances.T + self.log_determinants + self.penalties).argmin(1)


def spectrum(models: Floats, frequencies: Floats) -> Floats:
    """The spectra (..., f) of `models` (..., 3), at `frequencies` in radians a row."""
    first, second, white = models.T[..., None]
    sines = 4 * np.sin(frequencies / 2) ** 2
    return white + 1 / ((1 - first) ** 2 + first * sines) / ((1 - second) ** 2 + second * sines)


@lru_cache(8)
def noise_grid(
    n: int, max_time_constant: float, persistence_penalty: float, has_walks: bool = True
) -> NoiseGrid:
    """The noise models for `n` rows, with time constants up to `max_time_constant` times n.

    A limit of 0 leaves only white noise. If it `has_walks`, models with no white noise are exempt.
    """
    times = 2 ** np.arange(-1, np.log2(4 * n), 0.5) if max_time_constant else np.empty(0)
    axes = np.meshgrid(times, _SECOND_ROOTS, _WHITE_VARIANCES, indexing="ij")
    time, second, white = map(np.ravel, axes)
    first = np.exp(-1 / time)
    is_walk = (white == 0) & has_walks
    is_allowed = (second <= first) & (is_walk | (time <= max_time_constant * n))
    models = np.vstack([np.zeros(3), np.column_stack([first, second, white])[is_allowed]])
    persistences = np.log(time[is_allowed].clip(*_PENALISED) / _PENALISED[0])
    penalties = 2 * np.count_nonzero(models, 1) + persistence_penalty * np.append(0, persistences)
    edges = np.unique(np.geomspace(1, n, _BANDS).astype(int))
    spectra = spectrum(models, np.pi * (edges[:-1] + edges[1:] - 1) / 2 / n)
    return NoiseGrid(models, penalties, edges[:-1], 1 / spectra, np.log(spectra) @ np.diff(edges))


def likeliest_noise(
    residuals: Floats, floor: float, max_time_constant: float = 1.0, penalty: float = 0.0
) -> Floats:
    """The best model (3,) for some `residuals`, whose variance is at least `floor`."""
    grid = noise_grid(len(residuals), max_time_constant, penalty)
    return grid.models[grid.likeliest(residuals[:, None], floor)[0]]


def local_variances(squares: Floats, floor: float, window: int = WINDOW) -> Floats:
    """Running means of `squares`, over their median, and soft-thresholded toward 1 in logs."""
    local = ndimage.uniform_filter1d(squares, window, mode="mirror").clip(0) + floor
    logs = np.log(local / quantile(local))
    return np.exp(logs - logs.clip(-_SLACK, _SLACK))


def tail_index(innovations: Floats) -> float:
    """The likeliest degrees of freedom of a Student's t with the `innovations`' variance."""
    squares = innovations**2 / (np.mean(innovations**2) + 1e-300)
    index = _TAIL_INDICES
    kernels = np.log1p(squares / (index[:, None] - 2)).mean(1)
    constants = special.betaln(index / 2, 0.5) + np.log(index - 2) / 2
    return float(index[np.argmin((index + 1) / 2 * kernels + constants)])


@summing_kernel
def whiten(
    columns: Floats, model: Floats, variances: Floats, elapsed: Floats, out: Floats
) -> float:
    """Put the standardised innovations of `columns` (n, m) in `out`, by a Kalman filter.

    The innovation of a row has its variance times the ticks that have `elapsed`, as in a walk.
    Returns the log determinant of the noise's covariance.
    """
    first, second, white = model[0], model[1], model[2]
    level, slope = np.zeros(columns.shape[1]), np.zeros(columns.shape[1])
    # The stationary covariance of the state: x, and what drives it.
    pss = variances[0] / (1 - second**2)
    pls = pss / (1 - first * second)
    pll = pls * (1 + first * second) / (1 - first**2)
    log_determinant = 0.0
    for t in range(len(columns)):
        if t:
            fresh = variances[t] * (1 + first**2 * (elapsed[t] - 1))
            pss = second**2 * pss + fresh
            pll = first**2 * pll + 2 * first * second * pls + pss
            pls = first * second * pls + pss
        total = pll + white * variances[t]
        scale, to_level, to_slope = 1 / np.sqrt(total), pll / total, pls / total
        log_determinant += np.log(total)
        for j in range(columns.shape[1]):
            error = columns[t, j] - level[j]
            out[t, j] = error * scale
            slope[j] = second * (slope[j] + to_slope * error)
            level[j] = first * (level[j] + to_level * error) + slope[j]
        pss -= to_slope * pls
        pls -= to_level * pls
        pll -= to_level * pll
    return log_determinant
