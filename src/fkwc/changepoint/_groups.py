"""Compare the variability of known groups."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import combinations
from typing import Any, Literal

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from fkwc._core.errors import InputError
from fkwc._core.labels import json_label
from fkwc._core.options import check_choice, check_count
from fkwc._core.records import Content, Label, Probability, need, read_fields
from fkwc._core.summary import Summary, TextTable
from fkwc._core.types import Ints, Labels, Seed
from fkwc._core.warnings import warn
from fkwc._core.words import printable
from fkwc.changepoint._pvalues import holm, sidak
from fkwc.changepoint._ranked import Ranked
from fkwc.changepoint._result import direction
from fkwc.changepoint._setup import GROUPS_CENTRED, Default, Rankable, Setup
from fkwc.changepoint._statistic import kruskal_wallis
from fkwc.changepoint._tables import evidence_words, ranked_by
from fkwc.depth._names import DepthLike
from fkwc.depth._ranks import Ranks, ranking_of

_SMALL_GROUP = 5


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class KSampleResult(Ranked):
    """A test that known groups are equally variable.

    Examples
    --------
    >>> import numpy as np, fkwc
    >>> X = np.random.default_rng(0).normal(size=(60, 20))
    >>> X[40:] *= 3
    >>> test = fkwc.ksample_test(X, ["a"] * 40 + ["b"] * 20)
    >>> test.to_frame()["variability"].tolist()
    ['less', 'more']
    """

    __module__ = "fkwc"
    _kind = "ksample"

    statistic: float
    """The Kruskal-Wallis statistic of the depth ranks."""
    pvalue: float
    """From the chi-square law."""
    groups: tuple[Any, ...]
    """Each observation's group."""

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

    def to_frame(self) -> pd.DataFrame:
        """A row for each group, with its centred mean rank.

        Returns
        -------
        pandas.DataFrame
            With ``group``, ``size``, ``centered_mean_rank`` and ``variability``.
        """
        return pd.DataFrame(self._rows())

    def _write(self) -> dict[str, Any]:
        own = {"statistic": self.statistic, "pvalue": self.pvalue, "groups": list(self.groups)}
        return super()._write() | own

    @classmethod
    def _read(cls, content: Content) -> dict[str, Any]:
        fields = super()._read(content)
        fields |= read_fields(
            content, statistic=float, pvalue=Probability, groups=tuple[Label, ...]
        )
        need("groups", len(fields["groups"]) == len(fields["ranks"]))
        return fields

    def _summary(self) -> Summary:
        rows = [
            [printable(group), str(size), f"{mean:+,.1f}", word]
            for group, size, mean, word in map(dict.values, self._rows())
        ]
        lead = evidence_words(self.pvalue)
        finding = (
            f"{lead} that the {len(rows)} groups differ in variability (p = {self.pvalue:.2g})."
        )
        table = TextTable("Groups", ["group", "size", "centred mean rank", "variability"], rows)
        details = [f"W = {self.statistic:,.2f}.", ranked_by(self.ranks)]
        if GROUPS_CENTRED in self.ranks.notes:
            details.append(GROUPS_CENTRED)
        return Summary(finding, [table], details, self.warnings)


def _coded(groups: Labels, setup: Setup) -> tuple[Ints, list[Any]]:
    """Number the groups in order of appearance."""
    n = len(setup.data)
    if np.asarray(groups, object).shape != (n,):
        raise InputError(
            f"groups must be a flat sequence that names a group for each of the {n} observations."
        )
    if isinstance(setup.data, Ranks) and ranking_of(setup.data).views:
        raise InputError("Groups are compared by one view. Rank by depth alone.")
    labels = setup.data.labels
    if (
        isinstance(groups, pd.Series)
        and labels is not None
        and not labels.equals(groups.index)
        and not isinstance(groups.index, pd.RangeIndex)
    ):
        raise InputError(
            "groups and the data have different indexes. Reindex it, or pass its .values."
        )
    codes, names = pd.factorize(pd.Series(list(groups)))
    if codes.min() < 0:
        raise InputError(f"Observation {codes.argmin()} has no group. Give it one, or drop it.")
    if len(names) < 2 or np.bincount(codes).min() < 2:
        raise InputError(
            "groups needs two or more groups, each of two or more. Merge the smallest."
        )
    return codes, [json_label(name) for name in names]


