"""The result of `effect`."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from fkwc._core.labels import json_label, labels_at, when
from fkwc._core.records import Content, Keywords, Probability, Storable, need, read_fields
from fkwc._core.summary import Summarized, Summary
from fkwc._core.types import Floats
from fkwc._core.words import counted, listed, printable
from fkwc.analysis._components import components_frame
from fkwc.analysis._events import Estimate
from fkwc.analysis._words import figures, signed_figures
from fkwc.changepoint._methods import paragraph
from fkwc.changepoint._ranked import read_labels, write_labels
from fkwc.changepoint._tables import pvalue_words

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_FIELDS = {
    "index": int,
    "end": int,
    "amount": Estimate,
    "percent": Estimate | None,
    "total": Estimate,
    "spread": Estimate | None,
    "pvalue": Probability,
    "cv_rmse": float | None,
    "nmbe": float | None,
    "widening": float,
    "regressors": tuple[str, ...],
    "settings": Keywords,
    "warnings": tuple[str, ...],
    "notes": tuple[str, ...],
}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class EffectResult(Summarized, Storable):
    """What `effect` found. Print it for a summary.

    Each estimate has a ``value``, and the ``low`` and ``high`` ends of its 95% interval. A saving
    is negative.

    Examples
    --------
    >>> import numpy as np, fkwc
    >>> x = 100 + np.random.default_rng(0).normal(size=300)
    >>> x[200:] -= 8
    >>> result = fkwc.effect(x, at=200)
    >>> result.total.low < -800 < result.total.high
    True
    """

    __module__ = "fkwc"
    _kind = "effect"

    index: int
    """The first observation after the baseline."""
    end: int
    """The first of the period after. Any before it, from `index`, are the works."""
    amount: Estimate
    """The change in the level: of an observation, or of the mean reading within a curve."""
    percent: Estimate | None
    """The same, of what was expected; None unless the level is positive."""
    total: Estimate
    """The sum of the change over the readings of each observation that counts after the date."""
    spread: Estimate | None
    """The mean size of the departures from the regression, after the date over before it.

    It is None with under 12 observations after, or if either side does not vary.
    """
    pvalue: float
    """The chance of so large an `amount` if nothing changed."""
    cv_rmse: float | None
    """The baseline's root mean square error, in percent of its mean."""
    nmbe: float | None
    """Its mean error, likewise. Least squares makes it 0, but for any outlier that was clipped."""
    widening: float
    """The factor by which placebo dates in the baseline widened the intervals of the level."""
    regressors: tuple[str, ...]
    """The names of what was allowed for."""
    settings: Mapping[str, Any]
    """The keywords that reproduce this result from the same data."""
    warnings: tuple[str, ...]
    """Reasons to doubt it."""
    notes: tuple[str, ...]
    """What was done to the data."""
    _labels: pd.Index | None
    _observed: Floats
    _expected: Floats
    _n_points: int
    _value_name: str | None

    def components(self) -> pd.DataFrame:
        """The series of levels in parts, with a row for each observation.

        Returns
        -------
        pandas.DataFrame
            ``expected`` is the baseline's regression, and ``fitted`` adds the `amount` after the
            date. ``observed`` is ``fitted + residual``. ``cumulative`` is the total so far.
        """
        is_after = np.arange(len(self._observed)) >= self.end
        fitted = self._expected + is_after * self.amount.value
        departures = np.nan_to_num(self._observed - self._expected) * self._n_points
        frame = components_frame(np.array([self._observed, self._expected, fitted]), self._labels)
        return frame.assign(cumulative=np.where(is_after, np.cumsum(departures * is_after), np.nan))

    def methods(self) -> str:
        """A paragraph for a journal or an audit on how this result was reached.

        Returns
        -------
        str
            The paragraph, and then each work that it cites, with empty lines between.
        """
        return paragraph(
            f"We estimated the effect of a change at {when(self._labels, self.index)}",
            f"The baseline, {when(self._labels, 0, self.index - 1)}, was regressed by least "
            f"squares on {listed(['a constant', *self.regressors], 12)}.",
            f"The effect is the mean departure from that fit from {when(self._labels, self.end)}.",
            "Its interval allows for the error of the fit and for autoregressive noise, and was "
            f"multiplied by {self.widening:.2g} to cover the same estimate at placebo dates in the "
            "baseline.",
            "CV(RMSE) and NMBE are those of ASHRAE Guideline 14.",
            settings=self.settings,
        )

    def plot(self, ax: Axes | None = None) -> Figure:
        """Draw the data against the regression, and below it the cumulative change.

        Returns
        -------
        matplotlib.figure.Figure
            That of `ax`, or a new one.
        """
        from fkwc.viz._effect import plot_effect  # Matplotlib loads only now

        return plot_effect(self.components(), self.index, self.end, self._value_name, ax)

    def _write(self) -> dict[str, Any]:
        return {
            "n": len(self._observed),
            "label": json_label(labels_at(self._labels, [self.index])[0]),
            **{name: getattr(self, name) for name in _FIELDS},
            "n_points": self._n_points,
            "value_name": self._value_name,
            "observed": self._observed,
            "expected": self._expected,
            "observations": write_labels(self._labels),
        }

    @classmethod
    def _read(cls, content: Content) -> dict[str, Any]:
        fields = read_fields(content, **_FIELDS)
        own = read_fields(
            content, observed=Floats, expected=Floats, n_points=int, value_name=str | None
        )
        n = len(own["observed"])
        need("expected", own["expected"].shape == own["observed"].shape == (n,))
        need("end", 0 < fields["index"] <= fields["end"] < n)
        need("observed", np.isfinite(own["observed"][fields["end"] :]).any())
        own["labels"] = read_labels(content["observations"], n)
        return fields | {f"_{name}": value for name, value in own.items()}

    def _summary(self) -> Summary:
        labels = self._labels
        rows = self.end + np.flatnonzero(np.isfinite(self._observed[self.end :]))
        period, count = when(labels, rows[0], rows[-1]), len(rows) * self._n_points
        allowing = f", after allowing for {listed(self.regressors)}" if self.regressors else ""
        total, bounds = signed_figures(self.total)
        details = [
            f"In total, over {counted(count, 'reading')}, that is {total} ({bounds}).",
            *([_spread_words(self.spread)] if self.spread else []),
            f"The baseline runs from {when(labels, 0, self.index - 1)}.",
        ]
        if self.cv_rmse is not None:
            details[-1] += f" Its CV(RMSE) is {self.cv_rmse:.1f}%, and its NMBE {self.nmbe:z.2f}%."
        if self.end > self.index:
            details.append(
                f"The works, from {when(labels, self.index, self.end - 1)}, are left out."
            )
        method = ["Each interval is at 95%, and allows for autocorrelation."]
        if self.widening > 1:
            method.append(
                f"Those of the level are widened {self.widening:.2g} times, to fit placebo dates."
            )
        finding = printable(f"From {period}, {self._level_words()}{allowing}.")
        return Summary(finding, [], details, self.warnings, method=method)

    def _level_words(self) -> str:
        pvalue = pvalue_words(self.pvalue)
        if self.amount.low <= 0 <= self.amount.high:
            size, bounds = signed_figures(self.percent or self.amount, "%" if self.percent else "")
            return f"the level is not clearly changed: {size} ({bounds}; {pvalue})"
        way, (size, bounds) = "lower" if self.amount.value < 0 else "higher", figures(self.amount)
        words = f"the level is {way} by {size} ({bounds}; {pvalue})"
        if self.percent:
            words += ", or by {} ({})".format(*figures(self.percent, "%"))
        return words


def _spread_words(spread: Estimate) -> str:
    unclear = "not clearly changed: " if spread.low <= 1 <= spread.high else ""
    return "The spread is {}{} times what it was ({}).".format(unclear, *figures(spread))
