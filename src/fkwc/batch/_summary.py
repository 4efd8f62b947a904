"""The table and the index page of a batch."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from fkwc._base.files import table_text, write_file
from fkwc._base.words import counted, printable
from fkwc.batch._job import Job, Outcome
from fkwc.inference._multiple import benjamini_hochberg
from fkwc.results._json import Stored
from fkwc.results._summary import Summary, Table
from fkwc.viz._page import page


def spaced(items: Sequence[Any]) -> str:
    """Put a list in one cell."""
    return " ".join(map(str, items))


def summarize(
    jobs: Sequence[Job],
    outcomes: Sequence[Outcome],
    describe: Callable[[Stored], dict[str, Any]],
    shown: Sequence[str],
    details: Sequence[str],
) -> pd.DataFrame:
    """Write summary.tsv and index.html, with a row for each job, and give the table.

    `describe` gives a result's own columns, `flagged` among them; the index has those `shown`.
    Each column that ends in ``_p`` gets a ``_q`` beside it.
    """
    rows = []
    for job, outcome in zip(jobs, outcomes, strict=True):
        row: dict[str, Any] = {"file": str(job.inputs[0]), "status": "failed"}
        if outcome.status != "failed":
            stored, report = job.stored(), job.file(".html")
            row |= {"status": "ok", **describe(stored), "warnings": spaced(stored["warnings"])}
            row |= {
                "result": job.file(".json").name,
                "report": report.name if report.exists() else "",
            }
        rows.append(row | {"reason": outcome.reason})
    fullest = max(rows, key=len)
    table = pd.DataFrame(rows, columns=list(fullest), dtype=object)
    for name in [name for name in table if name.endswith("_p")]:
        table[name] = table[name].astype(float)
        adjusted = benjamini_hochberg(table[name].to_numpy())
        table.insert(table.columns.get_loc(name) + 1, name.removesuffix("p") + "q", adjusted)
    table.attrs["reused"] = sum(outcome.status == "reused" for outcome in outcomes)

    out, cells = jobs[0].stem.parent, table.astype(object).where(table.notna(), "")
    write_file(out / "summary.tsv", table_text(list(table), cells.to_numpy().tolist(), "\t"))
    write_file(out / "index.html", _index(cells, shown, details))
    return table


def finding(table: pd.DataFrame) -> str:
    """Sum a batch up in a sentence."""
    failed = int((table["status"] == "failed").sum())
    flags = [flag for flag in table.get("flagged", []) if isinstance(flag, bool)]
    done = (
        f"{sum(flags):,} had a change in variability" if flags else f"{len(table) - failed:,} ran"
    )
    return f"Of {counted(len(table), 'file')}, {done}" + (
        f", and {failed:,} failed." if failed else "."
    )


def remarks(table: pd.DataFrame, names: Sequence[str]) -> list[str]:
    """Give each file's reason for failing, or its warnings, after its name."""
    texts = table["reason"] + (table["warnings"].fillna("") if "warnings" in table else "")
    return [f"{name}: {text}" for name, text in zip(names, texts, strict=True) if text]


def _index(cells: pd.DataFrame, shown: Sequence[str], details: Sequence[str]) -> str:
    paths = [Path(file) for file in cells["file"]]
    common = next((up for up in paths[0].parents if all(up in p.parents for p in paths)), Path())
    names = [printable(path.relative_to(common) if common.parts else path) for path in paths]
    columns = [name for name in ("status", *shown) if name in cells and cells[name].ne("").any()]

    def text(cell: object) -> str:
        if isinstance(cell, bool):
            return "yes" if cell else "no"
        return f"{cell:.2g}" if isinstance(cell, float) else printable(cell)

    rows = [
        [name, *map(text, row)] for name, row in zip(names, cells[columns].to_numpy(), strict=True)
    ]
    header = ["file", *(name.replace("_", " ") for name in columns)]
    links = {name: link for name, link in zip(names, cells.get("report", []), strict=False) if link}
    summary = Summary(
        finding(cells), [Table("Files", header, rows)], details, remarks(cells, names)
    )
    return page("Changes in variability, file by file", summary, links=links)
