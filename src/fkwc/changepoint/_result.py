"""What every result about changes offers."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import astuple, dataclass
from typing import TYPE_CHECKING, Any, NotRequired, Self

import numpy as np

from fkwc._core.labels import json_label, label_text, labels_at
from fkwc._core.options import check_probability
from fkwc._core.records import Content, need, need_rising, read_field, read_fields
from fkwc._core.summary import Summarized, Summary
from fkwc._core.types import Ints
from fkwc._core.words import counted, listed, printable
from fkwc.changepoint._changes import LEVEL, Change, engine_of, measure_changes
from fkwc.changepoint._engine import Engine
from fkwc.changepoint._format_1 import migrated
from fkwc.changepoint._mean_change import MeanChange
from fkwc.changepoint._methods import paragraph, rank_sentences
from fkwc.changepoint._ranked import Ranked, Rows, with_json_labels
from fkwc.changepoint._sampling import SAMPLING
from fkwc.changepoint._statistic import segment_edges, segment_means, triples
from fkwc.changepoint._tables import change_table, labels_text, ranked_by, segment_table
from fkwc.depth._ranks import Ranks, ranking_of, read_only

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

CHANGE_COLUMNS = (
    *("changepoint", "label", "earliest", "latest", "tau", "scale_ratio", "roughness_ratio"),
    *("position", "channel", "pvalue", "what"),
)
_MEASURES = (
    *("bounds", "pvalue", "tau", "what", "scale_ratio", "roughness_ratio"),
    *("position", "channel", "place"),
)


def plot(result: Summarized, ax: Axes | None) -> Figure:
    """Draw a result's main plot. Matplotlib loads only now."""
    from fkwc.viz._ranks import plot_result

    return plot_result(result, ax)


def subject_of(ranks: Ranks) -> str:
    """Say what a shift in these ranks is a change in."""
    return "level" if ranks.settings.get("of") == "level" else "variability"


def direction(ranks: Ranks, centered_mean_rank: float) -> dict[str, str]:
    """Say in a word how some observations differ from the whole sample."""
    subject, mean = subject_of(ranks), centered_mean_rank
    low, high = ("lower", "higher") if subject == "level" else ("more", "less")
    return {subject: low if mean < 0 else high if mean > 0 else "average"}


def segment_rows(ranks: Ranks, changepoints: Ints) -> Rows:
    """The rows of ``to_frame``."""
    edges = segment_edges(changepoints, len(ranks))
    starts, stops = edges[:-1], edges[1:]
    firsts, lasts = labels_at(ranks.labels, starts), labels_at(ranks.labels, stops - 1)
    means = segment_means(ranks.values, changepoints) - (len(ranks) + 1) / 2
    return [
        {
            "start": start,
            "stop": stop,
            "first": first,
            "last": last,
            "size": stop - start,
            "centered_mean_rank": mean,
            **direction(ranks, mean),
        }
        for start, stop, first, last, mean in zip(
            starts.tolist(), stops.tolist(), firsts, lasts, means.tolist(), strict=True
        )
    ]


