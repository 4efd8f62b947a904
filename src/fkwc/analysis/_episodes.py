"""Group the pieces of a model into what a reader would call one change.

A *shift* is a stretch over which the fitted series moves in one direction: a level shift, if it is
abrupt. An *episode* is a shift, its *onset*, with the later shifts that reverse it. Similar
episodes are *recurrences* of the first, and make one finding. These rules only group and order what
is significant already; ``docs/accuracy.md`` has the effect of leaving out each.
"""

from bisect import insort
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np

from fkwc._core.clock import Clock
from fkwc._core.types import Floats
from fkwc.analysis._model import Model
from fkwc.changepoint._mean_change import LONGEST_EXCURSION

ALIKE = 0.5
"""The least cosine between two effect vectors that count as having the same direction."""

RATE_RATIO = 5.0
"""Stages whose rates of change differ by more than this factor are separate shifts."""

MIN_RECURRENCES, ALIKE_RATIO = 4, 2.5
"""So many episodes are one finding, if their sizes and durations are within the ratio."""

GRADUAL = 3.0
"""A weight is divided by sqrt(1 + GRADUAL * the onset's share of the rows): 2 for a trend."""

CANCEL = 0.5  # two shifts cancel if their sum is under this share of the larger
MAX_OVERSHOOT = 0.4  # share of an onset; a return that overshoots further is a separate change
ENDED = 0.2  # an episode has ended when its returns leave under this share of the onset
BASELINE_RATIO = 1.5  # the baseline state must hold for this many times as long as an episode

_WEEK = 7  # rows
_BRIEF_SHARE = 1 / 50  # of the series: about what a plot can resolve
_QUICK = 3  # times `brief_length`: stages within so many rows join whatever their rates
_FORTNIGHT = 1 / 24  # in years: the tolerance on the dates of yearly recurrences


