"""The detector in scikit-learn's and skchange's pipelines."""

import inspect
import pickle

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from sklearn.base import clone
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import RobustScaler
from sklearn.utils.estimator_checks import check_estimator

import fkwc
from fkwc.simulate import scenario

X = scenario("amoc", 60, n_points=8, n_channels=2, strength=15).values


def test_the_detector_follows_scikit_learns_conventions():
    detector = fkwc.FKWC(depth=fkwc.depth.RPD(20)).set_params(n_changes=1)
    defaults = {
        k: p.default for k, p in inspect.signature(fkwc.detect).parameters.items() if k != "data"
    }
    assert fkwc.FKWC().get_params() == defaults
    assert clone(detector).get_params() == detector.get_params()
    with pytest.raises(ValueError, match="not fitted"):
        detector.predict(X)
    with pytest.raises(ValueError, match="no parameter"):
        detector.set_params(pen=3)
    assert_array_equal(detector.fit_predict(X), [30])
    assert_array_equal(pickle.loads(pickle.dumps(detector)).predict(X[10:]), [20])
    assert detector.result_.breakpoints == [30, 60]

    pipeline = make_pipeline(RobustScaler(), fkwc.FKWC()).set_params(fkwc__n_changes=1)
    assert_array_equal(pipeline.fit_predict(X[..., 0]), [30])
    assert_array_equal(clone(pipeline).fit(X[..., 0]).predict(X[..., 0]), [30])


def test_the_detector_fails_only_the_checks_that_the_manual_lists():
    failed = (r for r in check_estimator(fkwc.FKWC(), on_fail=None) if r["status"] == "failed")
    assert {each["check_name"].removeprefix("check_") for each in failed} <= {
        *("methods_sample_order_invariance", "methods_subset_invariance"),
        *("fit1d", "n_features_in_after_fitting"),
    }
    detector = fkwc.FKWC().fit(X)
    assert detector.n_features_in_ == 8
    with pytest.warns(fkwc.FKWCWarning, match="5 features"):
        detector.predict(X[:, :5])


def test_skchange_knows_the_detector():
    assert pytest.importorskip("skchange.detectors").is_change_detector(fkwc.FKWC())


def test_a_generator_gives_predict_the_seed_of_fit():
    noise = np.random.default_rng(0).normal(size=(60, 30))
    detector = fkwc.FKWC(n_changes=5, depth=fkwc.depth.RPD(1), rng=np.random.default_rng(1))
    assert_array_equal(detector.fit(noise).predict(noise), detector.result_.changepoints)
