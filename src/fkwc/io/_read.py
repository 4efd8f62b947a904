"""From the file that someone has to `Curves`."""

from __future__ import annotations

import io
from dataclasses import replace
from pathlib import Path
from typing import Literal

from fkwc._base.errors import InputError
from fkwc._base.options import check_choice, check_count
from fkwc._base.types import Source
from fkwc._base.words import listed
from fkwc.curves._curves import Curves, as_functions
from fkwc.curves._storage import Numbers, as_numbers
from fkwc.io import _formats
from fkwc.io._clock import DailyWindow, Duration
from fkwc.io._dates import ORDERS, Moment
from fkwc.io._layout import Columns, arrange
from fkwc.io._long import Cut
from fkwc.io._source import kind_of, read_bytes, to_utf8
from fkwc.io._wide import When, by_columns
from fkwc.preprocess._gaps import POLICIES, Missing, complete

_MAPPED_BYTES = 2**28
_TABLE_OPTIONS = {"time", "value", "id", "period", "between", "step", "tz", "from", "to"}
_TABLE_OPTIONS |= {"date-order", "decimal", "domain-ndim"}
_OPTIONS_OF = {
    "text": _TABLE_OPTIONS | {"header", "encoding"},
    "workbook": _TABLE_OPTIONS | {"header", "sheet"},
    "parquet": _TABLE_OPTIONS,
    "npy": {"domain-ndim"},
    "npz": {"domain-ndim", "array"},
}


def read(
    source: Source,
    *,
    time: Columns = None,
    value: Columns = None,
    id: str | int | None = None,
    period: Duration | None = None,
    between: DailyWindow | None = None,
    step: Duration | None = None,
    tz: str | None = None,
    start: Moment | None = None,
    end: Moment | None = None,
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
        As for `Curves`. A table takes only 0, which makes each row a plain vector.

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
    header = None if header is None else check_count("header", header, 0, 10**6)
    given: dict[str, object] = {"time": time, "value": value, "id": id, "period": period}
    given |= {"step": step, "tz": tz, "from": start, "to": end, "header": header, "sheet": sheet}
    given |= {"date-order": date_order, "decimal": decimal, "encoding": encoding, "array": array}
    given |= {"between": between, "domain-ndim": domain_ndim}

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
        found = arrange(table, time, value, id, cut, when)
    elif (time, value, id, cut) == (None, None, None, Cut()):
        found = by_columns(table, when)
    else:
        raise InputError("--transpose is for wide tables. Leave it out, or the long-table options.")
    if domain_ndim is None:
        return complete(missing=missing, notes=notes, **vars(found))
    # Neighbouring entries of a vector say nothing about each other, so none is interpolated.
    if domain_ndim != 0 or found.values.ndim > 2 or missing == "interpolate":
        raise InputError(
            "A table takes only --domain-ndim 0, for a vector in each row, without interpolation."
        )
    whole = complete(
        found.values,
        "error" if missing == "error" else "drop",
        None,
        found.labels,
        found.point_names,
        notes=notes,
        headings=found.headings or (None if found.grid is None else [f"{x:g}" for x in found.grid]),
    )
    channels = as_functions(whole).point_names
    return Curves(whole.values, None, whole.labels, 0, channels=channels, notes=whole.notes)


def _is_large_npy(source: Source) -> bool:
    if not isinstance(source, str | Path) or source == "-" or not Path(source).is_file():
        return False
    return Path(source).stat().st_size > _MAPPED_BYTES and read_bytes(source, 6) == b"\x93NUMPY"


def _from_array(
    values: Numbers, transpose: bool, domain_ndim: int | None, missing: Missing, mapped: bool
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
