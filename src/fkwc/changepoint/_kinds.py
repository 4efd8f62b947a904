"""The results of a search for changes, and of a test for them."""

from dataclasses import dataclass
from typing import ClassVar

from fkwc.changepoint import _records as stored
from fkwc.changepoint._result import Changes
from fkwc.changepoint._tables import statistic_name


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class DetectionResult(Changes):
    """The changes that `detect` found. Print it for a summary."""

    __module__ = "fkwc"
    _schema: ClassVar[type[stored.Changes]] = stored.Detection

    penalty: float | None
    """What each change had to add to W; None if the number of changes was given."""
    false_alarm_rate: float | None = None
    """Roughly how often this penalty reports a change in samples that have none. It is `alpha`
    where that chose the penalty, and None where it cannot be found quickly."""

    def _details(self) -> list[str]:
        value = f"{statistic_name(self.ranks)} = {self.statistic:,.1f}"
        if self.penalty is None:
            return [f"{value}. The number of changes was given, not tested."]
        details = [f"{value}, with a penalty of {self.penalty:,.2f} for each change."]
        if (rate := self.false_alarm_rate) is not None:
            exact = self.settings.get("alpha")
            share = (
                f"{100 * rate:g}%" if exact else "under 1%" if rate < 0.01 else f"about {rate:.0%}"
            )
            which = "independent samples" if self.inflation == 1 else "samples"
            details.append(
                f"That penalty raises a false alarm in {share} of {which} with no change."
            )
        return details


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class TestResult(Changes):
    """A test of no change. Its changepoints are the best fit, whether significant or not."""

    __module__ = "fkwc"
    __test__ = False  # not a class of tests, whatever pytest makes of the name
    _schema: ClassVar[type[stored.Changes]] = stored.Test

    model: str
    """"amoc", "epidemic" or "changepoints"."""
    pvalue: float
    """The chance of a statistic this large if nothing changed."""
    critical_value: float | None
    """What the statistic must exceed at the 5% level; None if nothing could."""
    method: str
    """Where the p-value came from, such as "permutation" or "tail approximation"."""
    n_resamples: int
    """The number of resamples drawn."""

    def _finding(self) -> str:
        what = {"amoc": "a change", "epidemic": "an epidemic change"}.get(self.model, "changes")
        lead = "Evidence" if self.pvalue <= 0.05 else "No evidence, at the 5% level,"
        fit = f" The best fit changes at {self._places()}." if len(self.changepoints) else ""
        return (
            f"{lead} of {what} in variability in {self.n:,} observations "
            f"(p = {self.pvalue:.2g}).{fit}"
        )

    def _details(self) -> list[str]:
        name = statistic_name(self.ranks, self.settings.get("statistic"))
        drawn = f", with {self.n_resamples:,} resamples" if self.n_resamples else ""
        return [f"{name} = {self.statistic:,.2f}. The p-value is by {self.method}{drawn}."]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class WildResult(Changes):
    """The changes that `wild_binary_segmentation` found."""

    __module__ = "fkwc"
    _schema: ClassVar[type[stored.Changes]] = stored.Wild

    def _details(self) -> list[str]:
        return [f"W = {self.statistic:,.1f}, by wild binary segmentation and Schwarz's criterion."]
