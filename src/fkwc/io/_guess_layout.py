"""Tell whether a row is an observation or a reading, and give each column its role."""

from dataclasses import replace
from typing import NoReturn

import numpy as np
import pyarrow as pa
from msgspec import structs

from fkwc._core.curves import FEWEST_OBSERVATIONS
from fkwc._core.errors import FixableError, InputError, phrase
from fkwc._core.grid import are_points
from fkwc._core.words import listed
from fkwc.io._dates import DAY, date_order_in
from fkwc.io._description import Plan, Time
from fkwc.io._guess_grid import usual_step
from fkwc.io._guess_roles import (
    FEW_COLUMNS,
    by_their_numbers,
    closing_price,
    share_a_stem,
    value_columns,
    varying,
    zigzag_in_size,
)
from fkwc.io._guess_times import are_dates, date_order, find_stamp, holds_dates, time_in
from fkwc.io._numbers import decimal_mark
from fkwc.io._options import Options
from fkwc.io._questions import check_rows
from fkwc.io._stamps import blank_rows, read_times, with_whole_stamps
from fkwc.io._table import Table, kind_of_cells

# Without names, more columns than this beside the parts of a date are a curve.
_MOST_QUANTITIES = 20


def plan_for(table: Table, options: Options) -> Plan:
    """Propose how to read a tidy `table`, by the options given and by its looks."""
    plan = _of_columns(table, options) if options.transpose else _of_rows(table, options)
    cells = table.texts(plan.values)
    decimal = table.decimal or decimal_mark(cells, table.delimiter, table.places(plan.values))
    return structs.replace(plan, decimal=decimal, date_order=_date_order(table, plan))


def _date_order(table: Table, plan: Plan) -> str | None:
    if table.date_order:
        return table.date_order
    if plan.time and plan.time.parts[0] == "date":
        return date_order(table, plan.time.columns[0])
    if plan.dated_labels and plan.layout == "columns":
        cells = pa.chunked_array([table.names_of(plan.values)])
        return date_order_in(cells, lambda at: f"the top of column {plan.values[at] + 1}")
    return date_order(table, plan.label or 0) if plan.dated_labels else None


def _of_columns(table: Table, options: Options) -> Plan:
    """The headings label the observations, and a first column that is none of them is the grid."""
    if options.cuts or (options.time, options.value, options.id) != (None, None, None):
        raise InputError(
            phrase("{transpose:True} is for wide tables. Leave it out, or the long-table options.")
        )
    names = table.names
    second = names[1:2]
    is_headed = are_dates(second) or kind_of_cells(second) == "number"
    if is_headed and kind_of_cells(names[:1]) in ("text", "absent"):
        columns = list(range(1, table.width))
    else:
        columns = value_columns(table, [] if table.kinds[0] == "number" else [0])
    label = None if 0 in columns else 0
    points = [] if label is None or table.kinds[0] != "text" else table.column(0).to_pylist()
    return Plan(
        layout="columns",
        values=columns,
        vectors=_are_quantities(points, options),
        label=label,
        dated_labels=are_dates(table.names_of(columns)),
    )


def _are_quantities(names: list[str], options: Options) -> bool:
    return not are_points(names) if options.domain_ndim is None else not options.domain_ndim


def _of_rows(table: Table, options: Options) -> Plan:
    names, stamp, chosen = _given(table, options)
    if options.samples is not None:
        if (
            names
            or options.stretch
            or options.sum
            or (options.between, options.step) != (None, None)
        ):
            raise InputError(
                phrase(
                    "{period} counts samples here, so leave out {id}, {between}, {step}, "
                    "{stretch:True} and {sum:True}."
                )
            )
        values = chosen or _one_quantity(table, value_columns(table, stamp))
        return structs.replace(_observations(table, stamp, options, values), layout="samples")
    asked_long = options.time is not None or chosen is not None or options.cuts
    if names:
        if not asked_long and (_is_wide(table, names, []) or not table.repeats(names[0])):
            return _observations(table, names, options, None)
        return _cycles(table, names[0], stamp, chosen, options)
    if not stamp and options.cuts:
        raise InputError(
            phrase(
                "No column holds dates. Name the times with {time} or the cycles with {id}, or "
                "count a curve's samples, as in {period:256}."
            )
        )
    if not stamp or (not asked_long and _is_wide(table, stamp, stamp)):
        if chosen is None:
            _refuse_bars(table, stamp, options)
        return _observations(table, stamp, options, chosen)
    return _dated_readings(table, stamp, chosen, options)


def _given(table: Table, options: Options) -> tuple[list[int], list[int], list[int] | None]:
    """The columns of `id`, of the time, and of `value`. Only the time is looked for."""
    chosen = None if options.value is None else table.find("value", options.value)
    names = [] if options.id is None else table.find("id", options.id)
    stamp = find_stamp(table, options.time)
    if len(names) > 1 or len(stamp) > 6:
        raise InputError(
            phrase("{id} takes one column, and {time} one, or the parts of a date and time.")
        )
    if names and options.time is None:
        is_whole = stamp and holds_dates(table, stamp[0])
        stamp = [j for j in stamp if j not in names] if is_whole else []
        stamp = stamp[:1] if stamp and not holds_dates(table, stamp[0]) else stamp
    given = [*names, *stamp, *(chosen or ())]
    if len(set(given)) < len(given):
        raise InputError(
            phrase("One column is given twice among {time}, {id} and {value}. Give each once.")
        )
    return names, stamp, chosen


