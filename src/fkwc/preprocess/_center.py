"""Remove a moving mean, or a moving scale, from a sequence of functions."""

from __future__ import annotations

from itertools import pairwise
from typing import Literal, get_args

import numpy as np

from fkwc._core.curves import Curves, Data, as_functions, derived
from fkwc._core.errors import InputError
from fkwc._core.functions import Functions
from fkwc._core.labels import label_text, labels_at
from fkwc._core.norms import averaged, deviations, median_shares, norms
from fkwc._core.options import check_choice, check_count
from fkwc._core.types import Changepoints, Floats, Ints
from fkwc._core.words import counted, listed
from fkwc.analysis._centring import centred, mean_changes
from fkwc.preprocess._rolling import less_neighbours

Center = Literal["curve", "rolling", "segments"]
CENTERS = get_args(Center)
_WINDOW = 20


def center(data: Data, how: Center, *, window: int | None = None) -> Curves:
    """Subtract a centre, so that changes in the mean do not pass for changes in variability.

    Parameters
    ----------
    data : array_like, DataFrame or Curves
    how : {"curve", "rolling", "segments"}
        "curve" subtracts each curve's own mean level. "rolling" subtracts the spatial median of
        its neighbours in time. "segments" finds the steps and trends in the mean, as `fkwc.analyze`
        does, and subtracts a robust fit of them.
    window : int, optional
        The number of neighbours for "rolling"; 20 by default.

    Returns
    -------
    Curves
        The centred functions, with a note that says what was subtracted.

    References
    ----------
    Ramsay and Chenouri (2025). Robust changepoint detection in the variability of multivariate
    functional data. Journal of Nonparametric Statistics. Section 2.1 prescribes centring within
    segments.

    Examples
    --------
    >>> import numpy as np, fkwc
    >>> X = np.random.default_rng(0).normal(size=(100, 20))
    >>> X[70:] += 5
    >>> fkwc.preprocess.center(X, "segments").notes
    ('Centred within segments, after finding 1 change in the mean: at 70.',)
    """
    check_choice("center", how, CENTERS)
    if window is not None and how != "rolling":
        raise InputError(f'window has no effect on centring by {how}. Use "rolling", or no window.')
    curves = as_functions(data)
    if how == "curve":
        return _by_level(curves)
    if how == "rolling":
        size = min(_WINDOW, len(curves) - 1) if window is None else window
        return _by_neighbours(curves, check_count("window", size, 2, len(curves) - 1))
    return _by_segments(curves)


def _by_level(curves: Functions) -> Curves:
    if curves.n_points == 1:
        raise InputError('Plain numbers have no level of their own. Centre by "rolling" instead.')
    values, *slopes = curves.read_all()
    # On an even grid these widths give the unweighted mean.
    widths = np.gradient(curves.axes[0]) if curves.domain_ndim == 1 else curves.weights
    levels = np.average(values, axis=1, weights=widths, keepdims=True).astype(values.dtype)
    return derived(
        curves,
        [values - levels, *slopes],
        "Subtracted each curve's own level.",
        magnitude=np.abs(values).max(),
    )


def _by_neighbours(curves: Functions, window: int) -> Curves:
    parts = curves.read_all()
    return derived(
        curves,
        less_neighbours(parts, curves.weights, window),
        f"Subtracted a rolling median of {window} neighbours.",
        magnitude=np.abs(parts[0]).max(),
    )


def _by_segments(curves: Functions) -> Curves:
    changes = mean_changes(curves)
    found = counted(len(changes), "change")
    places = [
        f"at {first}" if each.start == each.end else f"from {first} to {last}"
        for each in changes
        for first, last in [map(label_text, labels_at(curves.labels, [each.start, each.end]))]
    ]
    where = f": {listed(places)}" if places else ""
    note = f"Centred within segments, after finding {found} in the mean{where}."
    return derived(curves, centred(curves, changes).read_all(), note)


def rescale(data: Data, changepoints: Changepoints) -> Curves:
    """Scale all segments to one spread, which removes the heteroskedasticity that was found.

    Deviations from each segment's spatial median are scaled to the median norm that they have
    over all segments.

    Parameters
    ----------
    data : array_like, DataFrame or Curves
    changepoints : sequence of int, or a result

    Returns
    -------
    Curves
        The rescaled functions, in which each segment keeps its centre.

    Examples
    --------
    >>> import numpy as np, fkwc
    >>> X = np.random.default_rng(0).normal(size=(200, 50))
    >>> X[120:] *= 2
    >>> fkwc.detect(fkwc.preprocess.rescale(X, fkwc.detect(X))).labels
    []
    """
    curves = as_functions(data)
    edges = _edges(changepoints, len(curves))
    parts, weights = [part.copy() for part in curves.read_all()], curves.weights
    segments = [slice(*pair) for pair in pairwise(edges)]
    sizes: list[Floats] = [norms(deviations(parts[0][rows], weights), weights) for rows in segments]
    target = np.median(np.concatenate(sizes))
    for rows, size in zip(segments, sizes, strict=True):
        shares = median_shares(parts[0][rows], weights)
        spread = np.median(size)
        varies = spread > 1e-12 * np.abs(parts[0][rows]).max()
        for part in parts:
            centre = averaged(part[rows], shares)
            part[rows] = centre + (part[rows] - centre) * (target / spread if varies else 1)
    return derived(curves, parts, f"Rescaled {counted(len(segments), 'segment')} to one spread.")


def _edges(changepoints: Changepoints, n: int) -> Ints:
    found_in = getattr(changepoints, "n", n)
    changes = np.asarray(getattr(changepoints, "changepoints", changepoints)).ravel()
    whole = changes.dtype.kind in "iu" or not changes.size
    if found_in != n or not whole or (np.diff([0, *changes, n]) <= 0).any():
        raise InputError(
            f"changepoints must be increasing indices from 1 to {n - 1}, found in these {n} "
            "observations. Pass the result of fkwc.detect on the same data."
        )
    return np.array([0, *changes, n], np.int64)
