"""What a test maximises over."""

from dataclasses import dataclass
from typing import Literal

from fkwc._base.threads import Threads
from fkwc._base.types import Floats, Ints
from fkwc.search._epidemic import best_epidemic
from fkwc.search._partition import best_counted
from fkwc.search._single import best_single


@dataclass(frozen=True)
class Alternative:
    """A kind of change, with the statistic that looks for it."""

    kind: Literal["changes", "cusum", "epidemic"]
    n_changes: int
    min_size: int

    def maximize(self, sums: Floats, threads: Threads | None = None) -> tuple[Floats, Ints]:
        """Give the statistic (B,) and its changepoints (B, n_changes)."""
        if self.kind == "epidemic":
            return best_epidemic(sums, self.min_size)
        if self.n_changes == 1:
            return best_single(sums, self.min_size, cusum=self.kind == "cusum")
        return best_counted(sums, self.n_changes, self.min_size, threads)

    @property
    def effort(self) -> int:
        """The cost of shuffling and searching one observation, in units of about 20 ns."""
        return 2 if self.kind == "epidemic" else 1 + 4 * (self.n_changes - 1)
