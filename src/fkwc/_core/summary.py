"""Results in words and tables, for a terminal or a notebook."""

import textwrap
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from html import escape

from fkwc._core.words import printable

MAIN_FINDINGS = 5
"""So many fit on a screen, and get pictures."""

_MOST_ROWS = 40
_WIDTH, _ITEM_LINES, _TAKEN_OUT_LINES = 100, 11, 2.5  # so that a summary fits in 24 lines


@dataclass(frozen=True)
class TextTable:
    """Text in rows and columns."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    prose: str | None = None
    """The name of a last column of words, which is aligned to the left."""
    leading: int | None = None
    """If the rows are in order of importance, how many to show at first, under the title."""

    @property
    def _caption(self) -> str:
        if self.leading is None:
            return ""
        if len(self.rows) <= self.leading:
            return self.title
        return f"{self.title} ({self.leading} of {len(self.rows):,})"

    def _shortened(self) -> list[Sequence[str]]:
        if self.leading is not None:
            return list(self.rows[: self.leading])
        if len(self.rows) <= _MOST_ROWS:
            return list(self.rows)
        half = _MOST_ROWS // 2
        return [*self.rows[:half], ["..."] * len(self.header), *self.rows[-half:]]

    def text(self) -> str:
        """Align the columns."""
        lines = [self.header, *self._shortened()]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        if self.prose:
            widths[-1] = 0
        aligned = ["  " + "  ".join(map(str.rjust, line, widths)) for line in lines]
        return "\n".join([f"{self._caption}:", *aligned] if self._caption else aligned)

    def html(self) -> str:
        """The table in HTML, with its text escaped."""
        lines = [("th", self.header), *(("td", row) for row in self._shortened())]
        rows = ("".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in line) for tag, line in lines)
        caption = f"<caption>{escape(self._caption)}</caption>" if self._caption else ""
        return f"<table>{caption}" + "".join(f"<tr>{row}</tr>" for row in rows) + "</table>"


@dataclass(frozen=True)
class Summary:
    """What a result has to say."""

    finding: str
    tables: Sequence[TextTable]
    details: Sequence[str]
    warnings: Sequence[str]
    taken_out: Sequence[str] = ()
    items: Sequence[str] = ()
    """Sentences in order of importance."""
    method: Sequence[str] = ()
    """What only a page has room for."""
    lead: str = ""
    """A sentence that sums up the `items`."""

    def _items(self) -> list[str]:
        """Number as many as a screen has room for, beside the rest."""
        shown: list[str] = []
        for number, item in enumerate(self.items[:MAIN_FINDINGS], 1):
            text = _wrapped(f"{number}. {item}", "   ")
            if shown and "\n".join([*shown, text]).count("\n") >= _ITEM_LINES:
                break
            shown.append(text)
        if more := len(self.items) - len(shown):
            shown.append(f"And {more:,} more, in the report and the table of findings.")
        return shown

    def _taken_out(self) -> list[str]:
        shown = list(self.taken_out[:1])
        for line in self.taken_out[1:]:
            if len(" ".join([*shown, line])) > _TAKEN_OUT_LINES * _WIDTH:
                break
            shown.append(line)
        if more := len(self.taken_out) - len(shown):
            shown.append(f"And {more:,} more.")
        return [f"Taken out: {' '.join(shown)}"] if shown else []

    def _closing(self) -> list[str]:
        return [*self.details, *(f"Warning: {printable(text)}" for text in self.warnings)]

    def text(self) -> str:
        """Lay it out for a terminal."""
        tables = [table.text() for table in self.tables]
        closing = [*self._taken_out(), *self._closing()]
        closing = list(map(_wrapped, closing)) if self.method else closing
        opening = f"{self.finding}\n{_wrapped(self.lead)}".rstrip()
        parts = [opening, "\n".join(self._items()), *tables, "\n".join(closing)]
        return "\n\n".join(filter(None, parts))

    def html(self) -> str:
        """Lay it out for a notebook. The class keeps MathJax away from labels."""
        items = "".join(f"<p>{escape(item)}</p>" for item in [self.lead, *self._items()] if item)
        tables = "".join(table.html() for table in self.tables)
        closing = "<br>".join(map(escape, [*self._taken_out(), *self._closing()]))
        return (
            f'<div class="tex2jax_ignore mathjax_ignore"><p><b>{escape(self.finding)}</b></p>'
            f"{items}{tables}<p>{closing}</p></div>"
        )


def _wrapped(text: str, indent: str = "") -> str:
    return textwrap.fill(text, _WIDTH, subsequent_indent=indent, break_on_hyphens=False)


class Summarized(ABC):
    """Shows itself as its summary."""

    @abstractmethod
    def _summary(self) -> Summary:
        """The finding, with its tables and warnings."""

    def __repr__(self) -> str:
        return self._summary().text()

    def _repr_html_(self) -> str:
        return self._summary().html()


def summary_of(result: Summarized) -> Summary:
    """The summary of a `result`, for a page or a terminal."""
    return result._summary()  # noqa: SLF001
