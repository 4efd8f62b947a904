"""Set aside the rows of a table that hold no readings, or none that are wanted."""

from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fkwc._base.errors import InputError
from fkwc._base.types import Bools
from fkwc._base.words import counted, listed
from fkwc.io._cells import in_parts, matching
from fkwc.io._kinds import kind_of_cell
from fkwc.io._numbers import is_number
from fkwc.io._options import Options
from fkwc.io._table import Table

_TOTAL = r"((grand|sub|over ?all)[ -]?)?(totals?|totaal|totale|sum|summe|somme|suma|gesamt(summe)?)"
_STATISTIC = r"mean|average|avg|median|min(imum)?|max(imum)?|std|sd|stdev|count"
_MOST_SEARCHED = 10**6  # in a longer table, only the last rows are


def tidied(table: Table, options: Options) -> Table:
    """Trim the cells, and drop all rows and columns that are not part of the data."""
    cells = in_parts(pc.utf8_trim_whitespace, table.cells)
    table = replace(table, cells=cells, decimal=options.decimal, date_order=options.date_order)
    table.ledger.table = table
    present = pc.greater(pc.binary_length(cells), 0).to_numpy().reshape(table.width, len(table))
    filled = np.asarray(present.sum(0, dtype=np.int32))
    table, filled = table.without(filled == 0, "empty"), filled[filled > 0]
    if len(table):
        table = _without_remarks(table, filled, np.flatnonzero(present.any(1)))
    if len(table) < 2 - bool(table.names):
        what = (
            "a header, but no rows of data"
            if table.names
            else "a header alone, or no more than one row"
        )
        raise InputError(f"The file holds {what}. Check that the export was complete.")
    table = _without_empty_columns(_without_headers(table))
    if options.conditions:  # one type of record may be shorter than the others
        table = _without_empty_columns(_chosen(table, options))
    if words := [code.lower() for code in options.codes if not is_number(code)]:
        marked = pc.is_in(pc.utf8_lower(table.cells), pa.array(words))
        if count := pc.sum(marked).as_py():
            table.ledger.note(f"Took {counted(count, 'cell')} with a word of --na as missing.")
        table = replace(table, cells=pc.if_else(marked, "", table.cells))
    table.ledger.table = table = _without_totals(table)
    return table


def same_text(cell: str, wanted: str) -> bool:
    """Tell whether a cell is what --where asks for: in any letter case, or the same number."""
    try:
        return cell.strip().casefold() == wanted.casefold() or (
            "." in cell + wanted and float(cell) == float(wanted)
        )
    except ValueError:
        return False


def _without_remarks(table: Table, filled: np.ndarray, used: np.ndarray) -> Table:
    """Drop the last rows, as long as each has just one cell, which is no reading."""
    end, first = len(table), table.column(int(used[0]))
    kinds = ("text", "number") if len(used) > 2 else ("text",)
    while end and filled[end - 1] == 1 and len(used) > 1:
        if kind_of_cell(first[end - 1].as_py()) not in kinds:
            break
        end -= 1
    note = f"Skipped {counted(len(table) - end, 'row')} of text below the table."
    return table.without(np.arange(len(table)) >= end, "remarks", note)


def _without_headers(table: Table) -> Table:
    """Drop the headers that files bring along when they are joined end to end."""
    again: Bools = np.zeros(len(table), bool)
    for row in table.headings:
        words = [j for j, name in enumerate(row[:8]) if kind_of_cell(name) == "text"]
        same = np.full(len(table), bool(words))
        for j in [*words[:1], *range(min(table.width, 8))]:
            if same.any():
                same &= pc.equal(table.column(j), row[j]).to_numpy()
        again |= same
    note = f"Skipped {counted(int(again.sum()), 'row')} where the header comes again."
    return table if again.all() else table.without(again, "header", note)


def _chosen(table: Table, options: Options) -> Table:
    for column, wanted in options.conditions:
        j = table.find("--where", column)[0]
        codes, values = table.distinct(j)
        keep = np.array([same_text(value, wanted) for value in values])[codes]
        if not keep.any():
            held = listed(list(map(repr, values[:1000])))
            raise InputError(f"No row has {wanted!r} in {table.name(j)}. Choose among {held}.")
        note = f"Kept the {keep.sum():,} of {len(keep):,} rows with {wanted!r} in {table.name(j)}."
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
        marked = matching(cells, f"^({around.format(_TOTAL)}):?$")
        last = marked[-20:] | matching(cells[-20:], f"^({around.format(_STATISTIC)}):?$")
        marked[-20:] |= np.logical_and.accumulate(last[::-1])[::-1]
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
