"""Where a value lies: the labels of observations in time, and the grids of their domain."""

import lazy_loader as _lazy

__getattr__, __dir__, __all__ = _lazy.attach_stub(__name__, __file__)
