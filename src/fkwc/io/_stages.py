"""From a source to a `Sheet`: guess each part of its description, and then read by that.

    bytes -> dialect, header -> cells -> end, units -> tidy table -> plan, grid -> sheet

A description that was kept answers whatever a guess would have to ask, as long as the columns are
the same. What depends on the rows, such as where they start and end, is found anew in each file.
"""

from dataclasses import replace

import numpy as np

from fkwc.io import _tidying as tidying
from fkwc.io._beside import column_of_marks, marked_days, set_aside
from fkwc.io._cells import NO_CELLS
from fkwc.io._cycles import by_count, by_name, cycles_of, stretched
from fkwc.io._delimited import NO_DELIMITER, delimiter_of, first_lines, first_rows, with_rows
from fkwc.io._description import Description, Header, Plan
from fkwc.io._frames import frame_table, stored_frame
from fkwc.io._guess_end import ends_in_sums, find_end, remarks_below, totals_in
from fkwc.io._guess_grid import days_end_late, grid_for, lineup_for
from fkwc.io._guess_header import (
    SAMPLE_ROWS,
    find_header,
    judged_rows,
    opening_remarks,
    usual_width,
)
from fkwc.io._guess_layout import plan_for
from fkwc.io._guess_roles import units_in
from fkwc.io._guess_times import sorting_column
from fkwc.io._ledger import Ledger
from fkwc.io._long import by_clock, series_of
from fkwc.io._options import Options
from fkwc.io._pivot import long_readings, long_sheet
from fkwc.io._sheet import Sheet
from fkwc.io._sources import Opened, encoding_of, to_utf8
from fkwc.io._stamps import read_times
from fkwc.io._table import Table, new_table
from fkwc.io._tidying import unmarked, without_units
from fkwc.io._wide import by_columns, by_rows
from fkwc.io._workbooks import epoch_of, typed_column, workbook_rows


def sheet_of(source: Opened, options: Options, ledger: Ledger) -> Sheet:
    """Lay out a source that is no array, with its gaps. The `ledger` gets its description."""
    options.refuse_idle(source.kind)
    description, kept = ledger.description, source.kept
    description.kind, description.options = source.kind, options.spelt()
    table = _tidied(table_of(source, options, ledger), options)
    marks = column_of_marks(table, source.beside)
    ledger.table = table = set_aside(table, source.beside, marks)
    description.names = table.names
    is_as_before = kept and (kept.names, kept.options) == (description.names, description.options)
    description.plan = plan = (kept.plan if kept and is_as_before else None) or plan_for(
        table, options
    )
    table = replace(table, decimal=plan.decimal, date_order=plan.date_order)
    table = tidying.with_keys(table, plan, options)
    ledger.holidays = None if marks is None else marked_days(table, marks, plan, options)
    sheet = _laid_out(table, plan, options)
    return stretched(sheet, ledger) if options.stretch and plan.layout != "cycles" else sheet


def _tidied(table: Table, options: Options) -> Table:
    """Leave only readings. Each guess sees the table without what the last one set aside."""
    ledger, description = table.ledger, table.ledger.description
    table = replace(tidying.trimmed(table), decimal=options.decimal, date_order=options.date_order)
    ledger.total = description.header.start + len(table)
    tidying.count_above(description.header, ledger)
    if description.kind in ("text", "workbook"):
        description.end = find_end(table)
    ledger.table = table = tidying.without_empty_rows(tidying.within(table, description.end))
    description.end.remarks = remarks_below(table)
    table = tidying.chosen(tidying.without_remarks(table, description.end.remarks), options)
    description.end.totals = totals_in(table)
    table = unmarked(tidying.without_totals(table, description.end.totals), options)
    description.units = units_in(table)
    return without_units(table, description.units)


