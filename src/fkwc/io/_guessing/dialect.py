"""Tell what divides the cells of a text."""

import re
from collections import Counter
from collections.abc import Sequence

from fkwc._base.errors import Curable
from fkwc.io._cells.kinds import kind_of_cell
from fkwc.io._cells.numbers import is_number

NO_DELIMITER = "\x1f"

_UNIT = re.compile(r"(?<=\d)( [^\W\d]{1,4}| ?[*#]+)$")
_JUDGED_LINES, _JUDGED_CHARACTERS = 20, 2000


def delimiter_of(lines: Sequence[str], decimal: str | None) -> str:
    """Take the mark that most rows have, and which leaves the least that is no number or date."""
    if hint := re.fullmatch(r'"?sep=(.)"?\s*', lines[0]):  # as written for Excel
        return hint[1]
    lines = [line.strip("\r\n") for line in lines if line.strip()]
    later = lines[len(lines) // 2 :]
    bare = [re.sub('"[^"]*"', "0", line[:_JUDGED_CHARACTERS]) for line in later[:_JUDGED_LINES]]
    marks = [mark for mark in "\t;|~," if 2 * sum(mark in line for line in bare) > len(bare)]

    def faults(mark: str | None) -> tuple[int, int]:
        rows = [[cell.strip() for cell in line.split(mark)[:40]] for line in bare]
        words = (
            cell for row in rows for cell in row if kind_of_cell(_UNIT.sub("", cell)) == "text"
        )
        agreeing = max(Counter(map(len, rows)).values(), default=0)
        return sum(len("".join(cell.split())) for cell in words), -agreeing

    best = min(marks, key=faults, default=NO_DELIMITER)
    if best == "," and all(re.fullmatch(r"-?\d+(,\d+)?", line) for line in later):
        headed = any("," in line and re.search("[^-\\d,]", line) for line in lines)
        if decimal is None and not headed:
            raise Curable(
                f"{later[0]!r} could be one number with a decimal comma, or two numbers. "
                "Name the decimal mark with --decimal , or --decimal .",
                *({"decimal": mark} for mark in ",."),
                rivals=True,
            )
        return NO_DELIMITER if decimal == "," and not headed else best
    words = [line.split() for line in bare]
    spaced = 2 * sum(len(row) > 1 and any(map(is_number, row[1:])) for row in words) > len(words)
    if not spaced or all(is_number(line.strip()) for line in bare):
        return best
    odd_by_best, odd_by_space = faults(best)[0], faults(None)[0]
    if marks:
        return " " if odd_by_best and not odd_by_space else best
    return " " if odd_by_best or not odd_by_space else best
