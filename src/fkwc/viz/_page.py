"""Pages that stand alone: every picture is inside, and nothing is fetched or run."""

import base64
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined, Template
from matplotlib.axes import Axes

from fkwc import __version__
from fkwc._base.words import printable
from fkwc.results import Summary
from fkwc.viz._canvas import rendered

Drawings = dict[str, Callable[[Axes], Any]]


@cache
def _template() -> Template:
    loader = PackageLoader("fkwc.viz", ".")
    environment = Environment(loader=loader, autoescape=True, undefined=StrictUndefined)
    environment.filters["printable"] = printable
    return environment.get_template("page.html")


def page(
    title: str,
    summary: Summary,
    drawings: Drawings | None = None,
    notes: Sequence[str] | None = None,
    command: str | None = None,
    links: Mapping[str, str] | None = None,
) -> str:
    """Lay out a page. `drawings` go by their descriptions; names in `links` link there."""
    pictures = {
        text: base64.b64encode(rendered(draw)).decode() for text, draw in (drawings or {}).items()
    }
    return _template().render(
        title=title,
        summary=summary,
        pictures=pictures,
        notes=notes,
        command=command,
        links=links or {},
        version=__version__,
    )
