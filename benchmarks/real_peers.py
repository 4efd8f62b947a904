"""`analyze` beside other tools, on real series. Usage: python benchmarks/real_peers.py FOLDER.

Each tool gets the same readings and no covariate, and gives the rows at which anything changed.
"""

import time
import warnings
from importlib.util import find_spec

import numpy as np
from threadpoolctl import threadpool_limits

import fkwc

from real_series import BUILDINGS, FAULT, LOCKDOWN, PUMP_FAULT, building, plant, pump
from trials import row, table


def standardised(curves):
    values = np.asarray(curves.values, float).reshape(len(curves), -1)
    return (values - values.mean(0)) / (values.std(0) + 1e-12)


def analyze(curves):
    result = fkwc.analyze(curves, workers=1)
    return sorted({*result.changepoints, *result.mean_changepoints})


def ruptures(curves):
    """Its kernel search, with the penalty of its README's example."""
    from ruptures import KernelCPD

    return KernelCPD("rbf").fit_predict(standardised(curves), pen=10)[:-1]


def changeforest(curves):
    from changeforest import Control, changeforest

    control = Control(random_forest_n_jobs=1)
    return changeforest(standardised(curves), control=control).split_points()


def rbeast(curves):
    """It takes one number a row: the first principal score. Likelier than not is a change."""
    from Rbeast import beast

    values = standardised(curves)
    score = values @ np.linalg.svd(values, full_matrices=False)[2][0]
    season = {"season": "none"} if curves.labels is None else {"period": 7}
    trend = beast(score, start=0, mcmc_seed=1, quiet=True, **season).trend
    return trend.cp[trend.cpPr > 0.5]


TOOLS = {"fkwc": analyze, "ruptures": ruptures, "changeforest": changeforest, "Rbeast": rbeast}


def cases():
    """Give each group's series, with the first and last row in which its event counts as found."""
    loads = [building(name)[0] for name in BUILDINGS]
    near = [each.labels.searchsorted(LOCKDOWN) + np.array([-14, 14]) for each in loads]
    faults = [(plant(f"fault_{j:02}"), (FAULT - 5, FAULT + 100)) for j in (1, 2, 4, 8, 11, 14)]
    return {
        "8 buildings": list(zip(loads, near, strict=True)),
        "7 faults": [*faults, (pump(), (PUMP_FAULT - 5, PUMP_FAULT + 100))],
        "2 quiet runs": [(plant(name), (0, -1)) for name in ("reference", "fault_00")],
    }


def main():
    groups = cases()
    header = (f"{name}: {what}" for name in groups for what in ("found", "other dates"))
    table("Real series", "tool", *header, "processor seconds")
    for name, tool in TOOLS.items():
        if not find_spec(name):
            row(name, "skipped, not installed")
            continue
        tool(groups["2 quiet runs"][0][0])  # which compiles
        cells, started = [], time.process_time()
        for members in groups.values():
            dates = [(np.array(tool(curves)), ends) for curves, ends in members]
            hits = [(first <= found) & (found <= last) for found, (first, last) in dates]
            cells += [sum(each.any() for each in hits), sum((~each).sum() for each in hits)]
        row(name, *cells, f"{time.process_time() - started:.1f}")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    with threadpool_limits(1):
        main()
