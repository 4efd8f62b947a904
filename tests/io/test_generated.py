"""Generated files with known contents, and files that are damaged at random."""

import io
import warnings
from contextlib import suppress

import numpy as np
import pytest

import fkwc

from generated_files import generate, outcome
from naive import assert_at_least

NOISE = [*b'",;\t\n\r -:./0e9*#\x00\xff', *range(97, 100)]
OPTIONS = [
    *[{}] * 6,
    *({"transpose": True}, {"header": 0}, {"header": 3}, {"value": 2}, {"id": 1}, {"time": 1}),
    *({"period": "1Y"}, {"period": 5}, {"sum": True}, {"diff": True}, {"stretch": True}),
    *({"where": "1=A7"}, {"tz": "Europe/Paris"}, {"domain_ndim": 0}, {"step": "2h"}),
]


def test_no_generated_file_is_misread_in_silence():
    outcomes = list(map(outcome, range(100)))
    assert "wrong, in silence" not in outcomes
    assert_at_least(
        [each in ("right at once", "right by the first command") for each in outcomes], 0.9
    )


def damaged(seed):
    rng, content = np.random.default_rng(seed), generate(seed)[0]
    content = bytearray(content[: rng.choice([60, 400, 3000])])
    for at in rng.integers(len(content), size=rng.choice([1, 4, 30])).tolist():
        content[at : at + rng.integers(3)] = bytes(rng.choice(NOISE, rng.integers(3)).tolist())
    return bytes(content), OPTIONS[rng.integers(len(OPTIONS))]


@pytest.mark.parametrize("first", [0, 100])
def test_a_damaged_file_is_read_or_refused_and_nothing_else(first):
    count = 0
    for content, options in map(damaged, range(first, first + 100)):
        with suppress(fkwc.InputError), warnings.catch_warnings():
            warnings.simplefilter("error", RuntimeWarning)
            count += bool(np.isfinite(fkwc.read(io.BytesIO(content), **options).values).all())
    assert 0 < count < 100
