"""Depths of functions, and of points in a cloud. A small depth marks an outlying observation."""

import lazy_loader as _lazy

__getattr__, __dir__, __all__ = _lazy.attach_stub(__name__, __file__)
