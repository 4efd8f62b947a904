"""Steps that work along each curve by itself."""

from __future__ import annotations

import math

import numpy as np

from fkwc._core.curves import Curves, Data, as_functions, derived
from fkwc._core.errors import InputError
from fkwc._core.functions import Functions
from fkwc._core.labels import name_observation
from fkwc._core.options import check_count, check_number


def _along_curves(curves: Functions, step: str) -> Functions:
    if curves.domain_ndim != 1:
        raise InputError(f"{step} works along curves, but these are {curves.describe()}. Skip it.")
    return curves


def trim(data: Data, start: float, end: float) -> Curves:
    """Cut the shares `start` and `end` of the grid points off the ends of each curve.

    Returns
    -------
    Curves
        The curves on the remaining grid points.

    Examples
    --------
    >>> import numpy as np, fkwc
    >>> fkwc.preprocess.trim(np.ones((5, 390)), 0.10, 0.05)
    <Curves: 5 curves of 332 points>
    """
    curves = _along_curves(as_functions(data), "Trimming")
    size = curves.n_points
    first, last = (math.floor(check_number("trim", share) * size + 1e-9) for share in (start, end))
    if size - first - last < 2:
        raise InputError(
            f"Trimming {start:g} and {end:g} leaves fewer than 2 of {size} points. Give small "
            "shares, such as 0.10 and 0.05."
        )
    kept = slice(first, size - last)
    note = f"Trimmed {first} points from the start of each curve and {last} from the end."
    parts = [part[:, kept] for part in curves.read_all()]
    return derived(curves, parts, note, kept)


def log_returns(data: Data) -> Curves:
    """Replace each curve by the differences of its logarithms, or numbers by theirs.

    Returns
    -------
    Curves
        Curves with one grid point fewer; for numbers or vectors, one observation fewer.

    Examples
    --------
    >>> import fkwc
    >>> fkwc.preprocess.log_returns([[1, 2, 4]] * 4).values[0].round(3)
    array([0.693, 0.693])
    """
    curves = as_functions(data)
    if curves.domain_ndim:
        _along_curves(curves, "Taking log returns")
    prices = curves.read(slice(None))
    if (prices <= 0).any():
        place = np.unravel_index(np.argmax(prices <= 0), prices.shape)
        raise InputError(
            "Log returns need positive values, but "
            f"{name_observation(curves.labels, int(place[0]))} "
            f"is {prices[place]:g} at position {place[1]}. Leave out log returns, or that "
            "observation."
        )
    if curves.derivatives:
        raise InputError("Log returns would discard the derivatives. Take them before smoothing.")
    note = "Took log returns."
    if curves.domain_ndim:
        logs = np.log(prices)
        return derived(
            curves, [np.diff(logs, axis=1)], note, slice(1, None), 1 + np.abs(logs).max()
        )
    return Curves(
        np.diff(np.log(curves.values[:]), axis=0),
        labels=None if curves.labels is None else curves.labels[1:],
        domain_ndim=0,
        channels=curves.channels,
        notes=(*curves.notes, note),
    )


def smooth(data: Data, n_basis: int) -> Curves:
    """Fit `n_basis` cubic B-splines to each curve by least squares, and keep their derivatives.

    Knots are spaced evenly among the grid points.

    Returns
    -------
    Curves
        The fitted curves on the same grid, with their exact derivatives.

    Examples
    --------
    >>> import numpy as np, fkwc
    >>> t = np.linspace(0, 1, 11)
    >>> fitted = fkwc.preprocess.smooth([t**3] * 4, 5)
    >>> bool(np.allclose(fitted.derivatives, 3 * t**2))
    True
    """
    from scipy.interpolate import BSpline

    curves = _along_curves(as_functions(data), "Smoothing")
    grid, n_basis = curves.axes[0], check_count("The number of B-splines", n_basis, 4)
    if n_basis > len(grid):
        raise InputError(
            f"{n_basis} B-splines cannot be fitted to curves of {len(grid)} points. Use "
            f"{len(grid)} or fewer."
        )
    breaks = np.interp(np.linspace(0, len(grid) - 1, n_basis - 2), np.arange(len(grid)), grid)
    basis = BSpline(np.pad(breaks, 3, mode="edge"), np.eye(n_basis), 3)
    fit = np.linalg.pinv(basis(grid), rtol=1e-10)
    coefficients = np.einsum("bt,ntp->nbp", fit, curves.read(slice(None)), optimize=True)
    parts = [
        np.einsum("tb,nbp->ntp", basis(grid, nu), coefficients, optimize=True) for nu in (0, 1)
    ]
    return derived(curves, parts, f"Smoothed with {n_basis} cubic B-splines.")
