"""Every guess stands in the description, and reading does what that says."""

import io
import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from fkwc.cli._main import main
from fkwc.io import _stages
from fkwc.io._description import Grid, Lineup

from exports import ISO, VALUES, read, rows

HOUR = 3600 * 10**6
WIDE = pd.DataFrame(VALUES).add_prefix("h")


def described(text, capsys, monkeypatch, *flags):
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(text.encode())))
    assert main(["inspect", "-", "--json", *flags]) == 0
    return json.loads(capsys.readouterr().out)["description"]


def cycles(places):
    lines = (
        f"c{i},{at},{v}"
        for i, row in enumerate(VALUES)
        for at, v in zip(places(i), row, strict=True)
    )
    return "\n".join(["run,at,v", *lines])


def test_totals_remarks_units_and_the_grid_are_described(capsys, monkeypatch):
    text = rows(ISO + ",{v} kW", "time,load").rstrip() + "\nTotal,9 kW\nMean,1 kW\nBy the meter,\n"
    told = described(text, capsys, monkeypatch)
    assert (told["end"]["remarks"], told["end"]["totals"]) == (1, {"0": ["Total", "Mean"]})
    assert told["units"] == {"1": "kW"}
    assert told["grid"] == {"step": HOUR, "phase": 0, "ends_late": False}
    assert_allclose(read(text).values, VALUES)


def test_so_are_a_row_of_sums_and_the_order_of_the_rows(capsys, monkeypatch):
    text = pd.concat([WIDE, WIDE.sum().to_frame().T]).to_csv(index=False)
    assert described(text, capsys, monkeypatch)["end"]["sums"]
    text = WIDE.set_axis(pd.Index(range(1990, 2020), name="year"))[::-1].to_csv()
    assert described(text, capsys, monkeypatch)["order"] == 0
    assert_allclose(read(text).values, VALUES)


@pytest.mark.parametrize(
    ("places", "lineup"),
    [
        (lambda i: range(24), (False, None, False)),
        (lambda i: 100 * i + 2 * np.arange(24), (True, 2, False)),
        (lambda i: np.random.default_rng(i).random(24).cumsum(), (False, None, True)),
        (lambda i: 99 * i + np.random.default_rng(i).random(24).cumsum(), (True, None, True)),
    ],
)
def test_so_is_how_cycles_line_up(places, lineup, capsys, monkeypatch):
    told = described(cycles(places), capsys, monkeypatch, "--id", "run", "--time", "at")
    assert tuple(told["lineup"].values()) == lineup


def test_reading_follows_another_grid(monkeypatch):
    grid = Grid(step=2 * HOUR, phase=HOUR, ends_late=False)
    monkeypatch.setattr(_stages, "grid_for", lambda *_: grid)
    assert_allclose(read(rows(ISO + ",{v}", "time,load")).values, VALUES[:, 1::2])


def test_reading_follows_another_lineup(monkeypatch):
    monkeypatch.setattr(_stages, "lineup_for", lambda *_: Lineup(from_starts=True, step=1.0))
    curves = read(cycles(lambda i: i % 2 + np.arange(24)), id="run", time="at")
    assert_allclose(curves.values, VALUES)


def test_reading_sets_aside_only_the_rows_that_are_described(monkeypatch):
    monkeypatch.setattr(_stages, "totals_in", lambda _: {0: ["run 3"]})
    monkeypatch.setattr(_stages, "remarks_below", lambda _: 2)
    names = ["Total", *(f"run {i}" for i in range(1, 30))]
    curves = read(WIDE.set_axis(names).to_csv())
    assert list(curves.labels) == [name for name in names[:-2] if name != "run 3"]
