"""Tell a fall and its recovery as one episode, and what comes back each year once."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.linalg import norm

from fkwc.contrasts import Focus
from fkwc.curves import Clock
from fkwc.decomposition._episodes import Candidate, Episode
from fkwc.decomposition._stuck import Stuck

_SAME_TIME = 14 / 365.25  # of a year: a fortnight, as far as a school's holidays move
_ALIKE = 2.0  # the greatest ratio of two sizes that count as much the same


def stories_of(episodes: Sequence[Episode], clock: Clock) -> list[Episode]:
    """Join `episodes` that are in time order, and put the weightiest first."""
    return _with_habits(sorted(_with_recoveries(episodes), key=lambda each: -each.weight), clock)


def _with_recoveries(episodes: Sequence[Episode]) -> list[Episode]:
    joined, waiting = [], list(episodes)
    while waiting:
        first = waiting.pop(0)
        if then := _recovery(first, waiting):
            waiting.remove(then)
            members, weight = [*first.members, *then.members], max(first.weight, then.weight)
            first = replace(first, members=members, weight=weight)
        joined.append(first)
    return joined


def _recovery(first: Episode, later: Sequence[Episode]) -> Episode | None:
    """Give the next lasting episode of its kind and size, if that leaves under half of `first`."""
    main = first.main
    if isinstance(main.subject, Stuck):
        return next((each for each in later if each.main.subject == main.subject), None)
    if first.until is not None:
        return None
    for then in (each for each in later if each.until is None and _is_rival(each.main, main)):
        moved, back = (sum(c.heading for c in each.stages) for each in (first, then))
        is_undone = norm(moved + back) < norm(moved) / _ALIKE
        return then if is_undone and _stands_until(main, then.main.event.index) else None
    return None


def _stands_until(move: Candidate, stop: int) -> bool:
    """Once a walk has strayed further than a step went, another step does not take that back."""
    if move.sign is None or not (fit := move.sign.trace.fit).filter.wander.is_lasting:
        return True
    rows = slice(move.event.index, stop)
    left = fit.left[rows][fit.filter.noise.weights[rows] > 0]
    return len(left) < 2 or bool(left.std() < abs(move.sign.shift.size))


def _is_rival(then: Candidate, first: Candidate) -> bool:
    channels = [
        each.subject.channels if isinstance(each.subject, Focus) else each.subject
        for each in (first, then)
    ]
    is_alike = then.event.kind == first.event.kind and channels[0] == channels[1]
    return is_alike and _ALIKE * then.event.effect >= first.event.effect


def _with_habits(waiting: list[Episode], clock: Clock) -> list[Episode]:
    """The weightiest stands for those like it, if they come and go in most years."""
    year = next((period for period, name in clock.calendar.items() if name == "yearly"), None)
    if year is None:
        return waiting
    told = []
    while waiting:
        first, turns = waiting.pop(0), clock.ticks / year
        turns = turns - turns[first.main.event.index]
        again = {0: first}
        for each in (each for each in waiting if first.until and each.until):
            turn = turns[each.main.event.index]
            if abs(turn - round(turn)) <= _SAME_TIME and _are_alike(first, each):
                again.setdefault(round(turn), each)
        if len(again) > max((np.floor(turns[-1]) - np.ceil(turns[0]) + 1) / 2, 1):
            habit = sorted(each.main.event.index for each in again.values())
            first = replace(first, habit=tuple(habit))
            waiting = [each for each in waiting if each not in again.values()]
        told.append(first)
    return told


def _are_alike(first: Episode, other: Episode) -> bool:
    """A duration counts by its root, as in a weight."""
    sizes = [
        (each.main.event.effect, np.sqrt((each.until or 0) - each.main.event.index + 1))
        for each in (first, other)
    ]
    is_near = (np.max(sizes, 0) <= _ALIKE * np.min(sizes, 0)).all()
    return first.main.is_like(other.main) and bool(is_near)
