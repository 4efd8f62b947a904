"""How a table is read: what guessing proposes, and reading follows.

Rows count from 1, as in the file. Columns count from 0, without those that are wholly empty.
"""

from typing import Literal

from msgspec import Struct, field

Layout = Literal["rows", "columns", "clock", "cycles", "samples"]
"""An observation in each row or column; or a reading in each row, cut into curves by the clock, by
the names of cycles, or by count."""


class Header(Struct, frozen=True, kw_only=True):
    """What stands above the data."""

    headings: list[list[str]] = []
    """The rows that name the columns, the chief one first."""
    rows: list[int] = []
    titles: int = 0
    """How many rows of text come before those."""
    start: int = 0
    """How many rows come before the data, empty ones too."""


class End(Struct, kw_only=True):
    """What stands among and below the data."""

    titles: list[int] = []
    """The rows of text between blocks of the table."""
    last_row: int | None = None
    next_table: int | None = None
    """If another table follows: where this one ends, and the row of that one's names."""
    remarks: int = 0
    """How many of the last rows are text, not counting empty ones."""
    totals: dict[int, list[str]] = {}
    """The words that mark a row of totals, by their columns."""
    sums: bool = False
    """Whether the last row adds up the others, though no word says so."""


class Time(Struct, frozen=True):
    """Some `columns`, and the part of the time that each holds, such as "date" and then "hour"."""

    columns: list[int]
    parts: list[str]
    clock: str | None = None
    """How the "hour" is written, such as "HH:MM", "HHMM" or "48 a day"."""


class Plan(Struct, frozen=True, kw_only=True):
    """The roles of the columns, and how their cells are spelt."""

    layout: Layout
    values: list[int]
    vectors: bool = False
    """Whether an observation holds separate quantities, and not the points of a curve."""
    time: Time | None = None
    label: int | None = None
    """The column that names the rows or the cycles; or, if columns are curves, their points."""
    dated_labels: bool = False
    """Whether the names of the cycles, or of columns that are curves, are dates."""
    date_order: str | None = None
    decimal: str | None = None
    """Either is None if no cell depends on it."""

    @property
    def stamp(self) -> list[int]:
        """The columns of the time, if there is one."""
        return self.time.columns if self.time else []


class Grid(Struct, frozen=True, kw_only=True):
    """Where the points of curves lie that are cut by the clock, in microseconds."""

    step: int
    phase: int
    """How far past a whole step since 1970 the readings fall."""
    ends_late: bool
    """Whether days end at 24:00, so that midnight belongs to the day before."""


class Lineup(Struct, frozen=True, kw_only=True):
    """How named cycles are lined up. By default, they share their places."""

    from_starts: bool = False
    """Whether each is timed from its own first reading."""
    step: float | None = None
    """The distance between points, if readings go to the nearest."""
    interpolated: bool = False


class Description(Struct, kw_only=True):
    """It is filled in from the top, as far as the source can be read."""

    kind: str = ""
    options: dict[str, str] = {}
    """The keywords that overruled the guesses."""
    encoding: str | None = None
    delimiter: str | None = None
    sheet: str | None = None
    epoch: int = 1900
    """The year from which a spreadsheet's dates count."""
    header: Header = field(default_factory=Header)
    end: End = field(default_factory=End)
    units: dict[int, str] = {}
    """What is written beside the numbers of some columns, such as "kW"."""
    names: list[str] = []
    """Those of the columns; empty words if there is no header."""
    plan: Plan | None = None
    order: int | None = None
    """The column of years or days that undated rows are sorted by."""
    grid: Grid | None = None
    lineup: Lineup | None = None


class Conventions(Struct, array_like=True, frozen=True):
    """What a whole file showed, and a few more rows of it could not. Stored in this order."""

    by_clock: bool = False
    ends_late: bool = False
    """Whether its days end at 24:00."""
    step: int = 0
    spacing: float = 0
    """The usual seconds from one dated observation to the next."""
    grows: list[bool] | None = None
    anew: list[int] | None = None
    """Of a running total: the channels that seldom fall, and the values where it restarts."""
