"""`Monitor` on real series. Usage: python benchmarks/real_streams.py FOLDER."""

import warnings

import numpy as np
import pandas as pd
from scipy import stats

import fkwc

from real_series import BUILDINGS, FAULT, LOCKDOWN, building, plant
from trials import row, table

FAULTS = 1, 2, 4, 8, 11, 14


def pca_alarms(reference, values, level=0.99, in_a_row=6, explained=0.9):
    """Give the rows at which T-squared or Q has just been over its limit so many times running."""
    centre, scales, n = reference.mean(0), reference.std(0, ddof=1), len(reference)
    variances, axes = (x[..., ::-1] for x in np.linalg.eigh(np.corrcoef(reference.T)))
    k = 1 + int(np.searchsorted(variances.cumsum() / variances.sum(), explained))
    squares = ((values - centre) / scales @ axes) ** 2
    t_limit = k * (n**2 - 1) / (n * (n - k)) * stats.f.ppf(level, k, n - k)
    first, second = variances[k:].sum(), (variances[k:] ** 2).sum()
    q_limit = second / first * stats.chi2.ppf(level, first**2 / second)  # Box (1954)
    is_over = (squares[:, :k] @ (1 / variances[:k]) > t_limit) | (squares[:, k:].sum(1) > q_limit)
    is_on = np.convolve(is_over, np.ones(in_a_row))[: len(values)] == in_a_row
    return np.flatnonzero(is_on & ~np.roll(is_on, 1))


def plants():
    header = "fault", "false alarms", "delay", "PCA: false alarms", "PCA: delay", "alarms after"
    table("The plant, against a fixed baseline, with a run length of 5,000", *header, "what")
    reference = plant("reference")
    for fault in 0, *FAULTS:
        values = np.asarray(plant(f"fault_{fault:02}").values)
        monitor = fkwc.Monitor(reference, watch="all", baseline="fixed", run_length=5000)
        alarms = [each for each in monitor.update(values) if each.stage != "over"]
        start, cells = FAULT if fault else len(values), []
        for rows in [a.index for a in alarms], pca_alarms(np.asarray(reference.values), values):
            later = [at - start + 1 for at in rows if at >= start]
            cells += [len(rows) - len(later), *(later[:1] or [""])]
        after = [each for each in alarms if each.index >= start]
        row(fault, *cells, len(after), after[0].what if after else "")


def buildings():
    header = "building", "alarms from 6 January to 10 March", "the next", "days after the lockdown"
    table("Learnt on 2018 and 2019, with the temperature and the holidays", *header, "what")
    for name in BUILDINGS:
        curves, weather = building(name)
        days = pd.DataFrame(np.asarray(curves.values), curves.labels)
        monitor = fkwc.Monitor(days[:"2019"], watch="all", covariates=weather, holidays="GB-ENG")
        alarms = [
            a for a in monitor.update(days["2020":], covariates=weather) if a.label.day_of_year > 5
        ]
        first, *_ = later = [each for each in alarms if each.label > pd.Timestamp("2020-03-10")]
        delay = (first.label - LOCKDOWN).days
        row(name, len(alarms) - len(later), f"{first.label:%d %B}", delay, first.what)


if __name__ == "__main__":
    warnings.simplefilter("ignore", fkwc.FKWCWarning)
    plants()
    buildings()
