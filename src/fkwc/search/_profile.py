"""How a statistic varies as one change moves and the others stay."""

import numpy as np

from fkwc._base.types import Floats, Ints
from fkwc.search._alternative import Alternative
from fkwc.search._single import single_scan
from fkwc.search._sums import kruskal_wallis, running_sums, segment_edges


def profiles(z: Floats, changepoints: Ints, alternative: Alternative) -> list[tuple[Ints, Floats]]:
    """Give, for each change, the places between its neighbours and the statistic at each."""
    n, min_size, sums = len(z), alternative.min_size, running_sums(z)
    edges = segment_edges(changepoints, n)
    found = []
    for j, at in enumerate(changepoints):
        start, stop = edges[j], edges[j + 2]
        places = np.arange(start + min_size, stop - min_size + 1)
        if alternative.kind == "epidemic":
            other = changepoints[1 - j]
            lengths = np.abs(places - other)
            scan = (sums[0, places] - sums[0, other]) ** 2 * n / (lengths * (n - lengths))
        else:
            part = z[start:stop]
            cusum = alternative.kind == "cusum"
            scan = single_scan(running_sums(part - part.mean(0)), min_size, cusum)[0]
            scan += 0 if cusum else kruskal_wallis(z, changepoints) - scan[at - places[0]]
        found.append((places, scan))
    return found
