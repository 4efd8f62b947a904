"""Closed streams and users' own files: nothing is lost."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import fkwc
from fkwc.cli._main import main
from fkwc.simulate import scenario

X = scenario("amoc", 40, n_points=8, strength=30).values


@pytest.fixture(autouse=True)
def _folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.savetxt("x.csv", X, delimiter=",")


def contents(folder="."):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def shell(line):
    return subprocess.run(
        f"{sys.executable} -m fkwc {line}", shell=True, capture_output=True, text=True, check=False
    )


@pytest.mark.parametrize(
    ("redirection", "words"),
    [("2>&1 | true", ""), ("> /dev/full", "No space left"), ("--json >&-", "it is closed")],
)
def test_a_result_is_saved_though_it_cannot_be_printed(redirection, words):
    done = shell(f"detect x.csv --out r.json {redirection}")
    assert fkwc.load("r.json").changepoints.tolist() == [20]
    assert words in done.stderr
    assert "Traceback" not in done.stderr
    assert done.returncode == 2 * bool(words)


def test_standard_input_is_not_overwritten():
    before = contents()
    assert "would overwrite" in shell("detect - --out x.csv < x.csv").stderr
    assert contents() == before


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("batch summary.tsv --out .", "is an input"),
        ("batch x.csv --out site", "is your own"),
        ("study --quick --out site", "is your own"),
        ("detect x.csv --out locked.json", "it is read-only"),
        ("detect x.csv --out linked.csv", "would overwrite"),
        ("detect absent.csv --out shut/r.json", "its folder is read-only"),
        ("batch absent.csv --out shut", "its folder is read-only"),
        ("batch absent.csv --out new --trim 0.6,0.5", "trim needs"),
        ("batch absent.csv --out new --smooth 2", "B-splines"),
        ("batch absent.csv --out new --tz Mars", "not a time zone"),
        ("batch absent.csv --out new --period 1M", "not a fixed length"),
        ("batch absent.csv --out new --n-changes 99999", "over the limit"),
    ],
)
def test_what_cannot_end_well_is_refused_before_any_work(line, words, capsys):
    shutil.copy("x.csv", "summary.tsv")
    os.link("x.csv", "linked.csv")
    Path("site").mkdir()
    Path("site/index.html").write_text("<title>Mine</title>")
    Path("locked.json").touch(0o444)
    Path("shut").mkdir(0o555)
    before = contents()
    assert main(line.split()) == 2
    assert words in capsys.readouterr().err
    assert contents() == before


def test_too_many_changes_are_refused_before_ranking(monkeypatch):
    monkeypatch.setattr("fkwc.changepoint._setup.rank", None)
    with pytest.raises(fkwc.InputError, match="over the limit"):
        fkwc.detect(np.zeros((100_000, 2)), n_changes=20_000)


def test_a_file_that_is_replaced_keeps_its_mode_and_its_links():
    Path("private.json").touch(0o600)
    Path("r.json").symlink_to("private.json")
    assert main(["detect", "x.*v", "--out", "r.json"]) == 0
    assert fkwc.load("private.json").n == 40
    assert Path("private.json").stat().st_mode & 0o777 == 0o600
