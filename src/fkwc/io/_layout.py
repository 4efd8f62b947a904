"""Decide between a row for each curve and a row for each reading, and read accordingly."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fkwc._base.errors import InputError
from fkwc._base.words import listed
from fkwc.io._clock import usual_step
from fkwc.io._dates import DAY
from fkwc.io._long import Cut, by_clock, by_name, without_blanks
from fkwc.io._roles import FEW_COLUMNS, is_position, value_columns
from fkwc.io._table import Table
from fkwc.io._wide import Sheet, When, by_rows, note_unused, stamp_columns

Columns = str | int | Sequence[str | int] | None


def arrange(
    table: Table, time: Columns, value: Columns, id: Columns, cut: Cut, when: When
) -> Sheet:
    """Read `table` as wide or as long, by the options given and by its looks."""
    stamps = stamp_columns(table) if time is None else table.find("--time", time)
    names = [] if id is None else table.find("--id", id)
    asked_long = (time, value, cut) != (None, None, Cut())
    if len(names) > 1 or len(stamps) > 2:
        raise InputError("--id takes one column, and --time one, or a date and a time of day.")
    if names and not asked_long and (_looks_wide(table, names) or not table.repeats(names[0])):
        return by_rows(table, names, when)
    if names and time is None:
        stamps = [j for j in stamps if j not in names]
    if not names and not asked_long and (not stamps or _looks_wide(table, stamps)):
        return by_rows(table, None, when)
    if not names and not stamps:
        raise InputError("No column holds dates. Name the times with --time, or cycles with --id.")

    keys = [*names, *stamps]
    values = value_columns(table, keys) if value is None else table.find("--value", value)
    if len({*keys, *values}) < len(keys) + len(values):
        raise InputError(
            "One column is given twice among --time, --id and --value. Give each once."
        )
    table = without_blanks(table, keys)
    times = None if names else table.times(stamps)
    if times and cut == Cut() and usual_step(np.sort(times.clock, kind="stable")) >= DAY:
        return _daily(table, stamps, None if value is None else values, when)
    if value is None and len(values) > 1:
        raise InputError(
            "This looks like a long table, with readings in "
            f"{listed([table.name(j) for j in values])}. "
            "Choose among them with --value; or, if each row is a curve, name its labels with --id."
        )
    if value is None:
        note_unused(table, [*keys, *values])
    if times:
        return by_clock(table, times, values, cut, when)
    if cut.period is not None or cut.between is not None:
        raise InputError("--id cuts by name, and --period and --between by the clock. Use one way.")
    return by_name(table, names[0], stamps, values, cut.step, when)


def _looks_wide(table: Table, labels: list[int]) -> bool:
    """Tell whether the other columns are points of a curve, not a few measured quantities."""
    values = value_columns(table, labels)
    placed = table.names is not None and all(is_position(table.names[j]) for j in values)
    return len(values) > FEW_COLUMNS or (placed and len(values) > 1)


def _daily(table: Table, stamps: list[int], values: list[int] | None, when: When) -> Sheet:
    """Read a table with a row a day or fewer, in which each row is an observation."""
    if values is not None:
        if len(values) > 1:
            raise InputError("With a row a day, several values need a longer --period, such as 1W.")
        kept = [*stamps, *values]
        names = table.names and [table.names[j] for j in kept]
        table = replace(table, columns=[table.columns[j] for j in kept], names=names)
        stamps = list(range(len(stamps)))
    return by_rows(table, stamps, when)
