"""The alternative that a test maximises over, and the statistic's profile as one change moves."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from fkwc._core.threads import Threads
from fkwc._core.types import Floats, Ints
from fkwc.changepoint._epidemic import best_epidemic
from fkwc.changepoint._partition import best_counted
from fkwc.changepoint._statistic import (
    best_single,
    kruskal_wallis,
    running_sums,
    single_scan,
    triples,
)


@dataclass(frozen=True)
class Alternative:
    """A kind of change, with the statistic that looks for it."""

    kind: Literal["changes", "cusum", "epidemic"]
    n_changes: int
    min_size: int

    def maximize(self, sums: Floats, threads: Threads | None = None) -> tuple[Floats, Ints]:
        """The statistic (B,) and its changepoints (B, n_changes)."""
        if self.kind == "epidemic":
            return best_epidemic(sums, self.min_size)
        if self.n_changes == 1:
            return best_single(sums, self.min_size, cusum=self.kind == "cusum")
        return best_counted(sums, self.n_changes, self.min_size, threads)

    @property
    def effort(self) -> int:
        """The cost of shuffling and searching one observation, in units of about 20 ns."""
        return 2 if self.kind == "epidemic" else 1 + 4 * (self.n_changes - 1)


def profiles(z: Floats, changepoints: Ints, alternative: Alternative) -> list[tuple[Ints, Floats]]:
    """For each change, the places between its neighbours and the statistic at each."""
    n, min_size, sums = len(z), alternative.min_size, running_sums(z)
    found = []
    for j, (start, at, stop) in enumerate(triples(changepoints, n)):
        places = np.arange(start + min_size, stop - min_size + 1)
        if alternative.kind == "epidemic":
            other = changepoints[1 - j]
            lengths = np.abs(places - other)
            scan = (sums[0, places] - sums[0, other]) ** 2 * n / (lengths * (n - lengths))
        else:
            part = z[start:stop]
            cusum = alternative.kind == "cusum"
            scan = single_scan(running_sums(part - part.mean(0)), min_size, cusum)[0]
            if not cusum:  # add what the other changes explain
                scan += kruskal_wallis(z, changepoints) - scan[at - places[0]]
        found.append((places, scan))
    return found
