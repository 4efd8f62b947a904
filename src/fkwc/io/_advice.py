"""Find the options that lift a refusal, by trying them."""

from collections.abc import Callable, Iterator, Mapping
from itertools import count, islice
from typing import Any

import numpy as np

from fkwc._base.errors import Curable, InputError
from fkwc.curves import Curves, as_functions
from fkwc.io._options import Options, added

_MOST_ATTEMPTS = 16
_MOSTLY = 0.5  # of the values; no advice makes up so many


def working_cures(
    refusal: Curable, options: Options, attempt: Callable[[Options], Curves]
) -> list[dict[str, Any]]:
    """Give the additions to `options` with which `attempt` gives curves that differ.

    A cure that leads to another refusal is followed by the cures of that.
    """
    attempts = count(1)

    def search(error: Curable, so_far: Mapping[str, Any]) -> Iterator[dict[str, Any]]:
        for cure in error.cures:
            both = added(so_far, _news(cure, options.adding(so_far)))
            if both == so_far or next(attempts) > _MOST_ATTEMPTS:
                continue
            try:
                curves = attempt(options.adding(both))
            except Curable as further:
                if further.reason != error.reason:
                    yield from islice(search(further, both), 3 if further.rivals else 1)
            except InputError:
                continue
            else:
                values, filled = np.asarray(curves.values), as_functions(curves).filled
                if (values != values[0]).any() and (filled is None or filled.mean() < _MOSTLY):
                    yield both

    found: list[dict[str, Any]] = []
    for cure in refusal.cures:
        found += search(Curable(refusal.reason, cure), {})
        if found and not refusal.rivals:
            break
    return found


def _news(cure: Mapping[str, Any], options: Options) -> dict[str, Any]:
    """Leave out of a `cure` whatever the `options` say already."""
    said = {name: [str(value)] for name, value in options.given().items()}
    said |= {"na": options.codes, "where": options.clauses}
    news = {name: value for name, value in cure.items() if str(value) not in said.get(name, ())}
    if "na" in news:
        news["na"] = ",".join(code for code in news["na"].split(",") if code not in options.codes)
    return {name: value for name, value in news.items() if value != ""}
