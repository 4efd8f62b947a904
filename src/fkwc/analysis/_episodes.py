"""Group the pieces of a description into what a reader would call one thing.

A *move* is a stretch in which the fitted series goes one way. An *episode* is a move, with the
later ones that undo it. Like episodes that keep coming are one finding.
"""

from bisect import insort
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np

from fkwc._core.clock import Clock
from fkwc._core.types import Floats
from fkwc.analysis._model import Model

ALIKE = 0.5
"""The least cosine between effect vectors that go the same way."""

RATES = 5.0
"""Stages whose paces differ by more than this factor look like two things."""

ROUTINE, ALIKE_RATIO = 4, 2.5
"""So many episodes whose sizes and durations are within this ratio are one finding."""

GRADUAL = 3.0
"""A move's weight is divided by the root of 1 and this times its share of the series."""

CANCEL = 0.5  # of the larger, which two moves that cancel leave at most
OVERSHOOT = 0.4  # of an onset; a return that goes further is a change of its own
OVER = 0.2  # of an onset; a return that leaves less ends the episode
USUAL = 1.5  # an episode leaves a state that holds for so many times as long

_WEEK, _GLANCE = 7, 1 / 50
_QUICK = 3  # times what is brief: a move that is seen as one, whatever its stages
_FORTNIGHT = 1 / 24  # of a year


