"""A raw series as traces of its level and its spread, each with the model of `fkwc.traces`."""

import lazy_loader as _lazy

__getattr__, __dir__, __all__ = _lazy.attach_stub(__name__, __file__)
