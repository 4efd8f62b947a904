"""The model of `analyze`, run forward: what was expected of an observation, and its error."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from msgspec import structs

from fkwc._base.types import Bools, Floats
from fkwc.analysis import Circumstances, in_units, slid, summer_days
from fkwc.filtering import RATES, Filters, Wander
from fkwc.formats.monitors import Memory, Model, Pattern

GROSS = 2.5
"""Times the errors' 95th percentile. Under t3, two in a row are that large once in 100,000."""

_MARGIN = 0.02  # of advantage, which a follower of the level seldom has where nothing drifts
_CONVINCING = 0.5  # of the error; believing a gross observation by chance seldom halves it
_FADING = 0.7  # a row; what a fitted wander gets wrong about a shock is gone about so fast


@dataclass(frozen=True, eq=False)
class Step:
    """What the model makes of one observation. What was not observed is NaN."""

    memory: Memory
    """With this observation in it."""
    errors: Floats
    """About a level that follows any drift, shape (D,), in usual errors."""
    level_errors: Floats
    """The same about a constant."""
    levels: Floats
    """Each trace's share of those, shape (T,)."""
    measures: Floats
    """The root mean square of the `errors`, and how far off the constant the furthest trace is."""


def design_of(patterns: list[Pattern], known: Circumstances) -> Floats:
    """Give the columns of all the `patterns`."""
    return np.hstack([np.empty((len(known.ticks), 0)), *map(known.columns, patterns)])


class Forecast:
    """Predicts observations of D values, at G points in p channels, by a `model`."""

    def __init__(self, model: Model) -> None:
        self.model, p = model, len(model.resolutions)
        self.shape, self.n_traces = (len(model.centre) // p, p), len(model.directions)
        by_channel = np.abs(model.directions).reshape(-1, *self.shape).sum(1)
        self.channels = by_channel.argmax(1)
        """That of each trace."""
        self._owners = np.append(self.channels, np.arange(len(model.centre)) % p)
        self.filters = Filters(
            [Wander(*each) for each in model.wanders.tolist()],
            np.append(np.arange(self.n_traces), self.n_traces + self._owners[self.n_traces :]),
        )

    def start(self) -> Memory:
        """Give the memory of no past."""
        return Memory(filters=self.filters.start(), advantages=np.zeros(len(RATES)))

    def departures(self, rows: Floats, known: Circumstances, first: int) -> tuple[Floats, Floats]:
        """Give `rows` (b, D) less what was expected, and the spread that was expected of each.

        They are dithered by their index, of which this is the `first`.
        """
        model, design = self.model, design_of(self.model.patterns, known)
        cube = rows.reshape(-1, *self.shape)
        if model.local_time and known.dates is not None:
            cube = slid(cube, summer_days(known.dates, model.local_time), 1)
        with np.errstate(over="ignore"):
            values = in_units(cube.reshape(rows.shape) - model.centre, model.scales)
        for index, row in enumerate(values, first):
            dither = np.random.default_rng(index % 2**32).random(self.shape) - 0.5
            row += (model.resolutions * dither).ravel()
        # Unlike BLAS, einsum gives the same last digits however many rows there are.
        values -= np.einsum("nk,kd->nd", design, model.effects)
        return values, np.exp(np.einsum("nk,k->n", design, model.spreading))

    def step(
        self,
        memory: Memory,
        departure: Floats,
        ticks: int,
        factor: float,
        home: Floats | None = None,
        gross: float = np.inf,
    ) -> Step:
        """Take a `departure` that comes so many `ticks` after the last, with a spread `factor`.

        The constant is `home`, or else the one fitted so far. A `gross` error is remembered only if
        that predicts the next observation better, as after a shock that the wander carries on. No
        wander is fitted well enough to predict the echo of one, so that is not scored.
        """
        given = departure, ticks, factor, home, gross
        step = self._step(memory, *given)
        if memory.rival is not None:
            other = self._step(structs.replace(memory, filters=memory.rival, rival=None), *given)
            step = other if other.measures[0] < _CONVINCING * step.measures[0] else step
        if step.memory.shock and step.memory.rival is None:
            return replace(step, errors=np.nan * step.errors, measures=step.measures * [np.nan, 1])
        return step

    def _step(
        self,
        memory: Memory,
        departure: Floats,
        ticks: int,
        factor: float,
        home: Floats | None,
        gross: float,
    ) -> Step:
        model, count = self.model, self.n_traces
        is_seen: Bools = ~np.isnan(departure[: self.shape[1]])[self._owners]
        values = np.where(is_seen[count:], departure, 0)
        scores = model.directions @ values
        values = np.append(scores, values - scores @ model.directions)
        constants = self.filters.constants(memory.filters) if home is None else home
        errors = self.filters.errors(memory.filters, values, ticks, constants) / factor
        is_counted = is_seen & ~np.isnan(errors[0])
        errors = np.where(is_counted, errors, 0)
        whole = (errors[:, count:] + errors[:, :count] @ model.directions) / model.units
        energies = np.einsum("kd,kd->k", whole, whole) / (is_counted[count:].sum() or np.nan)

        best = int(memory.advantages.argmax()) if memory.advantages.max() > _MARGIN else 0
        size, steady = np.sqrt(energies[best]), 0 if home is None else -1
        offsets = (values - constants)[:count] * is_counted[:count] / model.swings / factor
        echo = _FADING * memory.shock * (memory.rival is None)
        before, filters = memory.filters, self.filters
        after = partial(filters.after, values=values, ticks=ticks, seen=is_seen)
        if echo > gross and not size > max(gross, _CONVINCING * echo):
            memory = structs.replace(
                memory, filters=after(filters.shaken(before, echo)), shock=echo
            )
        elif size > gross:
            unseen, rival = after(before, seen=is_seen & False), after(filters.shaken(before, size))
            memory = structs.replace(memory, filters=unseen, rival=rival, shock=float(size))
        else:
            gains, advantages = np.log((1 + energies[0]) / (1 + energies[:-1])), memory.advantages
            if size > 0:
                advantages = advantages + RATES[1] * (gains - advantages)
            memory = Memory(filters=after(before), advantages=advantages)
        whole[:, ~is_counted[count:]] = np.nan
        return Step(
            memory,
            whole[best],
            whole[steady],
            np.where(is_counted[:count], errors[steady, :count], np.nan),
            np.array([size, np.sqrt(1 + (offsets**2).max(initial=0)) + 0 * size]),
        )

    def run(
        self,
        memory: Memory,
        departures: Floats,
        ticks: Floats,
        factors: Floats,
        home: Floats | None = None,
        gross: float = np.inf,
    ) -> list[Step]:
        """Take a `step` for each of the `departures`."""
        steps: list[Step] = []
        for departure, gap, factor in zip(departures, ticks, factors, strict=True):
            steps.append(self.step(memory, departure, int(gap), factor, home, gross))
            memory = steps[-1].memory
        return steps
