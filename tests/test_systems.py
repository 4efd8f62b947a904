"""Awkward panels, paths, file systems and shells."""

import errno
import fcntl
import ntpath
import os
import subprocess
import sys
from pathlib import Path, PureWindowsPath

import numpy as np
import pandas as pd
import pytest

import fkwc
from fkwc._core import files, words
from fkwc._core.locks import locked
from fkwc._core.options import check_path
from fkwc.batch._panel import _shared_by
from fkwc.cli._main import main

DAYS = pd.date_range("2024-01-01", periods=40)


@pytest.fixture(autouse=True)
def _at_home(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def panel(sites, repeated=None):
    rng = np.random.default_rng(0)
    dates = {site: DAYS.repeat(3 if site == repeated else 1) for site in sites}
    parts = ({"date": d, "site": site, "v": rng.normal(size=len(d))} for site, d in dates.items())
    pd.concat(map(pd.DataFrame, parts)).to_csv("x.csv", index=False)
    return [
        "batch",
        "--method",
        "detect",
        "x.csv",
        "--by",
        "site",
        "--out",
        "out",
        "--workers",
        "1",
        "--reports",
        "0",
    ]


def summary():
    return pd.read_csv("out/summary.tsv", sep="\t", index_col="series")


def test_a_site_with_repeated_dates_fails_alone():
    assert main(panel("abcd", repeated="c")) == 1
    assert summary()["status"].tolist() == ["ok", "ok", "failed", "ok"]
    assert summary().loc["c", "reason"].startswith("Its dates or labels repeat")


def test_names_that_differ_in_spaces_are_named_and_every_path_opens(capsys):
    assert main(panel(["sp", " sp", "sp ", "-1", "=2"])) == 1
    assert "differ only in outer spaces" in capsys.readouterr().err
    results = summary()["result"].dropna()
    assert [fkwc.load(Path("out", each)).n for each in results] == [40, 40]


def test_a_rerun_by_another_method_says_so_first(capsys):
    command = panel("ab")
    for method, is_other in ("detect", False), ("detect", False), ("analyze", True):
        main([*command, "--method", method])
        assert capsys.readouterr().err.startswith("Warning: out holds the results of") == is_other
    with pytest.warns(fkwc.FKWCWarning, match="results of analyze"):
        fkwc.batch.run("x.csv", "out", method="detect", by="site", workers=1, reports=0)


def test_a_label_cannot_drive_a_terminal_from_a_table():
    values = np.random.default_rng(0).normal(size=(40, 6)) * np.repeat([1, 9], 20)[:, None]
    labels = pd.Index([f"a\x1b[31m{i}" for i in range(40)], name="label")
    pd.DataFrame(values, labels).add_prefix("t").to_csv("x.csv")
    assert main(["analyze", "x.csv", "--out", "events.csv"]) == 0
    assert r"a\x1b[31m20" in Path("events.csv").read_text()


@pytest.mark.parametrize("year", [2030, 2040])
@pytest.mark.parametrize(("zone", "hour"), [("Europe/Berlin", 22), ("-03:00", 3)])
@pytest.mark.parametrize("source", ["parquet", "option"])
def test_stamps_keep_their_summer_time_and_their_offset(year, zone, hour, source):
    times = pd.date_range(f"{year}-06-01", periods=24 * 9, freq="h", tz="UTC")
    table = pd.DataFrame({"time": times, "v": times.hour * 7 % 24})
    if source == "parquet":
        table.assign(time=times.tz_convert(zone)).to_parquet("x")
    else:
        table.to_csv("x", index=False)
    zone = {"-03:00": "America/Sao_Paulo"}.get(zone, zone) if source == "option" else None
    assert fkwc.read("x", tz=zone).values[2, 0] == hour * 7 % 24


@pytest.mark.parametrize("code", [errno.ENOSYS, errno.ENOLCK])
def test_a_file_system_without_locks_still_keeps_two_runs_apart(monkeypatch, code):
    def flock(*_):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(fcntl, "flock", flock)
    for _ in range(2):
        refused = pytest.raises(fkwc.InputError, match=r"Busy.*delete x\.busy")
        with locked(Path("x.lock"), ""), refused, locked(Path("x.lock"), "Busy."):
            pass


def test_a_path_goes_up_from_where_a_link_points(tmp_path):
    Path("far/deep").mkdir(parents=True)
    Path("link").symlink_to("far/deep")
    assert check_path("out", "link/../x") == tmp_path.resolve() / "far/x"
    assert check_path("out", "link/x").parent.name == "link"


def test_on_windows_a_folder_s_mode_forbids_nothing(monkeypatch):
    monkeypatch.setattr(os, "access", lambda *_: False)
    with pytest.raises(fkwc.InputError, match="read-only"):
        files.write_file("x", "text")
    monkeypatch.setattr(files, "is_windows", lambda: True)
    files.write_file("x", "text")
    with pytest.raises(fkwc.InputError, match="it is read-only"):
        files.write_file("x", "other")


def test_on_windows_a_command_has_double_quotes(monkeypatch):
    monkeypatch.setattr(words, "is_windows", lambda: True)
    given = ["fkwc", r"C:\data\x.csv", "a b\\", "R&D", 'say "hi"', ""]
    assert words.command_text(given) == r'fkwc C:\data\x.csv "a b\\" "R&D" "say ""hi""" ""'


def test_on_windows_a_table_s_parts_may_lie_on_two_drives(monkeypatch):
    monkeypatch.setattr(os.path, "commonpath", ntpath.commonpath)
    assert _shared_by([PureWindowsPath("C:/a.csv"), PureWindowsPath("D:/b.csv")]) == Path()


def test_without_a_compiler_it_says_why_not():
    np.save("x.npy", np.random.default_rng(0).normal(size=(30, 8)))
    command = [sys.executable, "-m", "fkwc", "detect", "x.npy"]
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    run = subprocess.run(command, env=environment, capture_output=True, text=True, check=False)
    assert run.returncode == 2
    assert "Unset NUMBA_DISABLE_JIT" in run.stderr
