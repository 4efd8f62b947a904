"""The one model of a raw series, for a trace: a number for each observation.

    trace = expected + wander + shifts + noise

`_fit.py` has its steps, and docs/raw.md its equations. It knows only plain arrays.
"""

import lazy_loader as _lazy

__getattr__, __dir__, __all__ = _lazy.attach_stub(__name__, __file__)
