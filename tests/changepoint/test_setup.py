"""An option that is given is honoured or refused, even where it equals the default."""

import copy
import pickle

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import fkwc
from fkwc.depth import MFHD, RPD
from fkwc.simulate import scenario

X = scenario("amoc", 60, n_points=12, strength=0.5).values


def test_ready_ranks_bring_their_seed_unless_one_is_given():
    ranks = fkwc.depth_ranks(X, rng=5)
    assert fkwc.amoc_test(ranks).to_dict()["pvalue"] == fkwc.amoc_test(X, rng=5).pvalue
    given = fkwc.amoc_test(ranks, rng=0)
    assert given.settings["rng"] == 0
    assert given.pvalue == fkwc.amoc_test(fkwc.Ranks.from_scores(ranks.depths)).pvalue
    assert given.pvalue != fkwc.amoc_test(ranks).pvalue


def test_depth_alone_can_be_asked_of_ranks_with_more_views():
    ranks = fkwc.depth_ranks(X, views="all")
    assert fkwc.detect(ranks).settings["views"] == "all"
    alone = fkwc.detect(ranks, views="depth", n_changes=1)
    assert alone.settings["views"] == "depth"
    assert alone.statistic == fkwc.detect(X, n_changes=1).statistic


@pytest.mark.parametrize(
    "depth", [None, "mfhd", "MFHD", MFHD(), {"name": "mfhd", "derivatives": True}]
)
def test_the_depth_of_ready_ranks_may_be_repeated(depth):
    ranks = fkwc.depth_ranks(X, depth="mfhd")
    assert fkwc.detect(ranks, depth=depth).to_dict() == fkwc.detect(ranks).to_dict()


@pytest.mark.parametrize("depth", ["rpd", RPD(), MFHD(derivatives=False)])
def test_another_depth_is_refused_on_ready_ranks(depth):
    with pytest.raises(fkwc.InputError, match="ready ranks"):
        fkwc.detect(fkwc.depth_ranks(X, depth="mfhd"), depth=depth)


def test_a_given_number_of_resamples_is_drawn_and_settings_repeat_either_choice():
    ranks = fkwc.Ranks.from_scores(np.random.default_rng(0).random(10_001))
    fast, given = fkwc.amoc_test(ranks), fkwc.amoc_test(ranks, n_resamples=9999)
    assert (fast.method, given.method) == ("tail approximation", "permutation")
    assert given.n_resamples == 9999
    for test in fast, given:
        assert fkwc.amoc_test(ranks, **test.settings).pvalue == test.pvalue


def test_a_copied_detector_keeps_its_defaults_as_defaults():
    ranks = fkwc.depth_ranks(X, depth="mfhd", rng=5)
    for detector in copy.deepcopy(fkwc.FKWC()), pickle.loads(pickle.dumps(fkwc.FKWC())):
        assert detector.fit(ranks).result_.settings["rng"] == 5


def test_filling_curves_takes_a_new_grid_and_labels():
    filled = fkwc.preprocess.fill_gaps(fkwc.Curves(X), grid=np.arange(12), labels=range(5, 65))
    assert_array_equal(filled.grid, np.arange(12))
    assert filled.labels[0] == 5


@pytest.mark.parametrize("preset", [None, "paper"])
def test_settings_hold_the_values_that_the_defaults_stand_for(preset):
    settings = fkwc.detect(X, preset=preset).settings
    used = settings["center"], settings["dependence"], settings["depth"]["n_projections"]
    assert used == ((None, "none", 20) if preset else ("auto", "auto", 100))
    assert (settings["views"], settings["rng"]) == ("depth", 0)
    given = fkwc.detect(X, preset=preset, center="auto", dependence="auto", depth="rpd").settings
    assert (given["center"], given["dependence"]) == ("auto", "auto")
    assert given["depth"]["n_projections"] == 100


def test_a_batch_takes_the_defaults_by_their_names(tmp_path):
    np.save(file := tmp_path / "curves.npy", X)
    fkwc.batch.run(file, tmp_path / "out", method="detect", reports=False)
    defaults = {"depth": None, "views": None, "rng": "default", "center": "default"}
    assert fkwc.batch.run(file, tmp_path / "out", reports=False, **defaults).attrs["reused"] == 1
