"""Options and warnings stay data until they are printed."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import fkwc
from fkwc._core.errors import ANALYZE, Message, curves_option, for_command, option, phrase
from fkwc._core.warnings import WarningNote
from fkwc.cli._main import main

NOISE = np.random.default_rng(0).normal(size=(200, 12))


@pytest.mark.parametrize(
    ("term", "in_python", "in_command"),
    [
        (option("min_size"), "min_size", "--min-size"),
        (option("min_size", 0), "min_size=0", "--min-size 0"),
        (option("views", "all"), 'views="all"', "--views all"),
        (option("approximate", True), "approximate=True", "--approximate yes"),
        (curves_option("domain_ndim", 2), "fkwc.Curves(values, domain_ndim=2)", "--domain-ndim 2"),
        (phrase("{start} or {sum:True}"), "`start` or sum=True", "--from or --sum"),
        (phrase("{header:0} for {!r}", "{id}"), "header=0 for '{id}'", "--no-header for '{id}'"),
        (phrase("{}", option("id", "a b")), 'id="a b"', "--id 'a b'"),
        (ANALYZE, "fkwc.analyze", "'fkwc analyze'"),
    ],
)
def test_a_term_is_spelt_for_its_reader_even_in_another_process(term, in_python, in_command):
    error = pickle.loads(pickle.dumps(fkwc.InputError("In a: ", Message("Use ", term), ".")))
    assert str(error) == f"In a: Use {in_python}."
    assert for_command(error.args[0]) == f"In a: Use {in_command}."


def test_a_users_own_words_are_not_taken_for_options(tmp_path, capsys):
    assert main(["detect", str(tmp_path / "min_size=3.csv")]) == 2
    assert "min_size=3.csv" in capsys.readouterr().err


def test_a_batch_spells_its_warnings_as_flags_even_when_it_reuses(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    np.save("slow.npy", NOISE.cumsum(0))
    plain = "--method", "detect", "--center", "none", "--dependence", "none"
    for _ in range(2):
        assert main(["batch", "slow.npy", *plain, "--out", "out"]) == 0
        assert "or --dependence auto" in capsys.readouterr().err
    assert "or dependence=" in Path("out/summary.tsv").read_text()


def test_a_doubt_of_the_reader_survives_pickling():
    frame = pd.DataFrame(NOISE[:, :4]).mask(NOISE[:, :4] > 2, -200)
    curves = pickle.loads(pickle.dumps(fkwc.read(frame)))
    (doubt,) = (note for note in curves.notes if isinstance(note, WarningNote))
    assert doubt == f"Warning: {doubt.warning}"
    assert doubt.warning in fkwc.detect(curves).warnings


def test_a_note_that_reads_as_a_warning_is_one_after_loading_too():
    result = fkwc.detect(fkwc.Curves(NOISE, notes=["Warning: The probe was wet."]))
    assert result.warnings == ("The probe was wet.",)
    assert fkwc.detect(fkwc.load(result.to_dict()).ranks).warnings == result.warnings


@pytest.mark.parametrize("flag", ["--seed", "--alpha", "--penalty", "--workers", "--header"])
def test_a_bad_value_is_refused_by_its_flag(flag, tmp_path, capsys):
    pd.DataFrame(NOISE).to_csv(file := tmp_path / "a.csv")
    assert main(["detect", str(file), f"{flag}=-1"]) == 2
    assert capsys.readouterr().err.splitlines()[-1].startswith(f"fkwc: {flag} must ")
