"""The steps of `analyze`, in order.

1. `Readings` puts the data on one scale, and marks what is missing or stuck.
2. `fit_level` fits the model of `_model.py` to the level, and leaves prediction errors.
3. `adjust_spread` divides those by the scale that the regressors predict.
4. The caller ranks them by depth, and `fit_spread` fits the same model to their spread.
5. The pieces of both models are grouped into episodes, measured, and rendered as findings.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from fkwc._core.functions import Functions
from fkwc._core.storage import Rows
from fkwc._core.summary import MAIN_FINDINGS
from fkwc._core.threads import Threads, single_threaded_blas
from fkwc._core.types import Floats
from fkwc.analysis._candidates import SpreadCandidates, level_candidates
from fkwc.analysis._components import Components, components_of
from fkwc.analysis._events import Event, Finding, FindingPlot, FittedSeries
from fkwc.analysis._findings import (
    Rendered,
    events_of,
    evidence_of,
    overview_of,
    render,
    render_excursion,
    render_stuck,
    sort_candidates,
)
from fkwc.analysis._level import fit_level
from fkwc.analysis._outliers import far_from_fit, find_excursions, find_outliers
from fkwc.analysis._parts import sizes_of
from fkwc.analysis._plateaus import plateau_words
from fkwc.analysis._readings import Readings
from fkwc.analysis._regressors import MIN_CALENDAR_PERIODS, candidate_regressors
from fkwc.analysis._remarks import data_quality, detectable, expected_of_spread, remarks, taken_out
from fkwc.analysis._search import Piece
from fkwc.analysis._significance import SHORTEST, NullDistribution, PieceStatistics, Rules
from fkwc.analysis._spread import adjust_spread, fit_spread, rules_of_spread, swings_of
from fkwc.changepoint._changes import Change, measure_changes
from fkwc.changepoint._contrast import Contrast
from fkwc.changepoint._engine import Engine
from fkwc.changepoint._penalty import ALPHA
from fkwc.changepoint._sides import Focus

MODEL_VERSION = 8  # rises when the model changes its answers, so that batches are redone


@dataclass(frozen=True, eq=False)
class Analysis:
    """The fitted models of a series, as the fields of an `AnalysisResult`."""

    spreads: Floats
    """The root mean square of each residual: in its units, or in each channel's usual size."""
    components: Components
    data_quality: Sequence[str] = ()
    changes: Sequence[Change] = ()
    """The changes in variability that are findings."""
    mean_changepoints: Sequence[int] = ()
    others: Sequence[Event] = ()
    """All events but the `changes`."""
    findings: Sequence[Finding] = ()
    overview: FittedSeries | None = None
    evidence: Sequence[FindingPlot] = ()
    taken_out: Sequence[str] = ()
    remarks: Sequence[str] = ()
    statistic: float = 0.0
    penalty: float = 0.0
    inflation: float = 1.0


