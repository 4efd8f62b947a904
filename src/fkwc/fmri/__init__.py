"""Screen fMRI runs for changes in variability, as in section 5.2 of the paper.

This needs the ``fmri`` extra.
"""

import lazy_loader as _lazy

__getattr__, __dir__, __all__ = _lazy.attach_stub(__name__, __file__)
