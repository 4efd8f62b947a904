"""Tables with a row for each curve, or a column for each."""

import re
import shlex
from dataclasses import replace

import numpy as np
import pyarrow as pa

from fkwc._base.errors import Curable, InputError
from fkwc._base.types import Floats
from fkwc._base.words import listed
from fkwc.coordinates import grid_from_names, point_names
from fkwc.io._cells import matching
from fkwc.io._dates import MONTHS, WEEKDAYS, resembles_date, short_months, to_times
from fkwc.io._kinds import kind_of_cells
from fkwc.io._numbers import NUMBER, to_numbers
from fkwc.io._options import Options
from fkwc.io._order import by_their_numbers, in_label_order, in_time_order
from fkwc.io._readings import without_codes
from fkwc.io._roles import (
    FEW_COLUMNS,
    cycle_columns,
    doubt_classes,
    is_position,
    one_way,
    placed,
    stems,
    value_columns,
    zigzag_in_size,
)
from fkwc.io._sheet import Sheet, plain_labels
from fkwc.io._stamps import find_stamp, holds_dates, read_times
from fkwc.io._table import Table

_CALENDAR_NAME = f"^({'|'.join(MONTHS + WEEKDAYS)})"


def by_rows(
    table: Table, label: list[int] | None, options: Options, chosen: list[int] | None = None
) -> Sheet:
    """Read an observation from each row, labelled by the columns `label` or the likeliest."""
    guessed, ledger = label is None, table.ledger
    label = label or find_stamp(table)
    columns = chosen or by_their_numbers(table, value_columns(table, label))
    others = sorted(set(range(table.width)) - {*columns, *table.chosen_by})
    if chosen:  # the other numbers are other quantities
        others = [j for j in others if j < table.index or table.kinds[j] == "text"]
    others.sort(key=lambda j: (j >= table.index, table.kinds[j] != "text"))
    label = label or others[:1]
    is_dated = bool(label) and (len(label) > 1 or holds_dates(table, label[0]))
    assign_roles(table, columns, label, "time" if is_dated else "label", noting=not chosen)
    names = [table.names[j] for j in columns] if table.names else []
    is_placed = bool(placed(table)[columns].all())
    if len(names) > 1 and _are_dated(names):
        raise Curable(
            "The headings are dates, so each column looks like a curve. Say so with --transpose.",
            {"transpose": True},
        )
    if not (chosen or is_dated or is_placed) and guessed and (cycles := cycle_columns(table)):
        _refuse_cycles(table, *cycles, columns)
    if label and len(columns) <= FEW_COLUMNS and not is_placed and (is_dated or not chosen):
        _refuse_if_long(table, label, columns, guessed)
    values = table.numbers(columns)
    if np.isnan(values).all():
        refuse_empty(table, columns)
    if _ends_in_sums(values):
        note = f"Left out row {table.lines[-1]}, which holds the totals of the others."
        table, values = table.without(table.lines == table.lines[-1], "totals", note), values[:-1]
    sheet = Sheet(
        without_codes(values, options, ledger), point_names=list(map(table.name, columns))
    )
    if len(columns) == 1:
        sheet.values, sheet.value_name = sheet.values[:, 0], names[0] if chosen and names else None
        ledger.layout = "a number in each row"
        if options.samples is None:
            ledger.note("Each row has one value, so the data is a series of plain numbers.")
    else:
        sheet = _on_grid(sheet, names, is_placed, table)
        asked = options.domain_ndim == 0 or options.samples is not None
        sheet.vectors = asked or (bool(chosen) and not is_placed)
        ledger.layout = f"a {'vector' if sheet.vectors else 'curve'} in each row"
        if not sheet.vectors:
            _doubt_curve(table, columns, names)
    if is_dated:
        sheet, clashes = in_time_order(sheet, read_times(table, label), options, ledger, True)
        _doubt_stacking(table, clashes, [*columns, *label], is_placed)
        return sheet
    options.refuse_undated()
    if label:
        sheet.labels = plain_labels(table.column(label[0]).to_pylist())
        if table.kinds[label[0]] == "number" and label[0] >= table.index:
            ledger.note(f"Took {table.name(label[0])} as labels, not as values.")
        sheet = in_label_order(sheet, table, label[0], others)
    return sheet


