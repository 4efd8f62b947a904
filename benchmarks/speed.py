"""Time fkwc beside its peers. Usage: python benchmarks/speed.py [SECTION ...]."""

import itertools
import shutil
import subprocess
import sys
import tempfile
import warnings
from functools import partial
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy.stats import rankdata, spearmanr

import fkwc
from fkwc._core.words import counted
from fkwc.depth import MFHD, RPD
from fkwc.depth._clouds import weighted_directions
from fkwc.simulate import Segment, scenario

import plain
import shapes
from harness import (
    HEADER,
    Row,
    check,
    chosen,
    command,
    megabytes,
    peak_bytes,
    save_run,
    stationary_run,
    timed,
)
from manual import publish
from motion import motion
from panels import panels
from start_up import start_up
from streams import monitoring

HERE = Path(__file__).parent


def ddalpha(clouds, name, folder):
    """Give ddalpha's time and mean depths for clouds (c, 2, n)."""
    probe = ["Rscript", "-e", "library(ddalpha)"]
    if not shutil.which("Rscript") or subprocess.run(probe, capture_output=True).returncode:
        return None, None
    clouds.tofile(folder / "in")
    command("Rscript", HERE / "ddalpha.R", folder / "in", clouds.shape[2], name, folder / "out")()
    answer = np.fromfile(folder / "out")
    return answer[0], answer[1:]


def exact_depth(folder):
    for n, depth in itertools.product((500, 2500), (RPD(), MFHD())):
        X, grid = scenario("amoc", n).values, np.linspace(0, 1, 100)
        clouds = np.stack([X.T, np.gradient(X, grid, axis=1).T], axis=1)
        name, tolerance = "halfspace", 0.005  # our trapezoid rule halves the two end clouds
        if isinstance(depth, RPD):
            clouds = np.tensordot(weighted_directions([grid], 100, "white", 0).T, clouds, 1)
            name, tolerance = "simplicial", 1e-6  # ddalpha takes nearly equal angles as equal
        run = partial(fkwc.depth_ranks, X, depth=depth)
        ours, ranks = timed(run)
        peer, depths = ddalpha(clouds, name, folder)
        if peer and name == "simplicial" and n > 1290:
            # ddalpha's count of all triangles overflows here, which scales its depths.
            depths = depths * ranks.depths.mean() / depths.mean()
        check(peer is None or np.abs(depths - ranks.depths).max() < tolerance, "ddalpha's depths")
        work = f"Exact {depth.name.upper()}, 100 clouds, n = {n:,}"
        target = "80x faster" if isinstance(depth, RPD) else "25x faster"
        yield Row(work, ours, "ddalpha", peer, target, megabytes(peak_bytes(run)))


def search(_):
    n, rng = 20_000, np.random.default_rng(0)
    calm, moved = (
        fkwc.Ranks.from_scores(rng.normal(size=n) + (np.arange(n) > 7000) * s) for s in (0, 1)
    )
    ours, result = timed(partial(plain.detect, calm), 9)

    def ruptures(z):
        from ruptures import KernelCPD

        return KernelCPD("linear", min_size=1).fit_predict(z, pen=result.penalty)[:-1]

    def skchange(z):
        from skchange.detectors import PELT

        return np.ravel(
            PELT(penalty=result.penalty, min_segment_length=1).fit(z).predict(z)
        ).tolist()

    for peer in ruptures, skchange:
        seconds = None
        if find_spec(peer.__name__):
            check(
                peer(moved._ranking.z[:, None]) == plain.detect(moved).labels,
                f"{peer.__name__}'s change",
            )
            seconds, found = timed(partial(peer, calm._ranking.z[:, None]), 2, warm=False)
            check(found == result.labels, f"{peer.__name__}'s changes")
        yield Row("Penalised search, n = 20,000", ours, peer.__name__, seconds, "100x faster")


