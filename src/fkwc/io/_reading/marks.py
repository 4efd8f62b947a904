"""Take off what is written in a cell beside its number, or in place of it."""

import re
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fkwc._base.words import counted, listed
from fkwc.io._cells.numbers import NUMBER, is_number
from fkwc.io._cells.table import Table
from fkwc.io._cells.text import Cells, absent_cells, holds, matching, nulled
from fkwc.io._options import Options

_UNIT = re.compile(
    r"-?([$\u00a3\u00a5\u20ac]) ?[-\d.,]+|[-\d.,]+ ?([%\u00b0\u20ac]\S*|(?<= )[^\W\d]\S*)"
)
_MARKED = r"^([-+]?[\d.,]*\d(?:[eE][-+]?\d+)?) ?[*#]+$"


def bare(table: Table, options: Options) -> Table:
    """Blank the words of --na, and take marks and units off the numbers."""
    if words := [code.lower() for code in options.codes if not is_number(code)]:
        marked = pc.is_in(pc.utf8_lower(table.cells), pa.array(words))
        if count := pc.sum(marked).as_py():
            table.ledger.note(f"Took {counted(count, 'cell')} with a word of --na as missing.")
        table = replace(table, cells=nulled(table.cells, marked).fill_null(""))
    return _without_units(_without_marks(table))


def _without_marks(table: Table) -> Table:
    """Take the marks of footnotes off numbers, as in 13.5*."""
    if not holds(table.cells, b"*#") or not (count := int(matching(table.cells, _MARKED).sum())):
        return table
    table.ledger.note(f"Took a mark such as * or # off {counted(count, 'number')}.")
    return replace(table, cells=pc.replace_substring_regex(table.cells, _MARKED, r"\1"))


def _without_units(table: Table) -> Table:
    """Take off the currency or unit that most numbers of a column have. Any other stays."""
    plain: dict[int, Cells] = {}
    units: dict[str, None] = {}
    for j in (
        j for j, kind in enumerate(table.kinds) if kind == "text" and j >= max(table.index, 1)
    ):
        found = next(filter(None, map(_UNIT.fullmatch, table.column(j)[:50].to_pylist())), None)
        if not found or not (unit := found[1] or found[2]):
            continue
        cells = pc.utf8_trim_whitespace(pc.replace_substring(table.column(j), unit, ""))
        has_unit = pc.match_substring(table.column(j), unit).to_numpy() & matching(cells, NUMBER)
        if 2 * has_unit.sum() > (~absent_cells(cells).to_numpy()).sum():
            kept = np.arange(len(table)) + len(table) * has_unit
            plain[j] = pa.chunked_array([*table.column(j).chunks, *cells.chunks]).take(kept)
            units[unit] = None
    if not plain:
        return table
    where = listed(list(map(table.name, plain)))
    table.ledger.note(f"Took {listed(list(map(repr, units)))} off the numbers in {where}.")
    return table.replacing(plain)
