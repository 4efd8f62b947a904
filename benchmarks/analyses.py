"""The sections of `accuracy.py` on `fkwc.analyze`."""

from functools import partial

import numpy as np

import fkwc

from expected import expectations
from raw_series import KINDS, f1, noise, series, steps_of
from trials import repeat, row, table

RUNS = 200
analyze = partial(fkwc.analyze, workers=1)


def _is_alone(result, at, within=20):
    return len(result.changepoints) == 1 and abs(result.changepoints[0] - at) <= within


def _has_false_step(result, kind):
    return len(steps_of(result)) > ("jump" in kind)


def _kind(kind, seed):
    rng = np.random.default_rng(seed)
    curves = series(kind, rng)
    steady, changed = analyze(curves), analyze(series(kind, rng, change=1.5))
    return [
        len(steady.changepoints) > 0,
        _is_alone(changed, 182),
        _has_false_step(steady, kind),
    ]


def raw_series():
    header = ["false alarm", "found alone", "false step"]
    table(f"analyze, 364 t3 curves ({RUNS} runs)", "with", *header)
    for kind in KINDS:
        row(kind, repeat(_kind, RUNS, kind).mean(0))


HARDER = {
    "5% outliers": {"outliers": 0.05},
    "a tenth absent": {"absent": 0.1},
    "4 channels": {"shape": (24, 4)},
    "n = 60": {"n": 60},
    "numbers": {"shape": ()},
    "n = 5,000": {"n": 5000, "shape": (24,)},
}


def _false_alarm(kind, options, seed):
    curves = series(kind, np.random.default_rng(seed), **options)
    result = analyze(curves, depth=fkwc.depth.RPD(10) if len(curves) > 500 else "rpd")
    return [len(result.changepoints) > 0, _has_false_step(result, kind)]


def harder_series():
    table(f"analyze: false alarms, and false steps ({RUNS} runs)", "with", *HARDER)
    for kind in (kind for kind in KINDS if "AR" in kind):
        rates = (repeat(_false_alarm, RUNS, kind, each).mean(0) for each in HARDER.values())
        row(kind, *(f"{alarms:.2f}, {steps:.2f}" for alarms, steps in rates))


MANY = {
    "Three bursts of 15 at 3 times the SD, n = 150": np.repeat(
        [1, 3, 1, 3, 1, 3, 1], [25, 15, 25, 15, 25, 15, 30]
    ),
    "Twelve segments of 25, SD 1 and 2 in turn": np.repeat([1, 2] * 6, 25),
}


def _many(name, process, seed):
    result = analyze(noise(MANY[name], np.random.default_rng(seed), process, ar=0.5))
    return f1(result.changepoints, 1 + np.flatnonzero(np.diff(MANY[name])), 5)


def many_changes():
    table(f"analyze, AR 0.5: F1 within 5 ({RUNS} runs)", "changes", "Gaussian", "t3")
    for name in MANY:
        row(name, *(repeat(_many, RUNS, name, each).mean() for each in ("gaussian", "t3")))


WANDERINGS = {
    "None": lambda times, rng: 0 * times,
    "A slope, over 3 SD": lambda times, rng: 3 * times / len(times),
    "A yearly wave of 2 SD": lambda times, rng: 2 * np.sin(times / 58 + 2 * np.pi * rng.random()),
    "A random walk, steps of 0.1 SD": lambda times, rng: rng.normal(0, 0.1, len(times)).cumsum(),
}
JUMPS = {"no step": [], "one of 5 SD": [5], "three of 5 SD": [5, 5, 5], "one of 1.5 SD": [1.5]}


def _steps_amid(wandering, jumps, seed):
    rng, times = np.random.default_rng(seed), np.arange(364)
    true = (1 + np.arange(len(jumps)) + rng.uniform(-0.3, 0.3, len(jumps))) * 364 / (len(jumps) + 1)
    values = rng.normal(size=364) + WANDERINGS[wandering](times, rng)
    values += (times[:, None] >= true) @ (rng.choice([-1, 1], len(jumps)) * jumps)
    found = steps_of(analyze(values))
    near = np.abs(found[:, None] - true) <= 10
    return [len(found) > near.any(0).sum(), near.any(0).all()]


def steps_amid_drifts():
    title = f"364 Gaussian numbers: a false step, and all true ones found ({RUNS} runs)"
    table(title, "drift", *JUMPS)
    for wandering in WANDERINGS:
        rates = [repeat(_steps_amid, RUNS, wandering, each).mean(0) for each in JUMPS.values()]
        row(wandering, rates[0][0], *(f"{false:.2f}, {found:.2f}" for false, found in rates[1:]))


SECTIONS = [raw_series, expectations, harder_series, many_changes, steps_amid_drifts]
