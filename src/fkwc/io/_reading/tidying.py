"""Set aside the rows of a table that hold no readings, or none that are wanted."""

from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fkwc._base.errors import EmptySelection, InputError
from fkwc._base.types import Bools, Ints
from fkwc._base.words import counted, listed
from fkwc.formats.descriptions import End, Header
from fkwc.io._cells.kinds import TOTAL, kind_of_cell
from fkwc.io._cells.numbers import is_number
from fkwc.io._cells.table import Table
from fkwc.io._cells.text import (
    Cells,
    are_filled,
    has_letters,
    matching,
    without_blanks,
)
from fkwc.io._ledger import Ledger
from fkwc.io._options import Options, is_among
from fkwc.io._reading.marks import bare
from fkwc.io._reading.widths import check_widths

_STATISTIC = r"mean|average|avg|median|min(imum)?|max(imum)?|std|sd|stdev|count"
_MOST_SEARCHED = 10**6  # in a longer table, only the last rows are


def trimmed(table: Table) -> Table:
    """Take the blanks off the ends of all cells."""
    return replace(table, cells=without_blanks(table.cells))


def count_above(header: Header, ledger: Ledger) -> None:
    """Account for what stands above the data."""
    names = len(header.rows)
    note = f"Skipped {counted(header.titles, 'row')} of text above the table."
    ledger.count(header.titles, "titles", note)
    more = f"Took {counted(names - 1, 'row')} of text below the names as part of the header."
    ledger.count(names, "header", more if names > 1 else None)
    ledger.count(header.start - header.titles - names, "empty")


def within(table: Table, end: End) -> Table:
    """Drop the titles between blocks, and any other table."""
    if end.last_row:
        table.ledger.doubt(
            f"The table ends at row {end.last_row}. Another begins at row {end.next_table}, and "
            f"was left out. If that row holds its names, --header {end.next_table} reads it."
        )
        table = table.without(table.lines > end.last_row, "of another table")
    note = f"Skipped {counted(len(end.titles), 'row')} of text between blocks of the table."
    return table.without(np.isin(table.lines, end.titles), "titles", note) if end.titles else table


def tidied(table: Table, options: Options) -> Table:
    """Drop all rows and columns that are not part of the data."""
    table = replace(table, decimal=options.decimal, date_order=options.date_order)
    table.ledger.table = table
    table = without_remarks(table)
    check_widths(table, options)
    if len(table) < 2 - bool(table.names or table.ledger.is_sequel):
        what = (
            "a header, but no rows of data"
            if table.names
            else "a header alone, or no more than one row"
        )
        raise InputError(f"The file holds {what}. Check that the export was complete.")
    table = _without_empty_columns(_without_headers(table))
    if options.conditions:  # one type of record may be shorter than the others
        table = _without_empty_columns(_chosen(table, options))
    table.ledger.table = table = bare(_without_totals(table), options)
    return table


def without_remarks(table: Table) -> Table:
    """Drop empty rows, and the last ones as long as each is a lone cell or a short row of text."""
    present = are_filled(table.cells).reshape(table.width, len(table))
    filled, used = np.asarray(present.sum(0, dtype=np.int32)), np.flatnonzero(present.any(1))
    table.ledger.empty_rows = table.lines[filled == 0]
    if not filled.all():
        table, filled = table.without(filled == 0, "empty"), filled[filled > 0]
    if not len(table):
        return table
    end, first, middle = len(table), table.column(int(used[0])), len(table) // 2
    lone_kinds = ("text", "number") if len(used) > 2 else ("text",)

    def is_remark(row: int) -> bool:
        kind = kind_of_cell(first[row].as_py())
        if filled[row] == 1:
            return kind in lone_kinds
        is_odd = table.counts is not None and table.counts[row] != table.counts[middle]
        return is_odd and kind == "text" != kind_of_cell(first[middle].as_py())

    while end and len(used) > 1 and is_remark(end - 1):
        end -= 1
    note = f"Skipped {counted(len(table) - end, 'row')} of text below the table."
    return table.without(np.repeat([False, True], [end, len(table) - end]), "remarks", note)


