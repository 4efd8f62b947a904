"""Windows and cosines, beside their definitions."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.fft import dctn

from fkwc._core.bases import cosine_transform, window_sums

seeds = st.integers(0, 10**6)


@given(seeds, st.lists(st.integers(1, 11), min_size=1, max_size=3))
def test_windows_and_cosines_equal_their_definitions(seed, shape):
    values = np.random.default_rng(seed).normal(size=(2, 3, *shape))
    waves = cosine_transform(values)
    assert_allclose(waves, dctn(values, axes=range(2, values.ndim), norm="ortho"), atol=1e-12)
    assert_allclose(cosine_transform(waves, inverse=True), values, atol=1e-12)
    for boxes, sums in window_sums(values[0], 60):
        parts = (values[0][:, *(slice(*ends) for ends in box)] for box in boxes)
        assert_allclose(sums.T, [part.reshape(3, -1).sum(1) for part in parts], atol=1e-12)