def change_rows(ranks: Ranks, changes: Sequence[Change]) -> Rows:
    """The rows of ``describe_changes``, with what else JSON holds of each change."""
    places = np.reshape([[each.changepoint, *each.bounds] for each in changes], (-1, 3))
    labels = zip(*(labels_at(ranks.labels, column) for column in places.T), strict=True)
    return [
        {"changepoint": change.changepoint, "label": label, "earliest": earliest, "latest": latest}
        | {name: getattr(change, name) for name in _MEASURES}
        for change, (label, earliest, latest) in zip(changes, labels, strict=True)
    ]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Changes(Ranked):
    """What all results about changes share."""

    changepoints: Ints
    """The 0-based first index of each new segment."""
    statistic: float
    """W at these changepoints, unless `settings` names another statistic. With several views it
    is a score on the scale of W: a test's highest, or the sum over a search's changes."""
    inflation: float = 1.0
    """The factor by which serial dependence was found to inflate W; 1 if there was none."""
    _changes: tuple[Change, ...] = ()
    _mean_changes: tuple[MeanChange, ...] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "changepoints", read_only(np.asarray(self.changepoints, np.int64)))
        object.__setattr__(self, "warnings", tuple(self.warnings))
        if [change.changepoint for change in self._changes] != self.changepoints.tolist():
            # The result was built by hand, or by dataclasses.replace.
            object.__setattr__(self, "_changes", measure_changes(self._engine(), self.changepoints))

    def _engine(self) -> Engine:
        return engine_of(self.ranks, self.settings, self.inflation)

    @property
    def n(self) -> int:
        """The number of observations."""
        return len(self.ranks)

    @property
    def labels(self) -> list[Any]:
        """The changepoints as dates or row labels; as indices if the data had none."""
        return labels_at(self.ranks.labels, self.changepoints)

    @property
    def breakpoints(self) -> list[int]:
        """The changepoints as ruptures gives them: the end of each segment, n included."""
        return [*self.changepoints.tolist(), self.n]

    @property
    def notes(self) -> tuple[str, ...]:
        """What was done to the data before it was ranked."""
        return self.ranks.notes

    @property
    def approximate(self) -> bool:
        """Whether depth was measured against a sample of the functions, not all of them."""
        return bool((self.settings.get("depth") or {}).get("approximate"))

    def _segments(self) -> Rows:
        return segment_rows(self.ranks, self.changepoints)

    def to_frame(self) -> pd.DataFrame:
        """A row for each segment.

        It covers ``data[start:stop]``, from the label ``first`` to ``last``. A negative
        ``centered_mean_rank`` means more outlying functions than in the sample as a whole, and so
        a ``variability`` of "more".

        Returns
        -------
        pandas.DataFrame
            One row more than there are changes, in time order.
        """
        import pandas as pd

        return pd.DataFrame(self._segments())

    def confidence_intervals(self, level: float = 0.95) -> Ints:
        """Inclusive index bounds for each changepoint, shape (m, 2).

        Each takes its change as real and its neighbours as right. It says where a change is, not
        whether there is one.

        Returns
        -------
        ndarray of int, shape (m, 2)
            The first and the last index of each interval, at this `level`.
        """
        if check_probability("level", level, 0.95) == LEVEL:
            bounds: list[Any] = [change.bounds for change in self._changes]
        else:
            engine = self._engine()
            bounds = [engine.interval(*each, level) for each in triples(self.changepoints, self.n)]
        return np.array(bounds, np.int64).reshape(-1, 2)

    def describe_changes(self) -> pd.DataFrame:
        """A row for each change: how significant it is, and what changed.

        ``pvalue`` allows for the search. Of the changes with p at most 0.05, the chance that any
        is false is at most 5%. False means that nothing changed between the nearest such changes
        on either side of it, or the ends of the series. ``what`` says what changed, in words.

        ``earliest`` and ``latest`` bound its 95% interval. ``tau`` is the chance that a function
        after it is deeper than one before, less 1/2, so it is negative where variability rose.
        ``scale_ratio`` and ``roughness_ratio`` compare after with before, by medians. The spread
        changed most at ``position`` in ``channel``, within any part that ``what`` names. Those
        four need the data, not ready ranks, and so do the figures in ``what``.

        Returns
        -------
        pandas.DataFrame
            In time order, with each ``changepoint`` and its ``label``.
        """
        import pandas as pd

        return pd.DataFrame(change_rows(self.ranks, self._changes), columns=list(CHANGE_COLUMNS))

    def mean_changes(self) -> pd.DataFrame:
        """A row for each step or ramp in the mean that was taken out before ranking.

        It runs from the row ``start``, which has the ``label``, to the row ``end``; for a step they
        are the same. ``pvalue`` allows for the search and for serial dependence.

        Returns
        -------
        pandas.DataFrame
            In time order. It is empty if the mean was left as it is.
        """
        import pandas as pd

        return pd.DataFrame(self._mean_rows(), columns=["start", "end", "label", "pvalue"])

    @property
    def mean_changepoints(self) -> Ints:
        """The first row of each of those, and the last of a ramp, but for the series' own ends."""
        dates = {at for each in self._mean_changes for at in each.dates(self.n)}
        return read_only(np.array(sorted(dates), np.int64))

    def _mean_rows(self) -> Rows:
        labels = labels_at(self.ranks.labels, [each.start for each in self._mean_changes])
        pairs = zip(self._mean_changes, labels, strict=True)
        return [
            {"start": x.start, "end": x.end, "label": label, "pvalue": x.pvalue}
            for x, label in pairs
        ]

    def _mean_words(self) -> list[str]:
        phrases = []
        for start, end, pvalue in map(astuple, self._mean_changes):
            first, last = map(label_text, labels_at(self.ranks.labels, [start, end]))
            what = f"a step at {first}" if start == end else f"a ramp from {first} to {last}"
            phrases.append(
                f"{what} (p = {pvalue:.1g})" if pvalue > 1e-4 else f"{what} (p < 0.0001)"
            )
        return [f"The mean moves, which was taken out first: {listed(phrases)}."] if phrases else []

    def methods(self) -> str:
        """A paragraph for a journal on how this result was reached, from its settings.

        Returns
        -------
        str
            The paragraph, and then each work that it cites, with empty lines between.
        """
        return self._methods()

    def _methods(self) -> str:
        opening = f"We searched {self.n:,} observations for changes in {subject_of(self.ranks)}"
        return paragraph(
            opening, *rank_sentences(self), self._search_words(), settings=self.settings
        )

    @abstractmethod
    def _search_words(self) -> str:
        """A sentence for `methods` on how the changes were chosen or tested."""

    def plot(self, ax: Axes | None = None) -> Figure:
        """Draw the ranks with their segment means and the changes, on `ax` or a new figure.

        Returns
        -------
        matplotlib.figure.Figure
            The figure that was drawn on.
        """
        return plot(self, ax)

    def _write(self) -> dict[str, Any]:
        changes = change_rows(self.ranks, self._changes)
        return super()._write() | {
            "changepoints": self.changepoints,
            "labels": list(map(json_label, self.labels)),
            "statistic": self.statistic,
            "inflation": self.inflation,
            "segments": with_json_labels(self._segments(), "first", "last"),
            "changes": with_json_labels(changes, "label", "earliest", "latest"),
            "mean_changes": with_json_labels(self._mean_rows(), "label"),
        }

    @classmethod
    def _restore(cls, content: Content) -> Self:
        return super()._restore(migrated(content) if content["format_version"] < 2 else content)

    @classmethod
    def _read(cls, content: Content) -> dict[str, Any]:
        fields = super()._read(content)
        fields |= read_fields(content, changepoints=list[int], statistic=float, inflation=float)
        changes = read_field(content, "changes", tuple[Change, ...])
        moves = read_field(content, "mean_changes", NotRequired[tuple[MeanChange, ...]]) or ()
        n = len(fields["ranks"])
        need_rising("changepoints", fields["changepoints"], 1, n)
        need("changes", [each.changepoint for each in changes] == fields["changepoints"])
        need("bounds", all(0 <= at < n for each in changes for at in each.bounds))
        need("mean_changes", all(0 <= each.start <= each.end < n for each in moves))
        return fields | {"_changes": changes, "_mean_changes": moves}

    def _places(self) -> str:
        places = labels_text(self.labels)
        return f"index {places}" if self.ranks.labels is None else places

    def _finding(self) -> str:
        """Say the result in a sentence."""
        count = len(self.changepoints)
        where = f"in {subject_of(self.ranks)} in {self.n:,} observations"
        if not count:
            return f"Found no change {where}."
        return f"Found {counted(count, 'change')} {where}: at {self._places()}."

    @abstractmethod
    def _details(self) -> list[str]:
        """Say how it was reached."""

    def _summary(self) -> Summary:
        tables = [segment_table(self._segments(), subject_of(self.ranks))]
        sampling = [printable(each) for each in self.notes if each.startswith(SAMPLING)]
        details = [*sampling, *self._mean_words(), *self._details(), ranked_by(self.ranks)]
        if len(self.changepoints):
            tables.append(change_table(change_rows(self.ranks, self._changes)))
        if self.inflation > 1:
            average = " on average" if ranking_of(self.ranks).views else ""
            details.append(
                f"Serial dependence inflates W by {self.inflation:.2f}{average}, "
                "which is allowed for."
            )
        return Summary(self._finding(), tables, details, self.warnings)


def changes_of(result: Changes) -> tuple[Change, ...]:
    """What was measured of each change, for the plots and the summaries of batches."""
    return result._changes  # noqa: SLF001
