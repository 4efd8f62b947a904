"""Show what each stage of the reader saw."""

from itertools import groupby

from fkwc._base.words import counted, listed, printable
from fkwc.coordinates import label_text
from fkwc.curves import Curves, as_functions
from fkwc.io._delimited import NO_DELIMITER
from fkwc.io._ledger import Ledger
from fkwc.io._table import Table

_DELIMITERS = {"\t": "tabs", " ": "spaces", NO_DELIMITER: "nothing"}
_MOST_ALIKE, _MOST_LINES = 4, 60


def inspection(ledger: Ledger, curves: Curves | None) -> list[str]:
    """Give lines on one source, as far as it was read. `curves` is None if it was refused."""
    table, source = ledger.table, ledger.kind
    if table is not None and ledger.kind == "text" and table.delimiter:
        source += f", split at {_DELIMITERS.get(table.delimiter, repr(table.delimiter))}"
    lines = [f"Format:  {source}"]
    if table is not None:
        rows = f"row {listed(list(map(str, ledger.header_rows)))}" if ledger.header_rows else "none"
        lines += [f"Header:  {rows}"] if ledger.kind in ("text", "workbook") else []
        lines += [f"         {listed(list(map(repr, row)), 8)}" for row in table.headings]
        lines += ["", *_columns(table), ""] if len(table) else []
    lines.append(f"Layout:  {ledger.layout or 'not settled'}")
    if ledger.total:
        fates = [f"{count:,} {fate}" for fate, count in ledger.fates.most_common()]
        rest = ledger.total - ledger.fates.total()
        lines.append(
            f"Rows:    {ledger.total:,} = "
            + " + ".join(fates + [f"{rest:,} not yet placed"] * bool(rest))
        )
    if ledger.gaps is not None:
        lines.append(f"Gaps:    {counted(ledger.gaps, 'missing value') if ledger.gaps else 'none'}")
    if curves is not None:
        lines.append(f"Result:  {shape_of(curves)}")
    notes = ledger.notes if curves is None else curves.notes
    return list(map(printable, [*lines, *[""] * bool(notes), *notes]))


def shape_of(curves: Curves) -> str:
    """Say what was read, and from when to when."""
    shape = f"{as_functions(curves).describe()}, shape {tuple(curves.values.shape)}"
    if curves.labels is None:
        return shape
    return f"{shape}, from {label_text(curves.labels[0])} to {label_text(curves.labels[-1])}"


def _columns(table: Table) -> list[str]:
    """List the columns, folding a long run of the same role."""
    roles, rows = table.ledger.roles, [("column", "name", "holds", "role", "example")]
    unassigned = "left out" if "value" in roles.values() else "not settled"
    for (kind, role), run in groupby(range(table.width), lambda j: (table.kinds[j], roles.get(j))):
        columns = list(run)
        folded = len(columns) > _MOST_ALIKE and table.width > 24
        for j in [*columns[:2], None, columns[-1]] if folded else columns:
            if j is None:
                rows.append(("...", f"{len(columns) - 3:,} more", "", "", ""))
                continue
            example = next(filter(None, table.column(j)[:1000].to_pylist()), "")
            name = table.names[j] if table.names else ""
            rows.append((str(j + 1), name[:30], kind, role or unassigned, example[:40]))
    rows = [tuple(map(printable, row)) for row in rows[:_MOST_LINES]]  # type: ignore[misc]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
