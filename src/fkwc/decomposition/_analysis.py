"""The steps of `analyze`: fit the level, fit the spread of what is left, and gather the events."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from fkwc._base.threads import single_threaded_blas
from fkwc._base.types import Bools, Floats
from fkwc.curves import Functions, Rows
from fkwc.decomposition._causes import Sign, causes, with_clearer_dates
from fkwc.decomposition._changes import (
    SpreadCandidate,
    count_changes,
    measure_spread,
    measure_stuck,
)
from fkwc.decomposition._courses import Model
from fkwc.decomposition._dating import sharpened
from fkwc.decomposition._episodes import LEAST_STEP, Candidate, episodes_among
from fkwc.decomposition._events import Event
from fkwc.decomposition._evidence import MAIN_FINDINGS, evidence_of, overview_of
from fkwc.decomposition._expected import known_terms
from fkwc.decomposition._findings import detectable_words, finding_of
from fkwc.decomposition._level import Level, fit_level
from fkwc.decomposition._measures import Measures
from fkwc.decomposition._outliers import find_outliers
from fkwc.decomposition._readings import Readings
from fkwc.decomposition._spread import Spread, fit_spread, rank_traces
from fkwc.decomposition._steps import measure_level
from fkwc.decomposition._stories import stories_of
from fkwc.decomposition._taken_out import expected_of_spread, remarks, taken_out
from fkwc.filtering import LONGEST_EXCURSION
from fkwc.formats import results as stored
from fkwc.inference import Change, Engine
from fkwc.traces import Rules, Term

SHORTEST: int = LONGEST_EXCURSION + 1
ALPHA = 0.05
MODEL_VERSION = 2  # rises when the model changes its answers, so that batches are redone


@dataclass(frozen=True, eq=False)
class Analysis:
    """All that the model says of a series."""

    ranked: Functions
    spreads: Floats
    """The root mean square of each residual: in its units, or in each channel's usual size."""
    changes: Sequence[Change] = ()
    """The changes in variability that are findings."""
    mean_changepoints: Sequence[int] = ()
    others: Sequence[Event] = ()
    """All events but the `changes`."""
    findings: Sequence[stored.Finding] = ()
    overview: stored.Course | None = None
    evidence: Sequence[stored.Evidence] = ()
    taken_out: Sequence[str] = ()
    remarks: Sequence[str] = ()
    statistic: float = 0.0
    price: float = 0.0
    inflation: float = 1.0


def analyse_series(
    curves: Functions,
    covariates: Mapping[str, Floats],
    holidays: Bools | None,
    rules: Rules,
    min_change: float,
    n_changes: int | None,
    seed: int,
    engine_of: Callable[[Functions], Engine],
) -> Analysis:
    """Find the events. The `rules` are those of the spread, which `engine_of` ranks."""
    readings = Readings(curves, seed)
    if not readings.live:
        engine_of(curves)
        return Analysis(curves, np.zeros(len(curves)))
    terms = known_terms(readings, covariates, holidays)
    with single_threaded_blas:
        level = fit_level(readings, terms, Rules(rules.alpha, min(rules.min_size, SHORTEST)))
        terms += _cycles_of(level, terms)
        spread = fit_spread(readings, level, terms, rules)
        outliers = find_outliers(readings, level, spread)
    engine = engine_of(spread.ranked)
    seen = np.asarray(spread.observed.any(1))
    seen[[each.index for each in outliers]] = False
    with single_threaded_blas:
        views = rank_traces(readings, level, spread, engine, seen, terms, rules)
        dated = with_clearer_dates(list(views), rules.min_size)
        found = causes([*level.traces, *dated, spread.plain(rules)], rules.min_size)
        found = [sharpened(cause, spread) for cause in found]
        steps = [measure_level(readings, level, spread, cause) for cause in found]
        if n_changes is None:
            measured = _of_spread(readings, spread, engine, found, min_change)
        else:
            measured = count_changes(spread, engine, n_changes)

    candidates = [*_beside_spread(filter(None, steps), measured), *measured]
    sure = [each for each in candidates if _is_sure(each.event, rules)]
    episodes = stories_of(found_episodes := episodes_among(sure, len(curves)), readings.clock)
    kept = [member for each in found_episodes for member in each.members]
    changes = [each for each in measured if each in kept or n_changes is not None]
    model, size = Model(readings, level, spread, terms, rules), spread.size
    with single_threaded_blas:
        measures = Measures(model, episodes, candidates)
        told = [(each, measures.of(each.main, each.spans[0])) for each in episodes]
        findings = [finding_of(*each, measures, min_change) for each in told]
        evidence = [evidence_of(*each, measures) for each in told[:MAIN_FINDINGS]]
        overview = overview_of(measures, episodes)
        limits = [] if findings else [detectable_words(model, min_change)]
    return Analysis(
        spread.ranked,
        _sizes(readings, level, spread),
        [_dated(each.change, findings) for each in changes],
        sorted({each.event.index for each in kept if each.event.kind == "mean"}),
        [*(each.event for each in candidates if each not in changes), *outliers],
        findings,
        overview,
        evidence,
        [*taken_out(readings, level), *expected_of_spread(size)],
        [*limits, *remarks(readings, terms, bool(findings))],
        sum(cause[0].shift.gain for cause in found if cause[0].trace.of == "spread"),
        size.price,
        size.filter.wander.inflation,
    )


