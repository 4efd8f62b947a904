"""Cycles and a predictor, fitted once and then run an observation at a time.

The future may drift where the reference did not. So what the predictor leaves is also taken about
a fading average, twice, which follows any steady slope and adds next to no dependence.
"""

from dataclasses import dataclass

import numpy as np

from fkwc._base.types import Floats, Ints
from fkwc.curves import Functions
from fkwc.forecasting._channels import alike_channels, columns_of, of_channels
from fkwc.forecasting._cycles import Cycle, waves_of
from fkwc.forecasting._filter import N_TRACES, STARTLING, remember
from fkwc.forecasting._fit import fit_predictor
from fkwc.forecasting._noise import LONGEST_EXCURSION
from fkwc.forecasting._series import LARGEST, Series

SETTLING = 12
"""After a fresh start, so many errors are unlike the rest."""

_FADING = 0.08


@dataclass(eq=False)
class Forecaster:
    """Predicts rows of D values. Its `memory` holds the traces, and then the two averages."""

    centre: Floats
    scales: Floats
    cycles: list[list[float]]
    """The period and the number of harmonics of each."""
    amplitudes: Floats
    ar_sets: Floats
    """Shape (N_TRACES, D), since groups of channels differ."""
    traces: Ints
    probes: Floats
    shapes: Floats
    """Each term reads one of the `traces` with one of the `probes`, and adds one of these."""
    memory: Floats
    rival: Floats | None = None
    """The memory that believes the last row, which startled."""
    usual: float = 0.0
    seen: int = 0
    doubted: int = 0

    def error(self, values: Floats, tick: int) -> Floats:
        """Give the error in predicting the next observation, on one scale, and remember it."""
        return self.error_of_row(self.levelled(values, tick))

    def levelled(self, values: Floats, tick: int) -> Floats:
        """Put one observation on one scale, and take its cycles out."""
        with np.errstate(over="ignore"):
            row = ((values - self.centre) / self.scales).clip(-LARGEST, LARGEST)
        if not self.cycles:
            return row
        cycles = [Cycle(period, int(harmonics)) for period, harmonics in self.cycles]
        return row - waves_of(cycles, np.array([tick]))[0] @ self.amplitudes

    def restart(self) -> None:
        """Forget the past, after a step, a long gap or a change."""
        self.memory, self.rival, self.seen, self.doubted = 0 * self.memory, None, 0, 0

    def error_of_row(self, row: Floats) -> Floats:
        """Give the `error` of a row that is `levelled`."""
        error = self._left(self.memory, row)[-1]
        if self.rival is not None:  # the series has either come back, or carried on
            other = self._left(self.rival, row)[-1]
            if other @ other < 0.8 * (error @ error):
                self.memory, error, self.doubted = self.rival, other, 0
        energy, self.rival = float(error @ error), None
        if (
            self.seen > 3
            and energy > STARTLING * self.usual > 0
            and self.doubted < LONGEST_EXCURSION
        ):
            self.rival, self.doubted = self._with(row), self.doubted + 1
            self.memory = self._with(row - error)
        else:
            self.memory, self.doubted = self._with(row), 0
        if 0 < self.seen < SETTLING:  # the spread may be new too
            self.usual += (energy - self.usual) / self.seen
        else:
            self.usual = 0.93 * self.usual + 0.07 * min(energy, 6 * self.usual or energy)
        self.seen += 1
        return error

    def _left(self, memory: Floats, row: Floats) -> tuple[Floats, Floats, Floats]:
        """Give what is left of `row` after the predictor, and after each average."""
        left = row - np.einsum("td,td->d", self.ar_sets, memory[:N_TRACES])
        if len(self.traces):
            left -= np.einsum("rd,rd->r", self.probes, memory[self.traces]) @ self.shapes
        return left, left - memory[-2], left - memory[-2] - memory[-1]

    def _with(self, row: Floats) -> Floats:
        memory = self.memory.copy()
        if self.seen:  # the first row has no past, so its error says nothing
            _, first, second = self._left(memory, row)
            # Under heavy tails, a large error would echo in the averages, and so in the ranks.
            trust = (
                min(self.usual / (2 * float(second @ second) + 1e-300), 1) if self.seen > 3 else 1
            )
            memory[-2] += trust * max(_FADING, 1 / self.seen) * first
            memory[-1] += trust * _FADING * second * (self.seen > SETTLING // 2)
        remember(memory[:N_TRACES], row, self.seen, 1.0)
        return memory


def fit_forecaster(curves: Functions) -> tuple[Forecaster, Floats, Series]:
    """Fit to a reference. Also give its settled errors, as large as those to come will be."""
    series, size = Series(curves), curves.n_points * curves.n_channels
    ar_sets, terms = np.zeros((N_TRACES, size)), []
    if series.scores.size:
        series.take_cycles()
        series.take_steps(series.find_steps())
        sample, p = series.sample()[0], curves.n_channels
        for channels in [] if series.is_spent else alike_channels(sample, p):
            if fit := fit_predictor(of_channels(sample, channels, p)):
                columns, model = columns_of(channels, p, size), fit.predictor
                ar_sets[:, columns] = model.ar_weights[:, None]
                for (trace, probe), shape in zip(model.terms, model.shapes, strict=False):
                    terms.append((trace, wide := np.zeros((2, size))))
                    wide[:, columns] = model.probes[probe], shape
    cycles, amplitudes = _steady(series)
    probes, shapes = np.reshape([wide for _, wide in terms], (-1, 2, size)).swapaxes(0, 1).copy()
    forecaster = Forecaster(
        np.zeros(size),
        series.scales.astype(float),
        cycles,
        amplitudes,
        ar_sets,
        np.array([trace for trace, _ in terms], np.int64),
        probes,
        shapes,
        np.zeros((N_TRACES + 2, size)),
    )
    # Rows to come are centred as the last one was, whatever steps came before it.
    rows, last = series.rows.astype(float), curves.read(slice(-1, None)).astype(float).ravel()
    waves = forecaster.levelled(np.zeros(size), int(series.ticks[-1]))
    forecaster.centre = last + (waves - rows[-1]) * forecaster.scales
    errors = np.array(list(map(forecaster.error_of_row, rows)))[SETTLING // 2 :]
    leverage = min((len(amplitudes) + len(terms)) / len(rows), 0.5)
    return forecaster, errors * np.sqrt((1 + leverage) / (1 - leverage)), series


def _steady(series: Series) -> tuple[list[list[float]], Floats]:
    """Hold each cycle at the size that it had reached."""
    amplitudes, start = [np.zeros((0, series.rows.shape[1]))], 0
    for cycle in series.cycles:
        count = 2 * cycle.harmonics
        own, start = series.amplitudes[start : start + count].astype(float), start + count
        if cycle.growth:
            age = (series.ticks[-1] - cycle.growth[0]) / cycle.growth[1]
            own, start = own + age * series.amplitudes[start : start + count], start + count
        amplitudes.append(own)
    return [[cycle.period, cycle.harmonics] for cycle in series.cycles], np.vstack(amplitudes)