class Decomposition:
    """A series with its level fitted. `ranked` holds the residuals to be ranked by depth."""

    def __init__(
        self,
        curves: Functions,
        covariates: Mapping[str, Floats],
        holidays: Floats | None,
        rules: Rules,
        seed: int,
        threads: Threads,
    ) -> None:
        self.readings = readings = Readings(curves, seed, threads)
        self.ranked, self._rules = curves, rules_of_spread(rules)
        if not readings.varying_channels:
            return
        exogenous = candidate_regressors(readings, covariates, holidays)
        if len(curves) < MIN_CALENDAR_PERIODS * 365 and not readings.is_realigned:
            # With under two years, summer time cannot be told from an episode.
            exogenous = [each for each in exogenous if each.patterns[0].kind != "summer"]
        with single_threaded_blas, threads.bar("Level", 5) as show:
            of_level = Rules(rules.alpha, min(rules.min_size, SHORTEST))
            self._level = fit_level(readings, exogenous, of_level, show)
            cycles = [
                each
                for each in self._level.model.regressors
                if each.role == "cycle" and each not in exogenous
            ]
            self._regressors = [*exogenous, *cycles[:1]]
            self._excursions = find_excursions(self._level)
            show(4)
            self._spread = adjust_spread(
                self._level,
                [at for each in self._excursions for at in each.rows],
                self._regressors,
                self._rules,
            )
            show(5)
        if not (self._level.is_constant and self._spread.is_as_given):
            self.ranked = self._spread.functions

    def analysis(self, engine: Engine, min_change: float, n_changes: int | None) -> Analysis:
        """Fit the spread, whose depth ranks the `engine` holds, and render all findings."""
        readings, curves, rules = self.readings, self.readings.curves, self._rules
        if not readings.varying_channels:
            return Analysis(np.zeros(len(curves)), components_of(readings, None, ()))
        level, spread = self._level, self._spread
        with single_threaded_blas:
            swings = swings_of(level, spread)
            model, sources = fit_spread(
                spread, swings, engine.ranking, self._regressors, rules, engine.threads
            )

            # Measure each episode, and render those that are findings.
            of_spread = SpreadCandidates(level, spread, swings, model, sources, engine)
            candidates = [*level_candidates(level), *of_spread.candidates(min_change)]
            leading, lesser = sort_candidates(candidates, len(curves), rules.alpha)
            given = [each.name for each in self._regressors if each.role == "given"]
            allowed = {
                "mean": given,
                "variability": [x for x in spread.expected if x in given],
            }
            rendered = [render(readings, candidate, allowed) for candidate in leading]
            starts = [candidate.onset.start for candidate in leading if candidate.part.is_level]
            rare = (each for each in self._excursions if each.pvalue <= rules.alpha)
            rendered += [
                render_excursion(level, each) for each in rare if each.rows[0] not in starts
            ]
            rendered += [render_stuck(level, each) for each in readings.stuck]
            rendered.sort(key=lambda each: -each.finding.weight)

            if n_changes is None:
                changes = _changes(rendered, engine)
            else:
                changes = _counted(engine, n_changes, self.ranked)
            size = model.fits[0]
            penalty = rules.penalty or _usual_penalty(
                len(size.residuals), rules.alpha * size.series.component.share
            )
            limits = [] if rendered else [detectable(spread, model, penalty, min_change)]
            outliers = find_outliers(spread, model.pieces)
        events = [event for each in rendered for event in each.events]
        dates = {("variability", each.changepoint) for each in changes}
        others = [
            *events,
            *(event for candidate in lesser for event in events_of(readings, candidate)),
            *outliers,
        ]

        sizes, unit, _ = sizes_of(spread, Focus())
        findings = [each.finding for each in rendered]
        overview = overview_of(level, rendered)
        overview.caption = plateau_words(level, leading)
        return Analysis(
            np.nan_to_num(sizes) * (unit or 1),
            components_of(readings, level, {each.channel for each in rendered}),
            list(data_quality(readings)) or ["No reading is missing or stuck."],
            changes,
            sorted(
                {at for each in events if each.kind == "mean" for at in each.dates(len(curves))}
            ),
            [each for each in others if (each.kind, each.index) not in dates],
            findings,
            overview,
            [evidence_of(curves, each) for each in rendered[:MAIN_FINDINGS]],
            [*taken_out(level), *expected_of_spread(spread, size.inflation)],
            [*limits, *far_from_fit(level, findings), *remarks(level, bool(rendered))],
            float(model.gains.max(1, initial=0).sum()),
            penalty,
            max(size.inflation, 1.0),
        )


def _usual_penalty(n: int, alpha: float) -> float:
    """The gain that a step in the middle of `n` rows of white noise needs, at level `alpha`."""
    step = PieceStatistics(np.zeros(1), leverages=np.array([1 / n]), variances=np.array([4 / n]))
    return float(NullDistribution(n, n, 1.0).penalties(step, alpha)[0])


def _changes(rendered: list[Rendered], engine: Engine) -> list[Change]:
    """The rows of ``describe_changes``: each dated event in the spread."""
    changes = {}
    for each in reversed(rendered):
        candidate = next((x for x in each.candidates if not x.part.is_level), None)
        for event in (e for e in each.events if e.kind == "variability" and e.index):
            bounds, contrast = (event.index, event.index), Contrast(event.what)
            if candidate:
                bounds = candidate.part.model.bounds(event.index)
                if candidate.contrast and event.index == candidate.onset.start:
                    contrast = candidate.contrast
                contrast = replace(contrast, what=event.what, scale_ratio=event.size)
            changes[event.index] = Change(
                changepoint=event.index,
                bounds=list(bounds),
                pvalue=event.pvalue or 0.0,
                tau=0.0,
                **vars(contrast),
            )
    edges = [0, *sorted(changes), len(engine.ranking)]
    return [
        replace(changes[at], tau=engine.tau(start, at, stop))
        for start, at, stop in zip(edges, edges[1:], edges[2:], strict=False)
    ]


def _counted(engine: Engine, n_changes: int, ranked: Functions) -> list[Change]:
    """The best `n_changes` changepoints of the ranks, as `detect` finds them."""
    found = engine.counted(n_changes)
    places = found.changepoints if engine.ranking.varies else np.empty(0, np.int64)
    return list(measure_changes(engine, places, found.overall, ranked))


def residuals_of(
    curves: Functions,
    covariates: Mapping[str, Floats] | None = None,
    holidays: Floats | None = None,
) -> tuple[Functions, list[str], list[Piece]]:
    """The one-step prediction errors, sentences on what was removed, and the level's pieces.

    If nothing is predictable, the errors are the `curves` themselves.
    """
    readings = Readings(curves, 0)
    if not readings.varying_channels:
        return curves, [], []
    with single_threaded_blas:
        level = fit_level(
            readings,
            candidate_regressors(readings, covariates or {}, holidays),
            Rules(ALPHA, SHORTEST),
        )
    if level.is_constant and not readings.stuck:
        return curves, [], []
    values = level.residuals * readings.scales.astype(curves.dtype)
    values = readings.as_stamped(values).reshape(curves.values.shape)
    left = replace(curves, values=Rows(values, "The residuals", curves.labels), derivatives=())
    return left, list(taken_out(level)), sorted(level.model.pieces)
