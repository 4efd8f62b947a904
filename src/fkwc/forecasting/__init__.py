"""The monitor's predictor: cycles and a robust autoregression, fitted once and then run forward."""

import lazy_loader as _lazy

__getattr__, __dir__, __all__ = _lazy.attach_stub(__name__, __file__)
