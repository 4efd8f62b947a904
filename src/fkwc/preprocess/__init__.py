"""Prepare curves for analysis. Each step takes any data and gives new `Curves` with a note."""

from fkwc.preprocess._along import log_returns, smooth, trim
from fkwc.preprocess._center import center, rescale
from fkwc.preprocess._gaps import fill_gaps

__all__ = ["center", "fill_gaps", "log_returns", "rescale", "smooth", "trim"]