def assign_roles(
    table: Table, values: list[int], keys: list[int], role: str, noting: bool = True
) -> None:
    """Record which columns are used. If `noting`, say which play no part."""
    table.ledger.assign(values, "value")
    table.ledger.assign(keys, role)
    table.ledger.assign(table.chosen_by, "--where")
    unused = sorted(set(range(table.width)) - table.ledger.roles.keys())
    if unused and noting:
        table.ledger.note(f"Left out {listed(list(map(table.name, unused)))}.")


def refuse_empty(table: Table, columns: list[int]) -> None:
    """Refuse columns without a value."""
    raise InputError(
        f"There is no value in {listed(list(map(table.name, columns)))}. Choose another column "
        "with --value, or export the file again."
    )


def _ends_in_sums(values: Floats) -> bool:
    if len(values) < 8 or values[0].size < 3 or not np.isfinite(values[-1]).all():
        return False
    sums, sizes = np.nansum(values[:-1], axis=0), np.nanmax(np.abs(values[:-1]), initial=0)
    return bool(np.allclose(values[-1], sums, 1e-3, 0) and np.abs(sums).max() > 2 * sizes)


def _doubt_curve(table: Table, columns: list[int], names: list[str]) -> None:
    doubt_classes(table, columns)
    kinds = stems(table, columns)
    related = table.headed(r"\d|^$")[columns].mean() > 0.9 and 2 * len(kinds) <= kinds.total()
    if not names and zigzag_in_size(table, columns):
        table.ledger.doubt(
            "Took each row as a curve, though its columns differ in size as unrelated quantities "
            "do. Choose among them with --value, or give --domain-ndim 0 for plain vectors."
        )
    elif names and not related and not table.headed(_CALENDAR_NAME)[columns].all():
        table.ledger.doubt(
            f"Took each row as a curve through {listed(list(map(repr, names)))}, though these "
            "names seem unrelated. Choose among them with --value, or take each row as a plain "
            "vector with --domain-ndim 0.",
            cure={"domain_ndim": 0},
        )


def _refuse_cycles(table: Table, name: int, place: int, columns: list[int]) -> None:
    cycles = {"id": table.key(name), "time": table.key(place)}
    if values := [j for j in columns if j not in (name, place)]:
        raise Curable(
            f"Each row looks like a reading, not a curve: {table.name(place)} starts again with "
            f"each entry of {table.name(name)}. Give those columns to --time and --id.",
            cycles,
            cycles | {"value": table.key(values[-1])},
        )


def _refuse_if_long(table: Table, label: list[int], columns: list[int], guessed: bool) -> None:
    """Refuse a few columns whose labels repeat, or are stamps that cannot be read."""
    if len(label) == 1 and table.repeats(label[0]):
        cycles = {"id": table.key(label[0]), "value": table.key(columns[-1])}
        places = [j for j in range(table.width) if j not in (*label, columns[-1])]
        numbers = [j for j, kind in enumerate(table.kinds) if kind != "text"]
        timed = (cycles | {"time": table.key(j)} for j in places[:3] if _mostly_rises(table.top, j))
        series = table.series_cures([*label, *numbers]) if holds_dates(table, label[0]) else ()
        raise Curable(
            f"The entries of {table.name(label[0])} repeat, so each row looks like a reading, not "
            "a curve. Give that column to --id, the readings to --value and their places to "
            "--time. Of several series, keep one with --where, or search each with "
            "'fkwc batch FILE --by COL'.",
            *series,
            *timed,
            cycles,
        )
    unread = table.kinds[label[0]] == "text" and resembles_date(table.column(label[0])[0].as_py())
    if guessed and unread and len(columns) == 1:
        read_times(table, label)


