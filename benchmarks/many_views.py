"""The sections of `accuracy.py` on views="all", and on what is said of each change."""

import itertools
import re
from functools import partial

import numpy as np

import fkwc
from fkwc import simulate
from fkwc.depth import RPD
from fkwc.simulate import Segment, scenario

import plain
from covariances import NAMED, NARROW, heavy
from trials import repeat, row, table

PROCESSES = ("gaussian", "t3")
detect = partial(plain.detect, workers=1)
rank = partial(fkwc.depth_ranks, workers=1)


def rejects(test, ranks, **options):
    return test(ranks, workers=1, **options).pvalue <= 0.05


def _size(n, channels, seed):
    made = scenario("none", n, process="t3", n_channels=channels, n_points=24, rng=seed)
    ranks = rank(made.values, depth=RPD(10), views="all", rng=seed)
    tests = (plain.amoc_test, plain.epidemic_test)
    return [bool(detect(ranks).labels), *(rejects(test, ranks, n_resamples=39) for test in tests)]


def view_sizes():
    """Each run has shuffles of its own. A test's size is exact with any number of them."""
    table(
        'No change, t3, views="all" (400 runs)',
        "n",
        "channels",
        "detect",
        "one change",
        "epidemic",
    )
    for n, channels in itertools.product((50, 200), (1, 8)):
        row(f"{n:,}", channels, repeat(_size, 400, n, channels).mean(0))


def is_named(what, truth):
    """Tell whether `what` names these channels and no others, and overlaps this stretch well."""
    channels, stretch = truth
    if {int(number) for number in re.findall(r"channel (\d+)", what)} != set(channels):
        return False
    if ("correlation" in what) != (len(channels) == 2):
        return False
    ends = re.search(r"(?:^|; |, )([\d.]+)(?: to ([\d.]+))?: ", what)
    if not ends or not stretch:
        return not ends and not stretch
    low, high = float(ends[1]) - 0.005, float(ends[2] or ends[1]) + 0.005
    common = min(high, stretch[1]) - max(low, stretch[0])
    return common >= (max(high, stretch[1]) - min(low, stretch[0])) / 3


def _interval(result):
    """Give whether the interval of the change nearest 100 covers that, and its width."""
    if not result.labels:
        return np.nan, np.nan
    low, high = result.confidence_intervals()[np.abs(result.changepoints - 100).argmin()]
    return low <= 100 <= high, high - low + 1


def _narrow(name, seed):
    rng = np.random.default_rng(seed)
    draw, truth = NAMED[name] if name in NAMED else (NARROW[name], None)
    result = detect(heavy(draw(200, rng), rng), views="all")
    near = result.describe_changes().query("80 <= changepoint <= 120").sort_values("pvalue")
    return [
        rejects(plain.amoc_test, result.ranks, views="depth"),
        rejects(plain.amoc_test, result.ranks, n_resamples=399),
        bool(result.labels),
        is_named(near["what"].iloc[0], truth) if truth and len(near) else np.nan,
        *_interval(result),
    ]


def narrow_changes():
    header = ["depth", "all: test", "all: detect", "named", "covered", "median width"]
    table("t3, n = 200 (200 runs)", "a change in", *header)
    for name in NARROW | NAMED:
        *rates, named, covered, widths = repeat(_narrow, 200, name).T
        named = np.nanmean(named) if name in NAMED else ""
        interval = (
            ["", ""] if name == "Nothing" else [np.nanmean(covered), int(np.nanmedian(widths))]
        )
        row(name, np.mean(rates, 1), named, *interval)


def _staircase(process, *betas, **options):
    segments = [Segment(300 // len(betas), beta=beta) for beta in betas]
    return partial(simulate.curves, segments, process=process, **options)


def _counts(rng):
    """Few distinct curves, with other ties on each side."""
    rates = np.repeat([0.02, 1], 150)[:, None] * np.ones(3)
    return simulate.Simulation(np.random.default_rng(rng).poisson(rates), np.array([150]))


PVALUES = {
    "None, t3": _staircase("t3", 1),
    "One, t3, variance x2": _staircase("t3", 1, 2),
    "One, variance x9": _staircase("gaussian", 1, 9),
    "Three, t3, variance x4": _staircase("t3", 1, 4, 1, 4),
    "Nine, variance x2": _staircase("gaussian", *[1, 2] * 5),
    "Five in shape, t3": partial(scenario, "alternating", 300, process="t3", change="shape"),
    "One in tied counts": _counts,
}


def is_any_false(result, true):
    kept = result.changepoints[result.describe_changes()["pvalue"] <= 0.05]
    edges = [0, *kept, result.n]
    return any(not ((a < true) & (true < b)).any() for a, b in zip(edges, edges[2:], strict=False))


def _pvalues(name, seed):
    made = PVALUES[name](rng=seed)
    ranks, true, outcomes = rank(made.values, depth=RPD(20), views="all"), made.changepoints, []
    for views in "depth", "all":
        forced = detect(ranks, views=views, n_changes=len(true) + 4)
        sure = forced.changepoints[forced.describe_changes()["pvalue"] <= 0.05]
        found = [np.abs(sure - at).min(initial=99) <= 15 for at in true]
        outcomes += [is_any_false(forced, true), np.mean(found) if found else np.nan]
    return outcomes


def change_pvalues():
    header = [f"{views}: {what}" for views in ("depth", "all") for what in ("any false", "true")]
    table("p at most 0.05, n = 300, four changes too many (200 runs)", "true changes", *header)
    for name in PVALUES:
        row(name, repeat(_pvalues, 200, name).mean(0))


SECTIONS = [view_sizes, narrow_changes, change_pvalues]
