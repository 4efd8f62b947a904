"""Results, as users handle them."""

import dataclasses

import pandas as pd
import pytest

import fkwc
from fkwc.simulate import scenario

X = scenario("amoc", 40, n_points=12, strength=15).values
DATED = pd.DataFrame(X, pd.date_range("2024-01-01", periods=40))


def test_a_result_reads_in_dates_and_cannot_be_changed():
    result = fkwc.detect(DATED, n_changes=1)
    assert result.labels == [pd.Timestamp("2024-01-21")]
    assert result.to_dict()["labels"] == ["2024-01-21"]
    table = result.to_frame()
    assert table["centered_mean_rank"].tolist() == [10, -10]
    assert table["variability"].tolist() == ["less", "more"]
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.penalty = 1
    with pytest.raises(ValueError, match="read-only"):
        result.changepoints[0] = 1


def test_a_result_with_other_changepoints_measures_those():
    moved = dataclasses.replace(fkwc.detect(X, n_changes=1), changepoints=[10, 20])
    assert moved.describe_changes()["changepoint"].tolist() == [10, 20]
