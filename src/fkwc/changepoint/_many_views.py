"""The engine behind ``views="all"``: scans of many views, against permutations of whole rows."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from itertools import groupby, islice

import numpy as np

from fkwc._core.errors import Message, option
from fkwc._core.types import Floats, Ints
from fkwc.changepoint._alternative import Alternative, profiles
from fkwc.changepoint._dependence import view_inflations
from fkwc.changepoint._engine import Engine, SearchOutcome, split_interval
from fkwc.changepoint._null import (
    DEFAULT_RESAMPLES,
    TestOutcome,
    affordable,
    permutation_outcome,
    refuse_endless,
    shuffled_scores,
    upper_quantile,
)
from fkwc.changepoint._partition import best_counted
from fkwc.changepoint._penalty import calibrating_shuffles
from fkwc.changepoint._pvalues import GlobalPValue, SplitEvidence, normal_log_tail, rank_log_tail
from fkwc.changepoint._scan import (
    Comparisons,
    RanksOf,
    Shape,
    ViewRanks,
    comparisons,
    periods,
    segmentations,
    splits,
)
from fkwc.changepoint._statistic import near_best, running_sums, triples
from fkwc.depth._ranking import midranks, standardize

USUAL_PENALTY = 12.0  # about that of alpha=0.05, for any n

_SHUFFLES = 299
_QUICK = 10**8  # an effort of about a second
_ROUNDING = 1e-4  # scores are summed in float32
_WIDENING = 1.15  # faint changes are found when chance sharpens them
_SHORTEST_POOLED = 15  # a pool's tail is too long for its chi-square law on a shorter side


class ManyViews(Engine):
    """Serial dependence divides each view's W by that view's own factor."""

    @cached_property
    def _independent(self) -> ViewRanks:
        views = self.ranking.all_views
        sizes = [len(list(members)) for _, members in groupby(view.family for view in views)]
        weights, families = np.array([view.weight for view in views]), np.cumsum([0, *sizes])
        z = self.ranking.views_within(slice(None), self.threads)
        return ViewRanks(z, weights, families.tolist(), np.ones(len(views)))

    @cached_property
    def _whole(self) -> ViewRanks:
        ranked = self._independent
        if self.dependent:
            factors = view_inflations(ranked, self.threads).clip(*self.bounds)
            return replace(ranked, inflations=factors)
        if self.allowance > 1:
            return replace(ranked, inflations=ranked.inflations * self.allowance)
        return ranked

    @cached_property
    def _ranks_of(self) -> RanksOf:
        whole, ranking, threads = self._whole, self.ranking, self.threads

        @lru_cache(maxsize=3)
        def ranks_of(start: int, stop: int) -> ViewRanks:
            if stop - start == len(ranking):
                return whole
            return replace(whole, z=ranking.views_within(slice(start, stop), threads))

        return ranks_of

    @property
    def inflation(self) -> float:
        return float(np.average(self._whole.inflations, weights=self._whole.weights))

    def _where(self, shape: Shape) -> Comparisons:
        return comparisons(shape, len(self.ranking), self.min_size)

    def _effort(self, shape: Shape) -> int:
        """The cost of one shuffle, in units of about 20 ns."""
        return len(self._where(shape).edges) * (len(self.ranking.all_views) // 20 + 4)

    def _null(self, shape: Shape, count: int) -> Floats:
        if (shape, count) not in self._nulls:
            where = self._where(shape)
            scores = shuffled_scores(self._independent, where, count, self.seed, self.threads)
            self._nulls[shape, count] = scores + _ROUNDING
        return self._nulls[shape, count]

    def _quick_null(self) -> Floats | None:
        quick = _SHUFFLES * self._effort("any") <= _QUICK
        return self._null("any", _SHUFFLES) if quick else None

    def _steps(self, penalty: float = -math.inf) -> Iterator[tuple[float, list[int]]]:
        return segmentations(self._ranks_of, len(self.ranking), self.min_size, penalty)

    def _found(
        self, steps: Iterable[tuple[float, list[int]]], null: Floats | None
    ) -> SearchOutcome:
        if not (taken := list(steps)):
            return SearchOutcome(np.empty(0, np.int64), 0.0)
        strengths, changes = zip(*taken, strict=True)
        first, overall = strengths[0], None
        if null is not None:
            overall = GlobalPValue(permutation_outcome(null, first).pvalue, first > null[-1])
        return SearchOutcome(np.array(changes[-1], np.int64), sum(strengths), overall=overall)

    def _cut(self, penalty: float, rate: float | None, null: Floats | None) -> SearchOutcome:
        found = self._found(self._steps(penalty), null)
        return replace(found, penalty=penalty, false_alarm_rate=rate)

    def calibrated(self, alpha: float) -> SearchOutcome:
        count = calibrating_shuffles(alpha, _SHUFFLES, self._effort("any"), haste=5)
        null = self._null("any", count)
        penalty = max(upper_quantile(null, alpha) or 0.0, 0.0)
        return self._cut(penalty, alpha, null)

    def penalized(self, penalty: float) -> SearchOutcome:
        null = self._quick_null()
        rate = None if null is None else float((null > penalty).mean())
        return self._cut(penalty, rate, null)

    def counted(self, n_changes: int) -> SearchOutcome:
        return self._first(n_changes, self._quick_null() if n_changes else None)

    def _first(self, n_changes: int, null: Floats | None) -> SearchOutcome:
        found = self._found(islice(self._steps(), n_changes), null)
        if len(found.changepoints) == n_changes:
            return found
        # The clearest changes left no room for the rest, so the best view is cut exactly.
        z = self._whole.z[:, self._whole.likeliest(found.changepoints[0])[0]].astype(float)
        (w,), (changes,) = best_counted(running_sums(z), n_changes, self.min_size, self.threads)
        return SearchOutcome(changes, float(w), overall=found.overall)

    def critical_penalty(self) -> float:
        return float(self._whole.scores(self._where("any")).max())

    def path(self, low: float, high: float) -> list[tuple[float, Ints]]:
        optima = [(0.0, np.empty(0, np.int64))]
        for strength, tied in groupby(self._steps(low), key=lambda step: step[0]):
            *_, (_, changes) = tied
            total, earlier = optima[-1]
            if strength > high:
                optima.pop()
            optima.append((total + strength * (len(changes) - len(earlier)), np.array(changes)))
        return optima

    def test(
        self, alternative: Alternative, n_resamples: int | None
    ) -> tuple[SearchOutcome, TestOutcome]:
        shape = _shape(alternative)
        where, effort = self._where(shape), self._effort(shape)
        count = n_resamples or affordable(DEFAULT_RESAMPLES, 10 * effort, 99)
        suggestion = Message("Lower ", option("n_resamples"), ", or leave it out.")
        refuse_endless(count, effort, suggestion)
        scores = self._whole.scores(where)[0]
        _, a, b, _ = where.edges[scores.argmax()].tolist()
        if shape == "any":
            changepoints = self._first(alternative.n_changes, None).changepoints
        elif shape == "epidemic":
            changepoints = np.array([a, b])
            for end in 0, 1, 0, 1:  # move each end off the lattice of windows
                places, moved = self._profile(changepoints, end, shape)
                changepoints[end] = places[moved.argmax()]
        else:
            changepoints = np.array([b])
        statistic = float(scores.max())
        outcome = permutation_outcome(self._null(shape, count), statistic)
        return SearchOutcome(changepoints, statistic, overall=GlobalPValue(outcome.pvalue)), outcome

    def profiles(self, changepoints: Ints, alternative: Alternative) -> list[tuple[Ints, Floats]]:
        shape = _shape(alternative)
        return [self._profile(changepoints, j, shape) for j in range(len(changepoints))]

    def _profile(self, changepoints: Ints, j: int, shape: Shape) -> tuple[Ints, Floats]:
        n = len(self.ranking)
        start, _, stop = triples(changepoints, n)[j]
        places = np.arange(start + self.min_size, stop - self.min_size + 1)
        if shape == "epidemic":
            ends = np.sort([places, np.full(len(places), changepoints[1 - j])], axis=0)
            return places, self._whole.scores(periods(ends.T, n))[0]
        where = comparisons("cusum" if shape == "cusum" else "split", stop - start, self.min_size)
        return places, self._ranks_of(start, stop).scores(where)[0]

    def interval(self, start: int, at: int, stop: int, level: float) -> tuple[int, int]:
        # Any view may support a place. The best one alone was chosen for fitting this place.
        ranked, m, split = self._ranks_of(start, stop), stop - start, at - start
        best = ranked.likeliest(split)[0]
        explained = float(ranked.z[:split, best].sum()) ** 2 * m / (split * (m - split))
        variance = _WIDENING * max(m - 1 - explained, 0) / max(m - 2, 1)
        low, high = near_best(ranked.scores(splits(m, 1))[0], split, level, variance, 0)
        return start + low, start + high

    def evidence(self, start: int, at: int, stop: int) -> SplitEvidence:
        ranked, split = self._ranks_of(start, stop), at - start
        w, n_views = ranked.statistics(split), ranked.z.shape[1]
        factors = ranked.inflations
        likeliest = ranked.likeliest(split)[:3].tolist()
        tails = {v: rank_log_tail(ranked.z[:, v], split, factors[v]) for v in likeliest}
        if min(split, stop - at) >= _SHORTEST_POOLED:
            tails |= {v: normal_log_tail(w[v]) for v in range(n_views, len(w))}
        log_tail, best = min((tail - math.log(ranked.priors[v]), v) for v, tail in tails.items())
        named = likeliest[0] if best >= n_views else best
        words = self.ranking.words(named, rose=ranked.z[split:, named].sum() > 0)
        family = self.ranking.all_views[named].family
        return SplitEvidence(log_tail, w[best], words, factors[named], family)


def _shape(alternative: Alternative) -> Shape:
    if alternative.kind == "changes":
        return "split" if alternative.n_changes == 1 else "any"
    return alternative.kind


@dataclass(eq=False, kw_only=True)
class SummedViews(ManyViews):
    """The engine of format 1, which summed its views' W. It only shows such a result as found."""

    stored_inflation: float

    @cached_property
    def _z(self) -> Floats:
        views = self.ranking.all_views
        return np.column_stack([standardize(midranks(v.scores)) * np.sqrt(v.weight) for v in views])

    def interval(self, start: int, at: int, stop: int, level: float) -> tuple[int, int]:
        return split_interval(self._z, start, at, stop, level, self.stored_inflation)

    def profiles(self, changepoints: Ints, alternative: Alternative) -> list[tuple[Ints, Floats]]:
        power = 2 if alternative.kind == "cusum" else 1
        by_view = (profiles(z, changepoints, alternative) for z in self._z.T)
        return [
            (alike[0][0], np.sum([scan**power for _, scan in alike], axis=0) ** (1 / power))
            for alike in zip(*by_view, strict=True)
        ]
