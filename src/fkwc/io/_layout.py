"""Decide between a row for each curve and a row for each reading, and read accordingly."""

from typing import NoReturn

import numpy as np

from fkwc._base.errors import Curable, InputError
from fkwc._base.words import counted, listed
from fkwc.io._cells import absent_cells
from fkwc.io._clock import usual_step
from fkwc.io._cycles import by_count, by_name
from fkwc.io._dates import DAY
from fkwc.io._long import by_clock
from fkwc.io._options import Options
from fkwc.io._roles import (
    FEW_COLUMNS,
    closing_price,
    placed,
    share_a_stem,
    value_columns,
    varying,
    zigzag_in_size,
)
from fkwc.io._sheet import Sheet
from fkwc.io._stamps import find_stamp, holds_dates, read_times, with_dates_repeated, with_half_days
from fkwc.io._table import Table
from fkwc.io._wide import assign_roles, by_columns, by_rows

# Without names, more columns than this beside the parts of a date are a curve.
_MOST_QUANTITIES = 20


def arrange(table: Table, options: Options) -> Sheet:
    """Read `table` as wide or as long, by the options given and by its looks."""
    if options.transpose:
        if options.cuts or (options.time, options.value, options.id) != (None, None, None):
            raise InputError(
                "--transpose is for wide tables. Leave it out, or the long-table options."
            )
        return by_columns(table, options)
    time = None if options.time is None else table.find("--time", options.time)
    chosen = None if options.value is None else table.find("--value", options.value)
    names = [] if options.id is None else table.find("--id", options.id)
    stamp = find_stamp(table) if time is None else time
    if len(names) > 1 or len(stamp) > 6:
        raise InputError("--id takes one column, and --time one, or the parts of a date and time.")
    if names and time is None:
        is_whole = stamp and holds_dates(table, stamp[0])
        stamp = [j for j in stamp if j not in names] if is_whole else []
        stamp = stamp[:1] if stamp and not holds_dates(table, stamp[0]) else stamp
    if len({*names, *stamp, *(chosen or ())}) < len(names) + len(stamp) + len(chosen or ()):
        raise InputError(
            "One column is given twice among --time, --id and --value. Give each once."
        )
    table, stamp = with_half_days(table, stamp)
    table.ledger.assign(stamp, "time")
    if stamp:
        table = with_dates_repeated(table, stamp)
    if options.samples is not None:
        return _by_count(table, names, stamp, chosen, options)

    asked_long = time is not None or chosen is not None or options.cuts
    if names and not asked_long and (_is_wide(table, names, []) or not table.repeats(names[0])):
        return by_rows(table, names, options)
    if not names and not stamp and options.cuts:
        raise InputError(
            "No column holds dates. Name the times with --time or the cycles with --id, or count "
            "a curve's samples, as in --period 256."
        )
    if not names and (not stamp or (not asked_long and _is_wide(table, stamp, stamp))):
        if chosen is None:
            _refuse_bars(table, stamp, options)
        return by_rows(table, None, options, chosen)
    return _long(_without_blanks(table, [*names, *stamp]), names, stamp, chosen, options)


def _long(
    table: Table, names: list[int], stamp: list[int], chosen: list[int] | None, options: Options
) -> Sheet:
    values = chosen or value_columns(table, [*names, *stamp])
    table.ledger.assign(values, "value")
    table.ledger.assign(names, "cycle")
    times = None if names else read_times(table, stamp)
    if times and not options.cuts:
        is_sorted = (times.clock[1:] >= times.clock[:-1]).all()
        is_daily = usual_step(times.clock if is_sorted else np.sort(times.clock)) >= DAY
        is_daily = not table.ledger.conventions.by_clock if table.ledger.is_sequel else is_daily
        in_parts = len(stamp) > 1 and not holds_dates(table, stamp[0])
        as_vectors = options.domain_ndim == 0 and len(values) > 1
        if is_daily and not (chosen or as_vectors):
            _refuse_bars(table, stamp, options)
            if in_parts or table.repeats(stamp[0]):
                chosen = _one_quantity(table, values) if len(values) > 1 else None
        if is_daily or as_vectors:
            return by_rows(table, stamp, options, chosen)
    values = chosen or _one_quantity(table, values)
    table.ledger.roles = dict.fromkeys(names, "cycle")
    assign_roles(table, values, stamp, "time", noting=not chosen)
    if times:
        return by_clock(table, times, values, options)
    if options.period is not None or options.between is not None:
        raise InputError("--id cuts by name, and --period and --between by the clock. Use one way.")
    return by_name(table, names[0], stamp, values, options)


def _by_count(
    table: Table, names: list[int], stamp: list[int], chosen: list[int] | None, options: Options
) -> Sheet:
    if names or options.stretch or options.between is not None or options.step is not None:
        raise InputError(
            "--period counts samples here, so leave out --id, --between, --step and --stretch."
        )
    values = chosen or _one_quantity(table, value_columns(table, stamp))
    sheet = by_rows(table, stamp or None, options, values)
    return by_count(sheet, options.samples or 0, table.ledger)


def _is_wide(table: Table, labels: list[int], stamp: list[int]) -> bool:
    """Tell whether the other columns are points of a curve, and not several quantities."""
    values = value_columns(table, labels)
    if len(values) > 1 and placed(table)[values].all():
        return True
    if sum(table.kinds[j] != "absent" for j in values) <= FEW_COLUMNS:
        return False
    if not stamp or share_a_stem(table, values):
        return True
    if not table.names and zigzag_in_size(table, values):
        return False
    if not table.names and len(stamp) > 1:
        return holds_dates(table, stamp[0]) or len(values) > _MOST_QUANTITIES
    if not holds_dates(table, stamp[0]) or closing_price(table, values) is not None:
        return False
    return not table.top.repeats(stamp[0]) or (not table.names and len(values) > _MOST_QUANTITIES)


def _refuse_bars(table: Table, stamp: list[int], options: Options) -> None:
    values = value_columns(table, stamp)
    if options.domain_ndim is None and closing_price(table, values) is not None:
        _ask_for_value(table, values)


def _one_quantity(table: Table, values: list[int]) -> list[int]:
    """Give the one column of `values` that varies."""
    lively = varying(table, values) if len(values) > 1 else values
    if len(lively) > 1:
        _ask_for_value(table, lively)
    return lively


def _ask_for_value(table: Table, values: list[int]) -> NoReturn:
    close = closing_price(table, sorted(values))
    what = "a long table, with readings" if close is None else "price bars, with numbers"
    raise Curable(
        f"This looks like {what} in {listed(list(map(table.name, sorted(values))))}. Choose among "
        "them with --value; or, if each row is a curve, name its labels with --id.",
        *({"value": table.key(j)} for j in (values[:4] if close is None else [close])),
    )


def _without_blanks(table: Table, keys: list[int]) -> Table:
    """Drop the rows that cannot be placed, since they have no time or no name."""
    blank = np.any([absent_cells(table.column(j)).to_numpy() for j in keys], axis=0)
    if blank.all():
        raise InputError(f"There is nothing in {table.name(keys[0])}. Choose another column.")
    note = f"Dropped {counted(int(blank.sum()), 'row')} with no time or name."
    return table.without(blank, "without a time or name", note)
