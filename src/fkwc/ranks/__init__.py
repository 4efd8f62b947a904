"""Depths and other views, turned into ranks. Private: see `fkwc.depth_ranks` and `fkwc.Ranks`."""

import lazy_loader as _lazy

__getattr__, __dir__, __all__ = _lazy.attach_stub(__name__, __file__)
