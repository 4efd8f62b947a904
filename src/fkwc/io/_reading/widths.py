"""Refuse a row with more or fewer cells than its table has columns."""

import re
from collections import Counter
from typing import NoReturn

import numpy as np

from fkwc._base.errors import Curable
from fkwc._base.words import counted
from fkwc.io._cells.table import REMARKS, Table, are_among
from fkwc.io._options import Options

_MOST_TYPES = 12  # of record
_MANY_LENGTHS = 5


def check_widths(table: Table, options: Options) -> None:
    """Check the rows that --where chooses, since other types of record have other widths."""
    if table.counts is None or not len(table):
        return
    wanted = np.ones(len(table), bool)
    for column, values in options.conditions.items():
        wanted &= are_among(*table.distinct(table.find("--where", column)[0]), values)
    counts, width = table.counts, table.width
    if options.conditions and not table.names and wanted.any():
        width = int(np.bincount(counts[wanted]).argmax())
    # A closing delimiter is optional, and so is a closing comment.
    needed = width - bool(table.names and re.search(f"^$|{REMARKS}", table.names[-1], re.I))
    # A lone cell is a label without values.
    has_values = table.filled[1:].any(0)
    is_ragged = (counts > table.width) | ((counts != width) & has_values & (not options.stretch))
    if (is_ragged := is_ragged & wanted & ((counts < needed) | (counts > width))).any():
        _refuse(table, int(is_ragged.argmax()), width)


def _refuse(table: Table, at: int, width: int) -> NoReturn:
    assert table.counts is not None
    count, (codes, types) = counted(int(table.counts[at]), "cell"), table.distinct(0)
    reason = f"Row {table.lines[at]} has {count}, but the table has {width} columns."
    is_usual_for_its_type = np.mean(table.counts[codes == codes[at]] != width) > 0.5
    if is_usual_for_its_type and 1 < len(types) <= min(len(table) / 4, _MOST_TYPES):
        raise Curable(
            f"{reason} Column 1 seems to tell types of record apart. Keep one with --where.",
            {"where": f"1={types[Counter(codes.tolist()).most_common(1)[0][0]]}"},
        )
    reason += " Mend that row, leaving a cell empty where a value is missing."
    if len(np.unique(table.counts)) < _MANY_LENGTHS:
        raise Curable(reason)
    raise Curable(
        f"{reason} Or, if these are cycles of unequal length, use --stretch.", {"stretch": True}
    )
