"""Depths of functions: RPD and MFHD as two cases of one integrated depth, and the L2 depth."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import Any, ClassVar, Literal, NamedTuple

import numpy as np

from fkwc._core.errors import InputError, Message, option
from fkwc._core.functions import Functions
from fkwc._core.norms import norms, spread
from fkwc._core.options import check_choice, check_count
from fkwc._core.threads import Threads, spans
from fkwc._core.types import Floats, Ints
from fkwc.depth._clouds import (
    Clouds,
    GridClouds,
    HeldClouds,
    Projected,
    ProjectedClouds,
    block_rows,
    content_order,
)
from fkwc.depth._integral import own_depths, sample_of
from fkwc.depth._pointwise import POINTWISE, Pointwise, from_function
from fkwc.depth._streamed import REFERENCE_SIZE, reference_rows, streamed_depths

_ALWAYS_EXACT = 3000
_MOST_EFFORT = 10**12  # about an hour of one core
_MOST_VALUES = 2**30


class Measured(NamedTuple):
    """Depths, and the `settings` that repeat them, with every "auto" resolved."""

    depths: Floats
    settings: dict[str, Any]
    halves: Floats | None = None
    """The depths (2, n) by each half of the directions, where those are random and all are held."""


class Depth(ABC):
    """A way to give each function a number that is small when the function is outlying."""

    name: ClassVar[str]

    @abstractmethod
    def _compute(self, curves: Functions, seed: int, threads: Threads) -> Measured:
        """The depths."""


def measure(depth: Depth, source: Functions | Projected, seed: int, threads: Threads) -> Measured:
    """The depth of each function among them all, and the settings that repeat it."""
    if isinstance(source, Functions):
        return depth._compute(source, seed, threads)  # noqa: SLF001
    assert isinstance(depth, RPD)
    clouds = HeldClouds(source.points)
    return depth._integrate(lambda: clouds, source.points.shape, seed, threads)  # noqa: SLF001


class IntegratedDepth(Depth):
    """The mean of a pointwise depth over clouds. A subclass says what the clouds are."""

    pointwise: str | Callable[[Floats], Floats]
    derivatives: bool
    approximate: bool | Literal["auto"]

    def __post_init__(self) -> None:
        check_choice("derivatives", self.derivatives, (True, False))
        check_choice("approximate", self.approximate, ("auto", True, False))
        if not callable(self.pointwise):
            check_choice("pointwise", self.pointwise, ("auto", *POINTWISE))
        elif self.approximate is True:
            raise InputError(
                option("approximate", True), " needs a built-in pointwise depth. Give its name."
            )

    @abstractmethod
    def _count(self, curves: Functions) -> int:
        """The number of clouds."""

    @abstractmethod
    def _clouds(self, curves: Functions, order: Ints, seed: int, threads: Threads) -> Clouds:
        """Build the clouds."""

    def _pointwise(self, k: int) -> tuple[str, Pointwise]:
        if callable(self.pointwise):
            name = getattr(self.pointwise, "__name__", type(self.pointwise).__name__)
            return f"function {name}", from_function(self.pointwise)
        by_dimension = "simplicial" if k <= 2 else "halfspace"
        name = by_dimension if self.pointwise == "auto" else self.pointwise
        return name, POINTWISE[name]

    def _compute(self, curves: Functions, seed: int, threads: Threads) -> Measured:
        def build() -> Clouds:
            return self._clouds(curves, content_order(curves, seed, threads), seed, threads)

        n_slopes = len(curves.sloped_axes) if self.derivatives else 0
        k = curves.n_channels * (1 + n_slopes)
        return self._integrate(build, (len(curves), k, self._count(curves)), seed, threads)

    def _integrate(
        self, build: Callable[[], Clouds], shape: tuple[int, ...], seed: int, threads: Threads
    ) -> Measured:
        """The mean depth over clouds of this `shape`, (n, k, count), unless that costs too much."""
        n, k, count = shape
        name, pointwise = self._pointwise(k)
        approximate = self.approximate is True
        if self.approximate == "auto" and not callable(self.pointwise):
            cheap = count * n * pointwise.effort(k, n) <= 10**8 and count * n * k <= 10**7
            is_one_sort = count == k == 1 and n <= 10**7
            approximate = n > _ALWAYS_EXACT and not (cheap or is_one_sort)
        _check_cost(n, k, count, pointwise, approximate)

        clouds, halves = build(), None
        if approximate:
            sample = sample_of(clouds, reference_rows(clouds.order), pointwise, seed, threads)
            depths = streamed_depths(clouds, sample, threads)
        else:
            sample = sample_of(clouds, clouds.order, pointwise, seed, threads)
            depths, halves = own_depths(sample, threads, clouds.holds_readings and k > 1)
        given = {field.name: getattr(self, field.name) for field in fields(self)}  # type: ignore[arg-type]
        settings = {"name": self.name, **given, "pointwise": name, "approximate": approximate}
        # A user's depth has no known scale to round at.
        depths = depths if callable(self.pointwise) else round_for_ties(depths)
        return Measured(depths, settings, halves if isinstance(self, RPD) and count > 1 else None)


def round_for_ties(depths: Floats) -> Floats:
    """Round, so that equal sums of different fractions tie."""
    return np.round(depths, 13)


def _check_cost(n: int, k: int, count: int, pointwise: Pointwise, approximate: bool) -> None:
    held = min(n, REFERENCE_SIZE) if approximate else n
    effort = count * n * (4 if approximate and k <= 2 else pointwise.effort(k, held))
    if effort > _MOST_EFFORT or held * k * count > _MOST_VALUES:
        suggestion = Message("Pass ", option("approximate", True), ", or use")
        raise InputError(
            f"{'Approximate' if approximate else 'Exact'} depth of {n:,} functions in {count:,} "
            f"clouds takes {effort:.0e} steps and holds {held * k * count:.0e} values; the limits "
            f"are {_MOST_EFFORT:.0e} and {_MOST_VALUES:.0e}. ",
            "Use" if approximate else suggestion,
            " fewer clouds: RPD has ",
            option("n_projections"),
            " of them, and MFHD one for each grid point.",
        )


@dataclass(frozen=True)
class RPD(IntegratedDepth):
    """Random projection depth (Cuevas, Febrero and Fraiman 2007).

    The mean, over random unit functions u, of the depth of (<X, u>, <X', u>) among the same
    projections of all the functions. Numbers and vectors are their own single cloud.

    Parameters
    ----------
    n_projections : int
        The number of directions.
    directions : {"white", "exponential"}
        White noise, or Gaussian processes with covariance exp(-5 |s - t|). The smooth ones
        see little of a change in shape.
    pointwise : str or callable
        "halfspace", "simplicial", "spatial", "irw" (integrated rank-weighted), "idd" (integrated
        dual), or a function from a cloud (n, k) to its n depths. "auto" is simplicial up to two
        dimensions and halfspace above.
    derivatives : bool
        Whether the partial derivatives are coordinates too.
    approximate : {"auto", True, False}
        Whether to measure depth against 2,048 of the functions, at a cost linear in n. "auto"
        does so above 3,000 functions, unless exact depth is cheap.

    References
    ----------
    Cuevas, Febrero and Fraiman (2007). Robust estimation and classification for functional data via
    projection-based depth notions. Computational Statistics 22, 481-496.

    Examples
    --------
    >>> import numpy as np, fkwc
    >>> X = np.random.default_rng(1).normal(size=(50, 20))
    >>> X[7] *= 10
    >>> ranks = fkwc.depth_ranks(X, depth=fkwc.depth.RPD(n_projections=20))
    >>> int(ranks.values.argmin())
    7
    """

    name: ClassVar[str] = "rpd"
    n_projections: int = 100
    directions: Literal["white", "exponential"] = "white"
    pointwise: str | Callable[[Floats], Floats] = "auto"
    derivatives: bool = True
    approximate: bool | Literal["auto"] = "auto"

    def __post_init__(self) -> None:
        super().__post_init__()
        count = check_count("n_projections", self.n_projections, 1, 100_000)
        object.__setattr__(self, "n_projections", count)
        check_choice("directions", self.directions, ("white", "exponential"))

    def _count(self, curves: Functions) -> int:
        return self.n_projections if curves.n_points > 1 else 1

    def _clouds(self, curves: Functions, order: Ints, seed: int, threads: Threads) -> Clouds:
        if curves.n_points == 1:
            if (self.n_projections, self.directions) != (RPD.n_projections, RPD.directions):
                raise InputError(
                    "Numbers and plain vectors are not projected. Leave out ",
                    option("n_projections"),
                    " and directions.",
                )
            return GridClouds(curves, self.derivatives, order)
        return ProjectedClouds(
            curves, self.derivatives, order, self.n_projections, self.directions, seed, threads
        )


@dataclass(frozen=True)
class MFHD(IntegratedDepth):
    """Multivariate functional halfspace depth (Claeskens, Hubert, Slaets and Vakili 2014).

    The integral, over the domain, of the depth of (X(t), X'(t)) among the values of all the
    functions at t. The parameters are those of `RPD`.

    References
    ----------
    Claeskens, Hubert, Slaets and Vakili (2014). Multivariate functional halfspace depth. Journal of
    the American Statistical Association 109, 411-423.

    Examples
    --------
    >>> import numpy as np, fkwc
    >>> levels = np.arange(5.0)[:, None] + np.zeros(10)
    >>> fkwc.depth_ranks(levels, depth=fkwc.depth.MFHD()).depths
    array([0.2, 0.4, 0.6, 0.4, 0.2])
    """

    name: ClassVar[str] = "mfhd"
    pointwise: str | Callable[[Floats], Floats] = "halfspace"
    derivatives: bool = True
    approximate: bool | Literal["auto"] = "auto"

    def _count(self, curves: Functions) -> int:
        return curves.n_points

    def _clouds(self, curves: Functions, order: Ints, seed: int, threads: Threads) -> Clouds:
        return GridClouds(curves, self.derivatives, order)


@dataclass(frozen=True)
class FraimanMuniz(MFHD):
    """The depth of Fraiman and Muniz (2001): the integral of the depth on the line of X(t).

    It is MFHD without derivatives. Their own formula adds a constant, and counts a function in
    one of its two tails only; here it counts in both, so that X and -X are equally deep.

    References
    ----------
    Fraiman and Muniz (2001). Trimmed means for functional data. Test 10, 419-440.

    Examples
    --------
    >>> import numpy as np, fkwc
    >>> levels = np.arange(5.0)[:, None] + np.zeros(10)
    >>> fkwc.depth_ranks(levels, depth=fkwc.depth.FraimanMuniz()).values
    array([1.5, 3.5, 5. , 3.5, 1.5])
    """

    name: ClassVar[str] = "fm"
    derivatives: bool = False


@dataclass(frozen=True)
class L2(Depth):
    """Depth by the L2 norm: 1 / (1 + d), where d is the distance from the pointwise median.

    d is in units of its own median. With `derivatives`, it is the mean of that and the same for
    the gradient. Above 2,048 functions, the median is that of 2,048 of them.

    Examples
    --------
    >>> import numpy as np, fkwc
    >>> levels = np.array([[0.0], [1], [2], [3], [8]]) + np.zeros(10)
    >>> fkwc.depth_ranks(levels, depth="l2").depths.round(2)
    array([0.33, 0.5 , 1.  , 0.5 , 0.14])
    """

    name: ClassVar[str] = "l2"
    derivatives: bool = False

    def __post_init__(self) -> None:
        check_choice("derivatives", self.derivatives, (True, False))

    def _parts(self, curves: Functions, rows: slice | Ints) -> list[Floats]:
        values, *slopes = curves.read_with_slopes(rows) if self.derivatives else [curves.read(rows)]
        return [values, np.concatenate(slopes, axis=2)] if slopes else [values]

    def _compute(self, curves: Functions, seed: int, threads: Threads) -> Measured:
        reference = np.sort(reference_rows(content_order(curves, seed, threads)))
        centres = [np.median(part, axis=0) for part in self._parts(curves, reference)]

        def distances(rows: slice) -> Floats:
            pairs = zip(self._parts(curves, rows), centres, strict=True)
            return np.array([norms(part - centre, curves.weights) for part, centre in pairs])

        blocks = spans(len(curves), block_rows(curves.n_values))
        sizes = np.concatenate(list(threads.map(distances, blocks, "Depth")), axis=1)
        depths = 1 / (1 + (sizes / spread(sizes)).mean(0))
        return Measured(
            round_for_ties(depths), {"name": self.name, "derivatives": self.derivatives}
        )
