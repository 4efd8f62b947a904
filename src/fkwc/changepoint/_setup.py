"""The steps that `detect` and the tests share: check the options, rank, and warn."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, TypedDict, TypeVar, Unpack, cast, get_args
from weakref import WeakKeyDictionary

from fkwc._core.curves import Data, as_functions, as_functions_with_gaps
from fkwc._core.errors import InputError, option
from fkwc._core.functions import Functions
from fkwc._core.options import check_choice, check_count, check_seed
from fkwc._core.sparse import is_swayed_by_filling
from fkwc._core.threads import Threads, single_threaded_blas
from fkwc._core.types import Ints, Seed
from fkwc._core.warnings import warn
from fkwc.analysis._centring import centred, centred_in_groups, mean_changes, means_differ
from fkwc.changepoint._changes import engine_for, measure_changes
from fkwc.changepoint._dependence import inflation_bounds
from fkwc.changepoint._engine import Engine, SearchOutcome
from fkwc.changepoint._mean_change import MeanChange
from fkwc.changepoint._partition import check_countable
from fkwc.changepoint._penalty import ALPHA
from fkwc.changepoint._sampling import sampling_notes, with_donors
from fkwc.changepoint._warnings import FILLED, check_order, dependence_warnings, sample_warnings
from fkwc.depth._depth_ranks import VIEWS, Views, as_rankable, rank
from fkwc.depth._functional import RPD
from fkwc.depth._names import DepthLike, as_depth, is_same_depth
from fkwc.depth._ranks import Ranks, by_depth_alone, ranking_of, source_of
from fkwc.depth._views import check_viewable
from fkwc.preprocess._center import CENTERS, center
from fkwc.preprocess._conventions import interpreted

Dependence = Literal["auto", "ranks", "none"]
Center = Literal["auto", "curve", "rolling", "segments"] | None
Preset = Literal["paper"] | None
Default = Literal["default"]
"""Stands for an option that was not given, where None has a meaning of its own."""

DEPENDENCES = get_args(Dependence)
GROUPS_CENTRED = "The groups differ in their means, which were taken out first."

_Value = TypeVar("_Value")
_MEAN_CHANGES = WeakKeyDictionary[Functions, list[MeanChange]]()  # ready ranks are used many times

Rankable = Data | Ranks
"""Functions, or their ready ranks."""


@dataclass(frozen=True)
class Defaults:
    """What the options that were not given are, under one preset."""

    depth: RPD
    center: Center
    dependence: Dependence
    penalty: Literal["paper"] | None
    alpha: float | None


_PRESETS = {
    None: Defaults(RPD(), center="auto", dependence="auto", penalty=None, alpha=ALPHA),
    "paper": Defaults(
        RPD(20, directions="exponential"),
        center=None,
        dependence="none",
        penalty="paper",
        alpha=None,
    ),
}


def defaults_of(preset: Preset) -> Defaults:
    """The defaults under a `preset`, which is checked."""
    check_choice("preset", preset, _PRESETS)
    return _PRESETS[preset]


def is_default(value: object) -> bool:
    """Whether an option, which may be an array, is the string "default"."""
    return isinstance(value, str) and value == "default"


def or_default(value: _Value | Default, default: _Value) -> _Value:
    """The `value` of an option, or its `default` if none was given."""
    return default if is_default(value) else cast(_Value, value)


class _Offered(TypedDict, total=False):
    min_size: int
    center: Center | Default
    dependence: Dependence | Default
    views: Views | None
    preset: Preset


class Setup:
    """One call's data and options, with all checked that can be before the costly step.

    A method leaves out the options that it does not offer. Known groups are not `in_time`.
    """

    def __init__(
        self,
        data: Rankable | Functions,
        *,
        depth: DepthLike | None,
        rng: Seed | Default,
        workers: int | None,
        progress: bool,
        in_time: bool = True,
        **offered: Unpack[_Offered],
    ) -> None:
        preset, views = offered.get("preset"), offered.get("views")
        defaults = defaults_of(preset)
        self.center: Center = or_default(offered.get("center"), defaults.center)
        self.dependence: Dependence = or_default(
            offered.get("dependence", "none"), defaults.dependence
        )
        self.views: Views = "depth" if views is None else views
        check_choice("center", self.center, (None, "auto", *CENTERS))
        check_choice("dependence", self.dependence, DEPENDENCES)
        check_choice("views", self.views, VIEWS)
        self.min_size = check_count("min_size", offered.get("min_size", 1))
        self.seed, self.threads = check_seed(or_default(rng, 0)), Threads(workers, progress)
        self._offered, self._in_time = offered, in_time
        self._mean_changes: list[MeanChange] = []
        self._changed: Sequence[str] = ()
        self._functions: Functions | None
        self.data: Functions | Ranks
        if preset and depth is None:
            depth = defaults.depth  # a preset asks for its own
        if isinstance(data, Ranks):
            self.data, self._functions = _as_asked(data, depth, views), source_of(data)
            if is_default(rng):
                self.seed = data.settings.get("rng", 0)  # so that one seed repeats both steps
            if self.center in CENTERS:
                raise InputError(option("center", self.center), " needs the data, not ranks.")
        else:
            curves, self._changed = _functions_of(data, self.center)
            if self.center == "auto" or curves.has_holes or depth is not None:
                curves, depth = as_rankable(curves, depth)
            if self.center == "auto" and not curves.samples and is_swayed_by_filling(curves):
                self._changed = (*self._changed, FILLED)
            if in_time and curves.samples:
                curves = replace(curves, notes=(*curves.notes, *sampling_notes(curves)))
            self.data = self._functions = curves
        self.depth: DepthLike = defaults.depth if depth is None else depth
        if in_time:
            check_order(self.data.labels)

    def need_room(self, n_changes: int) -> None:
        """Refuse a search that has no room for `n_changes`."""
        needed = (n_changes + 1) * self.min_size
        if needed > len(self.data):
            raise InputError(
                f"{n_changes + 1} segments of ",
                option("min_size", self.min_size),
                f" need {needed:,} observations, but there are {len(self.data):,}. Lower ",
                option("min_size"),
                ", or seek fewer changes.",
            )
        check_countable(n_changes, len(self.data))

    def rank(self, rows: Ints | None = None) -> Ranks:
        """Rank the data, unless it is ranks; or only some `rows`, among themselves."""
        if self.center == "auto" and self._functions is not None and self._in_time:
            self._centre(self._functions.in_safe_units())
        ranks, samples = self._ranks(rows), self._functions and self._functions.samples
        return with_donors(ranks, samples, self.seed) if samples and self._in_time else ranks

    def _ranks(self, rows: Ints | None) -> Ranks:
        if isinstance(self.data, Ranks):
            return self.data if rows is None else Ranks(self.data.depths[rows])
        source = self.data if rows is None else self.data.subset(rows)
        depth = as_depth(self.depth)
        if self.views == "all":
            check_viewable(source)
        return rank(source, depth=depth, views=self.views, seed=self.seed, threads=self.threads)

    def _centre(self, curves: Functions) -> None:
        """Take out any steps and trends in the mean."""
        if curves not in _MEAN_CHANGES:
            _MEAN_CHANGES[curves] = mean_changes(curves)
        self._mean_changes = _MEAN_CHANGES[curves]
        if self._mean_changes:
            self._take(centred(curves, self._mean_changes))

    def centre_groups(self, groups: Ints) -> None:
        """Take out each group's own mean, if that is asked for and the means differ."""
        if self.center == "auto" and self._functions is not None:
            curves = self._functions.in_safe_units()
            if means_differ(curves, groups, self.seed):
                notes = (*curves.notes, GROUPS_CENTRED)
                self._take(replace(centred_in_groups(curves, groups), notes=notes))

    def _take(self, curves: Functions) -> None:
        """Go on with these `curves`. Ready ranks are then made anew, in the same way."""
        if isinstance(self.data, Ranks):
            self.depth, self.views = self.data.settings["depth"], self.data.settings["views"]
        self.data = self._functions = curves

    def independent_engine(self, ranks: Ranks) -> Engine:
        """The searches and tests of `ranks`, with no allowance for dependence."""
        return engine_for(
            ranking_of(ranks),
            min_size=self.min_size,
            dependent=False,
            seed=self.seed,
            threads=self.threads,
        )

    def engine(self, ranks: Ranks) -> Engine:
        """The searches and tests of `ranks`, under these options."""
        engine = self.independent_engine(ranks)
        if self.dependence != "auto":
            return replace(engine, dependent=self.dependence == "ranks")
        bounds = inflation_bounds(engine.ranking, self._functions)
        return replace(engine, dependent=bounds[1] > 1, bounds=bounds)

    def findings(
        self,
        ranks: Ranks,
        engine: Engine,
        found: SearchOutcome,
        own_warnings: Sequence[str] = (),
        **own: object,
    ) -> dict[str, Any]:
        """The fields that all results about changes have. Ranks that all tie have none."""
        changepoints = found.changepoints if engine.ranking.varies else found.changepoints[:0]
        curves = None if isinstance(self.data, Ranks) else self.data
        with single_threaded_blas:
            changes = measure_changes(engine, changepoints, found.overall, curves)
        return {
            "changepoints": changepoints,
            "statistic": found.statistic if len(changepoints) else 0.0,
            "ranks": ranks,
            "inflation": engine.inflation,
            "settings": self.settings(ranks, **own),
            "warnings": self.issue_warnings(ranks, own=own_warnings),
            "_changes": changes,
            "_mean_changes": tuple(self._mean_changes),
        }

    def settings(self, ranks: Ranks, **own: object) -> dict[str, Any]:
        """The keywords that repeat this call."""
        shared = {
            "min_size": self.min_size,
            "center": self.center,
            "dependence": self.dependence,
            "views": ranks.settings["views"],
        }
        offered = {name: value for name, value in shared.items() if name in self._offered}
        return {"depth": ranks.settings["depth"], **own, **offered, "rng": self.seed}

    def issue_warnings(self, ranks: Ranks, own: Sequence[str] = ()) -> tuple[str, ...]:
        """Issue each warning about a result on `ranks`, and return them all."""
        warnings = [*self._changed, *sample_warnings(ranks)]
        if self._in_time and self.dependence == "none":
            warnings += dependence_warnings(ranks)
        warnings += own
        warn(warnings)
        return tuple(warnings)


def _functions_of(data: Data | Functions, how: Center) -> tuple[Functions, Sequence[str]]:
    """A pandas object is taken as the same table in a file would be. Also say what that changed."""
    curves = given = as_functions_with_gaps(data)
    if hasattr(data, "iloc"):
        curves = interpreted(given)
    changed = curves.notes[len(given.notes) :]
    if how is not None and how != "auto":
        curves = as_functions(center(data if given.has_holes else curves, how))  # type: ignore[arg-type]
    return curves.in_safe_units(), changed


def _as_asked(ranks: Ranks, depth: DepthLike | None, views: Views | None) -> Ranks:
    """Honour or refuse the options that were given beside ready ranks."""
    if depth is not None and not is_same_depth(depth, ranks.settings["depth"]):
        raise InputError(
            "depth has no effect on ready ranks. Give it to fkwc.depth_ranks, or pass the data."
        )
    if views is None or views == ranks.settings["views"]:
        return ranks
    if views == "all":
        raise InputError(
            "These ranks have one view. For more, give ",
            option("views", "all"),
            " and curves to depth_ranks.",
        )
    return by_depth_alone(ranks)
