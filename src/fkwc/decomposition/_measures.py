"""What a move did to its course: how far, with the error of that, and from what."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fkwc._base.normal import Z_95
from fkwc._base.types import Floats
from fkwc.contrasts import Focus
from fkwc.decomposition._causes import Sign, Trace
from fkwc.decomposition._courses import Course, Model
from fkwc.decomposition._episodes import Candidate, Episode
from fkwc.decomposition._stuck import Stuck
from fkwc.formats.results import Estimate
from fkwc.traces import Span

_NOTHING = 100.0  # beyond this ratio, the smaller side is nearly nothing
_WEEKS = 28  # rows: whole weeks of days


@dataclass(frozen=True, eq=False)
class Measure:
    """The shift in a `span` of the `course` of a `subject`."""

    subject: Focus | Trace
    course: Course
    span: Span
    shift: float
    error: float
    """Both are on the scale of the fit."""

    def dates(self, found: Span) -> Span:
        """Widen the interval that the search `found`, if this fit of a spread allows for more."""
        fit = self.course.fit
        if self.course.scale != "size" or not (fit.parts or fit.filter.wander.ratio):
            return found
        own = [
            fit.date_interval(s) for s in fit.shifts if s.span == self.span and s.gain > fit.price
        ]
        starts, stops = zip(found, *own, strict=True)
        return Span(min(starts), max(stops))

    @property
    def rose(self) -> bool:
        """Whether the course went up."""
        return self.shift * (self.course.unit or 1) > 0

    @property
    def _shifts(self) -> Floats:
        return self.shift + Z_95 * self.error * np.array([0, -1, 1])

    @cached_property
    def before(self) -> float:
        """What the course would have been without it, on average over the next few weeks."""
        course, (start, stop) = self.course, self.span
        later = (each.start for each in course.fit.spans if each.start > stop)
        rows = slice(stop, min([stop + _WEEKS, *later]))
        expected = course.as_known(course.expected_from(start)[rows])
        return float((expected / len(expected)).sum())  # a sum first could overflow

    @property
    def ratio(self) -> Estimate | None:
        """After over before, unless either is nearly nothing, or the level can be negative."""
        course = self.course
        if course.scale == "size":
            ratios = np.exp(self._shifts.clip(-700, 700))
        elif course.origin > 0 and np.nanmin(course.values) >= 0 and self.before > 0:
            ratios = (1 + self._shifts * (course.unit or 1) / self.before).clip(0)
        else:
            return None
        return estimate(ratios) if 1 / _NOTHING <= ratios[0] <= _NOTHING else None

    @property
    def amount(self) -> Estimate | None:
        """After less before, if the course is in the data's units."""
        if (unit := self.course.unit) is None:
            return None
        if self.course.scale != "size":
            return estimate(self._shifts * unit)
        return estimate(self.before * np.expm1(self._shifts.clip(-700, 700)))

    @property
    def in_deviations(self) -> Estimate:
        """The shift over the standard deviation of what the fit leaves."""
        fit = self.course.fit
        return estimate(self._shifts / math.sqrt(fit.variance_of(fit.left)))


def estimate(values: Floats) -> Estimate:
    """Take a value, and the ends of its interval in any order."""
    return Estimate(value=float(values[0]), low=float(values.min()), high=float(values.max()))


class Measures:
    """Fits each subject of some `episodes` once, with all the moves that are told of it."""

    def __init__(
        self, model: Model, episodes: Sequence[Episode], all_moves: Sequence[Candidate]
    ) -> None:
        self.model, self._moves, self._courses = model, all_moves, dict[Focus | Trace, Course]()
        self._told: dict[Focus | Trace | Stuck, set[Span]] = {}
        for episode in episodes:
            self._told.setdefault(episode.main.subject, set()).update(episode.spans)
            if beside := episode.beside:
                self._told.setdefault(beside.subject, set()).add(beside.span)

    def course(self, subject: Focus | Trace) -> Course:
        """Give the fit of a `subject`."""
        if subject not in self._courses:
            is_level = isinstance(subject, Focus) and subject.measure == "level"
            spans = sorted(self._told.get(subject, ()))
            others = []
            for move in (each for each in self._moves if (each.event.kind == "mean") == is_level):
                others += [move.span, *(Span(at, at) for at in filter(None, [move.fades]))]
            others = sorted({each for each in others if all(each.apart(own) > 0 for own in spans)})
            self._courses[subject] = self.model.course(subject, spans, others)
        return self._courses[subject]

    def of(self, move: Candidate, span: Span) -> Measure | None:
        """Measure a `move` in its subject. If that leaves it in doubt, give what the search saw."""
        subject, sign = move.subject, move.sign
        if isinstance(subject, Focus) or (isinstance(subject, Trace) and subject.sizes is not None):
            fit = (course := self.course(subject)).fit
            for shift in (each for each in fit.shifts if each.span == span):
                measure = Measure(subject, course, span, float(fit.move(shift)), float(shift.error))
                if sign is None or _is_clear(measure):
                    return measure
        if sign is None:
            return None
        subject, course, size = self._as_found(move, sign)
        return Measure(subject, course, span, size, abs(size) / math.sqrt(sign.shift.gain))

    def cautious_pvalue(self, episode: Episode) -> float:
        """Give one that holds far into its tail, which a fleet needs.

        The search's is right for the wander and the terms that it chose, and once in a few hundred
        series it chooses wrongly. So the move must show in its course too. Only a change in shape
        or pattern has no fair course, and counts with half its gain. A move that is undone owes
        its gain to both dates, so it pays for every pair.
        """
        move, span, n = episode.main, episode.spans[0], len(self.model.readings.curves)
        subject, sign = move.subject, move.sign
        if sign is None:
            return 0.0 if isinstance(subject, Stuck) else move.event.pvalue or 0.0
        gains = [] if isinstance(subject, Focus) and not subject.points else [sign.shift.gain / 2]
        if isinstance(subject, Focus):
            gains += [each.gain for each in self.course(subject).fit.shifts if each.span == span]
        tests = math.comb(n, len(episode.spans))
        return max(self.model.rules.pvalue(max(gains, default=0), tests), move.event.pvalue or 0)

    def _as_found(self, move: Candidate, sign: Sign) -> tuple[Focus | Trace, Course, float]:
        """A score of the level is scaled, so that it jumps as far as the subject does."""
        trace, subject, readings = sign.trace, move.subject, self.model.readings
        size = float(trace.fit.move(sign.shift))
        scores = np.where(trace.fit.filter.noise.weights > 0, trace.fit.values, np.nan)
        if move.event.kind == "mean" and isinstance(subject, Focus):
            jump = move.heading * self.model.spread.noise * readings.scales
            unit = float(jump[subject.mask(readings.curves)].mean()) / size
            values = scores * unit
            origin = 0.0 if subject.points else np.nanmedian(self.course(subject).values - values)
            return subject, Course("score", values + origin, trace.fit, unit, float(origin)), size
        if move.event.size and (trace.sizes is not None or not trace.name):
            sized = Focus() if trace.sizes is None else trace
            return sized, self.course(sized), math.log(move.event.size)
        return trace, Course("score", scores, trace.fit), size


def _is_clear(measure: Measure) -> bool:
    """Ask for half the gain that the search did, whose trace was the best of many."""
    return (measure.shift / measure.error) ** 2 > measure.course.fit.price / 2
