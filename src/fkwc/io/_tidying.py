"""Set aside the rows of a table that hold no readings, and the marks beside its numbers."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from fkwc._core.errors import EmptySelection, InputError, option, phrase
from fkwc._core.grid import clock_name
from fkwc._core.types import Bools, Ints
from fkwc._core.words import counted, listed
from fkwc.io._cells import Cells, holds, is_dated, is_numeric, matching, nulled, without_blanks
from fkwc.io._delimited import check_widths
from fkwc.io._description import End, Header, Plan
from fkwc.io._ledger import Ledger
from fkwc.io._numbers import is_number, less_unit
from fkwc.io._options import Options
from fkwc.io._stamps import blank_rows, carried_down, with_whole_stamps
from fkwc.io._table import Table, are_among, kind_of_cell


def trimmed(table: Table) -> Table:
    """Leave finite numbers and dates typed, and all else as text without blanks at its ends."""
    others = {j: _text_of(table, j) for j in table.typed if not _stays_typed(table.typed[j])}
    table = table.replacing(others)
    return replace(table, cells=without_blanks(table.cells))


def _stays_typed(column: pa.ChunkedArray) -> bool:
    """As text, an infinity is refused by its row, or named as a word for missing."""
    return is_dated(column) or (is_numeric(column) and not np.isinf(column.to_numpy()).any())


def _text_of(table: Table, j: int) -> Cells:
    """Durations that repeat within a day are times of day, and any others are seconds."""
    if not pa.types.is_duration(table.typed[j].type):
        return table.column(j)
    seconds = table.typed[j].to_numpy() / np.timedelta64(1, "s")
    codes, distinct = pd.factorize(seconds)
    if 0 < 4 * len(distinct) <= len(seconds) and 0 <= distinct.min() <= distinct.max() <= 86400:
        clocks = pa.array([*(clock_name(each / 3600) for each in distinct), ""])
        return pa.chunked_array([clocks.take(codes % len(clocks))])
    table.ledger.note(f"Read the durations in {table.name(j)} as seconds.")
    return pa.chunked_array([pa.array(seconds, from_pandas=True)])


def count_above(header: Header, ledger: Ledger) -> None:
    """Account for what stands above the data."""
    ledger.count(header.titles, "titles", "Skipped {} of text above the table.")
    names, others = header.rows[:1], header.rows[1:]
    ledger.count(len(names), "header")
    ledger.count(len(others), "header", "Took {} of text below the names as part of the header.")
    ledger.count(header.start - header.titles - len(header.rows), "empty")


def within(table: Table, end: End) -> Table:
    """Drop the titles between blocks, and any other table."""
    if end.last_row:
        table.ledger.warn(
            phrase(
                "The table ends at row {}. Another begins at row {}, and was left out. If that row "
                "holds its names, {} reads it.",
                end.last_row,
                end.next_table,
                option("header", end.next_table),
            )
        )
        table = table.without(table.lines > end.last_row, "of another table")
    note = "Skipped {} of text between blocks of the table."
    return table.without(np.isin(table.lines, end.titles), "titles", note) if end.titles else table


def without_empty_rows(table: Table) -> Table:
    """Drop them, and remember where they were."""
    is_empty = np.asarray(~table.filled.any(0))
    table.ledger.empty_rows = table.lines[is_empty]
    return table.without(is_empty, "empty")


def without_remarks(table: Table, count: int) -> Table:
    """Drop so many of the last rows."""
    note = "Skipped {} of text below the table."
    return table.without(np.repeat([False, True], [len(table) - count, count]), "remarks", note)


def chosen(table: Table, options: Options) -> Table:
    """Check the rows, and keep those that `where` chooses, without headers that come again."""
    check_widths(table, options)
    if len(table) < 2 - bool(table.headings or table.ledger.is_sequel):
        what = (
            "a header, but no rows of data"
            if table.headings
            else "a header alone, or no more than one row"
        )
        raise InputError(f"The file holds {what}. Check that the export was complete.")
    table = _without_empty_columns(_without_headers(table))
    for column, wanted in options.conditions.items():
        table = _having(table, table.find("where", column)[0], wanted)
    # One type of record may be shorter than the others.
    return _without_empty_columns(table) if options.conditions else table


def _without_headers(table: Table) -> Table:
    """Drop the headers that files bring along when they are joined end to end."""
    again: Bools = np.zeros(len(table), bool)
    for row in table.headings:
        words = [j for j, name in enumerate(row[:8]) if kind_of_cell(name) == "text"]
        if words:
            # A column of words may well hold a name, or its unit, in every row.
            middle = (kind_of_cell(table.cell(len(table) // 2, j)) for j in words)
            j = next((j for j, kind in zip(words, middle, strict=True) if kind != "text"), words[0])
            names = [name for name in row[:50] if name and not is_number(name)]
            for at in _rows_among(table.text(j), names).tolist():
                again[at] |= is_header_again(table.row(at), row[:50], int(table.lines[at]))
    note = "Skipped {} where the header comes again."
    return table if again.all() else table.without(again, "header", note)


def _rows_among(cells: Cells, words: list[str]) -> Ints:
    """Find some `words`, which are seldom even as long as a date."""
    shortest, longest = pc.min_max(pc.binary_length(cells)).as_py().values()
    if not any(shortest <= len(word.encode()) <= longest for word in words):
        return np.empty(0, np.int64)
    return np.flatnonzero(pc.is_in(cells, pa.array(words)).to_numpy())


def is_header_again(cells: list[str], names: list[str], line: int) -> bool:
    """Tell whether a row repeats the `names`. In another order, they are refused."""
    if cells != names and sorted(cells) == sorted(names):
        raise InputError(
            f"The header comes again at row {line}, with its columns in another order. Export the "
            "parts alike, or read them one by one."
        )
    return cells[:8] == names[:8]


def _having(table: Table, j: int, wanted: list[str]) -> Table:
    codes, cells = table.distinct(j)
    for each in wanted:
        if not are_among(cells, [each]).any():
            held = listed(map(repr, cells[:1000]))
            raise EmptySelection(f"No row has {each!r} in {table.name(j)}. Choose among {held}.")
    keep, which = are_among(cells, wanted)[codes], " or ".join(map(repr, wanted))
    if not keep.all():
        table.ledger.note(
            f"Kept the {keep.sum():,} of {len(keep):,} rows with {which} in {table.name(j)}."
        )
    table = table.without(~keep, "not chosen by --where")
    return replace(table, chosen_by=(*table.chosen_by, j))


def _without_empty_columns(table: Table) -> Table:
    """Drop those that have no name either."""
    if not len(empty := np.flatnonzero(table.headed("^$") & ~table.filled.any(1))):
        return table
    return table.only(np.delete(np.arange(table.width), empty).tolist())


def without_totals(table: Table, labels: dict[int, list[str]]) -> Table:
    """Drop the rows that have one of these `labels` in its column."""
    totals = np.zeros(len(table), bool)
    for j, words in labels.items():
        totals[_rows_among(table.text(j), words)] = True
    names = listed(repr(word) for words in labels.values() for word in words)
    rows = listed(table.lines[totals][:1000])
    note = "Left out {} of totals, labelled {}, at row {}."
    return table.without(totals, "totals", note, names, rows)


def without_sums(table: Table) -> Table:
    """Drop the last row."""
    note = f"Left out row {table.lines[-1]}, which holds the totals of the others."
    return table.without(np.arange(len(table)) == len(table) - 1, "totals", note)


def with_keys(table: Table, plan: Plan, options: Options) -> Table:
    """Drop the rows that lack a time or a cycle's name, and say what becomes of the columns."""
    unused = sorted(set(range(table.width)) - table.ledger.roles().keys())
    if unused and options.value is None:
        table.ledger.note(f"Left out {listed(map(table.name, unused))}.")
    if options.value is None and plan.values != sorted(plan.values):
        table.ledger.note("Put the columns in the order of their numbers.")
    keys = []
    if plan.layout == "cycles":
        keys = [plan.label or 0]
        table = carried_down(table, keys[0], "name")
    if plan.time:
        table, keys = with_whole_stamps(table, plan.time), [*keys, *plan.stamp]
    if not keys:
        return table
    note = "Dropped {} with no time or name."
    return table.without(blank_rows(table, keys), "without a time or name", note)


