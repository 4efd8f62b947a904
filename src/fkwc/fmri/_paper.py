"""The paper's recipe: filter the projected volumes, drop the ends, rank by depth, and test.

The filter is linear in time and projection is linear in space, so filtering a few hundred
projected series equals filtering every voxel.
"""

from typing import Any

import numpy as np
from scipy.ndimage import median_filter
from scipy.signal import butter, sosfiltfilt

from fkwc._core.labels import check_labels
from fkwc._core.norms import spread
from fkwc._core.threads import Threads
from fkwc._core.types import Floats, Ints
from fkwc._core.words import listed
from fkwc.changepoint._detect import detect
from fkwc.changepoint._setup import Dependence
from fkwc.changepoint._tests import amoc_test, epidemic_test
from fkwc.depth._clouds import Projected
from fkwc.depth._depth_ranks import rank
from fkwc.depth._functional import RPD
from fkwc.depth._ranks import Ranks
from fkwc.fmri._result import Analyses

FEWEST_VOLUMES = 10  # the filter pads each end with 9
_SPIKE = 4.0


def paper_ranks(
    points: Floats,
    first: int,
    tr: float,
    cutoff: float,
    edge: int,
    notes: list[str],
    seed: int,
    threads: Threads,
) -> Ranks:
    """Rank the `points` of the volumes from `first` on, and label them by their numbers."""
    points, spikes = _high_pass(points, cutoff, tr)
    kept = slice(edge, len(points) - edge)
    volumes = first + np.arange(len(points))[kept]
    steps = [f"filtered above {cutoff:g} Hz" if cutoff else "removed the mean"]
    if len(spikes):
        steps[0] += f" (but not volume {listed([str(first + spike) for spike in spikes])})"
    steps.append(f"kept volumes {volumes[0]} to {volumes[-1]}")
    notes = [*notes, f"For the paper's recipe alone, {listed(steps)}."]
    labels = check_labels(volumes, len(volumes), name="Volume")
    return rank(
        Projected(points[kept], labels, tuple(notes)),
        depth=RPD(points.shape[-1], pointwise="halfspace", approximate=False),
        views="depth",
        seed=seed,
        threads=threads,
    )


def analyses(
    ranks: Ranks, min_size: int, dependence: Dependence, alpha: float | None, threads: Threads
) -> Analyses:
    """Run the search and both tests."""
    options: dict[str, Any] = {"min_size": min_size, "dependence": dependence}
    options |= {"center": None, "workers": threads.count}
    return Analyses(
        detect(ranks, alpha=alpha, penalty=None if alpha else "paper", **options),
        amoc_test(ranks, **options),
        epidemic_test(ranks, **options) if len(ranks) >= 3 * min_size else None,
    )


def _high_pass(points: Floats, cutoff: float, tr: float) -> tuple[Floats, Ints]:
    """Filter `points`, time first, forward and backward. Also returns the volumes that are spikes.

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
