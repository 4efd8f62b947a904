"""Measure the statistical claims. Usage: python benchmarks/accuracy.py [SECTION ...]."""

import itertools
import sys
import tempfile
import warnings
from functools import cache, partial
from pathlib import Path

import numpy as np

import fkwc
from fkwc import simulate
from fkwc.depth import RPD
from fkwc.depth._pointwise import DRAWS_PER_CLOUD, POINTWISE
from fkwc.simulate import Segment, scenario

import analyses
import effects
import few_points
import findings
import many_views
import plain
import streams
from defaults import cost_of_defaults, defaults
from generated_files import generated_files
from harness import chosen, save_run, stationary_run
from manual import publish
from trials import FIRST_SEED, IS_WHOLE, SHARE, repeat, row, table
from unseen import unseen_changes

PROCESSES = "gaussian", "t3"
TESTS = {
    "W": plain.amoc_test,
    "CUSUM": partial(plain.amoc_test, statistic="cusum"),
    "epidemic": plain.epidemic_test,
    "3 changes": partial(plain.changepoint_test, n_changes=3),
}


def rank(values, **options):
    return fkwc.depth_ranks(values, workers=1, **options)


def quick_depth(n):
    """Use few directions where many are slow. The null is the same for any depth."""
    return RPD(100) if n < 500 else RPD(10, approximate=n > 500)


def rejects(test, ranks, **options):
    return test(ranks, workers=1, **options).pvalue <= 0.05


def count(ranks, **options):
    return len(plain.detect(ranks, workers=1, **options).changepoints)


def _unchanged(n, seed):
    return rank(scenario("none", n, process="t3", rng=seed).values, depth=quick_depth(n))


def _sizes(n, seed):
    ranks = _unchanged(n, seed)
    return [rejects(test, ranks) for test in TESTS.values()] + [count(ranks) > 0]


def sizes():
    """Ranks have one null whatever the process, so one is enough."""
    table("No change, t3 (1,000 runs)", "n", *TESTS, "the paper's penalty")
    for n in 30, 100, 500:
        row(n, repeat(_sizes, 1000, n).mean(0))


@cache
def _five_percent_penalty(n, levels):
    """The calibrated penalty depends on the ranks' values alone, not on their order."""
    values = np.random.default_rng(0).permutation(n) % levels
    return plain.detect(fkwc.Ranks.from_scores(values), alpha=0.05, workers=1).penalty


def _long(n, levels, seed):
    ranks = fkwc.Ranks.from_scores(np.random.default_rng(seed).permutation(n) % levels)
    pvalues = [TESTS[name](ranks, workers=1).pvalue for name in ("W", "CUSUM", "epidemic")]
    return [
        *(np.array(pvalues) <= 0.05),
        count(ranks, penalty=_five_percent_penalty(n, levels)) > 0,
        *(np.array(pvalues) <= 0.01),
    ]


def long_series():
    names = ["W", "CUSUM", "epidemic"]
    table(
        "Tail approximations (2,000 runs)",
        "n",
        "distinct ranks",
        *names,
        "alpha",
        *(f"{x} at 1%" for x in names),
    )
    for n, levels in (10_010, 10_010), (10_010, 10), (100_000, 100_000):
        row(f"{n:,}", f"{levels:,}", repeat(_long, 2000, n, levels).mean(0))


def _dependent(model, views, beta, seed):
    made = simulate.curves([Segment(100), Segment(100, beta=beta)], **model, rng=seed)
    ranks = rank(made.values, views=views)
    auto = {"dependence": "ranks", "n_resamples": 9999 if views == "depth" else 199}
    return [
        *(rejects(test, ranks, **auto) for test in TESTS.values()),
        count(ranks, alpha=0.05, dependence="ranks") > 0,
        count(ranks, alpha=0.05) > 0,
        bool(plain.detect(ranks, alpha=0.05, workers=1).warnings),
    ]


