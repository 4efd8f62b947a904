"""Raw series, as what is known in advance, a short list of pieces, and noise."""

import lazy_loader as _lazy

__getattr__, __dir__, __all__ = _lazy.attach_stub(__name__, __file__)
