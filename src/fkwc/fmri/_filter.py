"""Remove drift from projected volumes.

The filter is linear in time and projection is linear in space, so filtering a few hundred
projected series equals filtering every voxel.
"""

import numpy as np
from scipy.ndimage import median_filter
from scipy.signal import butter, sosfiltfilt

from fkwc._base.medians import spread
from fkwc._base.types import Floats, Ints

FEWEST_VOLUMES = 10  # the filter pads each end with 9
_SPIKE = 4.0


def high_pass(points: Floats, cutoff: float, tr: float) -> tuple[Floats, Ints]:
    """Filter `points`, time first, forward and backward. Also gives the volumes that are spikes.

    A filter smears a spike over its neighbours, which would pass for an unusual period. So the
    drift is estimated without the spikes, and each stays the single outlier that it was.
    """
    if cutoff == 0:
        return points - points.mean(0), np.empty(0, np.int64)
    series = points.reshape(len(points), -1)
    excess = series - median_filter(series, size=(5, 1), mode="mirror")
    steps = spread(np.diff(series, axis=0).T).T
    sizes = np.linalg.norm(excess / steps, axis=1)
    usual = np.maximum(median_filter(sizes, 11, mode="mirror"), np.sqrt(series.shape[1]) / 2)
    is_spike = sizes > _SPIKE * usual
    spikes = excess * is_spike[:, None]
    sections = butter(2, cutoff, "highpass", fs=1 / tr, output="sos")
    filtered = sosfiltfilt(sections, series - spikes, axis=0) + spikes
    return filtered.reshape(points.shape), np.flatnonzero(is_spike)
