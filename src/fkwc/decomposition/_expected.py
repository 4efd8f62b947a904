"""What is known in advance of each observation, as terms that a trace may take up."""

from collections.abc import Iterable, Mapping

import numpy as np

from fkwc._base.types import Bools, Floats
from fkwc.analysis import Readings, Regressor, known_regressors, other_cycles
from fkwc.curves import Clock
from fkwc.traces import Term

_DRIFT_DEGREE = 5  # follows one whole wave to within 1%


def _term(regressor: Regressor) -> Term:
    return Term(regressor.name, regressor.columns, regressor.role, patterns=regressor.patterns)


def known_terms(
    readings: Readings, covariates: Mapping[str, Floats], holidays: Floats | None
) -> list[Term]:
    """Give the terms that the level and the spread may both follow."""
    return list(map(_term, known_regressors(readings, covariates, holidays)))


def drift(clock: Clock) -> Term:
    """Give a smooth course over the whole series."""
    times = 2 * clock.ticks / clock.ticks[-1] - 1
    return Term("drift", np.polynomial.legendre.legvander(times, _DRIFT_DEGREE)[:, 1:], "drift")


def cycle_terms(
    values: Floats, observed: Bools, clock: Clock, known: Iterable[float], alpha: float
) -> dict[float, Term]:
    """Offer a cycle for each line that stands out of the spectrum, but for `known` periods."""
    cycles = other_cycles([np.where(observed, values, np.nan)], clock, alpha, known)
    return {each.patterns[0].period: _term(each) for each in cycles}