def _dated(change: Change, findings: Iterable[stored.Finding]) -> Change:
    """Give a change the interval that its finding tells."""
    told = (each.bounds for each in findings if each.index == change.index)
    earliest, latest = next(told, (change.earliest, change.latest))
    return replace(change, earliest=earliest, latest=latest)


def _is_sure(event: Event, rules: Rules) -> bool:
    """For the spread, a price that was given takes the place of `alpha`."""
    is_priced = rules.price is not None and event.kind == "variability"
    return is_priced or (event.pvalue or 0) <= rules.alpha


def _beside_spread(steps: Iterable[Candidate], changes: Sequence[Candidate]) -> Iterator[Candidate]:
    """Where the spread makes a finding, a clear move in the level at that date is part of it."""
    dates = {each.event.index for each in changes if each.is_large}
    for step in steps:
        is_part = step.event.index in dates and step.event.effect >= 2 * LEAST_STEP
        yield replace(step, is_large=step.is_large or is_part)


def _cycles_of(level: Level, known: Sequence[Term]) -> list[Term]:
    """Give the first cycle that the level has beside the `known` ones, for the spread."""
    kept = {t.name: t for each in level.traces for t in each.fit.parts if t.role == "cycle"}
    names = {term.name for term in known}
    return [term for name, term in kept.items() if name not in names][:1]


def _of_spread(
    readings: Readings,
    spread: Spread,
    engine: Engine,
    found: Iterable[list[Sign]],
    min_change: float,
) -> list[SpreadCandidate]:
    """Measure what each cause did to the spread."""
    stuck = list(measure_stuck(readings, spread, engine))
    dated, taken = [], [0, len(readings.curves), *(each.change.index for each in stuck)]
    for cause in found:
        if signs := [
            each
            for each in cause
            if each.trace.of in ("spread", "cycles") and not each.shift.is_borrowed
        ]:
            span = cause[0].shift.span
            if all(abs(span.start - at) >= engine.min_size for at in taken):
                dated.append((cause[0], signs))
                taken.append(span.start)
    dated.sort(key=lambda each: each[0].shift.span)
    measured = [*stuck, *measure_spread(readings, spread, engine, dated, min_change)]
    return sorted(measured, key=lambda each: each.change.index)


def _sizes(readings: Readings, level: Level, spread: Spread) -> Floats:
    curves = readings.curves
    units = readings.scales / readings.scales.max()
    if curves.n_channels > 1:
        units = np.ones_like(units) / spread.noise
    weights, residuals = curves.weights[:, None] * units**2, level.residuals
    energies = (np.einsum("ngp,ngp,gp->np", residuals, residuals, weights) * readings.observed).sum(
        1
    )
    sizes = np.sqrt(energies / readings.observed.sum(1).clip(1))
    return sizes if curves.n_channels > 1 else sizes * readings.scales.max()


def residuals_of(
    curves: Functions, covariates: Mapping[str, Floats] | None = None, holidays: Bools | None = None
) -> tuple[Functions, list[str], list[int]]:
    """Give the errors of prediction, what was taken out, and where the level shifts.

    If nothing is predictable, they are the `curves` themselves.
    """
    readings = Readings(curves, 0)
    terms = known_terms(readings, covariates or {}, holidays)
    if not readings.live:
        return curves, [], []
    with single_threaded_blas:
        level = fit_level(readings, terms, Rules(ALPHA, SHORTEST))
    if level.is_plain and not readings.stuck:
        return curves, [], []
    values = level.residuals * readings.observed[:, None] * readings.scales.astype(curves.dtype)
    values = readings.as_stamped(values).reshape(curves.values.shape)
    left = replace(curves, values=Rows(values, "The residuals", curves.labels), derivatives=())
    return left, taken_out(readings, level), [each.start for each in level.dates]
