"""The page of a cohort: the worst runs first, and how all of them are spread."""

from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from fkwc.batch.internal import blanked, cell_text, finding, remarks, short_names
from fkwc.results import Summary, TextTable
from fkwc.viz.internal import BLUE, VERMILION, Drawings, axes, finish, page

_DETAILS = (
    "A run is flagged if a change or a spoilt stretch adds 4% to its noise, or over a tenth of its "
    "volumes are. Flags are not corrected for the number of runs.",
    "Flagged runs come first, by the share of their volumes that is censored and then by the size "
    "of their largest change.",
)
_MEASURES = {
    "censored_share": ("Volumes censored (%)", 100),
    "minutes_kept": ("Minutes kept", 1),
    "size": ("Largest change (times)", 1),
}


def cohort_page(table: pd.DataFrame) -> str:
    """Lay out the `table` of a cohort."""
    table = table.assign(run=short_names(table["file"]))
    done = table[table["status"] == "ok"]
    summary, links = Summary(finding(table), [], _DETAILS, remarks(table, table["run"])), {}
    drawings: Drawings = {}
    if len(done):
        done = done.sort_values(
            ["flagged", "censored_share", "size"], ascending=False, kind="stable"
        )
        rows = [
            [
                *map(cell_text, (row["run"], row["flagged"])),
                *(f"{row['minutes_kept']:.1f}", f"{row['censored_share']:.0%}"),
                cell_text(row["verdict"]),
            ]
            for row in blanked(done).to_dict("records")
        ]
        header = ["run", "flagged", "minutes kept", "censored", "why"]
        runs = TextTable("Runs, the worst first", header, rows, "why", 200)
        summary = Summary(summary.finding, [runs], summary.details, summary.warnings)
        links = {row[0]: link for row, link in zip(rows, done["report"], strict=True) if link}
        drawings["How the runs are spread"] = partial(_plot_spread, done)
    return page("Noise in fMRI, run by run", summary, drawings, links=links)


def _plot_spread(done: pd.DataFrame, ax: Axes) -> None:
    figure, flagged = ax.get_figure(root=True), done["flagged"].to_numpy(bool)
    assert figure is not None
    ax.remove()
    figure.set_size_inches(9, 3)
    for each, (name, (label, unit)) in zip(figure.subplots(1, 3), _MEASURES.items(), strict=True):
        values = (done[name].to_numpy(float) * unit).clip(max=10 if name == "size" else np.inf)
        edges = np.linspace(values.min(), max(values.max(), values.min() + 1), 21).tolist()
        groups = {"not flagged": values[~flagged], "flagged": values[flagged]}
        axes(each).hist(
            list(groups.values()), edges, stacked=True, color=[BLUE, VERMILION], label=list(groups)
        )
        each.yaxis.get_major_locator().set_params(integer=True)
        each.set(xlabel=label, ylabel="Runs" * (name == "censored_share"))
    finish(each, "")
