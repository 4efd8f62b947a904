"""The noise and the wander of a trace, and the Kalman filters that tell them apart."""

import lazy_loader as _lazy

__getattr__, __dir__, __all__ = _lazy.attach_stub(__name__, __file__)
