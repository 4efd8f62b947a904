"""The result of comparing known groups."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from fkwc._base.words import printable
from fkwc.formats import results as stored
from fkwc.ranks import Ranks
from fkwc.results._rows import direction
from fkwc.results._storable import Storable, restore_ranked, store_ranked
from fkwc.results._summary import Summarized, Summary, TextTable
from fkwc.results._tables import ranked_by

if TYPE_CHECKING:
    import pandas as pd

GROUPS_CENTRED = "The groups differ in their means, which were taken out first."


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class KSampleResult(Summarized, Storable):
    """A test that known groups are equally variable."""

    __module__ = "fkwc"

    statistic: float
    """The Kruskal-Wallis statistic of the depth ranks."""
    pvalue: float
    """From the chi-square law."""
    groups: tuple[Any, ...]
    """Each observation's group."""
    ranks: Ranks
    """The ranks that were compared."""
    settings: Mapping[str, Any]
    """The keywords that reproduce this result from the same data and groups."""
    warnings: tuple[str, ...] = ()
    """Reasons to doubt it."""

    def _rows(self) -> list[dict[str, Any]]:
        rows, members = [], np.array(self.groups, dtype=object)
        for group in dict.fromkeys(self.groups):
            own = self.ranks.values[members == group]
            mean = float(own.mean() - (len(members) + 1) / 2)
            rows.append(
                {"group": group, "size": len(own), "centered_mean_rank": mean}
                | direction(self.ranks, mean)
            )
        return rows

    def to_frame(self) -> "pd.DataFrame":
        """Give a row for each group, with its centred mean rank."""
        import pandas as pd

        return pd.DataFrame(self._rows())

    def _record(self) -> stored.KSample:
        return stored.KSample(
            statistic=self.statistic,
            pvalue=self.pvalue,
            groups=list(self.groups),
            **store_ranked(self),
        )

    @classmethod
    def _from_record(cls, record: stored.KSample) -> Self:
        return cls(
            statistic=record.statistic,
            pvalue=record.pvalue,
            groups=tuple(record.groups),
            **restore_ranked(record),
        )

    def _summary(self) -> Summary:
        rows = [
            [printable(group), str(size), f"{mean:+,.1f}", word]
            for group, size, mean, word in map(dict.values, self._rows())
        ]
        lead = "Evidence" if self.pvalue <= 0.05 else "No evidence, at the 5% level,"
        finding = (
            f"{lead} that the {len(rows)} groups differ in variability (p = {self.pvalue:.2g})."
        )
        table = TextTable("Groups", ["group", "size", "centred mean rank", "variability"], rows)
        details = [f"W = {self.statistic:,.2f}.", ranked_by(self.ranks)]
        details += [GROUPS_CENTRED] * (GROUPS_CENTRED in self.ranks.notes)
        return Summary(finding, [table], details, self.warnings)
