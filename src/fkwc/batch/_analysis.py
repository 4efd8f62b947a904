"""The job of analysing one table."""

import hashlib
import inspect
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from fkwc._core.build import this_build
from fkwc._core.curves import Curves
from fkwc._core.errors import InputError, option
from fkwc._core.labels import json_label
from fkwc._core.options import check_choice, check_count, check_number, check_seed
from fkwc._core.warnings import warnings_among
from fkwc._core.words import call_text
from fkwc.analysis._analyze import analyze
from fkwc.analysis._covariate_columns import (
    check_unexplained,
    columns_named,
    names_given,
    read_columns,
)
from fkwc.analysis._decomposition import MODEL_VERSION
from fkwc.batch._job import Job, Outcome, Provenance, Row
from fkwc.batch._summary import spaced
from fkwc.changepoint._detect import DetectionResult, check_choice_of_changes, detect
from fkwc.changepoint._partition import check_countable
from fkwc.changepoint._ranked import write_labels
from fkwc.changepoint._result import changes_of
from fkwc.changepoint._setup import DEPENDENCES, defaults_of, is_default
from fkwc.depth._depth_ranks import VIEWS
from fkwc.depth._names import as_depth
from fkwc.depth._views import VIEWS_VERSION
from fkwc.io._description import Description
from fkwc.io._ledger import Ledger
from fkwc.io._options import Options
from fkwc.io._read import read, read_opened
from fkwc.io._sources import Opened, opened
from fkwc.preprocess._recipe import check_steps, left_to_method, prepare

METHODS: dict[str, Callable[..., DetectionResult]] = {"detect": detect, "analyze": analyze}
_EXPECTED = ("covariates", "holidays")


@dataclass(frozen=True, eq=False)
class _Given:
    """A frame or a list among the settings. A fingerprint takes its digest, and a call its name."""

    name: str
    value: object
    digest: str

    @classmethod
    def of(cls, name: str, value: object) -> object:
        if value is None or isinstance(value, str):
            return value
        value = list(value) if isinstance(value, Iterator) else value
        return cls(name, value, hashlib.sha256(repr(_content(value)).encode()).hexdigest())

    def __str__(self) -> str:
        return self.digest

    def __repr__(self) -> str:
        return self.name


def _content(value: object) -> object:
    """Spell out what a frame or an array would cut short in print."""
    if hasattr(value, "to_csv"):
        return value.to_csv()
    if type(value) is dict:
        return {key: _content(each) for key, each in value.items()}
    is_array = hasattr(value, "__array__")
    return (getattr(value, "columns", None), np.asarray(value).tolist()) if is_array else value


def _is_given(name: str, value: object) -> bool:
    """Whether an option is more than its method's way of saying that it was left out."""
    if name in ("center", "dependence", "rng"):
        return not is_default(value)
    return value is not None or name not in ("depth", "views", "min_size")


def checked_settings(method: str, options: Mapping[str, Any]) -> dict[str, Any]:
    """Sort `options` by their steps. What would fail for every table is refused once, here."""
    check_choice("method", method, METHODS)
    options = {name: value for name, value in options.items() if _is_given(name, value)}
    steps: dict[str, Any] = {
        each.__name__: dict(_options_of(each, options)) for each in (read, prepare, METHODS[method])
    }
    if unknown := set(options).difference(*steps.values()):
        name = min(unknown)
        if name in (*_EXPECTED, "min_change"):
            raise InputError(option(name), " is for ", option("method", "analyze"), ".")
        if name == "preset":
            raise InputError(option(name), " is for ", option("method", "detect"), ".")
        raise InputError(
            f"{name} is not an option of reading, preparing or {method}. Check its spelling."
        )
    for name in _EXPECTED:
        if name in steps[method] and name not in names_given(options):
            steps[method][name] = _Given.of(name, options[name])
    if "min_change" in options:
        check_number("min_change", options["min_change"], 1)
    Options(**steps["read"])
    check_steps(**steps["prepare"])
    _, n_changes, _ = check_choice_of_changes(*map(options.get, ("penalty", "n_changes", "alpha")))
    min_size = check_count("min_size", options.get("min_size", 1))
    check_countable(n_changes or 0, ((n_changes or 0) + 1) * min_size)
    check_choice("dependence", options.get("dependence", "none"), DEPENDENCES)
    check_choice("views", options.get("views", "all"), VIEWS)
    defaults_of(options.get("preset"))
    if options.get("depth") is not None:
        steps[method]["depth"] = as_depth(options["depth"])
    steps[method] |= left_to_method(options.get("center"), method == "analyze")
    steps[method]["rng"] = check_seed(options.get("rng", 0))
    if options.get("views") == "all" or method == "analyze":
        steps["views_version"] = VIEWS_VERSION
    steps["model_version"] = MODEL_VERSION  # which finds the mean for detect too
    return steps


