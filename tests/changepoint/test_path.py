"""The path of penalties, beside a search of every count."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

import fkwc
from fkwc.changepoint._partition import critical_penalties
from fkwc.changepoint._statistic import running_sums

import naive

scores = st.lists(st.integers(0, 6), min_size=4, max_size=8).filter(lambda x: len(set(x)) > 1)


def best_by_count(values):
    n = len(values)
    return [max(naive.w(values, cuts) for cuts in naive.segmentations(n, m, 1)) for m in range(n)]


@given(scores)
def test_the_critical_penalty_is_the_largest_w_per_change(values):
    expected = max(w / m for m, w in enumerate(best_by_count(values)) if m)
    sums = running_sums(fkwc.Ranks.from_scores(values)._ranking.z)
    assert critical_penalties(sums, 1)[0] == pytest.approx(expected)


@given(scores, st.floats(0.05, 6))
def test_the_path_holds_the_optimum_at_every_penalty(values, penalty):
    path = fkwc.penalty_path(fkwc.Ranks.from_scores(values), low=0.05, high=6)
    rows = path.to_frame().query("low_penalty - 1e-9 <= @penalty <= high_penalty + 1e-9")
    best = max(w - penalty * m for m, w in enumerate(best_by_count(values)))
    assert len(rows)
    for row in rows.itertuples():
        assert naive.w(values, row.changepoints) - penalty * row.n_changes == pytest.approx(
            best, abs=1e-7
        )
    assert fkwc.load(path.to_dict()).to_dict() == path.to_dict()