def dependence():
    header = ["model", "views", "variance", *TESTS, "alpha", "alpha, without", "warned"]
    table(
        'dependence="ranks", n = 200 (400 runs)',
        *header,
    )
    models = {f"AR {value}": {"ar": [value]} for value in (0, 0.5, 0.7)}
    others = {"MA 0.9, 0.7": {"ma": [0.9, 0.7]}, "AR 0.5, 0.3": {"ar": [0.5, 0.3]}}
    for name, model in (models | others).items():
        row(name, "depth", "constant", repeat(_dependent, 400, model, "depth", 0.5).mean(0))
    row("AR 0.7", "all", "constant", repeat(_dependent, 400, {"ar": [0.7]}, "all", 0.5).mean(0))
    row("AR 0.7", "depth", "doubles", repeat(_dependent, 400, {"ar": [0.7]}, "depth", 1.0).mean(0))


def _interval(n, options, analysis, seed):
    result = plain.detect(scenario("amoc", n, **options, rng=seed).values, **analysis, workers=1)
    if not result.labels:
        return np.nan, np.nan
    low, high = result.confidence_intervals()[np.abs(result.changepoints - n // 2).argmin()]
    return low <= n // 2 <= high, high - low + 1


def intervals():
    table(
        "95% intervals for the change nearest the true one (400 runs)",
        "n",
        "case",
        "covered",
        "median width",
    )
    cases = [(n, p, {"process": p}, {}) for n, p in itertools.product((200, 500), PROCESSES)]
    cases += [(200, f"{p}, all views", {"process": p}, {"views": "all"}) for p in PROCESSES]
    cases += [(200, "AR 0.7, dependence ranks", {"ar": [0.7]}, {"dependence": "ranks"})]
    for n, name, options, analysis in cases:
        covered, widths = repeat(_interval, 400, n, options, analysis).T
        row(n, name, np.nanmean(covered), int(np.nanmedian(widths)))


def _scan(shape, spike, seed):
    with tempfile.TemporaryDirectory() as folder:
        volumes = stationary_run(shape, seed)
        volumes[..., shape[-1] // 2] *= spike
        result = fkwc.fmri.screen(save_run(Path(folder, "run.nii"), volumes), workers=1)
    is_found = len(result.adjusted.detection.changepoints) > 0
    return is_found, result.paper.amoc.pvalue <= 0.05, result.paper.epidemic.pvalue <= 0.05


def scans():
    table(
        "Stationary runs with drift and AR(1) noise at 0.5 (400 runs)",
        "volumes",
        "spike",
        "adjusted search",
        "paper, one change",
        "paper, epidemic",
    )
    for volumes, spike in (120, 1), (225, 1), (120, 1.5):
        row(
            volumes,
            "none" if spike == 1 else "one",
            repeat(_scan, 400, (10, 10, 6, volumes), spike).mean(0),
        )


def sampled_depths():
    """Compare with 400 times the draws, since exact depth is out of reach."""
    table(
        "Mean (largest) error in one Gaussian cloud of 200",
        "depth",
        "k",
        "in RPD and MFHD",
        "alone",
    )
    rng = np.random.default_rng(FIRST_SEED)
    for name, k in itertools.product(("halfspace", "simplicial", "irw", "idd"), (3, 4, 8)):
        cloud = rng.normal(size=(1, k, 200))
        draws = (DRAWS_PER_CLOUD, 10_000, 400 * DRAWS_PER_CLOUD)
        *rough, fine = (POINTWISE[name].depths(cloud, cloud, rng, each) for each in draws)
        row(
            name,
            k,
            *(f"{np.abs(r - fine).mean():.4f} ({np.abs(r - fine).max():.3f})" for r in rough),
        )


SECTIONS = [
    *analyses.SECTIONS,
    *findings.SECTIONS,
    *effects.SECTIONS,
    generated_files,
    defaults,
    cost_of_defaults,
    sizes,
    long_series,
    intervals,
    *streams.SECTIONS,
    dependence,
    sampled_depths,
    scans,
    unseen_changes,
    *few_points.SECTIONS,
    *many_views.SECTIONS,
]

if __name__ == "__main__":
    warnings.simplefilter("ignore", fkwc.FKWCWarning)
    print(f"Each table is from the first {SHARE:.0%} of the runs that it names.")
    for section in chosen(SECTIONS, sys.argv[1:]):
        publish(section, is_whole=IS_WHOLE)
