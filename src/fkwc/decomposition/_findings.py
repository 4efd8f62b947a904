"""Which events are findings, how they are told, and in what order."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.linalg import norm

from fkwc._base.types import Floats
from fkwc._base.words import counted
from fkwc.decomposition._causes import BRIEF
from fkwc.decomposition._events import Event

LEAST_STEP = 0.5  # in spreads: Cohen's medium effect
MOST_PARTS = 8  # a channel, or a stretch of time, counts for at least this small a part

_LEAST_WEIGHT = 3.0  # of what is brief: about that of the least step, held for a month
_WEEK = 7  # observations
_UNDONE = 0.7  # two moves that leave less of the larger have taken back half its square


@dataclass(frozen=True, eq=False)
class Candidate:
    """An event in the level or the spread."""

    event: Event
    is_large: bool
    """Whether its size is enough for a finding."""
    heading: Floats
    """Which way it went: the jump in the level, or the log of the ratio of spreads."""
    lasts: int | None = field(default=None, kw_only=True)
    """For how many rows, if the wander takes it back."""


@dataclass(eq=False)
class _Episode:
    """Events that are told as one."""

    members: list[Candidate]
    is_undone: bool = False

    @property
    def start(self) -> int:
        return self.members[0].event.index

    @property
    def end(self) -> int:
        return max(each.event.end for each in self.members)

    @property
    def effect(self) -> float:
        return max(each.event.effect for each in self.members)

    @property
    def kinds(self) -> set[str]:
        return {each.event.kind for each in self.members}

    @property
    def lasts(self) -> float:
        """For how many rows the wander leaves any large move standing."""
        large = (each for each in self.members if each.event.effect >= self.effect / 2)
        return max(each.lasts or math.inf for each in large)

    def is_undone_by(self, then: Candidate) -> bool:
        """Tell whether `then` soon goes back the way that a member came."""
        return not self.is_undone and any(
            each.event.kind == then.event.kind
            and then.event.index - each.event.end < BRIEF
            and norm(each.heading + then.heading)
            < _UNDONE * max(norm(each.heading), norm(then.heading))
            for each in self.members
        )

    def leads_to(self, then: Candidate) -> bool:
        """Tell whether `then` follows within a week, or sooner than these moves took.

        A further stage of a move in the level may take a month.
        """
        taken = max(each.event.end - each.event.index for each in [*self.members, then])
        if not self.is_undone and any(_is_stage(each, then) for each in self.members):
            taken = BRIEF
        settled = min(self.end, self.members[-1].event.index + 2 * BRIEF)
        return then.event.index - settled <= np.clip(taken, _WEEK, BRIEF)

    def told(self) -> Event:
        """Tell it by its first large move. A change in the level then leads one in the spread."""
        events = [each.event for each in self.members]
        main = next(each for each in events if each.effect >= _UNDONE * self.effect)
        near = [each for each in events if abs(each.index - main.index) < _WEEK]
        first = [
            max(alike, key=lambda each: (each is main, each.effect))
            for kind in ("mean", "variability")
            if (alike := [each for each in near if each.kind == kind])
        ]
        what = "; ".join(each.what for each in first)
        if others := {each.index for each in events} - {each.index for each in first}:
            moves, within = counted(len(others), "more move"), self.end - self.start
            lead = "undone within" if self.is_undone else f"{moves} within"
            what += f"; {lead} {counted(within, 'observation')}"
        elif self.lasts < BRIEF:
            what += f"; undone within {counted(int(self.lasts), 'observation')}"
        return replace(first[0], what=what)


def _is_stage(first: Candidate, then: Candidate) -> bool:
    """Tell whether both move the level, within 60 degrees of one way."""
    if {first.event.kind, then.event.kind} != {"mean"}:
        return False
    return bool(np.vdot(first.heading, then.heading) > norm(first.heading) * norm(then.heading) / 2)


def findings_among(candidates: Sequence[Candidate], n: int) -> tuple[list[Candidate], list[Event]]:
    """Give the `candidates` that matter, and those as they are told, the weightiest first.

    The weight of an episode is its effect, times the root of how long it lasts.
    """
    episodes = _episodes(sorted((c for c in candidates if c.is_large), key=lambda c: c.event.index))
    reigns = {each: _reign(each, episodes, n) for each in episodes}
    weights = {each: each.effect * math.sqrt(reigns[each]) for each in episodes}
    brief = min(BRIEF, n // MOST_PARTS)
    kept = [each for each in episodes if reigns[each] >= brief or weights[each] >= _LEAST_WEIGHT]
    told = [each.told() for each in sorted(kept, key=lambda each: -weights[each])]
    return [member for each in kept for member in each.members], told


def _episodes(waiting: list[Candidate]) -> list[_Episode]:
    episodes: list[_Episode] = []
    while waiting:
        episodes.append(episode := _Episode([waiting.pop(0)]))
        while waiting:
            undoing = next(
                (j for j, each in enumerate(waiting) if episode.is_undone_by(each)), None
            )
            if undoing is None and not episode.leads_to(waiting[0]):
                break
            episode.is_undone |= undoing is not None
            count = (undoing or 0) + 1
            episode.members, waiting = [*episode.members, *waiting[:count]], waiting[count:]
    return episodes


def _reign(episode: _Episode, episodes: Sequence[_Episode], n: int) -> float:
    """Count how long it lasts, or things were as before if that is less.

    Only a lasting one of its kind, and half as large, can end it.
    """
    if episode.is_undone:
        return max(episode.end - episode.start, 1)
    alike = (each for each in episodes if each.kinds & episode.kinds and not each.is_undone)
    rivals = [
        each.start for each in alike if each.effect >= episode.effect / 2 and each.lasts >= BRIEF
    ]
    before = max((at for at in rivals if at < episode.start), default=0)
    after = min((at for at in rivals if at > episode.start), default=n)
    return min(episode.start - before, after - episode.start, episode.lasts)
