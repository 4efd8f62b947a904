"""What a shift must gain to be kept."""

import math
from dataclasses import dataclass, replace

from scipy import special

_ALIKE = 10.0  # about so many neighbouring dates make one test (Siegmund 1985)


@dataclass(frozen=True)
class Rules:
    """Each date of each trace is a test, and together they may err with chance `alpha`."""

    alpha: float
    min_size: int
    price: float | None = None
    """Takes the place of the price that `alpha` sets."""
    wanders: bool = True
    favours_steps: bool = False
    """Whether steps win where a wander explains the trace about as well."""
    share: float = 1.0
    """The part of `alpha` that this trace has."""
    directions: int = 1
    """From so many, this trace was picked for how it moves."""

    def shared(self, share: float) -> "Rules":
        """Give the rules for one of several traces, which has this `share` of the false alarms."""
        return replace(self, share=min(_ALIKE * share, 0.5))

    def price_of_a_step(self, count: int) -> float:
        """Give the gain that chance seldom reaches at any of `count` dates."""
        if self.price is not None:
            return self.price
        return float(special.chdtri(1, self.alpha * self.share / count))

    def pvalue(self, gain: float, count: int) -> float:
        """Give the chance of this `gain`, allowing for the dates, traces and directions."""
        if self.directions > 1:  # Wilks' statistic, since their covariance is estimated
            gain = count * math.log1p(gain / count)
        return min(float(special.chdtrc(self.directions, gain)) * count / self.share, 1.0)
