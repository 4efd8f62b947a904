"""Take out what the past predicts."""

from __future__ import annotations

import numpy as np

from fkwc._core.curves import Curves, Data, as_functions, derived
from fkwc._core.labels import label_text, labels_at
from fkwc._core.words import counted, listed
from fkwc.analysis._decomposition import residuals_of
from fkwc.analysis._significance import SHORTEST


def residuals(data: Data) -> Curves:
    """Take out drift, a random walk, steps in the mean, autoregression and cycles.

    This is the first step of `fkwc.analyze`.

    Returns
    -------
    Curves
        A residual for each observation, in the data's units, and 0 where a sensor was stuck. The
        note says what was found. If nothing was, the values are left as they are.

    Examples
    --------
    >>> import numpy as np, fkwc
    >>> X = np.random.default_rng(0).normal(size=(100, 20))
    >>> X[70:] += 5
    >>> fkwc.preprocess.residuals(X).notes
    ('Took out what is predictable. 1 step in the mean: at 70.',)
    """
    curves = as_functions(data)
    left, found, pieces = residuals_of(curves)
    if left is curves:
        return derived(curves, list(map(np.array, curves.read_all())), "Found nothing to predict.")
    if any(each.length >= SHORTEST for each in pieces):
        found.append("A drift in the mean.")
    steps = [each.start for each in pieces if each.length < SHORTEST]
    if labels := labels_at(curves.labels, steps):
        places = listed(map(label_text, labels))
        found.append(f"{counted(len(labels), 'step')} in the mean: at {places}.")
    return derived(curves, left.read_all(), " ".join(["Took out what is predictable.", *found]))
