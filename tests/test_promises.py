"""Programs and stored results of every release keep working."""

import json

import pytest

import fkwc

import release

each_release = pytest.mark.parametrize(
    "promised",
    [pytest.param(json.loads(p.read_text()), id=p.stem) for p in release.RELEASES.glob("*.json")],
)
STORED = sorted(release.RELEASES.parent.glob("format_*/*.json"))


@each_release
def test_every_name_and_parameter_stays(promised):
    names = release.names()
    assert not set(promised["names"]) - set(names)
    for name, parameters in promised["names"].items():
        assert {each: names[name].get(each) for each in parameters} == parameters, name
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


def assert_holds(now, stored, place):
    """Check that all that was stored is still there. A later format may add keys."""
    if isinstance(stored, dict):
        for name in set(stored) - {"fkwc_version", "format_version"}:
            assert_holds(now[name], stored[name], f"{place}.{name}")
    elif isinstance(stored, list):
        for again, each in zip(now, stored, strict=True):
            assert_holds(again, each, place)
    else:
        assert now == stored, place


@pytest.mark.parametrize("path", STORED, ids=lambda path: f"{path.parent.name}-{path.stem}")
def test_stored_results_open_whole(path):
    result = fkwc.load(path)
    again = json.loads(json.dumps(result.to_dict(), allow_nan=False))
    assert_holds(again, json.loads(path.read_text()), path.stem)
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