def _laid_out(table: Table, plan: Plan, options: Options) -> Sheet:
    ledger, description = table.ledger, table.ledger.description
    if plan.layout == "columns":
        return by_columns(table, plan, options)
    if plan.layout == "clock":
        assert plan.time
        times = read_times(table, plan.time)
        late = days_end_late(times, options, ledger)
        series = series_of(times, long_readings(table, plan.values, options), late, options, ledger)
        description.grid = grid_for(series.local, series.instants, late, options, ledger)
        return long_sheet(table, plan.values, by_clock(table, series, description.grid, options))
    if plan.layout == "cycles":
        cycles = cycles_of(table, plan, options)
        description.lineup = lineup_for(cycles.rows, cycles.positions, options)
        return long_sheet(table, plan.values, by_name(table, cycles, description.lineup, options))
    description.end.sums = ends_in_sums(table, plan.values)
    table = tidying.without_sums(table) if description.end.sums else table
    description.order = sorting_column(table, plan)
    sheet = by_rows(table, plan, description.order, options)
    return by_count(sheet, options.samples, ledger) if options.samples else sheet


def table_of(source: Opened, options: Options, ledger: Ledger) -> Table:
    """The cells below the header."""
    if source.kind == "series":
        ledger.notes += source.content.ledger.notes
        return replace(source.content, ledger=ledger)
    if source.kind == "frame":
        return frame_table(source.content, ledger)
    if source.kind not in ("text", "workbook"):
        return frame_table(stored_frame(source.kind, source.content, ledger), ledger)
    kept = source.kept if source.kept and source.kept.kind == source.kind else None
    if source.kind == "text":
        return text_table(source.content, options, ledger, kept)
    description = ledger.description
    description.sheet, rows = workbook_rows(
        source.content, options.sheet, kept.sheet if kept else None
    )
    description.epoch = epoch_of(source.content)
    first = [list(map(str, row)) for row in rows[: _sample_size(options)]]
    description.header = header = _header(first, options, ledger, kept)
    columns = [typed_column([row[j] for row in rows[header.start :]]) for j in range(len(rows[0]))]
    return replace(new_table(columns, header.headings, ledger, 0, header.start), delimiter=None)


def text_table(
    content: bytes, options: Options, ledger: Ledger, kept: Description | None = None
) -> Table:
    """Do the same for a text."""
    description = ledger.description
    description.encoding = options.encoding or encoding_of(content, ledger)
    content = to_utf8(content, description.encoding)
    lines = first_lines(content, _sample_size(options) + opening_remarks(content))
    known = kept and kept.delimiter
    is_as_before = known and (known == NO_DELIMITER or known in lines[len(lines) // 2])
    delimiter = options.separator or (known if is_as_before else None)
    description.delimiter = delimiter = delimiter or delimiter_of(
        judged_rows(lines, options.header), options.decimal
    )
    rows, above = first_rows(content, lines, delimiter)
    description.header = header = _header(rows, options, ledger, kept)
    width = max(usual_width(judged_rows(rows, options.header)), *map(len, header.headings[:1]), 1)
    headings = [(row + [""] * width)[:width] for row in header.headings]
    empty = Table(NO_CELLS, np.arange(0), width, ledger, headings)
    skipped, widens = (
        above[header.start],
        not headings and bool(options.conditions or options.stretch),
    )
    start = len("".join(lines[:skipped]).encode())
    return with_rows(replace(empty, delimiter=delimiter), content, start, skipped, widens)


def _sample_size(options: Options) -> int:
    return SAMPLE_ROWS + (options.header or 0)


def _header(
    rows: list[list[str]], options: Options, ledger: Ledger, kept: Description | None
) -> Header:
    row = options.header
    if row is None and kept:
        names = kept.header.headings[:1]
        places = (i for i, cells in enumerate(rows, 1) if [list(map(str.strip, cells))] == names)
        row = next(places, None) if names else 0
    # Where a column tells types of record apart, the first few are no titles.
    return find_header(rows, row, ledger, keep_titles=bool(options.conditions))