def _grouped(
    data: Rankable,
    groups: Labels,
    center: Literal["auto"] | None,
    **options: Any,  # noqa: ANN401
) -> tuple[Setup, Ints, list[Any]]:
    """The checked and centred data, each observation's group by number, and the groups' names."""
    check_choice("center", center, ("auto", None))
    setup = Setup(data, center=center, in_time=False, **options)
    codes, names = _coded(groups, setup)
    setup.centre_groups(codes)
    return setup, codes, names


def _compare(ranks: Ranks, codes: Ints) -> tuple[float, float]:
    order = np.argsort(codes)
    starts = 1 + np.flatnonzero(np.diff(codes[order]))
    statistic = kruskal_wallis(ranking_of(ranks).z[order], starts)
    return statistic, float(chdtrc(len(starts), statistic))


def _small_groups(codes: Ints) -> list[str]:
    smallest = np.bincount(codes).min()
    if smallest >= _SMALL_GROUP:
        return []
    warnings = [f"A group has only {smallest} observations, so p-values are rough."]
    warn(warnings)
    return warnings


def ksample_test(
    data: Rankable,
    groups: Labels,
    *,
    depth: DepthLike | None = None,
    center: Literal["auto"] | None = "auto",
    rng: Seed | Default = "default",
    workers: int | None = None,
    progress: bool = False,
) -> KSampleResult:
    """Test that known groups of functions have the same covariance.

    This is the Kruskal-Wallis test on the depth ranks of the pooled sample. `groups` names each
    observation's group. If the groups' means differ, each is centred first, unless `center` is
    None. The other parameters are those of `detect`.

    Returns
    -------
    KSampleResult
        The statistic, its p-value, and each group's mean rank.

    References
    ----------
    Ramsay, K. and Chenouri, S. Robust nonparametric hypothesis tests for differences in the
    covariance structure of functional data. arXiv:2106.10173

    Examples
    --------
    >>> import numpy as np, fkwc
    >>> X = np.random.default_rng(0).normal(size=(60, 20)) * np.repeat([1, 1, 2], 20)[:, None]
    >>> fkwc.ksample_test(X, np.repeat(["a", "b", "c"], 20)).pvalue < 0.001
    True
    """
    setup, codes, names = _grouped(
        data, groups, center, depth=depth, rng=rng, workers=workers, progress=progress
    )
    ranks = setup.rank()
    statistic, pvalue = _compare(ranks, codes)
    return KSampleResult(
        statistic=statistic,
        pvalue=pvalue,
        groups=tuple(names[code] for code in codes),
        ranks=ranks,
        settings=setup.settings(ranks),
        warnings=(*setup.issue_warnings(ranks), *_small_groups(codes)),
    )


def pairwise_tests(
    data: Rankable,
    groups: Labels,
    *,
    correction: Literal["holm", "sidak"] = "holm",
    depth: DepthLike | None = None,
    center: Literal["auto"] | None = "auto",
    rng: Seed | Default = "default",
    workers: int | None = None,
    progress: bool = False,
) -> pd.DataFrame:
    """Run `ksample_test` on each pair of groups, and return a row for each.

    Depth is measured and ranked again within each pair; ready ranks are only ranked again.
    ``adjusted_pvalue`` holds the family-wise error rate, by Holm's or Sidak's `correction`.

    Returns
    -------
    pandas.DataFrame
        A row for each pair, with ``first``, ``second``, ``statistic``, ``pvalue`` and
        ``adjusted_pvalue``.

    References
    ----------
    Ramsay, K. and Chenouri, S. Robust nonparametric hypothesis tests for differences in the
    covariance structure of functional data. arXiv:2106.10173

    Examples
    --------
    >>> import numpy as np, fkwc
    >>> X = np.random.default_rng(0).normal(size=(60, 20)) * np.repeat([1, 1, 2], 20)[:, None]
    >>> pairs = fkwc.pairwise_tests(X, np.repeat(["a", "b", "c"], 20))
    >>> pairs.query("adjusted_pvalue < 0.01")["second"].tolist()
    ['c', 'c']
    """
    check_choice("correction", correction, ("holm", "sidak"))
    setup, codes, names = _grouped(
        data, groups, center, depth=depth, rng=rng, workers=workers, progress=progress
    )
    check_count("The number of groups", len(names), 2, 200)
    _small_groups(codes)
    rows = []
    for first, second in combinations(range(len(names)), 2):
        pair = np.flatnonzero((codes == first) | (codes == second))
        rows.append((names[first], names[second], *_compare(setup.rank(pair), codes[pair])))
    table = pd.DataFrame(rows, columns=["first", "second", "statistic", "pvalue"])
    adjust = holm if correction == "holm" else sidak
    return table.assign(adjusted_pvalue=adjust(table["pvalue"].to_numpy()))
