"""Labels in a sentence."""

import pandas as pd
import pytest

from fkwc._core.labels import when

DAYS = pd.date_range("2019-12-30", periods=100)
HOURS = pd.date_range("2020-03-30 22:00", periods=100, freq="h")


@pytest.mark.parametrize(
    ("labels", "rows", "words"),
    [
        (None, [3], "index 3"),
        (None, [3, 5, 4], "3 to 5"),
        (pd.Index([1898, 1899]), [0, 1], "1898 to 1899"),
        (pd.Index(["a\x1b"]), [0], "a\\x1b"),
        (DAYS, [82], "21 March 2020"),
        (DAYS, [79, 85], "18 to 24 March 2020"),
        (DAYS, [79, 85, 82], "18 to 24 March"),
        (DAYS, [60, 63, 61], "28 February to 2 March"),
        (DAYS, [0, 3, 0], "30 December 2019 to 2 January 2020"),
        (HOURS, [0], "22:00 on 30 March 2020"),
        (HOURS, [0, 1, 0], "22:00 to 23:00"),
        (HOURS, [0, 3, 0], "22:00 on 30 March to 01:00 on 31 March"),
        (pd.date_range("2020", periods=30, freq="MS"), [2, 4], "March to May 2020"),
        (pd.date_range("1900", periods=30, freq="YS"), [2, 4, 3], "1902 to 1904"),
    ],
)
def test_a_date_says_what_is_needed_and_no_more(labels, rows, words):
    assert when(labels, *rows) == words
