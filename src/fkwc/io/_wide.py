"""Tables with an observation in each row, or in each column."""

import re
from dataclasses import replace

import numpy as np
import pyarrow as pa

from fkwc._core.grid import grid_from_names, point_names
from fkwc._core.types import Floats
from fkwc._core.words import counted
from fkwc.io._cells import matching, typed_labels
from fkwc.io._codes import quantities, refuse_empty, without_codes
from fkwc.io._dates import to_times
from fkwc.io._description import Plan
from fkwc.io._numbers import NUMBER, to_numbers
from fkwc.io._options import Options
from fkwc.io._ordering import check_stacking, in_time_order
from fkwc.io._sheet import Sheet
from fkwc.io._stamps import read_times
from fkwc.io._table import POSITION, Table


def by_rows(table: Table, plan: Plan, order: int | None, options: Options) -> Sheet:
    """Read an observation from each row. Undated ones are sorted by any column `order`."""
    columns, ledger = plan.values, table.ledger
    names, values = table.names_of(columns), table.numbers(columns)
    if np.isnan(values).all() and not ledger.is_sequel:
        refuse_empty(table, columns)
    if plan.vectors:
        values = quantities(table, columns, values, options)
    else:
        values = without_codes(values, options, ledger)
    sheet = Sheet(values, point_names=list(map(table.name, columns)), vectors=plan.vectors)
    if len(columns) > 1:
        sheet = _on_grid(sheet, names, table, options)
    else:
        sheet.values, sheet.vectors = values[:, 0], False
        sheet.value_name = names[0] if names and options.value is not None else None
        if plan.layout == "rows":
            ledger.note("Each row has one value, so the data is a series of plain numbers.")
    if plan.time:
        sheet, clashes = in_time_order(sheet, read_times(table, plan.time), options, ledger, True)
        check_stacking(table, clashes, plan)
        return sheet
    options.refuse_undated()
    if plan.label is None:
        return _at_their_places(sheet, table) if plan.layout == "rows" else sheet
    if table.kinds[plan.label] == "number" and plan.label >= table.index:
        ledger.note(f"Took {table.name(plan.label)} as labels, not as values.")
    labels = table.column(plan.label)
    if order is not None:
        ledger.note(f"Sorted the observations by {table.name(order)}.")
        rows = np.argsort(table.numbers([order])[:, 0])
        sheet.values, labels = sheet.values[rows], labels.take(rows)
    return replace(sheet, labels=typed_labels(labels.to_pylist()))


def _at_their_places(sheet: Sheet, table: Table) -> Sheet:
    """Where rows have no labels, an empty one is an observation that is missing."""
    holes = table.ledger.empty_rows
    holes = holes[(table.lines[0] < holes) & (holes < table.lines[-1])]
    if not table.are_observations(holes):
        return sheet
    table.ledger.note(
        f"Took {counted(len(holes), 'empty row')} as missing, the first at row {holes[0]}. The "
        "others keep their places in the file."
    )
    return replace(sheet, labels=np.arange(len(table)) + holes.searchsorted(table.lines))


def by_columns(table: Table, plan: Plan, options: Options) -> Sheet:
    """Read an observation from each column. The headings label them."""
    columns, ledger = plan.values, table.ledger
    sheet = Sheet(
        without_codes(table.numbers(columns), options, ledger).T,
        point_names=[f"row {line}" for line in table.lines.tolist()],
        sources=np.ones((1, len(table)), int),
        vectors=plan.vectors,
    )
    points = [] if plan.label is None else table.column(plan.label).to_pylist()
    sheet = _on_grid(sheet, points, table, options)
    headings = table.names_of(columns)
    if plan.dated_labels:
        cells = pa.chunked_array([headings])
        times = to_times(cells, table.date_order, lambda at: f"the top of column {columns[at] + 1}")
        return in_time_order(sheet, times, options, ledger, False)[0]
    options.refuse_undated()
    sheet.labels = typed_labels(headings) if headings else None
    return sheet


def _on_grid(sheet: Sheet, names: list[str], table: Table, options: Options) -> Sheet:
    """Place and name the points by their headings. A falling grid is turned round."""
    cells = pa.chunked_array([names], pa.string())
    is_placed = bool(names) and matching(cells, POSITION).all()
    grid: Floats | None
    if is_placed and matching(cells, NUMBER).all():
        grid = to_numbers(cells, options.decimal, None, lambda at: "the grid")
        headings = None
    else:
        grid = grid_from_names(names) if is_placed else None
        headings = point_names(names) if names and all(names) else None
    if grid is None and not sheet.vectors and len(names) > 2 and _count_unevenly(names):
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
    steps = np.diff(places) * np.sign(places[-1] - places[0])
    return bool(steps.max() > 1.5 * steps.min() > 0)