def brief(n: int) -> int:
    """The most rows that pass for one moment: a week of days, or a fiftieth of a plot."""
    return max(min(_WEEK, n // 8), int(_GLANCE * n))


@dataclass(eq=False)
class Move:
    """The fitted series moves by a `vector` (k,), from the row `start` to the row `end`."""

    start: int
    end: int
    contrast: Floats
    """Shape (m,): how much of each piece lies in it."""
    vector: Floats
    is_undated: bool = False
    stages: list["Move"] = field(default_factory=list)
    """Those that it was joined from, itself included."""

    @property
    def length(self) -> int:
        """The rows that it takes."""
        return self.end - self.start + 1

    @property
    def index(self) -> int:
        """Its start; 0 if it is under way from the first row."""
        return 0 if self.is_undated else self.start

    @property
    def nearly_done(self) -> float:
        """The row after which a move is a later one; a ramp may overrun the step that ends it."""
        return self.end - self.length // RATES

    def apart(self) -> list["Move"]:
        """Its stages, if pauses part them; or else itself."""
        are_apart = all(b.start - a.end > 1 for a, b in pairwise(self.stages))
        return self.stages if are_apart else [self]

    @property
    def size(self) -> float:
        """The length of its vector."""
        return float(np.linalg.norm(self.vector))

    def course(self, model: Model, effects: Floats) -> Floats:
        """How far it has taken a series with these `effects`, in each row."""
        own = model.columns[self.start - 1 : self.end + 1] @ (effects * (self.contrast > 0))
        return (own - own[0])[(np.arange(len(model.columns)) - self.start + 1).clip(0, self.length)]


@dataclass(eq=False)
class Episode:
    """An `onset`, and the `returns` that undo some of it."""

    onset: Move
    returns: list[Move] = field(default_factory=list)
    recurrences: list["Episode"] = field(default_factory=list)
    is_yearly: bool = False
    weight: float = 0.0
    """The root of the sum of squares that it explains."""

    @property
    def moves(self) -> list[Move]:
        """The onset, and then the returns."""
        return [self.onset, *self.returns]

    @property
    def stop(self) -> int | None:
        """The last row of the return that undoes most of it, if one does."""
        undone = (
            m
            for j, m in enumerate(self.returns, 1)
            if Episode(self.onset, self.returns[:j]).left() < 1 / 2
        )
        return next((each.end for each in undone), None)

    def left(self, *more: Move) -> float:
        """The share of the onset that its returns leave, and any `more`."""
        total = np.sum([each.vector for each in (*self.moves, *more)], axis=0)
        return float(total @ self.onset.vector / self.onset.size**2)


def cosine(first: Move, second: Move) -> float:
    """That of the angle between two moves."""
    return float(first.vector @ second.vector / first.size / second.size)


def moves_of(model: Model, effects: Floats) -> list[Move]:
    """Cut the fitted series at each date, and join the stretches that carry one another on.

    `effects` (m, k) are those of the pieces, on one scale.
    """
    knots = sorted({at for each in model.pieces for at in (each.start, each.end + 1)})
    first, moves = min(fit.series.rows[1] for fit in model.fits), []
    for start, stop in pairwise(knots):
        contrast = model.columns[stop - 1] - model.columns[start - 1]
        if (vector := contrast @ effects).any():
            moves.append(Move(start, stop - 1, contrast, vector, start <= min(first, stop - 2)))
    # Stages that were too unlike may be parts of quick moves that are alike.
    n = len(model.columns)
    return _joined(_joined(moves, model.columns, n), model.columns, _QUICK * brief(n))


def _joined(stages: list[Move], columns: Floats, longest: int) -> list[Move]:
    """Join the `stages` that carry one another on, unless either has over `longest` rows."""
    moves: list[Move] = []
    for stage in stages:
        earlier = (
            m
            for m in reversed(moves)
            if max(m.length, stage.length) <= longest and m.end < stage.start
        )
        move = next((m for m in earlier if _carries_on(m, stage, moves, len(columns))), None)
        if move is None:
            moves.append(replace(stage, stages=stage.stages or [stage]))
            continue
        move.end, move.vector = stage.end, move.vector + stage.vector
        move.contrast = (columns[move.end] - columns[move.start - 1]) * (
            move.contrast + stage.contrast > 0
        )
        move.stages = move.stages + (stage.stages or [stage])
    return moves


def _carries_on(move: Move, stage: Move, moves: list[Move], n: int) -> bool:
    """Tell whether a `stage` soon follows a `move`, the same way and at a like pace."""
    last, pause = move.stages[-1], stage.start - move.end - 1
    between = (each for each in moves if each.start > move.end and RATES * each.size > move.size)
    is_one_trend = last.contrast @ stage.contrast > 0 and move.length > max(2 * brief(n), 4 * pause)
    is_broken = not is_one_trend and any(cosine(each, stage) < -ALIKE for each in between)
    if is_broken or cosine(last, stage) < ALIKE:
        return False
    if pause <= stage.length >= n / 4 and RATES * move.size < stage.size:
        return True  # the faint beginning of a trend
    if pause > min(move.length, stage.length) + brief(n):
        return False
    if stage.end - move.start <= _QUICK * brief(n) and 1 / RATES < stage.size / move.size < RATES:
        return True
    speedups = [stage.size / stage.length * each.length / each.size for each in (last, move)]
    return any(1 / RATES <= each <= RATES for each in speedups)


def episodes_of(moves: list[Move], fitted: Floats) -> list[Episode]:
    """Pair the moves that cancel, the briefest first. Then give any other to one that it undoes."""
    vectors = np.array([each.vector for each in moves])
    sizes, starts = np.linalg.norm(vectors, axis=1), np.array([each.start for each in moves])
    left = np.linalg.norm(vectors + vectors[:, None], axis=2) / np.maximum(sizes, sizes[:, None])
    pairs = np.argwhere(np.triu(left < CANCEL))
    episodes, free = list[Episode](), dict(enumerate(moves))
    # Of two states that take turns about evenly, the first is the usual one.
    leaves = ((fitted[starts - 1] + vectors / 2) * vectors).sum(1) > 0
    durations = np.ptp(starts[pairs], axis=1) * np.where(leaves[pairs[:, 0]], 1, USUAL)
    for first, second in pairs[np.argsort(durations, kind="stable")]:
        if (
            first in free
            and second in free
            and _undoes(moves[second], Episode(moves[first]), fitted)
        ):
            episodes.append(Episode(free.pop(first), [free.pop(second)]))
    for move in free.values():
        earlier = sorted(episodes, key=lambda each: -each.onset.start)
        if undone := next((each for each in earlier if _undoes(move, each, fitted)), None):
            insort(undone.returns, move, key=lambda each: each.start)
        else:
            episodes.append(Episode(move))
    return sorted(episodes, key=lambda each: each.onset.start)


def _undoes(move: Move, episode: Episode, fitted: Floats) -> bool:
    """An episode leaves the usual state. The end of any other state is a change like any."""
    onset = episode.onset
    if move.start <= (onset if episode.left() > OVER else episode.moves[-1]).nearly_done:
        return False
    pause = max(move.start - (onset if episode.left() > 1 / 2 else episode.moves[-1]).end, 1)
    if cosine(move, onset) > -ALIKE or episode.left(move) < -OVERSHOOT:
        return False
    if episode.left() < OVER and pause > episode.moves[-1].length:
        return False  # it is over
    is_reset = not onset.is_undated and abs(episode.left(move)) < OVER
    if onset.length > RATES * (move.length + brief(len(fitted))) and not is_reset:
        return False  # an abrupt change is news, unless it resets a drift
    shares = (fitted - fitted[onset.start - 1]) @ onset.vector / onset.size**2
    is_usual = np.abs(shares) < 1 / 2
    was_settled = is_usual[max(onset.start - 1 - pause, 0) : onset.start].mean() > 1 / 2
    return was_settled and USUAL * pause <= is_usual.sum()


def weigh(episodes: list[Episode], model: Model, effects: Floats) -> None:
    """Give each what it explains of the fitted series, when the lighter ones have been dropped.

    So two large moves that nearly cancel do not both lead.
    """
    courses = [sum(m.course(model, effects @ e.onset.vector) for m in e.moves) for e in episodes]
    design = np.column_stack(courses)
    alone = design.std(0) * np.sqrt(len(design)) / [each.onset.size for each in episodes]
    design = (design - design.mean(0)) / design.std(0)
    inverse = np.linalg.inv(design.T @ design + 1e-6 * np.eye(len(episodes)))
    slopes, left, weight = (
        inverse @ design.T @ model.columns @ effects,
        list(range(len(episodes))),
        0.0,
    )
    while left:
        explained = (slopes[left] ** 2).sum(1) / inverse[left, left]
        lightest = left.pop(explained.argmin())
        weight = max(np.nextafter(weight, np.inf), np.sqrt(explained.min()))
        episodes[lightest].weight = min(weight, alone[lightest]) / np.sqrt(
            1 + GRADUAL * episodes[lightest].onset.length / len(design)
        )
        ratios = inverse[:, [lightest]] / inverse[lightest, lightest]
        slopes, inverse = slopes - ratios * slopes[lightest], inverse - ratios * inverse[lightest]


def gathered(episodes: list[Episode], clock: Clock) -> Iterator[Episode]:
    """Join episodes of a like direction, size and duration: any four, or two a year apart."""
    n = len(clock.ticks)
    starts = np.array([each.onset.start for each in episodes])
    stops = np.array([each.stop or n for each in episodes])
    is_over, sizes = stops < n, np.array([each.onset.size for each in episodes])
    directions = np.array([each.onset.vector for each in episodes]) / sizes[:, None]
    are_alike = (directions @ directions.T > ALIKE) & (is_over | is_over[:, None])
    for each in np.log(sizes), np.log(stops - starts):
        are_alike &= np.abs(each - each[:, None]) < np.log(ALIKE_RATIO)
    turns = (clock.ticks[starts] - clock.ticks[starts, None]) / _year(clock)
    are_yearly = (
        are_alike
        & (np.abs(turns - turns.round()) < _FORTNIGHT)
        & ((turns.round() != 0) | np.eye(len(starts), dtype=bool))
    )
    is_left = np.ones(len(episodes), bool)
    for links, fewest in (are_alike, ROUTINE), (are_yearly, 2):
        while (counts := (links & is_left & is_over).sum(1) * is_left).max() >= fewest:
            group = np.flatnonzero(links[counts.argmax()] & is_left)
            # One that is far larger than most of them is no routine.
            group = group[sizes[group] < ALIKE_RATIO * np.median(sizes[group])]
            first, *others = (episodes[j] for j in group)
            first.weight, first.recurrences = max(episodes[j].weight for j in group), others
            first.is_yearly, is_left[group] = are_yearly[group[0], group].all(), False
            yield first
    yield from (episodes[j] for j in np.flatnonzero(is_left))


def _year(clock: Clock) -> float:
    return next((period for period, name in clock.calendar.items() if name == "yearly"), np.inf)


def describe(model: Model, effects: Floats, clock: Clock) -> list[Episode]:
    """The episodes of a `model` whose pieces have these `effects` (m, k), on one scale."""
    if not (moves := moves_of(model, effects)):
        return []
    episodes = episodes_of(moves, model.columns @ effects)
    weigh(episodes, model, effects)
    return list(gathered(episodes, clock))
