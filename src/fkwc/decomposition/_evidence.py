"""What a result keeps for its pictures, so that it can draw itself without the data."""

from collections.abc import Sequence

import numpy as np

from fkwc._base.types import Floats
from fkwc.contrasts import Focus
from fkwc.decomposition._causes import Trace
from fkwc.decomposition._courses import Course, Model
from fkwc.decomposition._episodes import Episode, Subject
from fkwc.decomposition._findings import channels_of
from fkwc.decomposition._measures import Measure, Measures
from fkwc.decomposition._sentences import name_of
from fkwc.decomposition._stuck import Stuck
from fkwc.formats import results as stored

MAIN_FINDINGS = 5
"""So many fit on a screen, and get pictures."""

_MOST_POINTS, _MOST_CHANNELS = 1500, 10  # that a picture can show
_LEAST_REACH = 60  # rows on each side: two months of days
_SAMPLE = 200  # rows, which give a spread to 5%


def overview_of(measures: Measures, episodes: Sequence[Episode]) -> stored.Course:
    """Give the level of the channel that matters most, against what was expected of it."""
    model = measures.model
    named = [c for each in episodes for c in _channels(each.main.subject)]
    focus = Focus(
        "level", (next((c for c in named if c in model.readings.live), model.readings.live[0]),)
    )
    course = measures.course(focus)
    told = {c.span.start for each in episodes for c in each.members if c.event.kind == "mean"}
    start = min((each.start for each in course.fit.spans if each.start in told), default=None)
    return _stored(model, focus, course, start, slice(0, len(course.values)))


def evidence_of(episode: Episode, onset: Measure | None, measures: Measures) -> stored.Evidence:
    """Give the course about an `episode`, and the rows and channels to compare."""
    model, subject, span = measures.model, episode.main.subject, episode.spans[0]
    n, live = len(model.readings.curves), model.readings.live
    channel = next((c for c in _channels(subject) if c in live), None)
    if onset and not (isinstance(onset.subject, Trace) and onset.subject.sizes is not None):
        subject, course = onset.subject, onset.course
    else:  # a stuck sensor and a swing are plain in the values
        subject = Focus("level", (live[0] if channel is None else channel,))
        course = measures.course(subject)
    end = episode.until or span.stop
    reach = max(_LEAST_REACH, 3 * episode.main.dates.length, end - span.start)
    first, last = max(span.start - reach, 0), min(end + reach, n)
    near = [each.middle for each in course.fit.spans]
    start = max([first, *(at for at in near if at < span.start)])
    stop = episode.until or min([last, *(at for at in near if at > span.stop)])
    sides = [start, span.start, min(span.stop - span.length // 4, stop - 1), stop]
    shares = _shares(model, episode, sides)
    order = np.argsort(-shares)[: _MOST_CHANNELS if len(live) > 1 else 0].tolist()
    return stored.Evidence(
        course=_stored(
            model,
            subject,
            course,
            span.start if course is (onset and onset.course) else None,
            slice(first, last),
        ),
        channel=int(shares.argmax()) if channel is None else channel,
        sides=sides,
        shares={model.readings.curves.channel_name(c): float(shares[c]) for c in order},
    )


def _channels(subject: Subject) -> tuple[int, ...]:
    return subject.channels if isinstance(subject, Stuck) else channels_of(subject)


def _shares(model: Model, episode: Episode, sides: Sequence[int]) -> Floats:
    """Share out the squares of the steps in spreads, or of the logs of the ratios of spreads."""
    main, readings = episode.main, model.readings
    if main.event.kind == "mean":
        squares = (np.sum([each.heading for each in episode.stages], axis=0) ** 2).sum(0)
    elif isinstance(main.subject, Stuck):
        squares = 1.0 * np.isin(range(readings.curves.n_channels), main.subject.channels)
    else:
        is_swing = isinstance(main.subject, Trace) and main.subject.sizes is not None

        def sample(start: int, stop: int) -> Floats:
            rows = slice(start, stop, 1 + (stop - start) // _SAMPLE)
            if not is_swing:
                return model.level.residuals[rows]
            return np.dstack([readings.read(rows, c) for c in range(readings.curves.n_channels)])

        before, after = (
            np.abs(each - np.median(each, axis=0)).mean((0, 1)) + readings.resolutions + 1e-300
            for each in (sample(*sides[:2]), sample(*sides[2:]))
        )
        squares = np.log(after / before) ** 2
    return np.asarray(squares / (squares.sum() or 1), float)


def _stored(
    model: Model, subject: Focus | Trace, course: Course, start: int | None, rows: slice
) -> stored.Course:
    """Keep some `rows`. From the row `start`, what was expected follows only what is known."""
    curves, fitted = model.readings.curves, course.usual
    expected = fitted if start is None else course.expected_from(start)
    step = 1 + (rows.stop - rows.start - 1) // _MOST_POINTS
    name = name_of(curves, subject).removeprefix("the ")
    own = curves.channels[0] if curves.channels else curves.value_name
    if course.scale == "score":
        name = f"score for the {name}"
    elif own and curves.n_channels == 1 and course.unit:
        name = own if name == "level" else f"{own}: {name}"

    def thinned(values: Floats) -> list[float | None]:
        own = values[rows]
        starts, is_known = np.arange(0, len(own), step), np.isfinite(own)
        counts = np.add.reduceat(is_known, starts, dtype=int)
        means = np.add.reduceat(np.where(is_known, own / step, 0), starts) * (step / counts.clip(1))
        return [mean if count else None for mean, count in zip(means.tolist(), counts, strict=True)]

    return stored.Course(
        name=name if own and name.startswith(own) else name[0].upper() + name[1:],
        start=rows.start,
        step=step,
        values=thinned(course.values),
        expected=thinned(course.as_known(expected)),
        fitted=thinned(course.as_known(fitted)),
        is_size=course.scale == "size",
    )
