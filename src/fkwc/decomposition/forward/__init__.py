"""The model of `analyze`, fitted to a reference and run an observation at a time."""

import lazy_loader as _lazy

__getattr__, __dir__, __all__ = _lazy.attach_stub(__name__, __file__)
