"""Watch a stream: predict, score, rank, and chart. The public name is `fkwc.Monitor`."""

import lazy_loader as _lazy

__getattr__, __dir__, __all__ = _lazy.attach_stub(__name__, __file__)
