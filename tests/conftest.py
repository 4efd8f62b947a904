import gc

import matplotlib as mpl
import numpy as np
import pytest
from hypothesis import settings

gc.set_threshold(100_000)  # imports and the compiler make many objects, and little garbage
mpl.use("Agg")
settings.register_profile("quick", deadline=None, derandomize=True, max_examples=80, database=None)
settings.load_profile("quick")


@pytest.fixture
def rng():
    return np.random.default_rng(3)
