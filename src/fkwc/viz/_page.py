"""Pages that stand alone: every picture is inside, and nothing is fetched or run."""

import base64
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined, Template
from matplotlib.axes import Axes

from fkwc import __version__
from fkwc._core.summary import Summary
from fkwc._core.words import printable
from fkwc.viz._canvas import NARROW, SIZE, TALL, Size, rendered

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
    beside: Sequence[Drawings] | None = None,
) -> str:
    """Lay out a page. `drawings` go by their descriptions; names in `links` link there.

    If any are to stand `beside` the summary's items, the first drawing is also made for phones.
    """
    drawings = drawings or {}
    sizes, for_phones = dict.fromkeys(drawings, SIZE), {}
    if drawings and beside is not None:
        text, draw = next(iter(drawings.items()))
        sizes[text], for_phones[text] = TALL, _encoded(draw, (NARROW[0], TALL[1]))
    pictures = {text: _encoded(draw, sizes[text]) for text, draw in drawings.items()}
    narrow = [
        {text: _encoded(draw, NARROW) for text, draw in each.items()} for each in beside or ()
    ]
    return _template().render(
        title=title,
        summary=summary,
        pictures=pictures,
        for_phones=for_phones,
        beside=narrow,
        notes=notes,
        command=command,
        links=links or {},
        version=__version__,
    )


def _encoded(draw: Callable[[Axes], Any], size: Size) -> str:
    return base64.b64encode(rendered(draw, size=size)).decode()
