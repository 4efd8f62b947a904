"""Other tools' changes in a table of readings, the strongest first, as findings for `events.py`.

Each gets standardised columns with interpolated gaps. Daily rows lose their weekday means.
"""

import numpy as np
import pandas as pd

_MOST_ROWS = 3000  # a longer series is averaged in blocks, since these tools are slow on it


def ruptures(values):
    """Its kernel search, with the penalty of its README's example."""
    from ruptures import KernelCPD

    return KernelCPD("rbf").fit_predict(values, pen=10)[:-1]


def changeforest(values):
    from changeforest import Control, changeforest

    return changeforest(values, control=Control(random_forest_n_jobs=1)).split_points()


def rbeast(values):
    """It takes one number a row: the first principal score. Likelier than not is a change."""
    from Rbeast import beast

    score = values @ np.linalg.svd(values, full_matrices=False)[2][0]
    trend = beast(score, start=0, season="none", mcmc_seed=1, quiet=True).trend
    return trend.cp[trend.cpPr > 0.5]


def one_cut(values):
    """Ruptures' best single cut in the mean, which has no test."""
    from ruptures import KernelCPD

    return KernelCPD("linear", min_size=5).fit(values).predict(n_bkps=1)[:-1]


PEERS = {"ruptures": ruptures, "changeforest": changeforest, "Rbeast": rbeast, "one cut": one_cut}


def findings_of(peer, data):
    """The peer's dates, in the order in which they cut the most from the sum of squares."""
    table = pd.DataFrame(data).interpolate(limit_direction="both")
    if isinstance(table.index, pd.DatetimeIndex) and table.index.is_normalized:
        table -= table.groupby(table.index.day_of_week).transform("mean")
    block = 1 + len(table) // (_MOST_ROWS + 1)
    table = table.groupby(np.arange(len(table)) // block).mean()
    values = ((table - table.mean()) / table.std()).fillna(0).to_numpy()
    left, edges, found = {int(at) for at in peer(values)} - {0}, [0, len(values)], []

    def move(at):
        start, stop = max(x for x in edges if x < at), min(x for x in edges if x > at)
        shift = values[at:stop].mean(0) - values[start:at].mean(0)
        return shift @ shift * (at - start) * (stop - at) / (stop - start), shift.mean()

    while left:
        left.remove(at := max(left, key=move))
        direction = "higher" if move(at)[1] > 0 else "lower"
        rows = {"index": at * block, "end": (at + 1) * block - 1}
        found.append(rows | {"direction": direction, "kind": None})
        edges.append(at)
    return found