_MARKED = r"^([-+]?[\d.,]*\d(?:[eE][-+]?\d+)?) ?[*#]+$"
# Statistical offices flag a break, an estimate, a forecast, and what is provisional or revised.
_FLAGGED = r"^([-+]?[\d.,]*\d) \(?[befpru]{1,2}\)?$"


def unmarked(table: Table, options: Options) -> Table:
    """Blank the words of `na`, and take the marks of footnotes off numbers, as in 13.5*."""
    if words := [code.lower() for code in options.codes if not is_number(code)]:
        marked = pc.is_in(pc.utf8_lower(table.cells), pa.array(words))
        if count := pc.sum(marked).as_py():
            table.ledger.note(
                phrase("Took {} with a word of {na} as missing.", counted(count, "cell"))
            )
        table = replace(table, cells=nulled(table.cells, marked).fill_null(""))
    if holds(table.cells, b"*#"):
        table = _without(table, _MARKED, "a mark such as * or #")
    numeric = table.holding("number")
    if numeric and holds(table.texts(numeric), b" "):
        table = _without(table, _FLAGGED, "a flag such as e or p")
    return table


def _without(table: Table, pattern: str, what: str) -> Table:
    if not (count := matching(table.cells, pattern).sum()):
        return table
    table.ledger.note(f"Took {what} off {counted(count, 'number')}.")
    return replace(table, cells=pc.replace_substring_regex(table.cells, pattern, r"\1"))


def without_units(table: Table, units: dict[int, str]) -> Table:
    """Take their `units` off the numbers of some columns. Any other unit stays, and is refused."""
    if not units:
        return table
    names, where = map(repr, dict.fromkeys(units.values())), map(table.name, units)
    table.ledger.note(f"Took {listed(names)} off the numbers in {listed(where)}.")
    return table.replacing({j: less_unit(table.column(j), unit) for j, unit in units.items()})
