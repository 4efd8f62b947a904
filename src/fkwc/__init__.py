"""Find when the variability of functional data changed.

Each function is ranked by its data depth, and shifts in the ranks are changes (the FKWC method of
Ramsay and Chenouri, 2025). The public names are listed in ``__init__.pyi``, here and in the modules
that it names, and load on first use. Everything else is private.
"""

import lazy_loader as _lazy

__version__ = "0.4.0"

__getattr__, __dir__, __all__ = _lazy.attach_stub(__name__, __file__)
