"""Ask, or warn, where a table that is taken as a row for each observation may be something else."""

import re

import numpy as np

from fkwc._core.curves import FEWEST_OBSERVATIONS
from fkwc._core.errors import BATCH_BY, FixableError, InputError, RepeatedLabels, option, phrase
from fkwc.io._cells import matching
from fkwc.io._description import Plan, Time
from fkwc.io._guess_roles import FEW_COLUMNS, share_a_stem, zigzag_in_size
from fkwc.io._guess_times import are_dates, resembles_date
from fkwc.io._options import Options
from fkwc.io._stamps import read_times
from fkwc.io._table import Table

_YEAR = re.compile(r"\D{0,4}(1[89]\d\d|20\d\d|2100)(\D.*)?")
_STAMP_NAME = r"(^|[ _])(date|datetime|timestamp|unix)($|[ _(])"
_NEARLY_A_NUMBER = r"^\W{0,2}\d[\d,]*\.\d+\s?\D{0,4}$"


def check_rows(table: Table, plan: Plan, options: Options, is_chosen: bool) -> None:
    """Ask or warn of each other reading. The columns of values may have been chosen by the user."""
    columns, is_guessed = plan.values, options.id is None
    names = table.names_of(columns)
    if len(names) > 1:
        is_open = is_guessed and not plan.time and options.domain_ndim is None
        _refuse_time_across(table, names, is_open)
    is_placed = table.are_placed(columns)
    key = plan.stamp[0] if len(plan.stamp) == 1 else plan.label
    if not (is_chosen or plan.time or is_placed) and is_guessed:
        _refuse_cycles(table, columns)
    is_long = len(columns) <= FEW_COLUMNS and not is_placed and (plan.time or not is_chosen)
    if is_long and key is not None and table.repeats(key):
        _refuse_repeats(table, key, columns, bool(plan.time))
    if plan.label is not None and is_guessed:
        _refuse_rankings(table, plan.label)
        _warn_of_labels(table, plan.label, columns)
    if len(columns) > 1 and not (plan.vectors or is_chosen or options.domain_ndim):
        _refuse_classes(table, columns)
        if not names and zigzag_in_size(table, columns):
            raise FixableError(
                phrase(
                    "The columns differ in size as unrelated quantities do. If they are such, give "
                    "{domain_ndim:0}; if each row is a curve, {domain_ndim:1}."
                ),
                {"domain_ndim": 0},
            )


def _refuse_time_across(table: Table, names: list[str], is_open: bool) -> None:
    """Years may also be wavelengths, unless it `is_open` what the rows are."""
    are_years = all(map(_YEAR.fullmatch, names))
    if are_dates(names) or (are_years and len(table) < FEWEST_OBSERVATIONS <= len(names)):
        raise FixableError(
            phrase(
                "The headings are dates, so each column looks like a curve. Say so with "
                "{transpose:True}."
            ),
            {"transpose": True},
        )
    if are_years and is_open:
        raise FixableError(
            phrase(
                "The headings look like years. If time runs across, give {transpose:True}; if each "
                "row is a curve, {domain_ndim:1}."
            ),
            {"transpose": True},
        )


def _refuse_rankings(table: Table, label: int) -> None:
    """Rows that words label are in no order of time, if the file has another table that may be."""
    row = table.ledger.description.end.next_table
    if row and table.kinds[label] == "text":
        raise InputError(
            phrase(
                "The first table has no times, and another begins at row {}. Give {header} the row "
                "of the names of the table that is in time order. If that is the first, give {}.",
                row,
                option("id", table.key(label)),
            )
        )


def _refuse_cycles(table: Table, columns: list[int]) -> None:
    """Look for a column that names cycles, and one that rises within each and then starts again."""
    top = table.top
    for name in range(table.width) if table.width <= FEW_COLUMNS and len(top) > 20 else ():
        starts = np.diff(top.distinct(name)[0]) != 0
        if not 3 <= starts.sum() <= len(top) / 5:
            continue
        for j in table.holding("number"):
            steps = np.diff(top.numbers_or_nan(j))
            values = [k for k in columns if k not in (name, j)]
            if (steps[~starts] > 0).all() and (steps[starts] < 0).all() and values:
                cycles = {"id": table.key(name), "time": table.key(j)}
                raise FixableError(
                    phrase(
                        "Each row looks like a reading, not a curve: {} starts again with each "
                        "entry of {}. Give those to {time} and {id}.",
                        table.name(j),
                        table.name(name),
                    ),
                    cycles,
                    cycles | {"value": table.key(values[-1])},
                )


def _refuse_repeats(table: Table, label: int, columns: list[int], is_dated: bool) -> None:
    cycles = {"id": table.key(label), "value": table.key(columns[-1])}
    places = [j for j in range(table.width) if j not in (label, columns[-1])]
    numbers = table.holding("number", "date", "clock", "absent")
    raise RepeatedLabels(
        phrase(
            "The entries of {} repeat, so each row looks like a reading, not a curve. Give that "
            "column to {id}, the readings to {value} and their places to {time}. Of several "
            "series, keep one with {where}, or search each with {}.",
            table.name(label),
            BATCH_BY,
        ),
        *(table.series_suggestions([label, *numbers]) if is_dated else ()),
        *(cycles | {"time": table.key(j)} for j in places[:3] if _mostly_rises(table.top, j)),
        cycles,
    )


def _mostly_rises(table: Table, j: int) -> bool:
    if table.kinds[j] != "number":
        return table.kinds[j] in ("date", "clock")
    return table.repeats(j) or bool(np.mean(np.diff(table.numbers_or_nan(j)) > 0) > 0.7)


def _warn_of_labels(table: Table, j: int, columns: list[int]) -> None:
    """What is nearly dates, or nearly numbers, is never quietly labels."""
    cells = table.top.column(j)
    if table.kinds[j] == "number" and table.headed(_STAMP_NAME)[j]:
        what, suggestion = "dates", "Write them like 2024-12-31"
    elif table.kinds[j] != "text":
        return
    elif np.mean(list(map(resembles_date, cells[:100].to_pylist()))) > 1 / 2:
        if len(columns) == 1 and re.search(r"\d{4}", cells[0].as_py()):
            read_times(table, Time([j], ["date"]))  # which names the first that is none
        what, suggestion = "dates", "Write them like 2024-12-31"
    elif matching(cells, _NEARLY_A_NUMBER).mean() > 1 / 2:
        what, suggestion = "numbers", "Write them as bare numbers"
    else:
        return
    table.ledger.warn(
        phrase(
            "The cells of {} look like {}, but cannot be read as such, so they only label the "
            "rows. {}, or confirm them as labels with {}.",
            table.name(j),
            what,
            suggestion,
            option("id", table.key(j)),
        )
    )


def _refuse_classes(table: Table, values: list[int]) -> None:
    """Ask about a first or last column that holds a few whole numbers, where the next hold many."""
    for ordered in (values, values[::-1]) if len(values) > 5 and len(table) >= 12 else ():
        own, *others = (table.top.numbers_or_nan(j) for j in ordered[:3])
        few, is_apart = len(np.unique(own)), all((each % 1 > 0).mean() > 0.5 for each in others)
        is_class = (own % 1 == 0).all() and 1 < few <= len(own) / 2 and is_apart
        if is_class and not share_a_stem(table, ordered[:2]):
            raise FixableError(
                phrase(
                    "There are just {} whole numbers in {}, which may be classes. Give that column "
                    "to {id}; or, if it is part of the curves, give {domain_ndim:1}.",
                    few,
                    table.name(ordered[0]),
                ),
                {"id": table.key(ordered[0])},
            )
