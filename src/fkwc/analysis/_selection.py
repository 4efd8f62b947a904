"""Choose the regressors from a first fit: offer cycles of changing size, and drop the needless."""

import numpy as np
from scipy import special

from fkwc._base.types import Bools, Floats
from fkwc.analysis._component import Fit
from fkwc.analysis._model import Model, known_of
from fkwc.analysis._noise import likeliest_noise
from fkwc.analysis._regressors import Regressor
from fkwc.analysis._search import SEARCH_PENALTY, Piece, orthonormal, orthonormaliser, ramps
from fkwc.analysis._significance import Rules

CHANGING = " of changing size"

_CHANGE_OF_CYCLE = 25.0  # a z of 5
_DATES = 25  # that are tried in each turn of a cycle
_RIDGE = 1e-10  # on columns of length 1, some of which repeat others
_NEEDED = 0.001  # the p-value of a regressor; a false one costs little power
_SEASON = 0.01  # the same for a season amid clusters; set by the benchmark ``expectations``
_USED = 0.05  # the usual level, for a further component's part in a regressor that is there


def changing_cycles(model: Model) -> tuple[list[Regressor], list[Piece], list[Piece]]:
    """Let each quick cycle change its size with time, and with each piece that leaves it two turns.

    Also gives the steps that mostly change a cycle, and the model's pieces with those among them.
    """
    cycles, n = _cycles(model), len(model.columns)
    reach = 2 * max((each.patterns[0].period for each in cycles), default=0)

    def is_apart(piece: Piece, others: list[Piece]) -> bool:
        return all(np.abs(np.subtract(piece, each)).max() > reach for each in others)

    own_steps = {each: _change_of_cycle(each, *own) for each, own in cycles.items()}
    steps = list(filter(None, own_steps.values()))
    pieces = steps + [each for each in model.pieces if is_apart(each, steps)]
    changes: list[Piece] = []
    for piece in pieces:
        changes += [piece] * is_apart(piece, changes)
    courses = ramps([*changes, Piece(1, n - 1)], np.arange(n))
    changing = []
    for cycle, (pattern, _) in cycles.items():
        columns = pattern[:, None] * courses
        if step := own_steps[cycle]:  # the pattern blends both sides of it, so may fit neither
            columns = np.hstack([columns, cycle.columns * ramps([step], np.arange(n))])
        changing.append(Regressor(cycle.name + CHANGING, columns))
    return changing, steps, pieces


def _cycles(model: Model) -> dict[Regressor, tuple[Floats, Fit]]:
    """The pattern of each quick cycle, in the component that has most of it."""
    slopes = np.transpose([fit.slopes / np.sqrt(fit.variance) for fit in model.fits])
    return {
        each: (patterns[:, (j := patterns.var(0).argmax())], model.fits[j])
        for each, patterns in model.parts(slopes).items()
        if each.role == "cycle"
    }


def _change_of_cycle(cycle: Regressor, pattern: Floats, fit: Fit) -> Piece | None:
    """A step that mostly changes a cycle's size, as when weekends close, if there is one.

    It may have come on any weekday before, so it is dated by the first row that shows it.
    """
    rows, values, period = fit.series.rows, fit.series.adjusted, round(cycle.patterns[0].period)
    pair = np.column_stack([np.ones(len(rows)), pattern[rows]])

    def explained(date: int, count: int = 2) -> float:
        basis, _ = orthonormal(np.hstack([pair, (rows >= date)[:, None] * pair[:, :count]]))
        return float(((basis.T @ values) ** 2).sum())

    middle = rows[np.abs(np.cumsum(values * pair[:, 1])).argmax()]
    if explained(middle) < 2 * explained(middle, 1) + _CHANGE_OF_CYCLE * fit.variance:
        return None
    dates = np.arange(middle - 2 * period, middle + 2 * period, 1 + period // _DATES)
    dates = dates.clip(rows[1], rows[-1])
    squares = np.array([explained(each) for each in dates])
    variance = (values @ values - squares.max()) / len(rows) + fit.series.floor
    last = int(dates[squares >= squares.max() - SEARCH_PENALTY * variance][-1])
    return Piece(last, last)


def needed_regressors(
    model: Model, offered: list[Regressor], rules: Rules
) -> dict[Regressor, Bools]:
    """Drop, from the last to the first, each regressor that no component needs by an F test.

    The test is under each component's own noise, since slow noise can pass for a season. Each that
    is left comes with the components that use it: a cycle's many columns would add noise to others.
    """
    if not offered:
        return {}
    design = np.hstack([known_of(offered, len(model.columns)).columns, model.columns])
    design /= np.linalg.norm(design, axis=0) + 1e-150
    widths = [1, *(each.columns.shape[1] for each in offered), len(model.pieces)]
    owners = np.repeat(np.arange(-1, len(offered) + 1), widths)
    grams = np.array(
        [fit.whitened_gram(design, _noise_of(fit, model, rules)) for fit in model.fits]
    )
    plain = design.T @ design

    def fitted(columns: Bools) -> tuple[Floats, int]:
        """Each component's residual sum of squares, and the rank of the `columns`."""
        own, products = grams[:, :-1, :-1][:, columns][:, :, columns], grams[:, -1, :-1][:, columns]
        slopes = np.linalg.solve(own + _RIDGE * np.eye(columns.sum()), products[..., None])
        rank = orthonormaliser(plain[columns][:, columns]).shape[1]
        return grams[:, -1, -1] - (slopes[..., 0] * products).sum(1), rank

    counts, floors, shares = np.transpose(
        [(len(f.residuals), f.series.floor, f.series.component.share) for f in model.fits]
    )
    is_kept = np.ones(len(owners), bool)
    squares, rank = fitted(is_kept)
    free = (counts - rank).clip(1)
    variances = squares.clip(0) / free + floors
    users = {each: np.ones(len(counts), bool) for each in offered}
    for j, each in reversed(list(enumerate(offered))):
        if each.role != "given":
            more, lower = fitted(rest := is_kept & (owners != j))
            count = max(rank - lower, 1)
            pvalues = special.fdtrc(count, free, (more - squares).clip(0) / count / variances)
            level = _SEASON if rules.has_clusters and each.role == "season" else _NEEDED
            if (pvalues > level * shares).all():
                is_kept, squares, rank = rest, more, lower
            else:
                users[each] = pvalues < _USED
    names = {each.name for j, each in enumerate(offered) if j in owners[is_kept]}
    return {each: own for each, own in users.items() if {each.name, each.name + CHANGING} & names}


def _noise_of(fit: Fit, model: Model, rules: Rules) -> Floats:
    """Where clusters are usual, any season stays in it, since a few can be fitted as one."""
    parts = model.parts(fit.slopes).items()
    seasons = (
        x[fit.series.rows] for each, x in parts if each.role == "season" and rules.has_clusters
    )
    return likeliest_noise(
        fit.residuals + sum(seasons), fit.series.floor, rules.memory, rules.memory_penalty
    )
