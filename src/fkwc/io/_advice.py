"""Find the options that lift a refusal, by trying them."""

from collections.abc import Callable, Iterator, Mapping
from itertools import count, islice
from typing import Any

import numpy as np

from fkwc._core.curves import Curves, as_functions
from fkwc._core.errors import FixableError, InputError
from fkwc.io._options import Options, added

_MOST_ATTEMPTS = 16
_MOSTLY = 0.5  # of the values; no advice makes up so many


def working_suggestions(
    refusal: FixableError, options: Options, attempt: Callable[[Options], Curves]
) -> list[dict[str, Any]]:
    """The additions to `options` with which `attempt` gives curves that differ.

    A suggestion that leads to another refusal is followed by the suggestions of that.
    """
    attempts = count(1)

    def search(error: FixableError, so_far: Mapping[str, Any]) -> Iterator[dict[str, Any]]:
        for suggestion in error.suggestions:
            both = added(so_far, _not_yet_given(suggestion, options.adding(so_far)))
            if both == so_far or next(attempts) > _MOST_ATTEMPTS:
                continue
            try:
                curves = attempt(options.adding(both))
            except FixableError as further:
                if further.reason != error.reason:
                    yield from islice(search(further, both), 3 if further.rivals else 1)
            except InputError:
                continue
            else:
                if _is_useful(curves):
                    yield both

    found: list[dict[str, Any]] = []
    for suggestion in refusal.suggestions:
        found += search(FixableError(refusal.reason, suggestion), {})
        if found and not refusal.rivals:
            break
    return found


def _is_useful(curves: Curves) -> bool:
    """Whether the curves differ, and are not mostly gaps in a grid that they should share."""
    values, read = np.nan_to_num(np.asarray(curves.values)), as_functions(curves)
    is_gappy = not read.samples and read.filled is not None and read.filled.mean() >= _MOSTLY
    return bool((values != values[0]).any() and not is_gappy)


def _not_yet_given(suggestion: Mapping[str, Any], options: Options) -> dict[str, Any]:
    """Leave out of a `suggestion` whatever the `options` say already."""
    said = {name: [str(value)] for name, value in options.given().items()}
    said |= {"na": options.codes, "where": options.clauses}
    unsaid = {
        name: value for name, value in suggestion.items() if str(value) not in said.get(name, ())
    }
    if "na" in unsaid:
        unsaid["na"] = ",".join(
            code for code in unsaid["na"].split(",") if code not in options.codes
        )
    return {name: value for name, value in unsaid.items() if value != ""}
