"""From the file that someone has to `Curves`, with advice where it cannot be read."""

from __future__ import annotations

import io
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Literal

import numpy as np

from fkwc._core.curves import Curves, marked_as_read
from fkwc._core.errors import FixableError, InputError, Message, option, phrase, reason_of
from fkwc._core.storage import Numbers, as_numbers
from fkwc._core.types import Columns
from fkwc._core.warnings import warn, warnings_among
from fkwc._core.words import call_text
from fkwc.io._advice import working_suggestions
from fkwc.io._arrays import matlab_array, numpy_array
from fkwc.io._codes import without_codes
from fkwc.io._cycles import by_count, stretched
from fkwc.io._dates import Moment
from fkwc.io._durations import DailyWindow, Duration
from fkwc.io._guess_roles import one_way
from fkwc.io._joining import joined
from fkwc.io._ledger import Ledger
from fkwc.io._options import Codes, Options, Where
from fkwc.io._sheet import Sheet, finished, policy_for, totals_differenced
from fkwc.io._sources import ARRAYS, Opened, Readable, opened
from fkwc.io._stages import sheet_of
from fkwc.preprocess._gaps import Missing, complete


def read(
    source: Readable | Sequence[Readable],
    *,
    time: Columns = None,
    value: Columns = None,
    id: str | int | None = None,
    where: Where = None,
    na: Codes = None,
    diff: bool | None = None,
    sum: bool = False,
    period: Duration | int | None = None,
    between: DailyWindow | None = None,
    step: Duration | None = None,
    stretch: bool = False,
    tz: str | None = None,
    start: Moment | None = None,
    end: Moment | None = None,
    missing: Missing = "auto",
    transpose: bool = False,
    header: int | None = None,
    delimiter: str | None = None,
    date_order: Literal["dmy", "mdy", "ymd"] | None = None,
    decimal: Literal[".", ","] | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    array: str | None = None,
    domain_ndim: int | None = None,
) -> Curves:
    r"""Read curves from text, Excel, Parquet, NumPy or MATLAB files, or from a frame.

    A wide table has a row for each curve. A long one has a row for each reading, and is cut into
    curves. Whatever is skipped, merged, filled or dropped is counted in the curves' ``notes``.

    Parameters
    ----------
    source : path, open file, "-" for standard input, frame or series
        A list of them is joined end to end if their dates follow on, and otherwise gives a
        channel each. A folder is read as one Parquet table.
    time, value : column or columns
        A long table's stamps (or their parts), and its values, which become
        channels. Columns go by name, in any letter case, or by position from 1.
    id : column
        Names a long table's cycles, or a wide table's rows.
    where : "COL=VALUE", a list of those, or a dict
        Keeps the rows that match: one of several series, or one type of record. Several values
        for one column are alternatives.
    na : words or numbers
        What else stands for a missing value. The usual codes, such as -9999, do where they lie far
        outside the readings, unless "none" is among these.
    diff : bool, optional
        Whether the values are a running total, to be differenced. By default they are, in any
        channel that hardly ever falls.
    sum : bool
        Whether the values are amounts, to be added up within each `step` and not averaged.
    period, step : str or timedelta
        The length of a curve, "1D" by default, and the spacing of its points, found by default.
        A whole number as `period` counts samples, and "1Y" is a calendar year.
    stretch : bool
        Whether to stretch cycles of unequal length to one grid.
    between : str
        The part of the day to keep, such as "09:30-16:00".
    tz : str
        The zone whose clock lines the curves up. Stamps without an offset are then taken as UTC.
    start, end : str or date
        The first and last dates to keep.
    missing : {"auto", "drop", "interpolate", "keep", "error"}
        See `fkwc.preprocess.fill_gaps`. Here "auto" is "keep" if it would drop any cycle that has
        an `id`, or half of any other curves.
    transpose : bool
        Whether each column is a curve.
    header : int
        The header's row number, or 0 if there is none. Found by default.
    delimiter, date_order, decimal, encoding : str
        Settle what a file leaves ambiguous.
    sheet, array : str
        Choose within a workbook, or a .npz or MATLAB file.
    domain_ndim : int
        As for `Curves`. In a table, 0 makes each row a plain vector, and 1 a curve.

    Returns
    -------
    Curves
        The observations in time order, with their labels and ``notes``.

    Examples
    --------
    >>> import io, fkwc
    >>> rows = [f"2024-03-0{d} {h:02}:00,{d * h}\n" for d in range(1, 6) for h in range(24)]
    >>> fkwc.read(io.StringIO("".join(rows)))
    <Curves: 5 curves of 24 points>
    """
    options = Options(**{name: given for name, given in locals().items() if name != "source"})
    sources = source if isinstance(source, list | tuple) else [source]
    curves = read_opened(list(map(opened, sources)), options, [Ledger() for _ in sources])
    warn(warnings_among(curves.notes))
    return curves


