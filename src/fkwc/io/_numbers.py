"""Read text cells as numbers, whichever way their decimals and thousands are written."""

import re
from collections.abc import Callable
from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fkwc._base.errors import Curable
from fkwc._base.types import Bools, Floats
from fkwc.io._cells import Cells, absent_cells, cast, nulled

_SPACERS = " '\u00a0\u202f\u2009\u2019"


def _pattern(point: str, group: str) -> str:
    whole = f"[1-9][0-9]{{0,2}}(?:[{group}{_SPACERS}][0-9]{{3}})+|[0-9]+"
    body = f"(?:{whole})(?:[{point}][0-9]*)?|[{point}][0-9]+"
    return f"^[-+\u2212]?(?:{body})(?:[eE][-+]?[0-9]+)?$"


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
NUMBER = "|".join(_PATTERNS.values())
_SPOILT = re.compile(r"^[-+]?\d|^[^<>]*\d[.]?\d|,")  # unlike "Bad" or "<0.5", which are codes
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


def to_numbers(
    cells: Cells, decimal: str | None, delimiter: str | None, where: Callable[[int], str]
) -> Floats:
    """Read an Arrow array of cells, with NaN for the absent. `where` names a cell's place."""
    # Semicolons and tabs allow a locale in which 1.234 may be a thousand.
    plain = decimal == "." or (decimal is None and delimiter not in (";", "\t"))
    for blanked in (False, True):
        cells = nulled(cells, absent_cells(cells)) if blanked else cells
        if plain:
            with suppress(pa.ArrowInvalid):
                return _finite(cells, cells, where)
    fits: dict[str, Bools] = {
        mark: pc.match_substring_regex(cells, pattern).fill_null(True).to_numpy()
        for mark, pattern in _PATTERNS.items()
    }
    point = decimal or _decimal_mark(cells, fits, delimiter, where)
    if not fits[point].all():
        at = int(fits[point].argmin())
        cell = cells[at].as_py()
        problem = f"does not use {point!r} for decimals" if is_number(cell) else "is not a number"
        words = pc.unique(cells.filter(~fits[point])).to_pylist()
        is_code = len(words) <= 6 and not any(map(_SPOILT.search, words))
        raise Curable(
            f"{cell[:40]!r} at {where(at)} {problem}. Correct it, or leave it empty."
            + " If it stands for a missing value, name it with --na." * is_code,
            *[{"na": ",".join(words)}] * is_code,
        )
    signed = pc.replace_substring(cells, "\u2212", "-")
    bare = pc.replace_substring_regex(signed, f"[^-+0-9eE{point}]", "")
    return _finite(pc.replace_substring(bare, ",", "."), cells, where)


def _finite(plain: Cells, cells: Cells, where: Callable[[int], str]) -> Floats:
    numbers = cast(plain, pa.float64())
    if np.isinf(numbers).any():
        at = int(np.isinf(numbers).argmax())
        words = pc.unique(cells.filter(np.isinf(numbers))).to_pylist()
        raise Curable(
            f"{cells[at].as_py()!r} at {where(at)} is infinite. Correct it, or take it as missing "
            "with --na.",
            {"na": ",".join(words)},
        )
    return numbers


def _decimal_mark(
    cells: Cells, fits: dict[str, Bools], delimiter: str | None, where: Callable[[int], str]
) -> str:
    if not (fits["."].all() and fits[","].all()):
        return "," if fits[","].sum() > fits["."].sum() else "."
    marked = pc.match_substring_regex(cells, "[.,]")
    if delimiter == "," or not pc.any(marked).as_py():
        return "."
    at = pc.index(marked, True).as_py()
    cell = cells[at].as_py()
    # If every cell has the mark, it is most likely a fixed format with three decimals. But the
    # locales that use semicolons write thousands with points.
    if pc.all(marked).as_py() and not (delimiter == ";" and "." in cell):
        return "," if "," in cell else "."
    raise Curable(
        f"{cell!r} at {where(at)} could have three decimals or a thousands separator, and no "
        "other cell tells. Name the decimal mark with --decimal . or --decimal ,",
        *({"decimal": mark} for mark in ".,"),
        rivals=True,
    )
