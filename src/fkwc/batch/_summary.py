"""The table and the index page of a batch."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from fkwc._core.errors import Message
from fkwc._core.files import table_text, write_files
from fkwc._core.summary import Summary, TextTable
from fkwc._core.words import counted, listed, printable
from fkwc.batch._folder import INDEX, SUMMARY
from fkwc.batch._job import Outcome
from fkwc.changepoint._pvalues import benjamini_hochberg
from fkwc.viz._page import page

_MOST_REMARKS = 20
_SHOWN = ("status", "n", "n_changes", "labels", "change_q")
_DETAILS = (
    "Each file was searched by itself, so false alarms add up over the files.",
    "q is the p-value of a file's surest change, corrected for the number of files.",
)


def spaced(items: Iterable[Any]) -> str:
    """Put a list in one cell."""
    return " ".join(map(str, items))


def tabulate(heading: str, names: Sequence[str], outcomes: Sequence[Outcome]) -> pd.DataFrame:
    """A row for each outcome. Each column that ends in ``_p`` gets a ``_q`` beside it."""
    rows: list[dict[str, Any]] = [
        {heading: name, "status": "failed" if each.status == "failed" else "ok"}
        | each.row
        | {"reason": each.reason}
        for name, each in zip(names, outcomes, strict=True)
    ]
    fullest = max(rows, key=len)
    table = pd.DataFrame(rows, columns=list(fullest), dtype=object)
    for name in [name for name in table if name.endswith("_p")]:
        table[name] = table[name].astype(float)
        adjusted = benjamini_hochberg(table[name].to_numpy())
        table.insert(table.columns.get_loc(name) + 1, name.removesuffix("p") + "q", adjusted)
    table.attrs["reused"] = sum(outcome.status == "reused" for outcome in outcomes)
    return table


def blanked(table: pd.DataFrame) -> pd.DataFrame:
    """Leave empty what is missing."""
    return table.astype(object).where(table.notna(), "")


def publish(out: Path, table: pd.DataFrame, index: str) -> None:
    """Write the page and the table."""
    text = table_text(list(table), blanked(table).to_numpy().tolist(), "\t")
    write_files({out / SUMMARY: text, out / INDEX: index})


def finding(table: pd.DataFrame) -> str:
    """Sum a batch up in a sentence."""
    failed = int((table["status"] == "failed").sum())
    flags = [flag for flag in table.get("flagged", []) if isinstance(flag, bool)]
    what = "changed" if "n_findings" in table else "had a change in variability"
    if "minutes_kept" in table:
        what = f"{'was' if sum(flags) == 1 else 'were'} flagged"
    done = f"{sum(flags):,} {what}" if flags else f"{len(table) - failed:,} ran"
    size = counted(len(table), "file") if "file" in table else f"{len(table):,} series"
    return f"Of {size}, {done}" + (f", and {failed:,} failed." if failed else ".")


def remarks(table: pd.DataFrame, names: Sequence[str]) -> list[str]:
    """Each row's reason for failing, or its warnings. Of many, those alike come once."""
    rows = blanked(table.filter(["reason", "warnings"])).to_numpy().tolist()
    said = [(name, Message(*row)) for name, row in zip(names, rows, strict=True) if any(row)]
    if len(said) <= _MOST_REMARKS:
        return [Message(f"{name}: ", text) for name, text in said]
    kinds: dict[str, list[tuple[str, Message]]] = {}
    for name, text in said:
        kinds.setdefault(re.sub(r"'[^']*'|\d[\d.,:-]*", "", text)[:40], []).append((name, text))
    lines: list[str] = []
    for (name, text), *others in kinds.values():
        alike = f" Likewise {listed([name for name, _ in others], 4)}." if others else ""
        lines.append(Message(f"{name}: ", text, alike))
    return lines


def report_links(table: pd.DataFrame, names: Iterable[str]) -> dict[str, str]:
    """The file of each row's report, if it has one, by the row's name."""
    reports = blanked(table).get("report", [])
    return {name: report for name, report in zip(names, reports, strict=False) if report}


def cell_text(cell: object) -> str:
    """Write a cell for a page."""
    if isinstance(cell, bool):
        return "yes" if cell else "no"
    return f"{cell:.2g}" if isinstance(cell, float) else printable(cell)


def short_names(files: Sequence[str]) -> list[str]:
    """Leave out the folders that all `files` share."""
    paths = list(map(Path, files))
    common = next((up for up in paths[0].parents if all(up in p.parents for p in paths)), Path())
    return [printable(path.relative_to(common) if common.parts else path) for path in paths]


def files_page(table: pd.DataFrame) -> str:
    """Lay out the `table` of files that `detect` searched, each by itself."""
    cells, names = blanked(table), short_names(table["file"])
    columns = [name for name in _SHOWN if name in cells and cells[name].ne("").any()]
    rows = [
        [name, *map(cell_text, row)]
        for name, row in zip(names, cells[columns].to_numpy(), strict=True)
    ]
    header = ["file", *(name.replace("_", " ") for name in columns)]
    summary = Summary(
        finding(cells), [TextTable("Files", header, rows)], _DETAILS, remarks(cells, names)
    )
    return page("Changes in variability, file by file", summary, links=report_links(cells, names))
