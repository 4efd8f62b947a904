"""Every file that fkwc stores for later: its schema, its version, and the way up from earlier ones.

A field's name, type and meaning are a promise to users. One may be added with a default; any other
change needs a new `FORMAT_VERSION`, and a step in `_migrate`.
"""

import lazy_loader as _lazy

__getattr__, __dir__, __all__ = _lazy.attach_stub(__name__, __file__)
