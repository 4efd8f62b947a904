"""One cause is one event: gather the shifts that the traces show at one time."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal

import numpy as np

from fkwc._base.types import Floats
from fkwc.traces import Fit, Rules, Shift, Span

BRIEF = 30
"""Observations: a month of days."""


@dataclass(frozen=True, eq=False)
class Trace:
    """A number for each observation, and its fit."""

    of: Literal["level", "mix", "cycles"]
    fit: Fit
    rules: Rules
    channel: int = 0
    direction: Floats = field(default_factory=lambda: np.empty(0))
    """Of the level: the function (G, p) that a unit of it stands for."""


@dataclass(frozen=True, eq=False)
class Sign:
    """A shift in one trace."""

    trace: Trace
    shift: Shift
    known_dates: Span | None = None

    @cached_property
    def dates(self) -> Span:
        """The 95% interval of its start."""
        if self.known_dates:
            return self.known_dates
        first, last = self.trace.fit.date_interval(self.shift)
        return Span(max(first, 1), last)


def causes(traces: Iterable[Trace], min_size: int) -> list[list[Sign]]:
    """Give the signs of each cause, led by the one that dates it, in the order of those."""
    signs = [Sign(trace, shift) for trace in traces for shift in trace.fit.shifts]
    signs = [each for each in signs if each.trace.of != "mix" or _is_sharp_and_sure(each)]
    found: list[list[Sign]] = []
    for sign in sorted(signs, key=lambda each: -each.shift.gain):
        near = [cause for cause in found if _may_share(sign, cause, min_size)]
        middle = sign.shift.span.middle
        if near:
            min(near, key=lambda cause: abs(cause[0].shift.span.middle - middle)).append(sign)
        elif not sign.shift.is_borrowed:
            found.append([sign])
    found = [_led_by_consensus(_one_for_each_trace(cause), min_size) for cause in found]
    return sorted(found, key=lambda cause: cause[0].shift.span.start)


def _is_sharp_and_sure(sign: Sign) -> bool:
    """A mix was picked for moving slowly, so only such a shift in it is news.

    It was picked for a whole stretch, so the search for that stretch's other end counts too.
    """
    rules, span = sign.trace.rules, sign.shift.span
    others = (abs(each.middle - span.middle) for each in sign.trace.fit.spans if each != span)
    ends = min(others, default=1)
    return span.length < rules.min_size and sign.shift.pvalue * ends <= rules.alpha


def _one_for_each_trace(cause: list[Sign]) -> list[Sign]:
    """Add up the shifts of one trace, such as the parts of a curved fall, or an overshoot."""
    signs = []
    for trace in dict.fromkeys(each.trace for each in cause):
        shifts = [each.shift for each in cause if each.trace is trace]
        parts = [each for each in shifts if not each.is_borrowed] or shifts[:1]
        size = sum(each.size for each in parts) or parts[0].size
        starts, stops = zip(*(each.span for each in parts if each.size * size > 0), strict=True)
        signs.append(Sign(trace, replace(parts[0], span=Span(min(starts), max(stops)), size=size)))
    return sorted(signs, key=lambda each: -each.shift.gain)


def _led_by_consensus(cause: list[Sign], min_size: int) -> list[Sign]:
    """Put first the sign whose span has the most support; if any, a plain one.

    A sign supports a span by its gain, and less the further off it is.
    """
    own = [each for each in cause if not each.shift.is_borrowed]
    gains = np.array([each.shift.gain for each in own])

    def support(sign: Sign) -> tuple[bool, float]:
        apart = np.abs(np.subtract([each.shift.span for each in own], sign.shift.span)).max(1)
        votes = gains * (1 - apart / min_size).clip(0)
        return sign.shift.is_plain, votes.sum()

    first = max(own, key=support)
    return [first, *(each for each in cause if each is not first)]


def _may_share(sign: Sign, cause: list[Sign], min_size: int) -> bool:
    """Shifts share a cause if they overlap. A long one owns only those at its start."""
    own, first = sign.shift, cause[0].shift
    apart, (shorter, longer) = (
        own.span.apart(first.span),
        sorted((own.span.length, first.span.length)),
    )
    if longer > max(BRIEF, 3 * shorter) and {sign.trace.of, cause[0].trace.of} != {"spread"}:
        apart = abs(own.span.start - first.span.start)
    if same := [each.shift for each in cause if each.trace is sign.trace]:  # which tells them apart
        is_recovery = longer > BRIEF and shorter <= BRIEF and own.size * same[0].size < 0
        return apart < min_size and not is_recovery
    return apart < max(own.blur + first.blur, 2 * min_size)


def with_clearer_dates(traces: Sequence[Trace], min_size: int) -> list[Trace]:
    """Let each trace drop a shift that a clearer one's date explains as well."""
    found, dated = causes(traces, min_size), []
    for trace in traces:
        own = max((each.gain for each in trace.fit.shifts), default=math.inf)
        clearer = [
            c[0].shift.span
            for c in found
            if c[0].shift.gain > own and all(s.trace is not trace for s in c)
        ]
        dated.append(
            replace(trace, fit=trace.fit.offered(clearer, trace.rules, True)) if clearer else trace
        )
    return dated
