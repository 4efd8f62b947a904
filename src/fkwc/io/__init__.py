"""Reading files, from bytes to curves. Private: the public name is `fkwc.read`."""

import lazy_loader as _lazy

__getattr__, __dir__, __all__ = _lazy.attach_stub(__name__, __file__)
