"""What is usual now, by which an observation is gross. Ranks cannot tell large from huge."""

import numpy as np

from fkwc._base.types import Floats
from fkwc.decomposition.forward import GROSS
from fkwc.formats.monitors import Regime

_DOUBT = 2.5  # standard errors, by which a median of a few may be too low


def regime_of(measures: Floats) -> Regime:
    """Give that of a reference with these `measures` (n, 2)."""
    seen = measures[measures[:, 0] > 0]
    middle, high = np.quantile(seen, [0.5, 0.95], axis=0)
    scatters = np.log(seen.clip(max=GROSS * high)).std(0)
    return Regime(normal=middle, usual=middle, count=0, tails=high / middle, scatters=scatters)


def gross_limits(regime: Regime) -> Floats:
    """Give the measures beyond which an observation is gross."""
    doubt = np.exp(_DOUBT * regime.scatters / np.sqrt(regime.count)) if regime.count else 1
    return GROSS * regime.tails * regime.usual * doubt


def take_as_usual(regime: Regime, measures: Floats, least: Floats | float = 0.0) -> None:
    """Move the `regime` to these `measures`, but not below the `least`."""
    if len(seen := measures[measures[:, 0] > 0]):
        regime.usual, regime.count = np.maximum(np.median(seen, axis=0), least), len(seen)
