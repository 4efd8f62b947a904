"""The files that a release stores for its users, and the seeded data that they were made from.

Only public names are used, so that this runs on any release. `release.py` calls `record`.
"""

import contextlib
import hashlib
import io
import json
import shutil
import subprocess
import sys
import tempfile
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import fkwc

import scans

HOME = Path("/data")
"""Where the inputs of a stored batch are said to lie."""

DAYS = pd.date_range("2024-01-01", periods=260)
LEARNT = 120


def days(shape=(6,), seed=0):
    """Give a weekly routine with memory. Its noise triples at 150, and falls back at 215."""
    noise = np.random.default_rng(seed).normal(size=(len(DAYS), *shape))
    noise[150:215] *= 3
    noise[127] *= 12
    for t in range(1, len(noise)):
        noise[t] += 0.6 * noise[t - 1]
    return (50 + noise.T - 8 * (DAYS.day_of_week > 4)).T.round(3)


def results():
    """Give a result of every kind, by the name of its file."""
    values = days()[110:190]
    dated = pd.DataFrame(values, DAYS[110:190].tz_localize("Europe/London"))
    raw = days((4, 2))[60:200]
    raw[30:] += 15
    raw[50:62, :, 1] = 0
    gappy = dated.tz_localize(None).add_prefix("t")
    gappy.iloc[3, 2] = np.nan
    images = fkwc.Curves(days((3, 4))[110:190], domain_ndim=2)
    volumes = scans.run(70, louder_from=40)
    volumes[..., 15:19] += 300 * np.random.default_rng(0).normal(size=(*volumes.shape[:3], 4))
    return {
        "detection": fkwc.detect(dated, alpha=0.05, dependence="auto"),
        "doubted": fkwc.detect(fkwc.read(io.StringIO(gappy.rename_axis("day").to_csv()))),
        "images": fkwc.detect(images, n_changes=1),
        "views": fkwc.detect(values[:, :4], views="all"),
        "scores": fkwc.detect(fkwc.Ranks.from_scores(values[:, :2])),
        "level": fkwc.detect_level(pd.Series(raw[:, 0, 0]).add_prefix("run ")),
        "amoc": fkwc.amoc_test(dated, n_resamples=99),
        "epidemic": fkwc.epidemic_test(values, n_resamples=99),
        "wild": fkwc.wild_binary_segmentation(values),
        "path": fkwc.penalty_path(dated),
        "ksample": fkwc.ksample_test(values, ["calm"] * 40 + [2] * 40),
        "analysis": fkwc.analyze(fkwc.Curves(raw, labels=DAYS[60:200]), views="depth"),
        "analysis_numbers": fkwc.analyze(days(())),
        "baseline": fkwc.baselines.sharipov_wendler_test(dated, n_resamples=49),
        "scan": fkwc.fmri.screen(volumes, tr=2.0),
    }


# Monitors. Each is stopped at several moments, saved, and given the rest.

STREAMS = {
    "dated": pd.DataFrame(days(), DAYS, np.arange(6) * 4),
    "undated": days((3, 2)),
    "numbers": pd.Series(days(()), DAYS.tz_localize("America/New_York")),
}

_HOURS = pd.date_range(DAYS[0], periods=6 * len(DAYS), freq="4h")
_LONG = pd.DataFrame({"time": _HOURS, "load": days().ravel()})
FILES = {
    "long": (_LONG, 6, 2, []),
    "total": (_LONG.assign(load=_LONG["load"].cumsum().round(3)), 6, 0, ["--diff"]),
    "wide": (pd.DataFrame(days()).add_prefix("t"), 1, 0, ["--run-length", "800"]),
}
"""A table, its rows to a day, the rows of an unfinished day that follow each stop, and flags."""


def command(*words):
    done = subprocess.run([sys.executable, "-m", "fkwc", *words], capture_output=True, check=True)
    return done.stdout


def watch(layout, stop, state, *flags, run=command):
    """Give `fkwc monitor` the file as it is after `stop` days, and give the new alarms."""
    table, rows, more, _ = FILES[layout]
    file = state.with_suffix(".csv")
    table[: stop * rows + more].to_csv(file, index=False, date_format="%d/%m/%Y %H:%M")
    return json.loads(run("monitor", str(file), "--state", str(state), "--json", *flags))["alarms"]


