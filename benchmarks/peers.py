"""Count errors of ruptures and skchange on the samples of `fkwc study`.

Each gets the raw curves, and the penalty that raises a false alarm in 5% of the study's no-change
samples from the same process, which is more than a user would know.
"""

import itertools
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
from ruptures import KernelCPD
from skchange.detectors import PELT
from skchange.interval_scorers import GaussianCost

from fkwc.simulate._study_design import CHANGES, MAIN, Cell
from fkwc.simulate._study_tables import with_error

RUNS, N = 200, 500


def ruptures(values, penalty):
    return len(KernelCPD("rbf", min_size=2).fit_predict(values, pen=penalty)) - 1


def skchange(values, penalty):
    # Every fourth point: neighbours correlate at 0.98, and the cost takes them as independent.
    detector = PELT(GaussianCost(), penalty=penalty, min_segment_length=10)
    return len(detector.fit(values[:, ::4]).predict(values[:, ::4]))


def penalty_for(peer, process):
    """Bisect only the samples that are among the 5% most alarming so far."""
    largest = [1e-2] * (RUNS // 20 + 1)
    for run in range(RUNS):
        values = Cell("counts", "none", N, process).sample(0, run).values
        low, high = largest[0], 1e4
        if peer(values, low):
            while high > 1.01 * low:
                middle = np.sqrt(low * high)
                low, high = (middle, high) if peer(values, middle) else (low, middle)
            largest = sorted([*largest[1:], high])
    return largest[0]


def errors(peer, penalty, cell):
    samples = (cell.sample(0, run) for run in range(RUNS))
    return with_error(
        [abs(peer(made.values, penalty) - len(made.changepoints)) for made in samples]
    )


if __name__ == "__main__":
    peers = (ruptures, skchange)
    print("| process | scenario | change | ruptures | skchange |\n|---|---|---|---|---|")
    with ProcessPoolExecutor() as pool:
        for process in MAIN:
            penalties = list(pool.map(partial(penalty_for, process=process), peers))
            scenarios = itertools.product(("amoc", "epidemic", "alternating", "ascending"), CHANGES)
            cells = [Cell("counts", name, N, process, change) for name, change in scenarios]
            columns = [
                pool.map(partial(errors, *pair), cells)
                for pair in zip(peers, penalties, strict=True)
            ]
            for cell, *row in zip(cells, *columns, strict=True):
                print(
                    f"| {process} | {cell.scenario} | {cell.change} | {' | '.join(row)} |",
                    flush=True,
                )
