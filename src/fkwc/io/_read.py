"""From the file that someone has to `Curves`."""

import io
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

import numpy as np

from fkwc._errors import InputError
from fkwc._options import check_choice, check_count
from fkwc._words import listed
from fkwc.curves._curves import Curves
from fkwc.curves._storage import as_numbers
from fkwc.io import _formats
from fkwc.io._clock import usual_step
from fkwc.io._dates import DAY, ORDERS
from fkwc.io._long import Cut, by_clock, by_name, without_blanks
from fkwc.io._roles import is_position, value_columns
from fkwc.io._source import kind_of, read_bytes, to_utf8
from fkwc.io._table import Table
from fkwc.io._wide import Sheet, When, by_columns, by_rows, note_unused, stamp_columns
from fkwc.preprocess._gaps import POLICIES, Missing, complete

Columns = str | int | Sequence[str | int] | None

_MAPPED_BYTES = 2**28
_FEW_COLUMNS = 12
_TABLE_OPTIONS = {"time", "value", "id", "period", "between", "step", "tz", "from", "to"}
_TABLE_OPTIONS |= {"date-order", "decimal"}
_OPTIONS_OF = {
    "text": _TABLE_OPTIONS | {"header", "encoding"},
    "workbook": _TABLE_OPTIONS | {"header", "sheet"},
    "parquet": _TABLE_OPTIONS,
    "npy": {"domain-ndim"},
    "npz": {"domain-ndim", "array"},
}


def read(
    source: Any,
    *,
    time: Columns = None,
    value: Columns = None,
    id: str | int | None = None,
    period: Any = None,
    between: Any = None,
    step: Any = None,
    tz: str | None = None,
    start: Any = None,
    end: Any = None,
    missing: Missing = "auto",
    transpose: bool = False,
    header: int | None = None,
    date_order: Literal["dmy", "mdy", "ymd"] | None = None,
    decimal: Literal[".", ","] | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    array: str | None = None,
    domain_ndim: int | None = None,
) -> Curves:
    r"""Read curves from CSV, TSV, Excel, Parquet, .npy or .npz, compressed or not.

    A wide table has a row for each curve. A long one has a row for each reading, and is cut into
    curves. Whatever is skipped, merged, filled or dropped is counted in the curves' ``notes``.
    Messages name options by their flags: ``--from`` is `start`, and ``--to`` is `end`.

    Parameters
    ----------
    source : path, open file, or "-" for standard input
    time, value : column or columns
        A long table's stamps (or its dates and its times of day), and its values, which become
        channels. Columns go by name, in any letter case, or by position from 1.
    id : column
        Names a long table's cycles, or a wide table's rows.
    period, step : str or timedelta
        The length of a curve, "1D" by default, and the spacing of its points, found by default.
    between : str
        The part of the day to keep, such as "09:30-16:00".
    tz : str
        The zone whose clock lines the curves up. Stamps without an offset are then taken as UTC.
    start, end : str or date
        The first and last dates to keep.
    missing : {"auto", "drop", "interpolate", "error"}
        See `fkwc.preprocess.fill_gaps`.
    transpose : bool
        Whether each column is a curve.
    header : int
        The header's row number, or 0 if there is none. Found by default.
    date_order, decimal, encoding : str
        Settle what a file leaves ambiguous.
    sheet, array : str
        Choose within a workbook or a .npz file.
    domain_ndim : int
        As for `Curves`, for NumPy files.

    Examples
    --------
    >>> import io, fkwc
    >>> rows = [f"2024-03-0{d} {h:02}:00,{d * h}\n" for d in range(1, 6) for h in range(24)]
    >>> fkwc.read(io.StringIO("".join(rows)))
    <Curves: 5 curves of 24 points>
    """
    check_choice("missing", missing, POLICIES)
    check_choice("transpose", transpose, (True, False))
    check_choice("date_order", date_order, (None, *ORDERS))
    check_choice("decimal", decimal, (None, ".", ","))
    header = None if header is None else check_count("header", header, 0)
    given = {"time": time, "value": value, "id": id, "period": period, "between": between}
    given |= {"step": step, "tz": tz, "from": start, "to": end, "header": header, "sheet": sheet}
    given |= {"date-order": date_order, "decimal": decimal, "encoding": encoding, "array": array}
    given |= {"domain-ndim": domain_ndim}

    mapped = _is_large_npy(source)
    content = b"" if mapped else read_bytes(source)
    kind = "npy" if mapped else kind_of(content)
    idle = [
        f"--{name}" for name in given if given[name] is not None and name not in _OPTIONS_OF[kind]
    ]
    if idle:
        raise InputError(f"{listed(idle)} cannot apply to this {kind} file. Leave that out.")

    if kind in ("npy", "npz"):
        values = _formats.numpy_array(source if mapped else io.BytesIO(content), array, mapped)
        return _from_array(as_numbers(values, "The file"), transpose, domain_ndim, missing, mapped)
    notes: list[str] = []
    if kind == "text":
        table = _formats.text_table(to_utf8(content, encoding, notes), header, decimal, notes)
    elif kind == "workbook":
        table = _formats.workbook_table(content, header, sheet, notes)
    else:
        table = _formats.parquet_table(content, notes)
    table = replace(table, decimal=decimal, date_order=date_order).tidied()
    when, cut = When(tz, start, end), Cut(period, between, step)
    if not transpose:
        found = _arrange(table, time, value, id, cut, when)
    elif (time, value, id, cut) == (None, None, None, Cut(None, None, None)):
        found = by_columns(table, when)
    else:
        raise InputError("--transpose is for wide tables. Leave it out, or the long-table options.")
    return complete(missing=missing, notes=notes, **vars(found))


