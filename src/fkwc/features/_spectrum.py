"""Functions as sums of cosines. Along an axis, coefficient k has k / 2 cycles."""

from functools import lru_cache, reduce

import numpy as np

from fkwc._base.types import Floats

_LONGEST_BY_MATRIX = 512  # below this, a product beats the fast transform and SciPy's import


@lru_cache(maxsize=8)
def _cosines(size: int) -> Floats:
    waves = np.cos(np.pi / size * np.outer(np.arange(size) + 0.5, np.arange(size)))
    return waves / np.linalg.norm(waves, axis=0)


def cosine_transform(values: Floats, inverse: bool = False) -> Floats:
    """Give the orthonormal transform of `values`, shape (n, p, *domain), along the domain."""
    for size in values.shape[2:]:
        values = np.moveaxis(values, 2, -1)  # each axis in turn moves to the end
        if size <= _LONGEST_BY_MATRIX:
            matrix = _cosines(size).T if inverse else _cosines(size)
            values = (values.reshape(-1, size) @ matrix).reshape(values.shape)
        else:
            from scipy.fft import dct, idct

            values = (idct if inverse else dct)(values, norm="ortho")
    return values


def wave_numbers(shape: tuple[int, ...]) -> Floats:
    """Give each coefficient's number of half cycles across the domain, flat."""
    return np.sqrt(reduce(np.add.outer, [np.arange(size) ** 2.0 for size in shape])).ravel()


def bands(numbers: Floats) -> Floats:
    """Mark, shape (G, bands), the wave `numbers` in octaves, and in thirds of them."""
    marks = [numbers == 0]
    for width, step in (1, 1 / 2), (1 / 3, 1 / 6):
        lows = 2 ** np.arange(0, np.log2(max(numbers.max(), 1)) + 1e-9, step) - 1e-9
        # A wave of any phase fills two neighbouring coefficients, so no band is narrower.
        marks += [(low <= numbers) & (numbers < max(low * 2**width, low + 2)) for low in lows]
    distinct = {mark.tobytes(): mark for mark in marks if mark.any() and not mark.all()}
    return np.array(list(distinct.values()), float).reshape(-1, len(numbers)).T
