"""What differs between the functions before and after a change, in the user's words. Private."""

import lazy_loader as _lazy

__getattr__, __dir__, __all__ = _lazy.attach_stub(__name__, __file__)
