"""Predict each observation from those before it, without being misled by an outlier.

What is remembered of the past is a few *traces*: the last `LAGS` observations, and averages that
forget at each of `RATES`. A prediction has three parts: AR weights on the traces, which all
directions share; a shape for each of a few *terms*, times one trace of one *probe* (a linear
reading of an observation); and a shape for each of some known columns, such as a constant.
"""

from dataclasses import dataclass

import numpy as np

from fkwc._base.kernel import inner_kernel, kernel, summing_kernel
from fkwc._base.types import Bools, Floats, Ints
from fkwc.forecasting._noise import LONGEST_EXCURSION

LAGS = 7
RATES = (0.3, 0.1, 0.03)
N_TRACES = LAGS + len(RATES)

STARTLING = 3.5**2  # times the usual energy of an error
_PREJUDICE = 0.25  # against believing a startling row, which is the worse mistake


@summing_kernel
def remember(traces: Floats, values: Floats, seen: int, trust: float) -> None:
    """Add `values` to `traces` (N_TRACES, D), which have `seen` so many before.

    The averages take them in only as far as they `trust` them.
    """
    for trace in range(N_TRACES - 1, -1, -1):
        if trace >= LAGS:
            rate = max(RATES[trace - LAGS], 1 / (seen + 1)) * trust
            for d in range(len(values)):
                traces[trace, d] += rate * (values[d] - traces[trace, d])
        elif trace and seen:
            for d in range(len(values)):
                traces[trace, d] = traces[trace - 1, d]
        else:
            for d in range(len(values)):
                traces[trace, d] = values[d]


@summing_kernel
def weighted_traces(values: Floats, firsts: Bools, ar_sets: Floats) -> Floats:
    """Weigh the traces before each row by each of `ar_sets` (B, N_TRACES), shape (B, n, D).

    All is forgotten at the rows that are `firsts`, which get 0.
    """
    n, size = values.shape
    weighted, traces, seen = np.zeros((len(ar_sets), n, size)), np.zeros((N_TRACES, size)), 0
    for t in range(n):
        seen = 0 if firsts[t] else seen + 1
        for b in range(len(ar_sets) if seen else 0):
            for trace in range(N_TRACES):
                if ar_sets[b, trace]:
                    for d in range(size):
                        weighted[b, t, d] += ar_sets[b, trace] * traces[trace, d]
        remember(traces, values[t], seen, 1.0)
    return weighted


@dataclass(frozen=True, eq=False)
class Predictor:
    """A fitted way to predict rows of D values."""

    ar_weights: Floats
    """Shape (N_TRACES,)."""
    probes: Floats
    """Shape (q, D)."""
    terms: Ints
    """Shape (r, 2): a trace, and a probe."""
    shapes: Floats
    """Shape (r + c, D): those of the terms, then those of the known columns."""
    energy: float
    """The usual squared length of an error."""
    probe_energies: Floats
    """The same for each probe's reading of an error."""

    def errors(self, rows: Floats, known: Floats) -> None:
        """Replace each of `rows` but the first by the error in predicting it."""
        model = (
            self.ar_weights,
            self.probes,
            self.terms,
            self.shapes,
            self.energy / self.probe_energies,
        )
        _errors(rows, known, model, self.energy)


_Model = tuple[Floats, Floats, Ints, Floats, Floats]


@inner_kernel
def _predict(traces: Floats, row: Floats, known: Floats, model: _Model, out: Floats) -> float:
    """Write the prediction of `row` to `out`, and give the energy of its error."""
    ar_weights, _, terms, shapes, _ = model
    size = len(row)
    for d in range(size):
        out[d] = 0
    for trace in range(N_TRACES):
        if ar_weights[trace]:
            for d in range(size):
                out[d] += ar_weights[trace] * traces[trace, d]
    for j in range(len(shapes)):
        amount = (
            traces[terms[j, 0], size + terms[j, 1]] if j < len(terms) else known[j - len(terms)]
        )
        for d in range(size):
            out[d] += amount * shapes[j, d]
    energy = 0.0
    for d in range(size):
        energy += (row[d] - out[d]) ** 2
    return energy


@inner_kernel
def _probed(values: Floats, probes: Floats) -> Floats:
    """Fill the end of `values` with the probes' readings of its start."""
    size = probes.shape[1]
    for q in range(len(probes)):
        reading = 0.0
        for d in range(size):
            reading += probes[q, d] * values[d]
        values[size + q] = reading
    return values


@inner_kernel
def _loaded(row: Floats, probes: Floats, out: Floats) -> Floats:
    for d in range(len(row)):
        out[d] = row[d]
    return _probed(out, probes)


@inner_kernel
def _is_outlier(
    rows: Floats, known: Floats, t: int, traces: Floats, model: _Model, usual: float
) -> bool:
    """Tell whether the series comes back from the startling row `t`, or carries on from it.

    Each startling row among the next few may be doubted, by remembering its prediction in its
    place. All such plans are tried, as the bits of a number, and the one that predicts best wins.
    """
    seen, expected = np.empty(traces.shape[1]), np.empty(traces.shape[1])
    count, plan, best, least = LONGEST_EXCURSION + 3, 0, 0, np.inf
    while plan < 2**count:
        memory, cost, bit = traces.copy(), 0.0, 2**count
        for at in range(t, min(t + count, len(rows))):
            bit //= 2
            energy = _predict(memory, rows[at], known[at], model, expected) / usual
            is_startling = at == t or energy > STARTLING / 2
            cost += np.log1p(energy) + _PREJUDICE * (is_startling and not plan & bit)
            if cost >= least or (plan & bit and not is_startling):
                break
            values = (
                _probed(expected, model[1]) if plan & bit else _loaded(rows[at], model[1], seen)
            )
            remember(memory, values, at, 1.0)
        else:
            best, least = plan, cost
        plan += bit  # past all the plans that begin alike
    return best >= 2 ** (count - 1)


@kernel
def _errors(rows: Floats, known: Floats, model: _Model, usual: float) -> None:
    probes, probe_weights, size = model[1], model[4], rows.shape[1]
    traces = np.zeros((N_TRACES, size + len(probes)))
    seen, expected = np.empty(traces.shape[1]), np.empty(traces.shape[1])
    # For a literal 0, Numba would compile `remember` a second time.
    remember(traces, _loaded(rows[0], probes, seen), np.int64(0), 1.0)  # type: ignore[arg-type]
    floor, doubted = 1e-6 * usual, 0
    # A shock that autoregression carries on says nothing of the slow mean, until it has faded.
    shock, fading = 0.0, min(model[0][0] ** 2, 0.8)
    for t in range(1, len(rows)):
        energy = alarm = _predict(traces, rows[t], known[t], model, expected)
        _probed(expected, probes)
        _loaded(rows[t], probes, seen)
        for q in range(len(probes)):
            alarm = max(alarm, probe_weights[q] * (seen[size + q] - expected[size + q]) ** 2 / 2)
        shock *= fading
        is_startling = alarm > STARTLING * usual
        if (
            is_startling
            and doubted < LONGEST_EXCURSION
            and _is_outlier(rows, known, t, traces, model, usual)
        ):
            doubted += 1
        else:
            doubted, shock = (
                0,
                shock + energy / usual * (is_startling and fading > 0 and alarm < 4 * energy),
            )
        remember(traces, expected if doubted else seen, t, 1 / (1 + shock / 4))
        usual = max(0.93 * usual + 0.07 * min(energy, 6 * usual), floor)
        for d in range(size):
            rows[t, d] -= expected[d]
