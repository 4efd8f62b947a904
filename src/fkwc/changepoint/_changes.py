"""All that is measured about each change, once, so that showing a result computes nothing."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any

from fkwc._core.functions import Functions
from fkwc._core.records import Bounds, Probability
from fkwc._core.threads import Threads
from fkwc._core.types import Ints
from fkwc.changepoint._contrast import Contrast, Hint, contraster
from fkwc.changepoint._engine import Engine
from fkwc.changepoint._many_views import ManyViews, SummedViews
from fkwc.changepoint._one_view import OneView
from fkwc.changepoint._pvalues import GlobalPValue, change_pvalues
from fkwc.changepoint._statistic import segment_edges, triples
from fkwc.depth._ranking import Ranking
from fkwc.depth._ranks import Ranks, ranking_of

LEVEL = 0.95
_SIGNIFICANT_LOG_P = -6.0  # above this log p-value, which view did best says nothing


@dataclass(frozen=True, kw_only=True)
class Change(Contrast):
    """A row of ``describe_changes``: one change, and the contrast between its sides."""

    changepoint: int
    bounds: Bounds
    """Its interval at `LEVEL`, inclusive."""
    pvalue: Probability
    tau: float


def engine_for(
    ranking: Ranking, *, min_size: int, dependent: bool, seed: int, threads: Threads
) -> Engine:
    """Choose the engine by the number of views."""
    kind = ManyViews if ranking.views else OneView
    return kind(ranking=ranking, min_size=min_size, dependent=dependent, seed=seed, threads=threads)


def measure_changes(
    engine: Engine,
    changepoints: Ints,
    overall: GlobalPValue | None = None,
    curves: Functions | None = None,
) -> tuple[Change, ...]:
    """Measure each change. With the `curves` that were ranked, also say how they changed."""
    depths, evidence = engine.ranking.depths, cache(engine.evidence)
    contrast = contraster(curves, len(changepoints), bool(engine.ranking.views), engine.threads)
    edges = segment_edges(changepoints, len(depths)).tolist()
    measured = []
    for start, at, stop in triples(changepoints, len(depths)):
        tau, best = engine.tau(start, at, stop), evidence(start, at, stop)
        family = best.family if best.log_tail < _SIGNIFICANT_LOG_P else ""
        compared = contrast(start, at, stop, Hint(best.words, family, tau, best.inflation))
        bounds = list(engine.interval(start, at, stop, LEVEL))
        measured.append(Change(changepoint=at, bounds=bounds, pvalue=1, tau=tau, **vars(compared)))
    pvalues = change_pvalues(edges, evidence, overall)
    return tuple(replace(each, pvalue=p) for each, p in zip(measured, pvalues, strict=True))


def engine_of(ranks: Ranks, settings: Mapping[str, Any], inflation: float) -> Engine:
    """Rebuild the engine behind a result, for what is asked of it later."""
    ranking = ranking_of(ranks)
    build = partial(SummedViews, stored_inflation=inflation) if ranking.is_summed else engine_for
    engine = build(
        ranking=ranking,
        min_size=settings.get("min_size", 1),
        dependent=settings.get("dependence", "none") != "none" and inflation > 1,
        seed=settings.get("rng", 0),
        threads=Threads(),
    )
    return engine if ranking.views else replace(engine, bounds=(inflation, inflation))
