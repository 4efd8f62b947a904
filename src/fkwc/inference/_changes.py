"""All that is measured about each change, once, so that showing a result computes nothing."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from fkwc._base.types import Ints
from fkwc.inference._intervals import confidence_intervals, jump_sizes
from fkwc.ranks._contrasts import UNKNOWN
from fkwc.ranks._ranking import Ranking

LEVEL = 0.95


@dataclass(frozen=True)
class Change:
    """One change. Its interval is at `LEVEL`, and inclusive."""

    index: int
    earliest: int
    latest: int
    tau: float
    contrast: Mapping[str, Any]


def measure_changes(
    ranking: Ranking,
    changepoints: Ints,
    inflation: float,
    contrasts: Sequence[Mapping[str, Any]] = (),
) -> tuple[Change, ...]:
    """Give each change its interval and its jump, beside any `contrasts` of the data."""
    bounds = confidence_intervals(ranking.z, changepoints, LEVEL, inflation).tolist()
    taus = jump_sizes(ranking.depths, changepoints)
    return tuple(
        Change(index, bounds[j][0], bounds[j][1], taus[j], contrasts[j] if contrasts else UNKNOWN)
        for j, index in enumerate(changepoints.tolist())
    )
