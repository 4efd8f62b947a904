"""`analyze` on real series. Usage: python benchmarks/real_series.py FOLDER.

The files belong to their publishers, whom docs/accuracy.md names, so bring your own.
"""

import sys
from functools import cache, partial
from pathlib import Path

import numpy as np
import pandas as pd

import fkwc

from trials import repeat, row, table

FOLDER = Path(sys.argv[1])
LOCKDOWN, FAULT, PUMP_FAULT = pd.Timestamp("2020-03-21"), 160, 570
CLOCK_CHANGES = pd.to_datetime(
    ["2018-03-25", "2018-10-28", "2019-03-31", "2019-10-27", "2020-10-25"]
)  # but for that of the lockdown's own fortnight
BUILDINGS = "b0", "b4", "b15", "b21", "b2", "b11", "b19", "b23"
PLANTINGS = 12
analyze = partial(fkwc.analyze, workers=1)


def building(name):
    frame = pd.read_csv(FOLDER / "cambridge_buildings.csv.gz", index_col=0, parse_dates=True)
    return fkwc.read(frame[name].replace(0, np.nan)), frame["temperature"]


def plant(name):
    return fkwc.Curves(pd.read_csv(FOLDER / f"plant/{name}.csv.gz"), domain_ndim=0)


def pump():
    sensors = pd.read_csv(FOLDER / "pump_valve_closed.csv.gz", sep=";").iloc[:, 1:9]
    return fkwc.Curves(sensors, domain_ndim=0)


def victoria():
    file = FOLDER / "victoria_demand_long.csv.gz"
    frame = pd.read_csv(file)
    weather = frame["Temperature"].set_axis(pd.to_datetime(frame["Time"].str[:19]))
    return fkwc.read(file, value="Demand", time="Time"), weather


def loads():
    table("Loads", "series", "findings", "the fall's place", "within 3 days of a clock change")
    for name in BUILDINGS:
        curves, weather = building(name)
        found = analyze(curves, covariates=weather).findings()
        is_near = (found["label"] - LOCKDOWN).dt.days.abs() <= 14
        falls = np.flatnonzero(is_near & found["what"].str.match(r"[^.]*?the level[^.]* lower"))
        clocks = sum(abs((CLOCK_CHANGES - day).days).min() <= 3 for day in found["label"])
        row(name, len(found), falls[0] + 1 if len(falls) else "none", clocks)
    curves, weather = victoria()
    print("\nVictoria:", analyze(curves, covariates=weather, holidays="AU-VIC"))


def machines():
    table("Machines", "series", "findings", "the first, after the fault", "what")
    names = ["reference", *(f"fault_{j:02}" for j in (1, 4, 11, 0, 2, 8, 14))]
    for name, curves, at in [*((n, plant(n), FAULT) for n in names), ("pump", pump(), PUMP_FAULT)]:
        found = analyze(curves).findings().sort_values("index")
        row(name, len(found), *(found["index"][:1] - at), *found["what"][:1])


def history():
    for file in "spy_minutes_wide.csv.gz", "us_yield_curves_wide.csv.gz":
        print("", *analyze(fkwc.read(FOLDER / file)).findings()["what"], sep="\n")


BACKGROUNDS = {
    "A building": lambda: building("b2")[0],
    "Victoria": lambda: victoria()[0],
    "Taxi rides": lambda: fkwc.read(FOLDER / "nyc_taxi_long.csv"),
    "Spanish prices": lambda: fkwc.read(FOLDER / "spain_electricity_wide.csv"),
    "The plant": lambda: plant("fault_00"),
    "The pump": pump,
    "The buoy": lambda: fkwc.Curves(fkwc.datasets.load_buoy(center=False)),
    "SPY": lambda: fkwc.read(FOLDER / "spy_minutes_wide.csv.gz"),
    "Yields": lambda: fkwc.read(FOLDER / "us_yield_curves_wide.csv.gz"),
}
KINDS = ("step", "scale", "oscillation", "excursion")


@cache
def _background(name):
    """Give the last 1,200 observations at most, shaped (n, G, p), and the whole."""
    curves = BACKGROUNDS[name]()
    values = np.asarray(curves.values, float)[-1200:]
    return values.reshape(len(values), -1, len(curves.channels or [0])), curves


def _planted(name, kind, seed):
    """The noise is the SD of the differences of neighbours in time, over the root of 2."""
    rng, (values, curves) = np.random.default_rng(seed), _background(name)
    values, n = values.copy(), len(values)
    own = values[..., rng.integers(values.shape[2])]
    at, sign, length = int(rng.uniform(0.25, 0.7) * n), rng.choice([-1, 1]), n // 6
    times, size = np.arange(n - at)[:, None], 10 * np.diff(own, axis=0).std() / np.sqrt(2)
    shapes = {
        "step": sign,
        "scale": rng.normal(size=own[at:].shape),
        "oscillation": np.sin(2 * np.pi * times / rng.uniform(3, 25)),
        "excursion": sign * np.sin(np.pi * times / length) * (times < length),
    }
    own[at:] += size * shapes[kind]
    planted = fkwc.Curves(
        values.reshape(n, *curves.values.shape[1:]),
        labels=None if curves.labels is None else curves.labels[-n:],
        domain_ndim=curves.domain_ndim,
    )
    result = analyze(planted, depth="l2")
    events = result.events()
    events = events[
        events["index"].between(at - 12, at + (length // 2 if kind == "excursion" else 12))
    ]
    if kind in ("step", "excursion"):
        events = events[events["index"].isin(result.mean_changepoints)]
        return events["what"].str.match(rf"[^;]*level \{'+' if sign > 0 else '-'}").any()
    events = events[events["index"].isin(result.changepoints) & (events["kind"] == "variability")]
    return (events["size"] > 1).any()


def plantings():
    table(f"Found, and the right way ({PLANTINGS} runs)", "in", *KINDS)
    for name in BACKGROUNDS:
        row(name, *(int(repeat(_planted, PLANTINGS, name, kind).sum()) for kind in KINDS))


if __name__ == "__main__":
    for section in loads, machines, history, plantings:
        section()