def _stops(alarm):
    """Give the days watched at each moment, from the index of the first `alarm`."""
    return {"new": LEARNT, "startled": 128, "resting": LEARNT + alarm + 3, "alarmed": 200}


def _record_monitors(folder, scratch):
    alarms = {}
    for name, stream in STREAMS.items():
        first = fkwc.Monitor(stream[:LEARNT]).update(stream[LEARNT:])[0]
        for moment, stop in _stops(first.index).items():
            monitor = fkwc.Monitor(stream[:LEARNT])
            monitor.update(stream[LEARNT:stop])
            monitor.save(folder / f"{name}-{moment}.json")
            alarms[f"{name}-{moment}"] = [each.to_dict() for each in monitor.update(stream[stop:])]
    for layout, (*_, flags) in FILES.items():
        watch(layout, LEARNT, learnt := scratch / f"{layout}.json", *flags)
        first = watch(layout, len(DAYS), shutil.copy(learnt, scratch / "trial.json"))[0]
        for moment, stop in _stops(first["index"]).items():
            state = shutil.copy(learnt, scratch / f"{layout}-{moment}.json")
            watch(layout, stop, state)
            shutil.copy(state, folder)
            alarms[state.stem] = watch(layout, len(DAYS), state)
    return alarms


# Batches. Each takes the folder that holds its inputs, and the folder for its results.


def _tables(home, out, **options):
    paths = [home / "north.csv", home / "south.csv"]
    for seed, path in enumerate(paths):
        table = pd.DataFrame(days(seed=seed), DAYS).rename_axis("day").add_prefix("t")
        table[110:190].to_csv(path)
    return fkwc.batch.run(paths, out, reports=False, workers=1, **options)


def _panel(_, out):
    sites = {f"site {j}": pd.DataFrame(days(seed=j), DAYS)[110:190] for j in range(3)}
    table = pd.concat(sites, names=["site", "day"]).add_prefix("t").reset_index()
    return fkwc.batch.run(table, out, method="detect", by="site", reports=1, workers=1)


def _cohort(home, out):
    run = scans.save(home / "sub-1_bold.nii", scans.run(70, louder_from=40).round())
    return fkwc.fmri.screen_cohort(run, out, reports=False, workers=1)


BATCHES = {
    "tables": partial(_tables, method="detect", min_size=3),
    "analyses": partial(_tables, method="analyze", views="depth"),
    "panel": _panel,
    "cohort": _cohort,
}


def move_inputs(out, old, new):
    """Make the batch folder `out` what it would be, had its inputs been in `new` and not `old`.

    A result's name ends in a digest of its input's path.
    """
    swaps = {str(old): str(new)}
    for result in out.glob("*-*.json"):
        for path in map(Path, json.loads(result.read_text())["batch"]["inputs"][:1]):
            before, after = (hashlib.sha256(bytes(each / path.name)) for each in (old, new))
            swaps[before.hexdigest()[:8]] = after.hexdigest()[:8]

    def swapped(text):
        for before, after in swaps.items():
            text = text.replace(before, after)
        return text

    for file in [each for each in out.iterdir() if each.is_file()]:
        content = swapped(file.read_bytes().decode()).encode()
        file.unlink()
        file.with_name(swapped(file.name)).write_bytes(content)


def record(folder, parts=("results", "monitors", *BATCHES)):
    """Store these `parts` in `folder`. An early release lacks some."""
    with tempfile.TemporaryDirectory() as name, warnings.catch_warnings():
        warnings.simplefilter("ignore", fkwc.FKWCWarning)
        scratch = Path(name).resolve()
        for part in parts:
            place = folder / ("batches" if part in BATCHES else "") / part
            place.mkdir(parents=True)
            if part == "results":
                for kind, result in results().items():
                    (place / f"{kind}.json").write_text(json.dumps(result.to_dict()) + "\n")
            elif part == "monitors":
                alarms = _record_monitors(place, scratch)
                (folder / "alarms.json").write_text(json.dumps(alarms, indent=1) + "\n")
            else:
                BATCHES[part](scratch, place)
                with contextlib.suppress(FileNotFoundError):
                    (place / ".fkwc.lock").unlink()
                move_inputs(place, scratch, HOME)
