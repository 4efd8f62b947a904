"""Seeded functional data with known changes, and measures of how well they were found."""

import lazy_loader as _lazy

__getattr__, __dir__, __all__ = _lazy.attach_stub(__name__, __file__)
