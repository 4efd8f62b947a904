import csv
import json
import os
import subprocess
import sys
from importlib.resources import files
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import fkwc
from fkwc.cli._main import main
from fkwc.simulate import scenario

X = scenario("amoc", 60, n_points=12, strength=15).values.round(6)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pd.DataFrame(X).to_csv("x.csv", index=False, header=False)
    np.save("x.npy", X)


def answer(capsys, line):
    assert main([*line.split(), "--json"]) == 0
    return json.loads(capsys.readouterr().out)


def test_the_demo_finds_spring_and_autumn_and_the_raw_file_its_summer(capsys):
    found = pd.to_datetime(answer(capsys, "demo")["labels"])
    for day, reach in ("2016-04-17", 3), ("2016-09-29", 21):
        assert abs(found - pd.Timestamp(day)).min().days <= reach
    assert Path("fkwc-demo.png").read_bytes().startswith(b"\x89PNG")
    Path("b.gz").write_bytes((files("fkwc.datasets") / "buoy_temperature.csv.gz").read_bytes())
    raw = answer(capsys, "analyze b.gz --missing drop")
    assert (raw["n"], raw["findings"][0]["direction"]) == (399, "higher")


@pytest.mark.parametrize(
    ("line", "call"),
    [
        ("detect x.csv", lambda: fkwc.detect(X)),
        (
            "detect x.npy --penalty 3 --min-size 4 --seed 2",
            lambda: fkwc.detect(X, penalty=3, min_size=4, rng=2),
        ),
        (
            "detect x.npy --depth mfhd --no-derivatives",
            lambda: fkwc.detect(X, depth=fkwc.depth.MFHD(derivatives=False)),
        ),
        ("test x.csv --statistic cusum", lambda: fkwc.amoc_test(X, statistic="cusum")),
        (
            "test x.csv --model epidemic --n-resamples 99",
            lambda: fkwc.epidemic_test(X, n_resamples=99),
        ),
        (
            "detect x.csv --alpha 0.1 --dependence auto --views all",
            lambda: fkwc.detect(X, alpha=0.1, dependence="auto", views="all"),
        ),
        ("path x.csv --low 2 --plot p.png --out p.csv", lambda: fkwc.penalty_path(X, low=2)),
        ("test x.csv --n-changes 2", lambda: fkwc.changepoint_test(X, n_changes=2)),
    ],
)
def test_the_command_prints_what_the_library_gives(capsys, line, call):
    assert answer(capsys, line) == call().to_dict()


def test_outputs_are_written_and_load_back(capsys):
    printed = answer(
        capsys, "detect x.csv --out r.json --plot p.pdf --report r.html --rescaled e.csv"
    )
    assert fkwc.load("r.json").to_dict() == printed
    assert Path("p.pdf").read_bytes().startswith(b"%PDF")
    assert "fkwc detect x.csv --out r.json" in Path("r.html").read_text()
    even = fkwc.preprocess.rescale(X, printed["changepoints"]).values
    np.testing.assert_allclose(fkwc.read("e.csv").values, even)
    assert not list(Path().glob(".*"))


@pytest.mark.parametrize("label", ["=1+1", "[red]", "<script>", "$x_$", "a\x1b[2Jb"])
def test_labels_stay_text(capsys, label):
    pd.DataFrame(X, [label] * 60).add_prefix("t").to_csv("l.csv")
    assert main(["detect", "l.csv", "--out", "s.csv", "--plot", "p.png"]) == 0
    assert (shown := label.replace("\x1b", r"\x1b")) in capsys.readouterr().out
    with Path("s.csv").open() as file:
        assert next(csv.DictReader(file))["first"] == ("'=1+1" if label == "=1+1" else shown)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("detect nope.csv", "Cannot open nope.csv"),
        ("detect .", "Cannot open"),
        ("detect x.csv --min-size 0", "--min-size must"),
        ("detect x.csv --penalty 1 --n-changes 2", "only one"),
        ("detect x.csv --depth mfhd --n-projections 5", "another depth"),
        ("detect x.csv --trim 5", "0.10,0.05"),
        ("detect x.csv --out x.csv", "overwrite the input"),
        ("detect x.csv --plot no/p.png", "does not exist"),
        ("detect x.csv --plot p.txt", ".png"),
        ("test x.csv --model epidemic --statistic cusum", "amoc only"),
        ("test x.csv --model changepoints", "--n-changes"),
        ("frobnicate", "invalid choice"),
    ],
)
def test_bad_usage_is_one_message_and_status_2(capsys, line, message):
    assert main(line.split()) == 2
    out, err = capsys.readouterr()
    assert not out
    assert message in err
    assert err.count("\n") == 1


def python(*arguments, **options):
    return subprocess.run([sys.executable, *arguments], capture_output=True, text=True, **options)


def test_a_file_with_only_a_header_ends_with_status_2(tmp_path):
    (file := tmp_path / "empty.csv").write_text("time,load\n")
    assert python("-m", "fkwc", "detect", file).returncode == 2


def test_standard_input():
    done = python(
        "-m", "fkwc", "detect", "-", "--json", input=Path("x.csv").read_text(), check=True
    )
    assert json.loads(done.stdout)["changepoints"] == [30]


def test_detect_on_an_array_loads_no_library_for_tables_or_plots():
    code = "import sys, numpy, fkwc; fkwc.detect(numpy.eye(30)).to_dict(); print(*sys.modules)"
    loaded = python("-c", code, check=True).stdout.split()
    assert "numpy" in loaded
    assert not {"pandas", "pyarrow", "matplotlib"} & set(loaded)


def test_import_and_help_load_nothing_heavy():
    done = python("-X", "importtime", "-m", "fkwc", "detect", "--help", check=True)
    loaded = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "fkwc" in loaded
    assert not loaded & {"numpy", "numba", "pandas", "matplotlib", "scipy"}


def test_a_first_run_says_that_it_compiles_and_a_second_does_not(tmp_path):
    on_another_processor = {"NUMBA_CPU_NAME": "generic", "NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    environment = os.environ | on_another_processor
    runs = [python("-m", "fkwc", "detect", "x.npy", env=environment, check=True) for _ in range(2)]
    assert ["Compiling" in run.stderr for run in runs] == [True, False]


@pytest.mark.parametrize(
    ("command", "status"),
    [("analyze", 2), ("monitor --state s.json", 2), ("batch --method analyze --out o", 1)],
)
def test_no_column_explains_itself(command, status, capsys):
    times = pd.date_range("2024-01-01", periods=X.size, freq="2h", name="time")
    pd.DataFrame({"load": X.ravel(), "heat": X.T.ravel()}, times).to_csv("two.csv")
    assert main([*command.split(), "two.csv", "--value", "load", "--covariate", "Load"]) == status
    assert "'load' is the data and a covariate" in "".join(capsys.readouterr())
