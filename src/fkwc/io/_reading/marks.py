"""Take off what is written in a cell beside its number, or in place of it."""

from dataclasses import replace

import pyarrow as pa
import pyarrow.compute as pc

from fkwc._base.words import counted, listed
from fkwc.io._cells.numbers import is_number, less_unit
from fkwc.io._cells.table import Table
from fkwc.io._cells.text import holds, matching, nulled
from fkwc.io._options import Options

_MARKED = r"^([-+]?[\d.,]*\d(?:[eE][-+]?\d+)?) ?[*#]+$"
# Statistical offices flag a break, an estimate, a forecast, and what is provisional or revised.
_FLAGGED = r"^([-+]?[\d.,]*\d) \(?[befpru]{1,2}\)?$"


def unmarked(table: Table, options: Options) -> Table:
    """Blank the words of --na, and take the marks of footnotes off numbers, as in 13.5*."""
    if words := [code.lower() for code in options.codes if not is_number(code)]:
        marked = pc.is_in(pc.utf8_lower(table.cells), pa.array(words))
        if count := pc.sum(marked).as_py():
            table.ledger.note(f"Took {counted(count, 'cell')} with a word of --na as missing.")
        table = replace(table, cells=nulled(table.cells, marked).fill_null(""))
    if holds(table.cells, b"*#"):
        table = _without(table, _MARKED, "a mark such as * or #")
    numeric = [j for j, kind in enumerate(table.kinds) if kind == "number"]
    if numeric and holds(table.columns(numeric), b" "):
        table = _without(table, _FLAGGED, "a flag such as e or p")
    return table


def _without(table: Table, pattern: str, what: str) -> Table:
    if not (count := int(matching(table.cells, pattern).sum())):
        return table
    table.ledger.note(f"Took {what} off {counted(count, 'number')}.")
    return replace(table, cells=pc.replace_substring_regex(table.cells, pattern, r"\1"))


def without_units(table: Table, units: dict[int, str]) -> Table:
    """Take their `units` off the numbers of some columns. Any other unit stays, and is refused."""
    if not units:
        return table
    names, where = map(repr, dict.fromkeys(units.values())), map(table.name, units)
    table.ledger.note(f"Took {listed(list(names))} off the numbers in {listed(list(where))}.")
    return table.replacing({j: less_unit(table.column(j), unit) for j, unit in units.items()})
