"""The study's figures, from the same frame as its tables."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from fkwc.simulate._study_design import CHANGES, CONSTANTS, MAIN
from fkwc.viz._canvas import BLUE, GREY, PALETTE, VERMILION, axes, finish
from fkwc.viz._page import Drawings

_BOXED = ("paper", "default", "all views", "FMCI")


def figures(runs: pd.DataFrame) -> Drawings:
    """Each figure by the name of its file."""
    parts = dict(list(runs.groupby("part")))
    counts, power = parts["counts"], parts["power"]
    main = counts[counts["process"].isin(MAIN)]
    five = main[main["n_true"] == 5].assign(
        case=lambda d: d["process"] + "\n" + d["scenario"].str[:3]
    )
    tests = ("paper", "default", "all views", "Sharipov", "Dette")
    return {
        "penalty": partial(_penalty, counts),
        "counts": partial(_panels, main, "process", partial(_boxes, "n_true", "count_error")),
        "energy": partial(_panels, five, "change", partial(_boxes, "case", "energy")),
        "power": partial(_panels, power, ["process", "change"], partial(_curves, tests)),
        "derivatives": partial(
            _panels,
            power,
            ["process", "change"],
            partial(_curves, ("paper", "paper, no derivatives")),
        ),
        "localization": partial(_panels, parts["localization"], "process", _localization),
    }


def _panels(
    runs: pd.DataFrame, by: str | list[str], draw: Callable[[pd.DataFrame, Axes], None], ax: Axes
) -> None:
    """Put a panel for each group in the place of `ax`, with one legend."""
    groups, figure = list(runs.groupby(by)), ax.figure
    ax.remove()
    for (key, group), panel in zip(groups, figure.subplots(1, len(groups)), strict=True):
        draw(group, axes(panel))
        panel.set_title(" ".join(np.ravel(key)), loc="left", fontsize=11)
        if panel is not figure.axes[0]:
            panel.set_ylabel("")
    figure.legend(
        *panel.get_legend_handles_labels(), loc="outside lower center", ncols=5, frameon=False
    )


def _penalty(runs: pd.DataFrame, ax: Axes) -> None:
    runs = runs.assign(error=runs["count_error"].abs().astype(float))
    errors = runs.pivot_table("error", ["process", "scenario", "change"], "method")
    errors = errors[[f"constant {constant}" for constant in CONSTANTS]]
    axes(ax).plot(CONSTANTS, errors.mean(), "o-", color=BLUE, label="mean")
    ax.plot(CONSTANTS, errors.median(), "s-", color=VERMILION, label="median")
    ax.set(
        xlabel="c in the penalty 3.74 + c sqrt(n)",
        ylabel="Mean absolute error in the count",
        ylim=0,
    )
    finish(ax, "The penalty's constant, over all scenarios")


def _boxes(across: str, column: str, runs: pd.DataFrame, ax: Axes) -> None:
    cases = sorted(runs[across].unique())
    for j, (method, color) in enumerate(zip(_BOXED, PALETTE, strict=False)):
        own = runs[runs["method"] == method]
        values = [own.loc[own[across] == case, column].dropna().astype(float) for case in cases]
        ax.boxplot(
            values,
            positions=np.arange(len(cases)) + 0.2 * j - 0.3,
            widths=0.16,
            patch_artist=True,
            boxprops={"facecolor": color},
            medianprops={"color": "black"},
            flierprops={"markersize": 2, "markeredgecolor": color},
            manage_ticks=False,
            label=method,
        )
    ax.set_xticks(range(len(cases)), cases)
    if column == "energy":
        ax.set(yscale="symlog", ylim=0, ylabel="Energy distance, where any change was found")
    else:
        ax.set(xlabel="True changes", ylabel="Changes found, less the true number")


def _curves(methods: Sequence[str], runs: pd.DataFrame, ax: Axes) -> None:
    rates = runs.astype({"rejected": float}).pivot_table("rejected", "strength", "method")
    for method, color, marker in zip(methods, PALETTE, "os^vD", strict=False):
        ax.plot(
            1 + rates.index, rates[method], color=color, marker=marker, markersize=3, label=method
        )
    ax.axhline(0.05, color=GREY, linewidth=0.8)
    parameter = dict(zip(CHANGES, ("beta", "alpha"), strict=True))[runs["change"].iloc[0]]
    ax.set(xlabel=f"Factor on {parameter}", ylabel="Rejections at 5%", ylim=(-0.02, 1.02))


def _localization(runs: pd.DataFrame, ax: Axes) -> None:
    misses = runs.astype({"miss": float}).groupby("n")["miss"]
    means = misses.mean()
    ax.errorbar(means.index, means, 2 * misses.sem(), fmt="o-", color=BLUE, label="mean, with 2 SE")
    bound = means.iloc[0] * np.log(means.index) / np.log(means.index[0])
    ax.plot(means.index, bound, "--", color=VERMILION, label="growth as log n")
    ax.set(xscale="log", xlabel="n", ylabel="Distance to the nearest change found", ylim=0)
