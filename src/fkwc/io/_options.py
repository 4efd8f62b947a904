"""The options of `read`, checked."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, Self

from fkwc._core.errors import InputError, option, phrase
from fkwc._core.options import check_choice, check_count
from fkwc._core.types import Columns
from fkwc._core.words import listed
from fkwc.io._dates import Moment, bounds_of, time_zone
from fkwc.io._days import ORDERS
from fkwc.io._durations import DailyWindow, Duration, daily_window, duration
from fkwc.preprocess._gaps import POLICIES, Missing

Codes = str | float | Sequence[str | float] | None
Where = str | Sequence[str] | Mapping[str | int, object] | None

_ANY = {"missing", "transpose", "domain_ndim", "na", "diff", "period", "stretch"}
_TABLE = _ANY | {"time", "value", "id", "where", "between", "step", "tz", "start", "end"}
_TABLE |= {"date_order", "decimal", "sum"}
_OPTIONS_OF = {
    "text": _TABLE | {"header", "encoding", "delimiter"},
    "workbook": _TABLE | {"header", "sheet"},
    "parquet": _TABLE,
    "feather": _TABLE,
    "JSON": _TABLE,
    "frame": _TABLE,
    "series": _TABLE,
    "npy": _ANY,
    "npz": _ANY | {"array"},
    "MATLAB": _ANY | {"array"},
}
_DELIMITERS = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}


@dataclass(frozen=True, kw_only=True)
class Options:
    """The keywords of `read`."""

    time: Columns = None
    value: Columns = None
    id: str | int | None = None
    where: Where = None
    na: Codes = None
    diff: bool | None = None
    sum: bool = False
    period: Duration | int | None = None
    between: DailyWindow | None = None
    step: Duration | None = None
    stretch: bool = False
    tz: str | None = None
    start: Moment | None = None
    end: Moment | None = None
    missing: Missing = "auto"
    transpose: bool = False
    header: int | None = None
    delimiter: str | None = None
    date_order: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    array: str | None = None
    domain_ndim: int | None = None

    def __post_init__(self) -> None:
        check_choice("missing", self.missing, POLICIES)
        for name in "transpose", "sum", "stretch":
            check_choice(name, getattr(self, name), (True, False))
        check_choice("diff", self.diff, (None, True, False))
        check_choice("date_order", self.date_order, (None, *ORDERS))
        check_choice("decimal", self.decimal, (None, ".", ","))
        if self.header is not None:
            check_count("header", self.header, 0, 10**6)
        mark = self.separator
        if mark is not None and not (len(mark) == 1 and mark.isascii() and mark not in '"\r\n'):
            raise InputError(
                phrase(
                    "{} is not one plain character, 'tab' or 'space'.", option("delimiter", mark)
                )
            )
        if self.samples is not None and self.samples < 2:
            raise InputError(phrase("A curve needs 2 samples or more. Raise {period}."))
        for name in (
            ("period", "step") if self.samples is None and not self.is_yearly else ("step",)
        ):
            if getattr(self, name) is not None:
                duration(name, getattr(self, name))
        if self.sum and (self.diff or self.stretch):
            raise InputError(
                phrase(
                    "{sum:True} is for amounts as they stand. Leave out {diff:True} and "
                    "{stretch:True}."
                )
            )
        if self.between is not None:
            daily_window(self.between)
        if self.tz is not None:
            time_zone(self.tz)
        for name in "start", "end":
            if getattr(self, name) is not None:
                bounds_of(name, getattr(self, name))
        self.conditions  # noqa: B018 (which checks them)

    @property
    def separator(self) -> str | None:
        """The `delimiter` as a character."""
        given = self.delimiter
        return None if given is None else _DELIMITERS.get(str(given).lower(), str(given))

    @property
    def samples(self) -> int | None:
        """The `period`, if it counts samples."""
        return int(str(self.period)) if str(self.period).isdecimal() else None

    @property
    def is_yearly(self) -> bool:
        """Whether the `period` is a calendar year."""
        return str(self.period).strip().upper() in ("1Y", "Y")

    @property
    def cuts(self) -> bool:
        """Whether any option cuts a series into curves."""
        return self.sum or any(each is not None for each in (self.period, self.between, self.step))

    @property
    def codes(self) -> list[str]:
        """The words and numbers that stand for a missing value."""
        parts = (part.strip() for each in _entries(self.na) for part in str(each).split(","))
        return [part for part in parts if part]

    @property
    def keeps_codes(self) -> bool:
        """Whether the usual codes for missing, such as -9999, are readings here."""
        return "none" in map(str.lower, self.codes)

    @property
    def conditions(self) -> dict[str | int, list[str]]:
        """Each column of `where`, with the values that it may have."""
        if isinstance(self.where, Mapping):
            return {column: list(map(str, _entries(given))) for column, given in self.where.items()}
        conditions: dict[str | int, list[str]] = {}
        for column, sign, value in (str(each).partition("=") for each in _entries(self.where)):
            if not sign:
                raise InputError(
                    phrase(
                        "{} names no value. Write it like {where:meter=7}.", option("where", column)
                    )
                )
            conditions.setdefault(column.strip(), []).append(value.strip())
        return conditions

    @property
    def clauses(self) -> list[str]:
        """The same, as "COL=VALUE"."""
        return [f"{column}={v}" for column, values in self.conditions.items() for v in values]

    @property
    def merges(self) -> bool:
        """Whether the readings about a point are averaged or added, and not left to the nearest."""
        return self.sum or self.step is not None

    def given(self) -> dict[str, Any]:
        """The options that are not at their defaults."""
        values = ((each.name, getattr(self, each.name), each.default) for each in fields(self))
        return {
            name: value
            for name, value, default in values
            if value is not default and not (isinstance(value, str) and value == default)
        }

    def spelt(self) -> dict[str, str]:
        """The same as text, but for those that only choose among dates or deal with gaps."""
        given = self.given().items()
        return {name: str(x) for name, x in given if name not in ("start", "end", "missing")}

    def adding(self, suggestion: Mapping[str, Any]) -> Self:
        """Add options, as typing them after the others would."""
        earlier = {"na": self.codes, "where": self.clauses}
        return replace(
            self, **added({k: v for k, v in earlier.items() if k in suggestion}, suggestion)
        )

    def refuse_idle(self, kind: str) -> None:
        """Refuse the options that mean nothing for this `kind` of source."""
        if idle := [f"{{{name}}}" for name in self.given() if name not in _OPTIONS_OF[kind]]:
            noun = kind if kind == "frame" else f"{kind} file"
            raise InputError(phrase(f"{listed(idle)} cannot apply to this {noun}. Leave that out."))

    def refuse_undated(self) -> None:
        """Refuse the options that need dates, for data without them."""
        if (self.tz, self.start, self.end) != (None, None, None):
            raise InputError(
                phrase("{tz}, {start} and {end} need dates, and none were found. Leave them out.")
            )


def added(options: Mapping[str, Any], more: Mapping[str, Any]) -> dict[str, Any]:
    """Join two sets of options. Entries of `na` and `where` add up."""
    lists = {
        name: [*_entries(options[name]), *_entries(more[name])]
        for name in ("na", "where")
        if options.get(name) and name in more
    }
    return {**options, **more, **lists}


def _entries(given: object) -> list[Any]:
    if given is None:
        return []
    return [given] if isinstance(given, str) or not hasattr(given, "__iter__") else list(given)
