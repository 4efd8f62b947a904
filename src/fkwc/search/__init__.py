"""Searches of standardised ranks z for shifts in their mean.

For one view, the Kruskal-Wallis statistic W is the sum over segments of (sum of z)^2 / length, and
it is maximised exactly. Those searches take a batch of running sums of z, shape (B, n + 1), so
that the data and its permutations go through the same code.
"""

import lazy_loader as _lazy

__getattr__, __dir__, __all__ = _lazy.attach_stub(__name__, __file__)
