"""Corrections for testing many hypotheses."""

import numpy as np

from fkwc._base.types import Floats


def benjamini_hochberg(pvalues: Floats) -> Floats:
    """Adjust p-values for the false discovery rate, leaving NaN out of the count."""
    order = np.argsort(pvalues)[: np.isfinite(pvalues).sum()]
    scaled = pvalues[order] * len(order) / np.arange(1, len(order) + 1)
    adjusted = np.full(len(pvalues), np.nan)
    adjusted[order] = np.minimum.accumulate(scaled[::-1])[::-1]
    return adjusted


def holm(pvalues: Floats) -> Floats:
    """Adjust p-values for the family-wise error rate, step by step."""
    order, adjusted = np.argsort(pvalues), np.empty(len(pvalues))
    adjusted[order] = np.maximum.accumulate(pvalues[order] * np.arange(len(order), 0, -1))
    return np.minimum(adjusted, 1)


def sidak(pvalues: Floats) -> Floats:
    """Adjust p-values for the family-wise error rate, as if the tests were independent."""
    with np.errstate(divide="ignore"):
        return -np.expm1(len(pvalues) * np.log1p(-pvalues))