def other_columns(settings: Mapping[str, Any]) -> dict[str, list[str]]:
    """Name the columns that hold covariates or holidays, by their flags."""
    return columns_named(settings.get("analyze", {}))


def _options_of(step: Callable[..., Any], options: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    keywords = list(inspect.signature(step).parameters)[1:]
    return (item for item in options.items() if item[0] in keywords)


@dataclass(frozen=True)
class TableJob(Job):
    """Reads, prepares and searches one file."""

    wants_report: bool = False

    @property
    def method(self) -> str:
        """The name of the function that searches."""
        return next(name for name in METHODS if name in self.settings)

    @property
    def title(self) -> str:
        """What the report calls the data."""
        return self.inputs[0].name

    def call(self, **more: object) -> str:
        """Write the call that repeats this job."""
        options = self.settings["read"] | self.settings[self.method] | self.settings["prepare"]
        options |= {"method": self.method}
        paths = list(map(str, self.inputs))
        source = repr(paths if len(paths) > 1 else paths[0]) if paths else "table"
        return call_text("fkwc.batch.run", [source, "out"], more | options)

    @property
    def reading(self) -> dict[str, Any]:
        """The options that read the data."""
        return dict(self.settings["read"])

    def source(self) -> Opened:
        """Fetch the table."""
        return opened(self.inputs[0])

    def read(
        self,
        options: dict[str, Any],
        ledger: Ledger | None = None,
        steps: Mapping[str, Any] | None = None,
    ) -> Curves:
        """Read the table as it was read before, and take any preparing `steps`."""
        beside = names_given(self.settings[self.method])
        source = replace(self.source(), kept=self.kept_description(), beside=beside)
        then = partial(prepare, **steps or {})
        return read_opened([source], Options(**options), [ledger or Ledger()], then)

    def options(self) -> dict[str, Any]:
        """The options of the method, with any columns read that they name."""
        given = self.settings[self.method].items()
        options = {name: x.value if isinstance(x, _Given) else x for name, x in given}
        check_unexplained(self.curves, options.get("covariates"))
        return read_columns(options, self.read, self.reading, [self._ledger])

    @cached_property
    def _ledger(self) -> Ledger:
        return Ledger()

    @cached_property
    def curves(self) -> Curves:
        """The data, ready to be searched."""
        return self.read(self.reading, self._ledger, self.settings["prepare"])

    def description(self) -> Description:
        """How the table was read."""
        return self._ledger.description

    def run(self, threads: int) -> Outcome:
        """Run a copy, so that what it has read goes with it."""
        return Job.run(replace(self), threads)

    def accepts(self, found: DetectionResult, made: Provenance) -> bool:
        """Keep what another release found only if this one reads the same observations."""
        if self.wants_report and ".html" not in made.files:
            return False
        return made.build == this_build() or (
            found.n == len(self.curves)
            and write_labels(found.ranks.labels)["labels"]
            == write_labels(self.curves.labels)["labels"]
            and warnings_among(self.curves.notes) == warnings_among(found.notes)
        )


def analyse(job: TableJob, threads: int) -> tuple[DetectionResult, dict[str, str]]:
    """Do the work of a `TableJob`."""
    result = METHODS[job.method](job.curves, **job.options(), workers=threads)
    if not job.wants_report:
        return result, {}
    from fkwc.viz._report import report_page

    title = f"{'Findings' if job.method == 'analyze' else 'Changes in variability'}: {job.title}"
    return result, {".html": report_page(result, job.curves, title, job.call())}


def describe(found: DetectionResult) -> Row:
    """A result's columns in the summary."""
    return {
        "flagged": None if found.penalty is None else len(found.changepoints) > 0,
        "n": found.n,
        "n_changes": len(found.changepoints),
        "changepoints": spaced(found.changepoints),
        "labels": spaced(map(json_label, found.labels)),
        "statistic": found.statistic,
        "penalty": found.penalty,
        # If nothing changed, every change is false, and their p-values allow for one another.
        "change_p": min((change.pvalue for change in changes_of(found)), default=1.0),
    }