def ready_ranks(_):
    numbers = np.random.default_rng(0).normal(size=10**6)
    peer = timed(partial(rankdata, numbers))[0]
    for changes in 0, 100:
        ranks = fkwc.Ranks.from_scores(numbers + np.arange(10**6) * (changes + 1) // 10**6 % 2)
        ours, result = timed(partial(plain.detect, ranks))
        check(len(result.labels) == changes, f"{changes} changes")
        memory = megabytes(peak_bytes(partial(plain.detect, ranks)))
        yield Row(
            f"`detect`, a million ranks, {changes} changes", ours, "`rankdata`", peer, "5x", memory
        )
    ranks = fkwc.Ranks.from_scores(numbers[: 10**5])
    peer = timed(partial(rankdata, ranks.values), 9)[0]
    for test in plain.amoc_test, plain.epidemic_test:
        ours = timed(partial(test, ranks))[0]
        yield Row(f"`{test.func.__name__}`, 100,000 ranks", ours, "`rankdata`", peer, "200x")


def large_data(_):
    rng = np.random.default_rng(0)
    peer, X = timed(partial(rng.standard_normal, (10**6, 100)), 3, warm=False)
    X[600_000:] *= 1.2
    ours, result = timed(partial(plain.detect, X))
    check(np.allclose(result.labels, [600_000], atol=20), "the planted change")
    memory = megabytes(peak_bytes(partial(plain.detect, X)), X)
    yield Row("`detect`, 1,000,000 x 100", ours, "drawing it", peer, "1x", memory)

    X = rng.standard_normal((190, 64, 64, 33), np.float32)
    X[120:] *= 1.5

    def brain():
        return plain.detect(fkwc.Curves(X, domain_ndim=3), depth=RPD(50))

    (ours, result), (peer, _) = timed(brain), timed(partial(np.gradient, X, axis=(1, 2, 3)))
    check(result.labels == [120], "the planted change")
    memory = megabytes(peak_bytes(brain), X)
    yield Row("`detect`, 190 x 64 x 64 x 33", ours, "`numpy.gradient`", peer, "2x", memory)


def approximation(_):
    rng = np.random.default_rng(0)
    samples = {name: scenario("amoc", 5000, process=name).values for name in ("gaussian", "t3")}
    samples |= {
        "8 channels": rng.normal(size=(5000, 60, 8)),
        "counts": rng.poisson(20, (5000, 100)),
    }
    for kind, process in itertools.product((RPD, MFHD), samples):
        rank = partial(fkwc.depth_ranks, samples[process])
        ours, rough = timed(partial(rank, depth=kind()))
        peer, exact = timed(partial(rank, depth=kind(approximate=False)), 1, warm=False)
        agreement = spearmanr(rough.values, exact.values)[0]
        check(agreement >= 0.99, "a Spearman correlation of 0.99")
        work = f"Approximate {kind.__name__}, {process}, n = 5,000 (Spearman {agreement:.4f})"
        yield Row(work, ours, "exact", peer, "none")


def many_views(_):
    def all_views(X):
        seconds, result = timed(partial(plain.detect, X, views="all"), 3 if len(X) < 10**4 else 1)
        check(np.abs(result.changepoints - len(X) // 2).min() < 10, "the planted change")
        return seconds

    for channels, target in (1, "10x"), (20, "20x"):
        X = scenario("amoc", 500, n_channels=channels).values
        work = f'`views="all"`, n = 500, {counted(channels, "channel")}'
        yield Row(work, all_views(X), "the default", timed(partial(plain.detect, X))[0], target)
    seconds = {n: all_views(scenario("amoc", n).values) for n in (100, 1000, 10**4, 10**5)}
    for n in 1000, 10**4, 10**5:
        yield Row(
            f'`views="all"`, n = {n:,}', seconds[n], "a tenth as many", seconds[n // 10], "15x"
        )


def options(_):
    ranks = fkwc.Ranks.from_scores(np.random.default_rng(0).normal(size=10**6))
    ours, peer = (timed(partial(plain.detect, ranks, alpha=alpha))[0] for alpha in (0.05, None))
    yield Row("`alpha=0.05`, a million ranks", ours, "the default", peer, "none")


def scaling(_):
    figure = Figure(figsize=(9, 3.4), layout="constrained")
    sweeps = {
        "curves": [(n, 100) for n in (100, 300, 1000, 3000, 10**4, 30_000, 10**5, 10**6)],
        "grid points": [(300, size) for size in (100, 300, 1000, 3000)],
    }
    for ax, (name, sweep) in zip(figure.subplots(1, 2), sweeps.items(), strict=True):
        sizes = [shape[name != "curves"] for shape in sweep]
        for depth, color in ("rpd", "#0072B2"), ("mfhd", "#D55E00"):
            seconds, peaks = [], []
            for n, points in sweep:
                X = fkwc.simulate.curves([Segment(n)], n_points=points).values
                seconds.append(timed(partial(plain.detect, X, depth=depth), 2)[0])
                peaks.append(peak_bytes(partial(plain.detect, X, depth=depth)))
            ax.loglog(sizes, seconds, "o-", color=color, label=depth.upper())
            tenth = sizes.index(sizes[-1] // 10)
            work = f"{depth.upper()}, {sizes[-1]:,} {name}"
            memory = f"{megabytes(peaks[-1])}, {peaks[-1] / peaks[tenth]:.2g}x the peer's"
            yield Row(work, seconds[-1], "a tenth as many", seconds[tenth], "12x", memory)
        fixed = "of 100 points" if name == "curves" else "of 300 curves"
        ax.set(xlabel=f"{name.capitalize()} {fixed}", ylabel="Seconds for detect")
        ax.legend(frameon=False)
    figure.savefig(HERE.parent / "docs/figures/scaling.png", dpi=110)


def reading(folder):
    path, rows = folder / "long.csv", 6945 * 1440
    values = np.random.default_rng(0).normal(size=rows).round(4)
    times = pd.date_range("2000-01-01", periods=rows, freq="min")
    pd.DataFrame({"time": times, "value": values}).to_csv(path, index=False)
    ours, curves = timed(partial(fkwc.read, path), 2, warm=False)
    peer = timed(partial(pd.read_csv, path, parse_dates=["time"]), 2, warm=False)[0]
    check(np.array_equal(curves.values.ravel(), values), "the values that were written")
    yield Row("`read`, 10 million long rows", ours, "`pandas.read_csv`", peer, "1.5x")
    values = values[: 24 * 200_000].reshape(24, -1)
    np.savetxt(path, values.T, "%.4f", ",")
    peer = timed(partial(fkwc.read, path))[0]
    np.savetxt(path, values, "%.4f", ",")
    ours, curves = timed(partial(fkwc.read, path))
    check(np.array_equal(curves.values, values), "the values that were written")
    yield Row("`read`, 24 rows of 200,000 columns", ours, "its transpose", peer, "5x")


def fmri(folder):
    import nibabel

    volumes = stationary_run((64, 64, 33, 225), 0)
    path = save_run(folder / "run.nii.gz", volumes)
    ours, result = timed(partial(fkwc.fmri.screen, path))
    peer = timed(lambda: nibabel.load(path).get_fdata(dtype=np.float32))[0]
    check(len(result.ranks) == 190, "190 analysed volumes")
    yield Row("`fmri.screen`, 64 x 64 x 33 x 225", ours, "NiBabel loading it", peer, "4x")

    long = save_run(folder / "long.nii.gz", np.tile(volumes.astype(np.float32), 10))
    script = (
        "import fkwc, sys; fkwc.fmri.screen(sys.argv[1]); print(open('/proc/self/status').read())"
    )
    seconds, status = timed(command(sys.executable, "-c", script, long), 1)
    peak = 1024 * int(status.split("VmHWM:")[1].split()[0])
    memory = f"{megabytes(peak)} for the whole process"
    yield Row(
        "The same, ten times as long, from a cold start",
        seconds,
        "the short run",
        ours,
        "1 GB",
        memory,
    )

    scans = [shutil.copy(path, folder / f"{i}.nii.gz") for i in range(16)]
    outs = (folder / f"out{i}" for i in itertools.count())

    def cohort(workers):
        return fkwc.fmri.screen_cohort(scans, next(outs), reports=False, workers=workers)

    (ours, two), (peer, one) = (timed(partial(cohort, workers), 2) for workers in (2, 1))
    check(two.equals(one) and (two["status"] == "ok").all(), "the same summary")
    yield Row("16 such scans, two workers", ours, "one single-threaded worker", peer, "1.6x faster")


TABLES = {
    "Raw series": shapes.WAITED_FOR,
    "Beside other tools": [exact_depth, search, fmri, motion],
    "Commands and files": [start_up, reading, panels, monitoring],
    "Shapes of data": [large_data, *shapes.SECTIONS],
    "Length and options": [ready_ranks, options, many_views, approximation, scaling],
}


def speed(sections):
    for title, members in TABLES.items():
        for j, section in enumerate(each for each in members if each in sections):
            print(f"\n{title}\n\n{HEADER}\n" * (not j), end="")
            with tempfile.TemporaryDirectory() as folder:
                for row in section(Path(folder)):
                    print(row, flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore", fkwc.FKWCWarning)
    wanted = sys.argv[1:]
    publish(speed, chosen(list(itertools.chain(*TABLES.values())), wanted), is_whole=not wanted)
