"""Orthonormal bases for regressions whose columns may be collinear."""

import numpy as np

from fkwc._core.types import Floats

_COLLINEAR = 1e-10  # of the largest eigenvalue, and far above its rounding error


def orthonormal(columns: Floats) -> tuple[Floats, Floats]:
    """A basis of the span of `columns`, and the matrix that makes it from them."""
    matrix = orthonormaliser(columns.T @ columns)
    return columns @ matrix, matrix


def orthonormaliser(gram: Floats) -> Floats:
    """The matrix that orthonormalises columns with this `gram` matrix, dropping collinear ones."""
    squares = np.diag(gram)
    sizes = np.sqrt(np.where(squares > 0, squares, np.inf))
    values, vectors = np.linalg.eigh(gram / sizes / sizes[:, None])
    kept = values > _COLLINEAR * values.max(initial=0)
    return vectors[:, kept] / np.sqrt(values[kept]) / sizes[:, None]