def read_opened(
    sources: list[Opened],
    options: Options,
    ledgers: list[Ledger],
    then: Callable[[Curves], Curves] = lambda curves: curves,
) -> Curves:
    """Read, and `then` prepare. A refusal suggests only what was seen to pass both."""
    try:
        return then(_joined(sources, options, ledgers))
    except FixableError as error:
        refusal = error.with_traceback(None)
    suggestions = working_suggestions(
        refusal, options, lambda tried: then(_joined(sources, tried, [Ledger() for _ in sources]))
    )
    names = ["source" if each.path is None else repr(each.path) for each in sources]
    first = names[0] if len(names) == 1 else f"[{', '.join(names)}]"
    calls = (
        call_text("fkwc.read", [first], options.adding(suggestion).given())
        for suggestion in suggestions
    )
    raise refusal.advising(suggestions, (f"Try: {call}" for call in calls))


def _joined(sources: list[Opened], options: Options, ledgers: list[Ledger]) -> Curves:
    if len(sources) == 1:
        return marked_as_read(_curves(sources[0], options, ledgers[0]), ledgers[0].utc_offsets)
    parts = []
    for source, ledger in zip(sources, ledgers, strict=True):
        try:
            parts.append(_curves(source, options, ledger))
        except InputError as error:
            name = source.path or f"source {len(parts) + 1}"
            reason = Message(f"In {name}: ", reason_of(error))
            suggestions, rivals = getattr(error, "suggestions", ()), getattr(error, "rivals", False)
            raise FixableError(reason, *suggestions, rivals=rivals) from None
    offsets = [each.utc_offsets for each in ledgers if each.utc_offsets is not None]
    curves = joined(parts, [source.path for source in sources])
    return marked_as_read(curves, np.unique(np.hstack(offsets), axis=1) if offsets else None)


def _curves(source: Opened, options: Options, ledger: Ledger) -> Curves:
    if source.kind in ARRAYS:
        options.refuse_idle(source.kind)
        ledger.description.kind = source.kind
        return _from_array(array_of(source, options), options, ledger)
    sheet = totals_differenced(sheet_of(source, options, ledger), options, ledger)
    try:
        return finished(sheet, options, ledger)
    except FixableError as error:
        if not ledger.description.grid or options.cuts or options.missing != "auto":
            raise
        assert ledger.description.plan
        value = ",".join(map(ledger.table.key, ledger.description.plan.values))
        reason = phrase(
            "{} Or take the readings as one series, with {domain_ndim:0}.", error.reason
        )
        raise FixableError(reason, {"value": value, "domain_ndim": 0}, *error.suggestions) from None


def array_of(source: Opened, options: Options) -> Numbers:
    """Open a source that is one of the `ARRAYS`."""
    content, mapped = source.content, isinstance(source.content, Path)
    if source.kind == "MATLAB":
        return as_numbers(matlab_array(content, options.array), "The file")
    values = numpy_array(content if mapped else io.BytesIO(content), options.array, mapped)
    return as_numbers(values, "The file")


def _from_array(values: Numbers, options: Options, ledger: Ledger) -> Curves:
    mapped = isinstance(values, np.memmap)
    if options.transpose:
        if values.ndim < 2:
            raise InputError(
                phrase("{transpose:True} needs an array of two or more axes. Leave it out.")
            )
        values = values.swapaxes(0, 1)
    if options.period is not None and options.samples is None:
        raise InputError(
            phrase("An array has no dates, so {period} must count samples, as in 256.")
        )
    is_table = values.ndim == 2 and len(values) >= 12 and values.shape[1] > 1 and not mapped
    if is_table and (values[1:, 0] > values[:-1, 0]).all() and not one_way(values[:, 1]):
        ledger.warn(
            "The first column only rises, as times or row numbers do, but was read as data. If "
            "it is none, save the array without it."
        )
    sheet = Sheet(values)
    if not mapped or options.diff or options.given().keys() & {"na", "period", "stretch"}:
        sheet = Sheet(without_codes(np.asarray(values), options, ledger))
        sheet = by_count(sheet, options.samples, ledger) if options.samples else sheet
        sheet = stretched(sheet, ledger) if options.stretch else sheet
        sheet, mapped = totals_differenced(sheet, options, ledger), False
    if not mapped and options.domain_ndim is None:
        return complete(
            sheet.values,
            policy_for(sheet, options, ledger),
            sheet.grid,
            sheet.labels,
            notes=ledger.notes,
        )
    if options.missing in ("drop", "interpolate"):
        raise InputError(
            phrase(
                "{} is for curves that fit in memory, without {domain_ndim}. Remove the gaps "
                "before saving the array.",
                option("missing", options.missing),
            )
        )
    return Curves(sheet.values, None, sheet.labels, options.domain_ndim, notes=ledger.notes)
