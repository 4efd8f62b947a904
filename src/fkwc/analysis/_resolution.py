"""The resolution of a sensor: the step between the values that it can show."""

import numpy as np

from fkwc._core.types import Floats

_HOPS = 0.98  # the quantile of the differences that is a step or two, if 2% of them are
_JITTER = 1 / 4  # of a step: the widest cluster that still reads as one value
_FEWEST_VALUES = 10  # readings for each distinct value, from which they are no continuum
_NEIGHBOUR = 1.5  # least gaps: halfway between the next value of a lattice and the one after
_COMMON = 0.05  # of the readings; rounded noise with so common a value also shows its neighbours


def resolution_of(pairs: Floats, largest: float) -> float:
    """The step of some `pairs` (2, ...) of consecutive readings, with NaN; at most `largest`.

    It is the least gap between two values, unless they are only nearly whole, such as 31, 32 and
    32.002. Then they lie in narrow clusters a step apart. So do the stages of a load, or spikes of
    one height. But those clusters hold noise, and these a common value with no close neighbour.
    """
    values, counts = np.unique(pairs[~np.isnan(pairs)], return_counts=True)
    gaps, differences = np.diff(values), np.nan_to_num(np.abs(pairs[1] - pairs[0]))
    least = float(gaps.min(initial=largest))
    if _FEWEST_VALUES * len(values) > counts.sum():
        return least
    step = np.median(differences[differences >= _JITTER * np.quantile(differences, _HOPS)])
    between = gaps[gaps > step / 2]
    width = (gaps.sum() - between.sum()) / (len(between) + 1)
    nearest = np.minimum(np.append(gaps, step), np.append(step, gaps))
    is_apart = (nearest > _NEIGHBOUR * least) & (nearest < step / 2)
    is_atom = is_apart & (counts > _COMMON * counts.sum())
    is_nearly_whole = len(between) > 1 and width < _JITTER * step and is_atom.any()
    return float(np.median(between)) if is_nearly_whole else least
