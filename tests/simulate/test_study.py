"""The paper's simulation study."""

import itertools

import pandas as pd

from fkwc.cli._main import main


def test_a_quick_study_writes_every_table_and_figure_and_resumes(tmp_path):
    command = ["study", "--quick", "--runs", "2", "--out", str(tmp_path), "--workers", "1"]
    assert main(command) == 0
    for name, ending in itertools.product(
        ["counts", "energy", "power", "localization"], ["csv", "png"]
    ):
        assert (tmp_path / f"{name}.{ending}").stat().st_size > 100
    epidemic = pd.read_csv(tmp_path / "epidemic.csv").set_index(["change", "process"])
    assert epidemic.loc[("scale", "gaussian"), "RPD: published"] == 0.83
    stamps = {path: path.stat().st_mtime_ns for path in tmp_path.glob("cells/*.json")}
    assert main(command) == 0
    assert stamps == {path: path.stat().st_mtime_ns for path in stamps}
