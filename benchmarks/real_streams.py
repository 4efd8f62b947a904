"""`Monitor` on real series. Usage: python benchmarks/real_streams.py FOLDER [SECTION].

FOLDER is that of `events.py`.
"""

import sys

import numpy as np
import pandas as pd
from events import CASES, read
from scipy import stats

import fkwc

from harness import chosen
from manual import publish
from trials import each, row, table

FIELDS = "plant", "pump", "engines", "servers"
LEADS = {"plant": 10, "pump": 15}  # rows by which an event's window opens before its fault
QUIET = 3 / 4  # of the rows before the first event, which are the reference
LOCKDOWN = pd.Timestamp("2020-03-21")


def pca_alarms(reference, values, level=0.99, in_a_row=6, explained=0.9):
    """Give the rows at which T-squared or Q has just been over its limit so many times running."""
    varies = reference.std(0) > 1e-9 * np.abs(reference).max(0)
    reference, values = reference[:, varies], values[:, varies]
    centre, scales, n = reference.mean(0), reference.std(0, ddof=1), len(reference)
    variances, axes = (
        x[..., ::-1] for x in np.linalg.eigh(np.atleast_2d(np.corrcoef(reference.T)))
    )
    k = 1 + int(np.searchsorted(variances.cumsum() / variances.sum(), explained))
    squares = ((values - centre) / scales @ axes) ** 2
    t_limit = k * (n**2 - 1) / (n * (n - k)) * stats.f.ppf(level, k, n - k)
    first, second = variances[k:].sum(), (variances[k:] ** 2).sum()
    # Box (1954). One sensor has no Q.
    q_limit = second / first * stats.chi2.ppf(level, first**2 / second) if first else np.inf
    is_over = (squares[:, :k] @ (1 / variances[:k]) > t_limit) | (squares[:, k:].sum(1) > q_limit)
    is_on = np.convolve(is_over, np.ones(in_a_row))[: len(values)] == in_a_row
    return np.flatnonzero(is_on & ~np.roll(is_on, 1))


def replayed(case):
    """The length of the reference, and the alarms after it."""
    data = read(case["file"], case["dated"]).astype(float)
    data = data.iloc[:, 0] if data.shape[1] == 1 else data
    learnt = max(int(QUIET * case["events"][0][0]), 30)
    reference = fkwc.Curves(data[:learnt], domain_ndim=0)
    monitor = fkwc.Monitor(reference, baseline="fixed", run_length=5000)
    return learnt, monitor.update(data[learnt:].to_numpy())


def _scores(case):
    """For us and for PCA: false alarms, the delay or NaN, and all alarms."""
    learnt, alarms = replayed(case)
    values = read(case["file"], case["dated"]).to_numpy(float)
    first, last, _ = case["events"][0]
    first += LEADS.get(case["field"], 0)
    ours = [each.index for each in alarms if each.stage != "over"]
    scores = []
    for rows in np.array(ours, int), pca_alarms(values[:learnt], values[learnt:]):
        rows = rows + learnt
        at = [*rows[(rows >= first) & (rows <= last)], np.nan][0]
        scores.append([(rows < first).sum(), at - first, len(rows)])
    return scores


def monitored_sensors():
    header = "series", "caught", "median delay", "false alarms", "median of all alarms"
    table("The first event, against a fixed baseline: ours, and the PCA chart's", "field", *header)
    for field in FIELDS:
        cases = [case for case in CASES if case["field"] == field]
        false, delays, counts = np.array(each(_scores, cases)).T
        figures = (
            np.isfinite(delays).sum(1),
            np.median(np.nan_to_num(delays, nan=np.inf), axis=1),
            false.sum(1),
            np.median(counts, axis=1),
        )
        row(field, len(cases), *("{:g}, {:g}".format(*pair) for pair in figures))


def _building(case):
    days, weather = read(case["file"], True), read(case["covariates"], True)
    days = days.set_axis(days.columns.astype(float), axis=1)
    monitor = fkwc.Monitor(days[:"2019"], covariates=weather, holidays=case["holidays"])
    later = days["2020":]
    dates = [each.label for each in monitor.update(later, covariates=weather)]
    early = sum(pd.Timestamp("2020-01-06") <= day <= pd.Timestamp("2020-03-10") for day in dates)
    after = [(day - LOCKDOWN).days for day in dates if day > pd.Timestamp("2020-03-10")]
    return early, [*after, np.inf][0]


def monitored_buildings():
    early, delays = np.transpose(each(_building, [x for x in CASES if x["field"] == "buildings"]))
    header = "buildings", "alarms before", "within 8 days", "over a month late"
    table("The lockdown", *header)
    row(len(early), f"{early.sum():g}", (np.abs(delays) <= 8).sum(), (delays > 31).sum())


if __name__ == "__main__":
    for section in chosen([monitored_sensors, monitored_buildings], sys.argv[2:]):
        publish(section)
