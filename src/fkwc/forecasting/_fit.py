"""Fit a `Predictor`, with only the parts that the data clearly call for."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fkwc._base.threads import spans
from fkwc._base.types import Bools, Floats, Ints
from fkwc.features import Components
from fkwc.forecasting._evidence import doublings, surprise
from fkwc.forecasting._filter import LAGS, N_TRACES, Predictor, weighted_traces
from fkwc.forecasting._noise import (
    Noise,
    components_of,
    local_typical,
    mean_energy,
    spaced,
    squares,
    typical,
)

_MOST_COMPONENTS = 64  # as many as the views look at
_MOST_PROBED = 16
_MOST_TERMS = 24
_PROBED_TRACES = np.array([0, 1, LAGS, LAGS + 1, LAGS + 2])
_CLEAR_BLEND, _CLEAR_TERM = 12.0, 13.0
_FAINTEST = 1e-7


@dataclass(frozen=True, eq=False)
class Sample:
    """The rows (n, D) to learn from, in which each spike is replaced by the last good row."""

    rows: Floats
    firsts: Bools
    """The rows that begin a piece."""
    usable: Bools
    """The rows that are fit to be predicted."""
    times: Floats
    """Within each piece, about its middle."""
    ends: Ints
    """The columns that hold the last point of a curve."""


@dataclass(frozen=True, eq=False)
class Fit:
    """A `predictor`, whose known columns are a constant and, if it `trends`, the time."""

    predictor: Predictor
    trends: bool
    carries_over: bool
    """Whether it uses the end of the last curve."""
    leverages: Floats

    @property
    def is_slow(self) -> bool:
        """Whether it follows a slow mean."""
        ar_weights, traces = self.predictor.ar_weights, self.predictor.terms[:, 0]
        return bool(self.trends or ar_weights[LAGS:].any() or (traces >= LAGS).any())


def fit_predictor(sample: Sample) -> Fit | None:
    """Choose and fit the parts in turn. Give None if nothing is predictable."""
    if sample.usable.sum() < 15:
        return None
    stages = (_Stage(sample, ar_weights) for ar_weights in first_ar_weights(sample))
    stage = min(stages, key=lambda each: each.n_parts)
    ar_weights = stage.ar_weights
    for refit in False, True:
        stage = _Stage(sample, ar_weights) if refit else stage
        probes, terms, trends = stage.chosen_terms
        design = stage.design(probes, terms, trends)
        last, ar_weights = (
            ar_weights,
            _fit_ar_weights(sample, stage.columns(), design, stage.weights),
        )
        if np.abs(ar_weights - last).sum() < 0.05:
            break
    if not (ar_weights.any() or len(terms) or trends):
        return None

    targets = _less_ar(sample, ar_weights)
    fitter = np.linalg.pinv(design * np.sqrt(stage.weights)[:, None]) * np.sqrt(stage.weights)
    scores = stage.scored(targets)
    weights = _weights(scores - design @ (fitter @ scores), sample.usable)
    fitter = np.linalg.pinv(design * np.sqrt(weights)[:, None]) * np.sqrt(weights)
    shapes = fitter @ targets
    targets -= design @ shapes
    errors, kept = targets[sample.usable], np.unique(terms[:, 1])
    predictor = Predictor(
        ar_weights,
        np.ascontiguousarray(probes[kept]),
        np.column_stack([terms[:, 0], kept.searchsorted(terms[:, 1])]),
        shapes,
        mean_energy(squares(errors)),
        np.array([mean_energy((errors @ probes[q]) ** 2) for q in kept]),
    )
    # The probe of a channel's end has that channel's number, as its first column does.
    ends = [j for j, (trace, q) in enumerate(terms) if trace == 0 and q < len(sample.ends)]
    carries_over = bool((shapes[ends, terms[ends, 1]] > 0.4).any())
    return Fit(predictor, trends, carries_over, np.einsum("nr,rn->n", design, fitter))


def _less_ar(sample: Sample, ar_weights: Floats) -> Floats:
    errors = sample.rows.copy()
    for some in spans(errors.shape[1] if ar_weights.any() else 0, 2**20 // len(errors)):
        columns = np.ascontiguousarray(errors[:, some])
        errors[:, some] -= weighted_traces(columns, sample.firsts, ar_weights[None])[0]
    return errors


def _weights(errors: Floats, usable: Bools) -> Floats:
    """Give one over the variance of each row of `errors`, whose columns need not be alike."""
    variances = 1 / (squares(errors) + typical(squares(errors))) @ errors**2
    sizes = errors**2 @ (1 / (variances + 1e-6 * variances.mean() + 1e-300))
    limit = (1 + 1.5 / math.sqrt(errors.shape[1])) ** 2
    weights = usable / np.maximum(local_typical(sizes, 10 + 24 // errors.shape[1]), sizes / limit)
    return weights / weights.mean()


def _some_columns(rows: Floats) -> slice:
    return spaced(rows.shape[1], min(max(2**17 // len(rows), 24), 96))


def first_ar_weights(sample: Sample) -> list[Floats]:
    """Fit AR weights without the largest few directions, and with them too if that differs.

    Those may move in a way of their own, or merely be where a shared memory has wandered.
    """
    columns, known = sample.rows[:, _some_columns(sample.rows)], np.ones((len(sample.rows), 1))
    axes = components_of(columns, 9).whitening
    largest = np.linalg.qr(axes[:, : axes.shape[1] // 3])[0]
    ar_sets = []
    for each in columns - columns @ largest @ largest.T, columns:
        sizes = squares(np.diff(each, axis=0, prepend=each[1:2]))
        weights = sample.usable / np.maximum(local_typical(sizes, 15), sizes / 4)
        ar_sets.append(_fit_ar_weights(sample, each, known, weights))
    is_memory = np.abs(ar_sets[0] - ar_sets[1]).sum() > 0.02 and not ar_sets[1][LAGS:].any()
    return ar_sets if is_memory else ar_sets[:1]


def _fit_ar_weights(sample: Sample, columns: Floats, design: Floats, weights: Floats) -> Floats:
    """Regress all `columns` alike on their own traces, beside a `design`, taking those that pay."""
    n, roots = len(columns), np.sqrt(weights)[:, None]
    basis, gram = np.linalg.qr(design * roots)[0], np.zeros((N_TRACES + 1, N_TRACES + 1))
    for some in spans(columns.shape[1], 2**17 // n):
        own = np.ascontiguousarray(columns[:, some])
        both = np.concatenate([weighted_traces(own, sample.firsts, np.eye(N_TRACES)), own[None]])
        both *= roots
        flat, shared = both.reshape(len(both), -1), (basis.T @ both).reshape(len(both), -1)
        gram += flat @ flat.T - shared @ shared.T
    gram += (1e-12 * np.trace(gram) + 1e-300) * np.eye(len(gram))
    # Very many columns would make the slightest effect significant, as that of centring.
    count = n * min(columns.shape[1], 2)

    def fitted(chosen: list[int]) -> tuple[float, list[int], Floats]:
        ar_weights = np.zeros(N_TRACES)
        ar_weights[chosen] = np.linalg.solve(gram[np.ix_(chosen, chosen)], gram[chosen, -1])
        left = max(gram[-1, -1] - ar_weights @ gram[:-1, -1], 1e-12 * gram[-1, -1])
        prices = _CLEAR_BLEND * (len(chosen) > 0) + 7.0 * max(len(chosen) - 1, 0)
        return count * math.log(left) + prices, chosen, ar_weights

    best = fitted([])
    for _ in range(N_TRACES):
        moves = [sorted(set(best[1]) ^ {trace}) for trace in range(N_TRACES)]
        if (tried := min(map(fitted, moves), key=lambda each: each[0]))[0] >= best[0]:
            break
        best = tried
    ar_weights = best[2]
    if (
        ar_weights[0] and not ar_weights[LAGS:].any()
    ):  # fitting the mean hides some memory (Nickell 1981)
        ar_weights[0] += np.clip(
            (1 + ar_weights[0]) * min(design.shape[1], 2) / n, 0, max(1 - ar_weights.sum(), 0)
        )
    return ar_weights


class _Stage:
    """The principal components of what the `ar_weights` leave, and what else predicts them."""

    def __init__(self, sample: Sample, ar_weights: Floats) -> None:
        self._sample, self.ar_weights = sample, ar_weights
        errors = _less_ar(sample, ar_weights)
        self._centre = errors[sample.usable].mean(0)
        count = min(max(int(sample.usable.sum()) // 5, 2), _MOST_COMPONENTS)
        self._components: Components = components_of(errors[sample.usable] - self._centre, count)
        self._axes = self._components.whitening
        self._scores = self.scored(errors)
        weights = (
            sample.usable * Noise.of(self._scores).weights if self._axes.size else sample.usable
        )
        self.weights = weights / weights.mean()

    def scored(self, rows: Floats) -> Floats:
        return (rows - self._centre) @ self._axes

    def columns(self) -> Floats:
        """Give the rows in coordinates whose errors are about alike."""
        rows, axes = self._sample.rows, self._axes
        scores, lengths = rows @ axes, squares(axes.T)
        if not axes.size or axes.shape[1] == rows.shape[1]:
            return scores
        some = _some_columns(rows)
        rest = rows[:, some] - scores @ (axes / lengths)[some].T
        rest *= math.sqrt(lengths.max() * rows.shape[1] / rest.shape[1])
        return np.hstack([scores, rest]) if 20 * (rest**2).sum() > (scores**2).sum() else scores

    def design(self, probes: Floats, terms: Ints, trends: bool) -> Floats:
        sample = self._sample
        used, places = np.unique(terms[:, 1], return_inverse=True)
        traces = weighted_traces(sample.rows @ probes[used].T, sample.firsts, np.eye(N_TRACES))
        known = [np.ones(len(sample.rows)), *([sample.times] if trends else [])]
        return np.column_stack([*traces[terms[:, 0], :, places], *known])

    def _probes(self) -> tuple[Floats, Floats, Floats]:
        """Give the probes (q, D), the degrees of freedom that finding each took, and their costs.

        They are the ends of the curves, the components, and the mixes of them that move slowest.
        """
        sample, count = self._sample, self._axes.shape[1]
        ends = np.zeros((len(sample.ends), len(self._axes)))
        ends[np.arange(len(ends)), sample.ends] = 1
        probes = [*ends, *self._axes.T[:_MOST_PROBED]] if count > 1 else []
        dofs = [0.0] * len(probes)
        costs = [2.0] * len(ends) + (3 * np.log(1 + np.arange(len(probes) - len(ends)))).tolist()
        scores = self._scores * np.sqrt(self.weights)[:, None]
        recent = weighted_traces(scores, sample.firsts, np.eye(N_TRACES)[[LAGS]])[0]
        for k in {min(count, 8), count} - {0, 1}:
            turn = np.linalg.inv(np.linalg.cholesky(_ridged(scores[:, :k].T @ scores[:, :k]))).T
            lagged = turn.T @ (scores[:, :k].T @ recent[:, :k]) @ turn
            slowest = np.linalg.eigh(lagged + lagged.T)[1][:, :-4:-1]
            probes += list((self._axes[:, :k] @ turn @ slowest).T * math.sqrt(len(scores)))
            dofs += [2.0 * k] * slowest.shape[1]
            costs += [2.0] * slowest.shape[1]
        return np.reshape(probes, (-1, len(self._axes))), np.array(dofs), np.array(costs)

    def _gram(self, probes: Floats) -> Floats:
        """Give the weighted covariances of the probes' traces, of time, and of the scores."""
        sample, weights, ar_sets = self._sample, self.weights, np.eye(N_TRACES)[_PROBED_TRACES]
        traces = weighted_traces(sample.rows @ probes.T, sample.firsts, ar_sets)
        parts = [*traces, sample.times[:, None], self._scores]
        means = np.concatenate([weights @ part for part in parts]) / weights.sum()
        gram = np.zeros((len(means), len(means)))
        for some in spans(len(weights), 2048):
            table = np.hstack([part[some] for part in parts]) - means
            table *= np.sqrt(weights[some, None])
            gram += table.T @ table
        return gram

    @property
    def n_parts(self) -> int:
        _, terms, trends = self.chosen_terms
        return int(np.count_nonzero(self.ar_weights)) + len(terms) + trends

    @cached_property
    def chosen_terms(self) -> tuple[Floats, Ints, bool]:
        """Give the probes, the terms that pay, and whether time does."""
        sample, count = self._sample, self._axes.shape[1]
        probes, dofs, costs = self._probes()
        offered = [(trace, q) for trace in _PROBED_TRACES for q in range(len(probes))]
        owners = np.array([q for _, q in offered] + [len(probes)])
        dofs, costs = np.append(dofs, 0), np.append(costs, 0)
        gram, m, n = self._gram(probes), len(owners), int(sample.usable.sum())
        floors, counts = _FAINTEST * np.diag(gram) + 1e-300, doublings(max(count, 1))
        chosen: list[int] = []
        while count and len(chosen) < min(n // 12, _MOST_TERMS):
            root = np.linalg.cholesky(gram[m:, m:] + np.diag(floors[m:]))
            explained = np.linalg.solve(root, gram[m:, :m]) ** 2 / (np.diag(gram) + floors)[:m]
            shares = explained.cumsum(0)[counts - 1].clip(0, 1 - 1e-12)
            statistics = -(n - len(chosen) - counts[:, None] / 2) * np.log1p(-shares)
            dof = counts[:, None] + dofs[owners]
            evidence = surprise(statistics, dof).max(0) - costs[owners]
            if evidence[best := int(evidence.argmax())] < _CLEAR_TERM:
                break
            chosen.append(best)
            dofs[owners[best]] = costs[owners[best]] = 0
            gram = gram - np.outer(gram[best], gram[best] / gram[best, best])
        terms = np.array([offered[j] for j in chosen if j < m - 1], np.int64).reshape(-1, 2)
        return probes, terms, m - 1 in chosen


def _ridged(covariance: Floats) -> Floats:
    return covariance + (1e-9 * np.trace(covariance) + 1e-300) * np.eye(len(covariance))
