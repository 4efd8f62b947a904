"""Take out of a series what its past predicts. Start reading at `_parts.py`."""

import lazy_loader as _lazy

__getattr__, __dir__, __all__ = _lazy.attach_stub(__name__, __file__)
