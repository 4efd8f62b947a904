"""Results in words and tables, for a terminal or a notebook."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from html import escape

from fkwc._base.words import printable

_MOST_ROWS = 40


@dataclass(frozen=True)
class Table:
    """Text in rows and columns."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    prose: str | None = None
    """The name of a last column of words, which is aligned to the left."""

    def _shortened(self) -> list[Sequence[str]]:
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
        return "\n".join("  " + "  ".join(map(str.rjust, line, widths)) for line in lines)

    def html(self) -> str:
        """Give an escaped table."""
        lines = [("th", self.header), *(("td", row) for row in self._shortened())]
        rows = ("".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in line) for tag, line in lines)
        return "<table>" + "".join(f"<tr>{row}</tr>" for row in rows) + "</table>"


@dataclass(frozen=True)
class Summary:
    """What a result has to say."""

    finding: str
    tables: Sequence[Table]
    details: Sequence[str]
    warnings: Sequence[str]

    def _closing(self) -> list[str]:
        return [*self.details, *(f"Warning: {printable(text)}" for text in self.warnings)]

    def text(self) -> str:
        """Lay it out for a terminal."""
        tables = [table.text() for table in self.tables]
        return "\n\n".join([self.finding, *tables, "\n".join(self._closing())])

    def html(self) -> str:
        """Lay it out for a notebook. The class keeps MathJax away from labels."""
        tables = "".join(table.html() for table in self.tables)
        closing = "<br>".join(map(escape, self._closing()))
        return (
            f'<div class="tex2jax_ignore mathjax_ignore"><p><b>{escape(self.finding)}</b></p>'
            f"{tables}<p>{closing}</p></div>"
        )


class Summarized(ABC):
    """Shows itself as its summary."""

    @abstractmethod
    def _summary(self) -> Summary:
        """Say what there is to say."""

    def __repr__(self) -> str:
        return self._summary().text()

    def _repr_html_(self) -> str:
        return self._summary().html()


def summary_of(result: Summarized) -> Summary:
    """Give what `result` has to say, for a page or a terminal."""
    return result._summary()  # noqa: SLF001
