"""Find the changes for every penalty in a range."""

from __future__ import annotations

from itertools import pairwise

from fkwc._base.defaults import default
from fkwc._base.errors import InputError
from fkwc._base.options import check_number
from fkwc._base.types import Seed
from fkwc.depth.internal import DepthLike
from fkwc.inference import USUAL_PENALTY, default_penalty
from fkwc.methods._setup import AUTO, Center, Rankable, Setup
from fkwc.ranks import Views
from fkwc.results import PenaltyPath


def penalty_path(
    data: Rankable,
    *,
    low: float | None = None,
    high: float | None = None,
    depth: DepthLike | None = default("rpd"),
    min_size: int = 1,
    center: Center = AUTO,
    views: Views = default("depth"),
    rng: Seed = default(0),
    workers: int | None = None,
    progress: bool = False,
) -> PenaltyPath:
    """Find every segmentation that is best for some penalty from `low` to `high`.

    By default the range runs from two thirds of the paper's penalty to where no change is left.
    The other parameters are those of `detect`.

    Examples
    --------
    >>> import fkwc
    >>> path = fkwc.penalty_path(fkwc.datasets.load_buoy(), low=10)
    >>> path.to_frame()["n_changes"].tolist()
    [0, 2, 4]
    """
    low = None if low is None else check_number("low", low)
    high = None if high is None else check_number("high", high)
    if low is not None and high is not None and high <= low:
        raise InputError(f"high={high:g} must exceed low={low:g}. Swap them.")
    setup = Setup(
        data,
        depth=depth,
        min_size=min_size,
        center=center,
        views=views,
        rng=rng,
        workers=workers,
        progress=progress,
    )
    setup.need_room(1)
    ranks = setup.rank()
    engine = setup.engine(ranks)

    usual = USUAL_PENALTY if engine.ranking.views else default_penalty(ranks)
    bottom = 2 / 3 * min(usual, high or usual) if low is None else low
    top = high or 1.1 * max(engine.critical_penalty(), bottom, 1)
    optima = engine.path(bottom, top)
    ties = [(w2 - w1) / (len(many) - len(few)) for (w1, few), (w2, many) in pairwise(optima)]
    return PenaltyPath(
        changepoints=tuple(tuple(changes.tolist()) for _, changes in optima),
        statistics=tuple(w for w, _ in optima),
        penalties=(float(top), *ties, float(bottom)),
        ranks=ranks,
        settings=setup.settings(ranks, low=low, high=high),
        warnings=setup.doubts(ranks),
    )