def _cycles(
    table: Table, name: int, stamp: list[int], chosen: list[int] | None, options: Options
) -> Plan:
    if options.period is not None or options.between is not None:
        raise InputError(
            phrase("{id} cuts by name, and {period} and {between} by the clock. Use one way.")
        )
    time = None
    if len(stamp) > 1 or (stamp and table.kinds[stamp[0]] == "date"):
        time = time_in(table, stamp)
    elif stamp:
        time = Time(stamp, ["clock" if table.kinds[stamp[0]] == "clock" else "position"])
    values = chosen or _one_quantity(table, value_columns(table, [name, *stamp]))
    is_dated = table.kinds[name] == "date"
    return Plan(layout="cycles", values=values, time=time, label=name, dated_labels=is_dated)


def _dated_readings(
    table: Table, stamp: list[int], chosen: list[int] | None, options: Options
) -> Plan:
    """Cut them into curves, unless they come once a day or less, or are to be vectors."""
    time = time_in(table, stamp)
    values = chosen or value_columns(table, time.columns)
    if not options.cuts:
        step, span = _pace(table, time)
        as_asked = options.domain_ndim == 0 and bool(chosen or len(values) > 1)
        if step >= DAY and not (chosen or as_asked):
            _refuse_bars(table, stamp, options)
            if (time.parts[0] == "year" or table.repeats(stamp[0])) and len(values) > 1:
                chosen = _one_quantity(table, values)
        are_sensors = (
            span < (FEWEST_OBSERVATIONS - 1) * DAY
            and not chosen
            and len(varying(table, values)) > 1
            and closing_price(table, values) is None
        )
        if step < DAY and are_sensors:
            options = replace(options, domain_ndim=options.domain_ndim or 0)
        if step >= DAY or as_asked or are_sensors:
            return _observations(table, stamp, options, chosen)
    return Plan(layout="clock", values=chosen or _one_quantity(table, values), time=time)


def _pace(table: Table, time: Time) -> tuple[int, float]:
    """The usual step, and the whole span if that is short. The first rows mostly tell."""
    if table.ledger.is_sequel:
        return 0 if table.ledger.conventions.by_clock else DAY, np.inf
    order = _date_order(table, Plan(layout="clock", values=[], time=time))
    for rows in table.top, table:
        rows = with_whole_stamps(replace(rows, date_order=order), time)
        rows = rows.take(np.flatnonzero(~blank_rows(rows, time.columns)))
        clock = np.sort(read_times(rows, time).clock)
        step, span = usual_step(clock), int(clock[-1] - clock[0])
        if 0 < step < DAY and (table.width == 2 or span >= FEWEST_OBSERVATIONS * DAY):
            break
    return step, span


def _observations(
    table: Table, label: list[int], options: Options, chosen: list[int] | None
) -> Plan:
    """Take each row as one, labelled by the columns `label` or the likeliest."""
    is_dated = bool(label) and (
        len(label) > 1 or options.time is not None or holds_dates(table, label[0])
    )
    time = time_in(table, label) if is_dated else None
    columns = chosen or by_their_numbers(
        table, value_columns(table, time.columns if time else label)
    )
    others = sorted(set(range(table.width)) - {*columns, *table.chosen_by})
    if chosen:  # the other numbers are other quantities
        others = [j for j in others if j < table.index or table.kinds[j] == "text"]
    others.sort(key=lambda j: (j >= table.index, table.kinds[j] != "text"))
    vectors = _are_quantities(table.names_of(columns), options) or options.samples is not None
    if chosen and options.domain_ndim is None:
        vectors |= not table.are_placed(columns)
    elif vectors and options.domain_ndim is None:
        columns = [j for j in columns if table.kinds[j] != "absent"] or columns
        columns = varied if len(varied := varying(table, columns)) == 1 else columns
    first = None if time else next(iter(label or others), None)
    plan = Plan(layout="rows", values=columns, vectors=vectors, time=time, label=first)
    check_rows(table, plan, options, bool(chosen))
    return plan


def _is_wide(table: Table, labels: list[int], stamp: list[int]) -> bool:
    """Tell whether the other columns make one observation, and are none to choose from."""
    values = value_columns(table, labels)
    if len(values) > 1 and table.are_placed(values):
        return True
    if sum(table.kinds[j] != "absent" for j in values) <= FEW_COLUMNS:
        return False
    if not stamp or share_a_stem(table, values):
        return True
    is_nameless, is_dated = not table.headings, holds_dates(table, stamp[0])
    are_many = is_nameless and len(values) > _MOST_QUANTITIES
    if is_nameless and zigzag_in_size(table, values):
        return False
    if is_nameless and len(stamp) > 1:
        return is_dated or are_many
    if not is_dated or closing_price(table, values) is not None:
        return False
    return are_many or not table.top.repeats(stamp[0])


def _refuse_bars(table: Table, stamp: list[int], options: Options) -> None:
    values = value_columns(table, stamp)
    if options.domain_ndim is None and closing_price(table, values) is not None:
        _ask_for_value(table, values)


def _one_quantity(table: Table, values: list[int]) -> list[int]:
    """The one column of `values` that varies."""
    varied = varying(table, values) if len(values) > 1 else values
    if len(varied) > 1:
        _ask_for_value(table, varied)
    return varied


def _ask_for_value(table: Table, values: list[int]) -> NoReturn:
    close = closing_price(table, sorted(values))
    what = "a long table, with readings" if close is None else "price bars, with numbers"
    raise FixableError(
        phrase(
            "This looks like {} in {}. Choose among them with {value}; or take each row as a "
            "vector of them all, with {domain_ndim:0}.",
            what,
            listed(map(table.name, sorted(values))),
        ),
        *({"value": table.key(j)} for j in (values[:4] if close is None else [close])),
    )
