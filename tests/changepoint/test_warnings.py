"""Warnings about the depth itself."""

import numpy as np

import fkwc


def test_a_warning_tells_where_the_directions_decide_a_change():
    def answers(ratio, count):
        values = np.random.default_rng(3).normal(size=(200, 24))
        values[100:] *= ratio
        found = [fkwc.detect(values, depth=fkwc.depth.RPD(count), rng=seed) for seed in range(10)]
        changed = [each for each in found if len(each.changepoints)]
        return len(changed), sum("random directions" in " ".join(x.warnings) for x in changed)

    changed, warned = answers(1.05, 10)
    assert 0 < changed < 10
    assert warned > changed / 2
    assert answers(3, 100) == (10, 0)


def test_vectors_on_the_edge_of_their_cloud_get_a_depth_that_ranks_them():
    vectors = fkwc.Curves(np.random.default_rng(1).normal(size=(200, 30)), domain_ndim=0)
    assert "spatial" in fkwc.detect(vectors).warnings[0]
    assert not fkwc.detect(vectors, depth="spatial").warnings + fkwc.analyze(vectors).warnings
