"""Changes in the level, and in the scale, of one series of numbers."""

from __future__ import annotations

from dataclasses import replace
from typing import Unpack

import numpy as np
from numpy.typing import ArrayLike

from fkwc._core.curves import Curves, as_functions
from fkwc._core.errors import InputError
from fkwc.analysis._centring import centred, mean_changes
from fkwc.changepoint._detect import DetectOptions, detect
from fkwc.changepoint._kinds import DetectionResult
from fkwc.depth._ranks import Ranks


def detect_level(series: ArrayLike, **options: Unpack[DetectOptions]) -> DetectionResult:
    """Find the changes in the level of a series, from the ranks of its values.

    `options` are those of `detect`. Segments are called "higher" or "lower", in a ``level`` column.

    Examples
    --------
    >>> import numpy as np, fkwc
    >>> x = np.random.default_rng(0).normal(size=100) + 9 * (np.arange(100) >= 60)
    >>> fkwc.detect_level(x).to_frame()["level"].tolist()
    ['lower', 'higher']
    """
    ranks = _ranked(series)
    return detect(replace(ranks, settings={**ranks.settings, "of": "level"}), **options)


def detect_scale(series: ArrayLike, **options: Unpack[DetectOptions]) -> DetectionResult:
    """Find the changes in the scale of a series, from the ranks of its distances from its median.

    `options` are those of `detect`.

    Examples
    --------
    >>> import numpy as np, fkwc
    >>> x = np.random.default_rng(0).normal(size=200) * np.repeat([1, 50], 100)
    >>> fkwc.detect_scale(x, alpha=0.01).to_frame()["variability"].tolist()
    ['less', 'more']
    """
    ranks, numbers = _ranked(series), as_functions(Curves(series)).in_safe_units()
    is_centred = options.get("center", None if options.get("preset") else "auto") == "auto"
    if is_centred and (changes := mean_changes(numbers)):
        numbers = centred(numbers, changes)
    values = numbers.read(slice(None)).ravel().astype(float)
    closeness = -np.abs(values - np.median(values))
    return detect(
        replace(ranks, depths=closeness, settings={**ranks.settings, "of": "scale"}), **options
    )


def _ranked(series: ArrayLike) -> Ranks:
    numbers = as_functions(Curves(series))
    if numbers.n_points * numbers.n_channels > 1:
        raise InputError(
            "Expected shape (n,), one number for each observation. For curves, use fkwc.detect."
        )
    return Ranks.from_scores(series)
