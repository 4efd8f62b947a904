"""Programs and stored results of every release keep working."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import fkwc
from fkwc.cli._main import main

import release
import stored

each_release = pytest.mark.parametrize(
    "promised",
    [pytest.param(json.loads(p.read_text()), id=p.stem) for p in release.RELEASES.glob("*.json")],
)
CHANGELOG = (Path(__file__).parents[1] / "CHANGELOG.md").read_text()  # it has each new default
STORED = sorted(
    [
        *release.RELEASES.parent.glob("format_*/*.json"),
        *release.RELEASES.glob("*/results/*.json"),
        *release.RELEASES.glob("*/monitors/*.json"),
        *release.RELEASES.glob("*/batches/*/*-*.json"),
    ]
)


def each_path(paths):
    ids = [
        "-".join(path.with_suffix("").parts[len(release.RELEASES.parts) - 1 :]) for path in paths
    ]
    return pytest.mark.parametrize("path", paths, ids=ids)


@each_release
def test_every_name_and_parameter_stays(promised):
    names = release.names()
    removed = CHANGELOG.partition("### Removed")[2].partition("\n#")[0]
    for name, parameters in promised["names"].items():
        if name not in names:
            assert f"| `{name}` |" in removed, f"{name} is gone, with no upgrade step"
            continue
        for each, before in parameters.items():
            now = names[name][each]
            assert (now["kind"], now["place"]) == (before["kind"], before["place"]), (name, each)
            assert now["default"] == before["default"] or f"`{each}=" in CHANGELOG, (name, each)
        for added, each in names[name].items():
            optional = each["default"] is not None or each["kind"].startswith("VAR")
            assert added in parameters or optional, f"{name} needs {added}"


@each_release
def test_every_flag_stays(promised):
    flags = release.flags()
    assert not set(promised["flags"]) - set(flags)
    commands = {flag.split()[0] for flag in promised["flags"]}
    for flag, now in flags.items():
        if before := promised["flags"].get(flag):
            assert now["nargs"] == before["nargs"], flag
            assert now["required"] <= before["required"], flag
            assert not now["choices"] or set(now["choices"]) >= set(before["choices"]), flag
        else:
            assert flag.split()[0] not in commands or not now["required"], flag


@each_release
def test_the_papers_procedure_keeps_its_answers(promised):
    answers = release.answers()
    for case, before in promised["answers"].items():
        for name, value in before.items():
            expected = None if value is None else pytest.approx(value, rel=1e-4)
            assert answers[case][name] == expected, (case, name)


def assert_holds(now, before, place):
    """Check that all that was stored is still there. A later format may add keys."""
    if isinstance(before, dict):
        for name in set(before) - {"fkwc_version", "format_version", "batch"}:
            assert_holds(now[name], before[name], f"{place}.{name}")
    elif isinstance(before, list):
        for again, each in zip(now, before, strict=True):
            assert_holds(again, each, place)
    else:
        assert now == before, place


@each_path(STORED)
def test_stored_results_open_whole(path):
    result = fkwc.load(path)
    again = json.loads(json.dumps(result.to_dict(), allow_nan=False))
    before = json.loads(path.read_text())
    if before["kind"] == "monitor":  # each format had a model of its own
        watch = before.pop("watch")
        before["watch"] = {name: watch[name] for name in ("n", "tick", "steps")}
        old, new = watch.get("model") or watch["forecaster"], again["watch"]["model"]
        for name in "centre", "scales":
            assert new[name]["base64"] == old[name]["base64"]
        assert new["effects"] == old.get("effects", old.get("amplitudes"))
        assert len(again["watch"]["faults"]) == bool(watch.get("fault"))
        del before["checksum"]
    assert_holds(again, before, path.stem)
    assert str(fkwc.load(again)) == str(result)
    for change in again.get("changes", []):
        assert 0 <= change["pvalue"] <= 1
        assert change["what"]


def test_a_test_by_the_summed_views_of_format_1_shows_its_own_statistic():
    test = fkwc.load(release.RELEASES.parent / "format_1/views_test.json")
    (axes,) = fkwc.viz.plot_scan(test).axes
    assert max(axes.lines[0].get_ydata()) == pytest.approx(test.statistic)
    (narrow,), (wide,) = test.confidence_intervals(0.9499), test.confidence_intervals()
    assert narrow.tolist() == wide.tolist()


@each_path(sorted(release.RELEASES.glob("*/monitors/*.json")))
def test_a_stored_monitor_sees_the_change_that_it_would_have(path, tmp_path, capsys):
    def run(*words):
        assert main(words) == 0
        return capsys.readouterr().out

    name, monitor = path.stem.split("-")[0], fkwc.load(path)
    if name in stored.STREAMS:
        rest = stored.STREAMS[name][stored.LEARNT + monitor.n :]
        alarms = [alarm.to_dict() for alarm in monitor.update(rest)]
    else:
        state = shutil.copy(path, tmp_path / "state.json")
        alarms = stored.watch(name, len(stored.DAYS), state, run=run)
    before = json.loads((path.parent.parent / "alarms.json").read_text())[path.stem]
    assert len(alarms) <= len(before) + 2
    if name == "numbers":  # in which the fall is faint, and any model may miss it
        days = pd.date_range(stored.DAYS[-1], periods=21, tz="America/New_York")[1:]
        wild = 50 + 30 * np.random.default_rng(1).normal(size=20)
        (alarm,) = monitor.update(pd.Series(wild, days))
        assert (alarm.changepoint, alarm.direction) == (pytest.approx(140, abs=2), "more")
    else:
        (fall,) = [a for a in alarms if abs(a["changepoint"] - before[-1]["changepoint"]) <= 3]
        assert fall["direction"] == "less"
        assert fall["index"] <= before[-1]["index"] + 10


def test_a_fault_that_was_open_in_format_3_stays_open_until_it_ends():
    monitor = fkwc.load(release.RELEASES.parent / "format_3/monitor_fault.json")
    (fault,) = monitor.faults
    assert (fault.kind, fault.channels, fault.changepoint) == ("mean", ("heat",), 20)
    values = np.random.default_rng(1).normal(size=(400, 2))
    assert not monitor.update(values[:200] + np.array([0, 6]))
    (end,) = monitor.update(values[200:])
    assert (end.stage, end.channels, monitor.faults) == ("over", ("heat",), [])


@each_path(sorted(release.RELEASES.glob("*/batches/*")))
def test_a_stored_batch_folder_is_carried_on(path, tmp_path):
    home = tmp_path.resolve()
    out = shutil.copytree(path, home / "out")
    stored.move_inputs(out, stored.HOME, home)
    names, before = set(out.iterdir()), pd.read_csv(out / "summary.tsv", sep="\t")
    table = stored.BATCHES[path.name](home, out)
    assert set(table["status"]) == {"ok"}
    assert {each for each in names if each.suffix != ".html"} <= set(out.iterdir())
    assert table["result"].tolist() == before["result"].tolist()
    assert table.attrs["reused"] == 0  # since another version may give other answers
    if path.name == "cohort" and path.parts[-3] != "c56d8fb":  # format 1 held no verdict
        assert table["flagged"].tolist() == before["flagged"].tolist()
    assert stored.BATCHES[path.name](home, out).attrs["reused"] == len(table)
