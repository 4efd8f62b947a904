"""Put chi-square statistics of any number of degrees of freedom on one scale."""

import numpy as np
from numpy.typing import ArrayLike

from fkwc._base.types import Floats, Ints


def surprise(statistic: ArrayLike, dof: ArrayLike) -> Floats:
    """Give about -2 log of the chance that a chi-square exceeds `statistic`, less 3 or 4."""
    ratio = np.maximum(np.divide(statistic, dof), 1)
    return np.multiply(dof, ratio - 1 - np.log(ratio))


def doublings(count: int) -> Ints:
    """Give 1, 2, 4 and so on, and at last `count`."""
    return np.array([*(k for k in 2 ** np.arange(12) if 1.4 * k < count), count])