def _is_large_npy(source: Any) -> bool:
    if not isinstance(source, str | Path) or source == "-" or not Path(source).is_file():
        return False
    return Path(source).stat().st_size > _MAPPED_BYTES and read_bytes(source, 6) == b"\x93NUMPY"


def _from_array(
    values: Any, transpose: bool, domain_ndim: int | None, missing: Missing, mapped: bool
) -> Curves:
    if transpose:
        if values.ndim < 2:
            raise InputError("--transpose needs an array of two or more axes. Leave it out.")
        values = values.swapaxes(0, 1)
    if not mapped and domain_ndim is None:
        return complete(values, missing)
    if missing in ("drop", "interpolate"):
        raise InputError(
            f"--missing {missing} is for curves that fit in memory, without --domain-ndim. "
            "Remove the gaps before saving the array."
        )
    return Curves(values, domain_ndim=domain_ndim)


def _arrange(
    table: Table, time: Columns, value: Columns, id: Columns, cut: Cut, when: When
) -> Sheet:
    """Decide between a row for each curve and a row for each reading, and read accordingly."""
    stamps = stamp_columns(table) if time is None else table.find("--time", time)
    names = [] if id is None else table.find("--id", id)
    asked_long = (time, value, cut) != (None, None, Cut(None, None, None))
    if len(names) > 1 or len(stamps) > 2:
        raise InputError("--id takes one column, and --time one, or a date and a time of day.")
    if names and not asked_long and _looks_wide(table, names):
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
    if (
        times
        and cut == Cut(None, None, None)
        and usual_step(np.sort(times.clock, kind="stable")) >= DAY
    ):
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
    headings = [table.names[j] for j in values] if table.names else []
    numbered = len({re.sub(r"\d+", "", heading) for heading in headings}) == 1
    if len(values) > _FEW_COLUMNS or (
        len(values) > 2 and (numbered or all(map(is_position, headings or "x")))
    ):
        return True
    return not table.holds_dates(labels[0]) and len(table.columns[labels[0]].unique()) == len(
        table.lines
    )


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
