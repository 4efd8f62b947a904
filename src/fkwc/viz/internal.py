"""What `fkwc.viz` offers to the other packages, and not to users."""

import lazy_loader as _lazy

__getattr__, __dir__, __all__ = _lazy.attach_stub(__package__, __file__)
