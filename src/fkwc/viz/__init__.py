"""Plots and reports. Each plot draws on `ax`, or on a new figure, and returns the figure."""

import lazy_loader as _lazy

__getattr__, __dir__, __all__ = _lazy.attach_stub(__name__, __file__)
