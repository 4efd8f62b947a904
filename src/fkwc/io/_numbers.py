"""Read text cells as numbers, whichever way their decimals and thousands are written."""

import re
from collections.abc import Callable, Iterable
from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fkwc._core.errors import FixableError, phrase
from fkwc._core.types import Bools, Floats
from fkwc.io._cells import Cells, absent_cells, cast, holds, matching, nulled

_JUDGED = 10**5  # cells, which nearly always show the decimal mark
_SPACERS = " '\u00a0\u202f\u2009\u2019"


def _pattern(point: str, group: str) -> str:
    whole = f"[1-9][0-9]{{0,2}}(?:[{group}{_SPACERS}][0-9]{{3}})+|[0-9]+"
    body = f"(?:{whole})(?:[{point}][0-9]*)?|[{point}][0-9]+"
    return f"^[-+\u2212]?(?:{body})(?:[eE][-+]?[0-9]+)?$"


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
NUMBER = "|".join(_PATTERNS.values())
_MALFORMED = re.compile(r"^[-+]?\d|^[^<>]*\d[.]?\d|,")  # unlike "Bad" or "<0.5", which are codes
_EITHER = re.compile(NUMBER)


def is_number(cell: str) -> bool:
    """Tell whether a cell is a number under either decimal mark."""
    return bool(_EITHER.match(cell))


def loose_number(cell: str) -> float:
    """Read one cell that `is_number`, well enough to tell a header from data."""
    point = (
        ","
        if re.match(_PATTERNS[","], cell) and not re.fullmatch(r"[^,]*\.\d*(e.*)?", cell)
        else "."
    )
    kept = re.sub(f"[^-+0-9eE{point}]", "", cell.replace("\u2212", "-"))
    return float(kept.replace(",", "."))


def loose_numbers(cells: Iterable[str]) -> Floats:
    """Read several so, with NaN for those that are no numbers."""
    return np.array([loose_number(cell) if is_number(cell) else np.nan for cell in cells])


def numbers_among(cells: Iterable[str]) -> Floats:
    """Read those that are numbers, and leave out the rest."""
    return loose_numbers(filter(is_number, cells))


def less_unit(cells: Cells, unit: str) -> Cells:
    """Take a `unit` off the cells that are numbers without it."""
    bare = pc.utf8_trim_whitespace(pc.replace_substring(cells, unit, ""))
    either = pa.chunked_array([*cells.chunks, *bare.chunks])
    return either.take(np.arange(len(cells)) + len(cells) * matching(bare, NUMBER))


def to_numbers(
    cells: Cells, decimal: str | None, delimiter: str | None, where: Callable[[int], str]
) -> Floats:
    """Read an Arrow array of cells, with NaN for the absent. `where` names a cell's place."""
    point = decimal or decimal_mark(cells, delimiter, where) or "."
    for blanked in (False, True):
        cells = nulled(cells, absent_cells(cells)) if blanked else cells
        if point == ".":
            with suppress(pa.ArrowInvalid):
                return _finite(cells, cells, where)
    fits = _fitting(cells, point)
    if not fits.all():
        at = int(fits.argmin())
        cell = cells[at].as_py()
        problem = f"does not use {point!r} for decimals" if is_number(cell) else "is not a number"
        words = pc.unique(cells.filter(~fits)).to_pylist()
        reason = f"{cell[:40]!r} at {where(at)} {problem}. Correct it, or leave it empty."
        if len(words) > 6 or any(map(_MALFORMED.search, words)):
            raise FixableError(reason)
        suggestion = {"na": ",".join(words)}
        raise FixableError(
            phrase("{} If it stands for a missing value, name it with {na}.", reason), suggestion
        )
    signed = pc.replace_substring(cells, "\u2212", "-")
    bare = pc.replace_substring_regex(signed, f"[^-+0-9eE{point}]", "")
    return _finite(pc.replace_substring(bare, ",", "."), cells, where)


def _finite(bare: Cells, cells: Cells, where: Callable[[int], str]) -> Floats:
    numbers = cast(bare, pa.float64())
    is_infinite = np.isinf(numbers)
    if is_infinite.any():
        at = int(is_infinite.argmax())
        words = pc.unique(cells.filter(is_infinite)).to_pylist()
        raise FixableError(
            phrase(
                "{!r} at {} is infinite. Correct it, or take it as missing with {na}.",
                cells[at].as_py(),
                where(at),
            ),
            {"na": ",".join(words)},
        )
    return numbers


def _fitting(cells: Cells, mark: str) -> Bools:
    return pc.match_substring_regex(cells, _PATTERNS[mark]).fill_null(True).to_numpy()


def decimal_mark(cells: Cells, delimiter: str | None, where: Callable[[int], str]) -> str | None:
    """The mark that the `cells` show, if they have any; or ask."""
    # Semicolons and tabs allow a locale in which 1.234 may be a thousand.
    if delimiter not in (";", "\t") and not holds(cells, b","):
        return "." if holds(cells, b".") else None
    for some in cells[:_JUDGED], cells:
        points, commas = (_fitting(some, mark).sum() for mark in ".,")
        if points != commas:
            return "," if commas > points else "."
    marked = pc.match_substring_regex(cells, r"^[-+]?\d+[.,]\d{3}$")
    if not pc.any(marked).as_py():
        return None
    if delimiter == ",":
        return "."
    at = pc.index(marked, True).as_py()
    cell = cells[at].as_py()
    # If every cell has the mark, it is most likely a fixed format with three decimals. But the
    # locales that use semicolons write thousands with points.
    if pc.all(pc.or_(marked, absent_cells(cells))).as_py() and not (
        delimiter == ";" and "." in cell
    ):
        return "," if "," in cell else "."
    raise FixableError(
        phrase(
            "{!r} at {} could have three decimals or a thousands separator, and no other cell "
            "tells. Name the decimal mark with {decimal:.} or {decimal:,}",
            cell,
            where(at),
        ),
        {"decimal": "."},
        {"decimal": ","},
        rivals=True,
    )