def _mostly_rises(table: Table, j: int) -> bool:
    if table.kinds[j] != "number":
        return table.kinds[j] in ("date", "clock")
    return table.repeats(j) or bool(np.mean(np.diff(table.numbers_or_nan(j)) > 0) > 0.7)


def _doubt_stacking(table: Table, clashes: int, used: list[int], is_placed: bool) -> None:
    if clashes <= 0.2 * len(table):
        return
    reason = "Many rows share their dates, as if several series were stacked."
    cures = table.series_cures(used)
    if cures and not is_placed and len(used) <= FEW_COLUMNS:
        raise Curable(
            f"{reason} Keep one with --where, or search each with 'fkwc batch FILE --by COL'.",
            *cures,
        )
    where = f"--where {shlex.quote(str(cures[0]['where']))}" if cures else "--where"
    table.ledger.doubt(f"{reason} If so, keep one, as with {where}.")


def by_columns(table: Table, options: Options) -> Sheet:
    """Read a curve from each column. The headings label them, and a first column is the grid."""
    numeric, names, ledger = table.kinds[0] == "number", table.names or [], table.ledger
    headed = _are_dated(names[1:]) or kind_of_cells(names[1:20]) == "number"
    if headed and kind_of_cells(names[:1]) in ("text", "absent"):
        columns = list(range(1, table.width))
    else:
        columns = value_columns(table, [] if numeric else [0])
    positions = table.column(0).to_pylist() if 0 not in columns else []
    assign_roles(table, columns, [0] if positions else [], "grid")
    ledger.layout = "a curve in each column"
    sheet = Sheet(
        without_codes(table.numbers(columns), options, ledger).T,
        point_names=[f"row {line}" for line in table.lines.tolist()],
        sources=np.ones((1, len(table)), int),
    )
    sheet = _on_grid(sheet, positions, bool(positions) and all(map(is_position, positions)), table)
    headings = [names[j] for j in columns] if names else []
    if _are_dated(headings):
        cells = pa.chunked_array([headings])
        times = to_times(cells, table.date_order, lambda at: f"the top of column {columns[at] + 1}")
        return in_time_order(sheet, times, options, ledger, False)[0]
    options.refuse_undated()
    sheet.labels = plain_labels(headings) if headings else None
    return sheet


def _are_dated(headings: list[str]) -> bool:
    cells = pa.chunked_array([headings[:1000]], pa.string())
    return kind_of_cells(headings[:20]) == "date" or bool(short_months(cells))


def _on_grid(sheet: Sheet, names: list[str], is_placed: bool, table: Table) -> Sheet:
    """Place and name the points by their headings. A falling grid is turned round."""
    cells = pa.chunked_array([names], pa.string())
    grid: Floats | None
    if is_placed and matching(cells, NUMBER).all():
        grid = to_numbers(cells, table.decimal, None, lambda at: "the grid")
        headings = None
    else:
        grid = grid_from_names(names) if is_placed else None
        headings = point_names(names) if names and all(names) else None
    if grid is None and len(names) > 2 and _count_unevenly(names):
        table.ledger.note(
            "Took the points as evenly spaced. Headings that are bare numbers set the grid."
        )
    if grid is None or not (np.diff(grid) < 0).all():
        return replace(sheet, grid=grid, headings=headings)
    table.ledger.note("Reversed each curve, so that its grid increases.")
    points = sheet.point_names and sheet.point_names[::-1]
    turned = replace(sheet, values=sheet.values[:, ::-1], point_names=points)
    return replace(turned, grid=grid[::-1], headings=headings and headings[::-1])


def _count_unevenly(names: list[str]) -> bool:
    """Tell whether headings such as "400 nm" hold one number each, at uneven steps one way."""
    numbers = [re.findall(r"\d+(?:\.\d+)?", name) for name in names[:1000]]
    if any(len(each) != 1 for each in numbers):
        return False
    places = np.array(numbers, float)[:, 0]
    steps = np.abs(np.diff(places))
    return one_way(places) and bool(steps.max() > 1.5 * steps.min() > 0)