def _without_headers(table: Table) -> Table:
    """Drop the headers that files bring along when they are joined end to end."""
    again: Bools = np.zeros(len(table), bool)
    for row in table.headings:
        words = [j for j, name in enumerate(row[:8]) if kind_of_cell(name) == "text"]
        if words:
            # A column of words may well hold a name, or its unit, in every row.
            middle = (kind_of_cell(table.column(j)[len(table) // 2].as_py()) for j in words)
            j = next((j for j, kind in zip(words, middle, strict=True) if kind != "text"), words[0])
            names = [name for name in row[:50] if name and not is_number(name)]
            for at in _rows_among(table.column(j), names).tolist():
                again[at] |= is_header_again(table.row(at), row[:50], int(table.lines[at]))
    note = f"Skipped {counted(int(again.sum()), 'row')} where the header comes again."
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


def _chosen(table: Table, options: Options) -> Table:
    for column, wanted in options.conditions.items():
        j = table.find("--where", column)[0]
        codes, values = table.distinct(j)
        for each in wanted:
            if not any(is_among(value, [each]) for value in values):
                held = listed(list(map(repr, values[:1000])))
                raise EmptySelection(
                    f"No row has {each!r} in {table.name(j)}. Choose among {held}."
                )
        keep = np.array([is_among(value, wanted) for value in values])[codes]
        which = f"{' or '.join(map(repr, wanted))} in {table.name(j)}"
        note = f"Kept the {keep.sum():,} of {len(keep):,} rows with {which}."
        table = table.without(~keep, "not chosen by --where", note)
        table = replace(table, chosen_by=(*table.chosen_by, j))
    return table


def _without_empty_columns(table: Table) -> Table:
    """Drop those that have no name either."""
    unnamed = np.flatnonzero(table.headed("^$"))
    if not len(unnamed):
        return table
    lengths = pc.binary_length(table.columns(unnamed.tolist())).to_numpy()
    empty = unnamed[~lengths.reshape(len(unnamed), -1).any(1)]
    if not len(empty):
        return table
    kept = np.delete(np.arange(table.width), empty).tolist()
    return replace(
        table,
        cells=table.columns(kept),
        width=len(kept),
        headings=[[row[j] for j in kept] for row in table.headings],
        chosen_by=tuple(kept.index(j) for j in table.chosen_by if j in kept),
    )


def _without_totals(table: Table) -> Table:
    """Drop the rows that are labelled as totals, and statistics at the end."""
    start, n = (len(table) - 20) * (len(table) > _MOST_SEARCHED), len(table)
    totals, names = np.zeros(n, bool), []
    dated = [j for j, kind in enumerate(table.kinds) if kind == "date"][:1]
    for j in sorted({*range(min(table.width - 1, 3)), *dated}):
        cells, kind = table.column(j)[start:], table.kinds[j]
        # Among names, "Total solar" may be one more. Among dates or numbers, it cannot.
        around = "{}" if kind == "text" else r"(.*\s)?({})(\W.*)?"
        if not has_letters(cells):
            continue
        distinct = pc.unique(cells)
        codes, words = pc.index_in(cells, distinct).to_numpy(), pa.chunked_array([distinct])
        marked = matching(words, f"^({around.format(TOTAL)}):?$")[codes]
        is_statistic = matching(words, f"^({around.format(_STATISTIC)}):?$") & (
            np.bincount(codes) == 1
        )
        marked |= np.logical_and.accumulate((marked | is_statistic[codes])[::-1])[::-1]
        # A word that names many rows, as one register among several, names a series.
        if 0 < marked.sum() <= max(n * (0.05 if kind == "text" else 0.3), min(6, n / 4)):
            totals[start:] |= marked
            names += pc.unique(cells.filter(marked)).to_pylist()
    rows = listed([str(line) for line in table.lines[totals][:1000]])
    note = (
        f"Left out {counted(int(totals.sum()), 'row')} of totals, labelled "
        f"{listed(list(map(repr, names)))}, at row {rows}."
    )
    return table.without(totals, "totals", note)
