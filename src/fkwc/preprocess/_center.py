"""Remove a moving mean, or a moving scale, from a sequence of functions."""

from itertools import pairwise
from typing import Any, Literal

import numpy as np

from fkwc._arrays import Floats, Ints
from fkwc._errors import InputError
from fkwc._options import check_choice, check_count
from fkwc._threads import spans
from fkwc._words import counted, listed
from fkwc.curves._curves import Curves, as_curves
from fkwc.curves._labels import label_text
from fkwc.curves._norms import averaged, deviations, median_shares, norms

CENTERS = ("curve", "rolling", "segments")
_WINDOW = 20


def center(
    data: Any, how: Literal["curve", "rolling", "segments"], *, window: int | None = None
) -> Curves:
    """Subtract a centre, so that changes in the mean do not pass for changes in variability.

    Parameters
    ----------
    data : array_like, DataFrame or Curves
    how : {"curve", "rolling", "segments"}
        "curve" subtracts each curve's own mean level. "rolling" subtracts the spatial median of
        its neighbours in time. "segments" finds the changes in the mean, robustly, and subtracts
        each segment's spatial median.
    window : int, optional
        The number of neighbours for "rolling"; 20 by default.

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
    curves = as_curves(data)
    if how == "curve":
        return _by_level(curves)
    if how == "rolling":
        size = min(_WINDOW, len(curves) - 1) if window is None else window
        return _by_neighbours(curves, check_count("window", size, 2, len(curves) - 1))
    return _by_segments(curves)


def _by_level(curves: Curves) -> Curves:
    if curves._size == 1:
        raise InputError('Plain numbers have no level of their own. Centre by "rolling" instead.')
    values, *slopes = curves._read_all()
    # On an even grid these widths give the plain mean.
    widths = np.gradient(curves.grid) if curves.domain_ndim == 1 else curves._weights
    levels = np.average(values, axis=1, weights=widths, keepdims=True).astype(values.dtype)
    return curves._derived(
        [values - levels, *slopes],
        "Subtracted each curve's own level.",
        magnitude=np.abs(values).max(),
    )


def _by_neighbours(curves: Curves, window: int) -> Curves:
    parts, n = curves._read_all(), len(curves)
    centred = [np.empty_like(part) for part in parts]
    for span in spans(n, 2**18 // (window * parts[0][0].size)):
        # A function is left out of its own centre, and windows keep their size at the ends, so
        # that every function is shrunk alike.
        own = np.arange(span.start, span.stop)[:, None]
        neighbours = (own - window // 2).clip(0, n - window - 1) + np.arange(window)
        neighbours += neighbours >= own
        shares = median_shares(parts[0][neighbours], curves._weights)
        for part, out in zip(parts, centred, strict=True):
            out[span] = part[span] - averaged(part[neighbours], shares)
    return curves._derived(
        centred,
        f"Subtracted a rolling median of {window} neighbours.",
        magnitude=np.abs(parts[0]).max(),
    )


def _by_segments(curves: Curves) -> Curves:
    from fkwc._mean_changes import mean_changes

    parts = [part.copy() for part in curves._read_all()]
    magnitude = np.abs(parts[0]).max()
    changes = mean_changes(parts[0], curves._weights)
    for start, stop in pairwise([0, *changes, len(curves)]):
        shares = median_shares(parts[0][start:stop], curves._weights)
        # Bessel's factor keeps short segments from looking calmer than long ones.
        factor = np.sqrt((stop - start) / (stop - start - 1))
        for part in parts:
            part[start:stop] = factor * (part[start:stop] - averaged(part[start:stop], shares))
    places = [label_text(at if curves.labels is None else curves.labels[at]) for at in changes]
    found = f"{counted(len(changes), 'change')} in the mean" + (
        f": at {listed(places)}" if places else ""
    )
    return curves._derived(
        parts, f"Centred within segments, after finding {found}.", magnitude=magnitude
    )


def rescale(data: Any, changepoints: Any) -> Curves:
    """Give every segment the same spread, which removes the heteroskedasticity that was found.

    Deviations from each segment's spatial median are scaled to the median norm that they have
    over all segments.

    Parameters
    ----------
    data : array_like, DataFrame or Curves
    changepoints : sequence of int, or a result

    Examples
    --------
    >>> import numpy as np, fkwc
    >>> X = np.random.default_rng(0).normal(size=(200, 50))
    >>> X[120:] *= 2
    >>> fkwc.detect(fkwc.preprocess.rescale(X, fkwc.detect(X))).labels
    []
    """
    curves = as_curves(data)
    edges = _edges(changepoints, len(curves))
    parts, weights = [part.copy() for part in curves._read_all()], curves._weights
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
    return curves._derived(parts, f"Rescaled {counted(len(segments), 'segment')} to one spread.")


def _edges(changepoints: Any, n: int) -> Ints:
    found_in = getattr(changepoints, "n", n)
    changes = np.ravel(getattr(changepoints, "changepoints", changepoints))
    whole = changes.dtype.kind in "iu" or not changes.size
    if found_in != n or not whole or (np.diff([0, *changes, n]) <= 0).any():
        raise InputError(
            f"changepoints must be increasing indices from 1 to {n - 1}, found in these {n} "
            "observations. Pass the result of fkwc.detect on the same data."
        )
    return np.array([0, *changes, n], np.int64)