def brief_length(n: int) -> int:
    """The most rows of `n` that count as one moment: about a week of days, or 2% of the series."""
    return max(min(_WEEK, n // 8), int(_BRIEF_SHARE * n))


@dataclass(eq=False)
class Shift:
    """The fitted components move by an effect `vector` (k,), from the row `start` to `end`."""

    start: int
    end: int
    contrast: Floats
    """The share of each piece's rise that falls within the shift, shape (m,)."""
    vector: Floats
    is_undated: bool = False
    """Whether it is a ramp that is under way from the first row."""
    stages: list["Shift"] = field(default_factory=list)
    """The shifts that it was joined from; itself alone, if none were."""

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
        """The row after which another shift counts as later. A ramp may overrun its last fifth."""
        return self.end - self.length // RATE_RATIO

    @property
    def steps(self) -> list["Shift"]:
        """Its stages, if they are abrupt with pauses between them all; or else itself."""
        are_abrupt = all(each.length <= LONGEST_EXCURSION for each in self.stages)
        are_apart = all(b.start - a.end > 1 for a, b in pairwise(self.stages))
        return self.stages if are_abrupt and are_apart else [self]

    @property
    def size(self) -> float:
        """The norm of its effect vector."""
        return float(np.linalg.norm(self.vector))

    def path(self, model: Model, effects: Floats) -> Floats:
        """Its contribution (n,) to a series in which the pieces have these `effects` (m,)."""
        own_effects = np.where(self.contrast > 0, effects, 0)
        fitted = model.columns[self.start - 1 : self.end + 1] @ own_effects
        progress = (np.arange(len(model.columns)) - self.start + 1).clip(0, self.length)
        return (fitted - fitted[0])[progress]


@dataclass(eq=False)
class Episode:
    """An `onset`, and the `returns` that reverse some or all of it."""

    onset: Shift
    returns: list[Shift] = field(default_factory=list)
    recurrences: list["Episode"] = field(default_factory=list)
    is_yearly: bool = False
    weight: float = 0.0
    """The root of the sum of squares that it explains."""

    @property
    def shifts(self) -> list[Shift]:
        """The onset, and then the returns."""
        return [self.onset, *self.returns]

    @property
    def stop(self) -> int | None:
        """The last row of the return that reverses over half of the onset, if one does."""
        undone = (
            m
            for j, m in enumerate(self.returns, 1)
            if Episode(self.onset, self.returns[:j]).remaining_share() < 1 / 2
        )
        return next((each.end for each in undone), None)

    def remaining_share(self, *more: Shift) -> float:
        """The share of the onset that is left after its returns, and after any `more` shifts."""
        total = np.sum([each.vector for each in (*self.shifts, *more)], axis=0)
        return float(total @ self.onset.vector / self.onset.size**2)


def cosine(first: Shift, second: Shift) -> float:
    """The cosine of the angle between two effect vectors."""
    return float(first.vector @ second.vector / first.size / second.size)


def shifts_of(model: Model, effects: Floats) -> list[Shift]:
    """The shifts of a `model`, whose pieces have these `effects` (m, k) on one scale.

    The fitted series is cut at each knot, and stages that continue one another are joined.
    """
    knots = sorted({at for each in model.pieces for at in (each.start, each.end + 1)})
    first, shifts = min(fit.series.rows[1] for fit in model.fits), []
    for start, stop in pairwise(knots):
        contrast = model.columns[stop - 1] - model.columns[start - 1]
        if (vector := contrast @ effects).any():
            is_undated = start <= first and stop - start > 1
            shifts.append(Shift(start, stop - 1, contrast, vector, is_undated))
    # The second pass joins short shifts that are alike as wholes, though their stages were not.
    n = len(model.columns)
    return _joined(_joined(shifts, model.columns, n), model.columns, _QUICK * brief_length(n))


def _joined(stages: list[Shift], columns: Floats, longest: int) -> list[Shift]:
    """Join the `stages` that continue one another, unless either has over `longest` rows."""
    shifts: list[Shift] = []
    for stage in stages:
        earlier = (
            m
            for m in reversed(shifts)
            if max(m.length, stage.length) <= longest and m.end < stage.start
        )
        shift = next((m for m in earlier if _continues(m, stage, shifts, len(columns))), None)
        if shift is None:
            shifts.append(replace(stage, stages=stage.stages or [stage]))
            continue
        shift.end, shift.vector = stage.end, shift.vector + stage.vector
        is_involved = shift.contrast + stage.contrast > 0
        shift.contrast = np.where(is_involved, columns[shift.end] - columns[shift.start - 1], 0)
        shift.stages = shift.stages + (stage.stages or [stage])
    return shifts


def _continues(shift: Shift, stage: Shift, shifts: list[Shift], n: int) -> bool:
    """Whether a `stage` soon follows a `shift`, in the same direction and at a similar rate."""
    last, pause = shift.stages[-1], stage.start - shift.end - 1
    between = (
        each for each in shifts if each.start > shift.end and RATE_RATIO * each.size > shift.size
    )
    is_one_trend = last.contrast @ stage.contrast > 0 and shift.length > max(
        2 * brief_length(n), 4 * pause
    )
    is_broken = not is_one_trend and any(cosine(each, stage) < -ALIKE for each in between)
    if is_broken or cosine(last, stage) < ALIKE:
        return False
    if stage.length >= max(pause, n / 4) and RATE_RATIO * shift.size < stage.size:
        return True  # the shift was the slow start of a trend
    if pause > min(shift.length, stage.length) + brief_length(n):
        return False
    if (
        stage.end - shift.start <= _QUICK * brief_length(n)
        and 1 / RATE_RATIO < stage.size / shift.size < RATE_RATIO
    ):
        return True
    speedups = [stage.size / stage.length * each.length / each.size for each in (last, shift)]
    return any(1 / RATE_RATIO <= each <= RATE_RATIO for each in speedups)


def episodes_of(shifts: list[Shift], fitted: Floats) -> list[Episode]:
    """Pair the `shifts` that cancel, the closest in time first.

    Each other shift joins the latest episode that it reverses, or else starts one. `fitted` (n, k)
    is the sum of the pieces.
    """
    vectors = np.array([each.vector for each in shifts])
    sizes, starts = np.linalg.norm(vectors, axis=1), np.array([each.start for each in shifts])
    left = np.linalg.norm(vectors + vectors[:, None], axis=2) / np.maximum(sizes, sizes[:, None])
    pairs = np.argwhere(np.triu(left < CANCEL))
    episodes, free = list[Episode](), dict(enumerate(shifts))
    # Where two states alternate about evenly, prefer the pairs that leave the initial state.
    leaves = ((fitted[starts - 1] + vectors / 2) * vectors).sum(1) > 0
    durations = np.ptp(starts[pairs], axis=1) * np.where(leaves[pairs[:, 0]], 1, BASELINE_RATIO)
    for first, second in pairs[np.argsort(durations, kind="stable")]:
        if (
            first in free
            and second in free
            and _undoes(shifts[second], Episode(shifts[first]), fitted)
        ):
            episodes.append(Episode(free.pop(first), [free.pop(second)]))
    for shift in free.values():
        earlier = sorted(episodes, key=lambda each: -each.onset.start)
        if undone := next((each for each in earlier if _undoes(shift, each, fitted)), None):
            insort(undone.returns, shift, key=lambda each: each.start)
        else:
            episodes.append(Episode(shift))
    return sorted(episodes, key=lambda each: each.onset.start)


def _undoes(shift: Shift, episode: Episode, fitted: Floats) -> bool:
    """Whether a `shift` is a return of an `episode`.

    The state before the onset must be the series' baseline. The end of any other state is a
    separate change.
    """
    onset = episode.onset
    last, remaining = episode.shifts[-1], episode.remaining_share()
    must_follow = onset if remaining > ENDED else last
    if shift.start <= must_follow.nearly_done:
        return False
    previous = onset if remaining > 1 / 2 else last
    pause = max(shift.start - previous.end, 1)
    if cosine(shift, onset) > -ALIKE or episode.remaining_share(shift) < -MAX_OVERSHOOT:
        return False
    if remaining < ENDED and pause > last.length:
        return False  # the episode had already ended
    is_reset = not onset.is_undated and abs(episode.remaining_share(shift)) < ENDED
    if onset.length > RATE_RATIO * (shift.length + brief_length(len(fitted))) and not is_reset:
        return False  # an abrupt shift after a drift is a separate change, unless it resets it
    shares = (fitted - fitted[onset.start - 1]) @ onset.vector / onset.size**2
    is_usual = np.abs(shares) < 1 / 2
    was_settled = is_usual[max(onset.start - 1 - pause, 0) : onset.start].mean() > 1 / 2
    return was_settled and BASELINE_RATIO * pause <= is_usual.sum()


def weigh(episodes: list[Episode], model: Model, effects: Floats) -> None:
    """Set each episode's weight, by backward elimination from a regression on them all.

    An episode is credited with what it explains once the lighter ones are dropped. So two large
    shifts that nearly cancel do not both come first.
    """
    paths = [sum(m.path(model, effects @ e.onset.vector) for m in e.shifts) for e in episodes]
    design = np.column_stack(paths)
    alone = design.std(0) * np.sqrt(len(design)) / [each.onset.size for each in episodes]
    design = (design - design.mean(0)) / design.std(0)
    inverse = np.linalg.inv(design.T @ design + 1e-6 * np.eye(len(episodes)))
    slopes = inverse @ design.T @ model.columns @ effects
    left = list(range(len(episodes)))
    weight = 0.0
    while left:
        explained = (slopes[left] ** 2).sum(1) / inverse[left, left]
        lightest = left.pop(explained.argmin())
        weight = max(np.nextafter(weight, np.inf), np.sqrt(explained.min()))
        discount = np.sqrt(1 + GRADUAL * episodes[lightest].onset.length / len(design))
        episodes[lightest].weight = min(weight, alone[lightest]) / discount
        # Sweep it out of the regression.
        ratios = inverse[:, [lightest]] / inverse[lightest, lightest]
        slopes, inverse = slopes - ratios * slopes[lightest], inverse - ratios * inverse[lightest]


def group_recurrences(episodes: list[Episode], clock: Clock) -> Iterator[Episode]:
    """Join episodes of similar direction, size and duration: any four, or two a year apart."""
    n = len(clock.ticks)
    starts = np.array([each.onset.start for each in episodes])
    stops = np.array([each.stop or n for each in episodes])
    is_over, sizes = stops < n, np.array([each.onset.size for each in episodes])
    directions = np.array([each.onset.vector for each in episodes]) / sizes[:, None]
    are_alike = (directions @ directions.T > ALIKE) & (is_over | is_over[:, None])
    for each in np.log(sizes), np.log(stops - starts):
        are_alike &= np.abs(each - each[:, None]) < np.log(ALIKE_RATIO)
    years_apart = (clock.ticks[starts] - clock.ticks[starts, None]) / _year(clock)
    are_yearly = (
        are_alike
        & (np.abs(years_apart - years_apart.round()) < _FORTNIGHT)
        & ((years_apart.round() != 0) | np.eye(len(starts), dtype=bool))
    )
    is_left = np.ones(len(episodes), bool)
    for links, fewest in (are_alike, MIN_RECURRENCES), (are_yearly, 2):
        while True:
            counts = np.where(is_left, (links & is_left & is_over).sum(1), 0)
            if counts.max() < fewest:
                break
            group = np.flatnonzero(links[counts.argmax()] & is_left)
            # An episode far larger than the median of its group is reported by itself.
            group = group[sizes[group] < ALIKE_RATIO * np.median(sizes[group])]
            first, *others = (episodes[j] for j in group)
            first.weight = max(episodes[j].weight for j in group)
            first.recurrences = others
            first.is_yearly = are_yearly[group[0], group].all()
            is_left[group] = False
            yield first
    yield from (episodes[j] for j in np.flatnonzero(is_left))


def _year(clock: Clock) -> float:
    return next((period for period, name in clock.calendar.items() if name == "yearly"), np.inf)


def find_episodes(model: Model, effects: Floats, clock: Clock) -> list[Episode]:
    """The weighted episodes of a `model`, whose pieces have these `effects` (m, k) on one scale."""
    if not (shifts := shifts_of(model, effects)):
        return []
    episodes = episodes_of(shifts, model.columns @ effects)
    weigh(episodes, model, effects)
    return list(group_recurrences(episodes, clock))
