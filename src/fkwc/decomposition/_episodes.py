"""Which events matter, which are told as one, and what each such episode weighs."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.linalg import norm

from fkwc._base.types import Floats
from fkwc.contrasts import Focus
from fkwc.decomposition._causes import BRIEF, Sign, Trace
from fkwc.decomposition._events import Event
from fkwc.decomposition._stuck import Stuck
from fkwc.traces import Span

LEAST_STEP = 0.5  # in spreads: Cohen's medium effect
MOST_PARTS = 8  # a channel, or a stretch of time, counts for at least this small a part

_LEAST_WEIGHT = 3.0  # of what is brief: about that of the least step, held for a month
_LESSER = 0.25  # of an episode's largest move; a smaller one is only counted with it
_WEEK = 7  # observations
_UNDONE = 0.7  # two moves that leave less of the larger have taken back half its square

Subject = Focus | Trace | Stuck
"""What moved: a part of the data, a trace that stands for none, or a sensor that stuck."""


@dataclass(frozen=True, eq=False)
class Candidate:
    """An event in the level or the spread."""

    event: Event
    is_large: bool
    """Whether its size is enough for a finding."""
    heading: Floats
    """Which way it went: the jump in the level, or the log of the ratio of spreads."""
    subject: Subject
    dates: Span
    """The 95% interval of its start."""
    sign: Sign | None = field(default=None, kw_only=True)
    """What the search saw of it, at its clearest."""
    lasts: int | None = field(default=None, kw_only=True)
    """For how many rows, if the wander takes it back."""

    @property
    def span(self) -> Span:
        """The rows that it takes."""
        return Span(self.event.index, self.event.end)

    @property
    def fades(self) -> int | None:
        """The row by which the wander has taken it back, if that is soon."""
        return self.event.index + self.lasts if self.lasts and self.lasts < BRIEF else None

    def is_like(self, other: "Candidate") -> bool:
        """Tell whether both are of a kind, and go within 60 degrees of one way."""
        a, b = self.heading, other.heading
        return self.event.kind == other.event.kind and bool(np.vdot(a, b) > norm(a) * norm(b) / 2)


@dataclass(frozen=True, eq=False)
class Episode:
    """Events that are told as one, in time order."""

    members: list[Candidate]
    main: Candidate
    """The first large move. A change in the level leads one in the spread at that time."""
    beside: Candidate | None
    """Any change in the spread that it leads, but for a sensor that sticks."""
    reign: float
    """How long it lasts, or things were as before if that is less."""
    weight: float
    """Its largest effect, times the root of its `reign`."""
    habit: tuple[int, ...] = ()
    """Where it starts in each year, if it comes back."""

    @property
    def back(self) -> Candidate | None:
        """The first later move against the `main` one, if it takes back much."""
        main = self.main
        later = (c for c in self.members if c is not main and c.span > main.span)
        if isinstance(main.subject, Stuck):
            return next((each for each in later if each.subject == main.subject), None)
        return next((each for each in later if _undoes(each, main)), None)

    @property
    def stages(self) -> list[Candidate]:
        """The `main` move, and those that carry it on within a week, or as long as they take."""
        main, back = self.main, self.back
        stages, stop = [main], back.event.index if back else math.inf
        for each in (c for c in self.members if _is_stage(main, c) and c.event.index < stop):
            pause = each.event.index - stages[-1].event.end
            if 0 < pause <= np.clip(max(main.span.length, each.span.length), _WEEK, BRIEF):
                stages.append(each)
        return stages

    @property
    def untold(self) -> list[Candidate]:
        """The members that neither are nor go with its stages and its recovery."""
        told = [*self.stages, *filter(None, [self.back, self.beside])]
        return [
            each
            for each in self.members
            if each not in told and not any(_goes_with(each, other) for other in told)
        ]

    @property
    def spans(self) -> list[Span]:
        """The rows of its stages together, and any in which it is undone."""
        onset = Span(self.main.event.index, self.stages[-1].event.end)
        if self.until is None:
            return [onset]
        return [onset, self.back.span if self.back else Span(self.until, self.until)]

    @property
    def until(self) -> int | None:
        """The row from which it is undone, by a move, or soon by the wander."""
        if back := self.back:
            return back.event.index
        return self.main.fades


@dataclass(eq=False)
class _Group:
    """An episode that is still growing."""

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
            then.event.index - each.event.end < BRIEF and _undoes(then, each)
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

    def weighed(self, reign: float) -> Episode:
        """Close it."""
        first = next(c for c in self.members if c.event.effect >= _UNDONE * self.effect)
        near = [c for c in self.members if abs(c.event.index - first.event.index) < _WEEK]
        main, *beside = (
            max(alike, key=lambda each: (each is first, each.event.effect))
            for kind in ("mean", "variability")
            if (alike := [each for each in near if each.event.kind == kind])
        )
        along, effect = next(iter(beside), None), self.effect
        if along and _dies(along, main):
            effect, main, along = along.event.effect, along, None
        return Episode(self.members, main, along, reign, effect * math.sqrt(reign))


def _dies(stuck: Candidate, step: Candidate) -> bool:
    """Tell whether the sensor that steps then sticks. Its last readings are then no level."""
    sensor, focus = stuck.subject, step.subject
    if not (isinstance(sensor, Stuck) and isinstance(focus, Focus)):
        return False
    return stuck.event.index == sensor.start and focus.channels[0] in sensor.channels


def _undoes(then: Candidate, first: Candidate) -> bool:
    if then.event.kind != first.event.kind:
        return False
    larger = max(norm(first.heading), norm(then.heading))
    return bool(norm(first.heading + then.heading) < _UNDONE * larger)


def _goes_with(move: Candidate, told: Candidate) -> bool:
    return move.event.kind != told.event.kind and move.span.apart(told.span) < _WEEK


def _is_stage(first: Candidate, then: Candidate) -> bool:
    return first.event.kind == "mean" and first.is_like(then)


def episodes_among(candidates: Sequence[Candidate], n: int) -> list[Episode]:
    """Gather the `candidates` that are large. What is both brief and light is left out."""
    groups = _groups(sorted((c for c in candidates if c.is_large), key=lambda c: c.event.index))
    brief, parts = min(BRIEF, n // MOST_PARTS), list[_Group]()
    for group in groups:
        whole = group.weighed(_reign(group, groups, n))
        if whole.reign >= brief or whole.weight >= _LEAST_WEIGHT:
            parts += _parts(group.members, _LESSER * group.effect)
    parts.sort(key=lambda each: each.start)
    return [each.weighed(_reign(each, parts, n)) for each in parts]


def _parts(members: list[Candidate], least: float) -> Iterator[_Group]:
    """Split off each move that one sentence would leave untold, unless it is under the `least`."""
    while members:
        episode = _Group(members).weighed(1)
        rest = [each for each in episode.untold if each.event.effect >= least]
        yield _Group([each for each in members if each not in rest], episode.back is not None)
        members = rest


def _groups(waiting: list[Candidate]) -> list[_Group]:
    groups: list[_Group] = []
    while waiting:
        groups.append(group := _Group([waiting.pop(0)]))
        while waiting:
            undoing = next((j for j, each in enumerate(waiting) if group.is_undone_by(each)), None)
            if undoing is None and not group.leads_to(waiting[0]):
                break
            group.is_undone |= undoing is not None
            count = (undoing or 0) + 1
            group.members, waiting = [*group.members, *waiting[:count]], waiting[count:]
    return groups


def _reign(group: _Group, groups: Sequence[_Group], n: int) -> float:
    """Count how long it lasts, or things were as before if that is less.

    Only a lasting one of its kind, and half as large, can end it.
    """
    if group.is_undone:
        return max(group.end - group.start, 1)
    alike = (each for each in groups if each.kinds & group.kinds and not each.is_undone)
    rivals = [
        each.start for each in alike if each.effect >= group.effect / 2 and each.lasts >= BRIEF
    ]
    before = max((at for at in rivals if at < group.start), default=0)
    after = min((at for at in rivals if at > group.start), default=n)
    return min(group.start - before, after - group.start, group.lasts)
