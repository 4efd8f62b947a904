"""Pages that stand alone: every picture is inside, and nothing is fetched or run."""

import base64
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined, Template
from matplotlib.axes import Axes

from fkwc import __version__
from fkwc._words import printable
from fkwc.curves._curves import as_curves
from fkwc.io._write import write_file
from fkwc.results._changes import Changes
from fkwc.results._kinds import TestResult
from fkwc.results._summary import Summary
from fkwc.viz._canvas import rendered
from fkwc.viz._curves import plot_bands, plot_norms
from fkwc.viz._ranks import plot_ranks, plot_scan

Drawings = Mapping[str, Callable[[Axes], Any]]
_MOST_CHANNELS = 4


@cache
def _template() -> Template:
    loader = PackageLoader("fkwc.viz", ".")
    environment = Environment(loader=loader, autoescape=True, undefined=StrictUndefined)
    environment.filters["printable"] = printable
    return environment.get_template("report.html")


def page(
    title: str,
    summary: Summary,
    drawings: Drawings,
    notes: Sequence[str],
    command: str | None,
    links: Mapping[str, str] | None = None,
) -> str:
    """Lay out a page. `drawings` go by their descriptions; cells found in `links` link there."""
    pictures = {text: base64.b64encode(rendered(draw)).decode() for text, draw in drawings.items()}
    return _template().render(
        title=title,
        summary=summary,
        pictures=pictures,
        notes=notes,
        command=command,
        links=links or {},
        version=__version__,
    )


def _on(plot: Callable[..., Any], *arguments: Any, **options: Any) -> Callable[[Axes], Any]:
    return lambda ax: plot(*arguments, **options, ax=ax)


def report(
    result: Changes,
    path: str | Path,
    data: Any = None,
    *,
    title: str = "Changes in variability",
    command: str | None = None,
) -> None:
    """Write a result as one HTML page that opens offline.

    Parameters
    ----------
    result : DetectionResult or TestResult
    path : str or Path
    data : optional
        The data that was analysed, for the plots of norms and bands.
    title : str
    command : str, optional
        How to reproduce the result. By default, the Python call.
    """
    drawings = {"The depth ranks over time, with segment means": _on(plot_ranks, result)}
    if isinstance(result, TestResult):
        drawings["The test statistic and its critical value"] = _on(plot_scan, result)
    if data is not None:
        curves = as_curves(data)
        drawings["The norms over time, with segment means"] = _on(plot_norms, result, curves)
        for channel in range(min(curves._p, _MOST_CHANNELS) if curves.domain_ndim == 1 else 0):
            text = f"A band of each segment's curves, in {curves._channel_name(channel)}"
            drawings[text] = _on(plot_bands, result, curves, channel=channel)
    write_file(
        path, page(title, result._summary(), drawings, result.notes, command or _call(result))
    )


def _call(result: Changes) -> str:
    names = {"amoc": "amoc_test", "epidemic": "epidemic_test", "changepoints": "changepoint_test"}
    name = names[result.model] if isinstance(result, TestResult) else "detect"
    given = (f"{key}={value!r}" for key, value in result.settings.items() if value is not None)
    return f"fkwc.{name}(data, {', '.join(given)})"
