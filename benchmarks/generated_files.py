"""Files with known contents, from the cross of the ways in which exports differ.

This is the section of `accuracy.py` on reading. The tests run its first seeds.
"""

import io
from collections import Counter
from dataclasses import dataclass

import numpy as np
import pandas as pd

import fkwc

from trials import FIRST_SEED, row, share_of, table

FILES = 5000

DIALECTS = [(",", "."), (";", ","), (";", "."), ("\t", "."), ("\t", ","), ("|", "."), (",", ",")]
ENCODINGS = ["utf-8", "utf-8", "utf-8-sig", "utf-16", "cp1252"]
DAYS = [
    *("%Y-%m-%d", "%Y/%m/%d", "%Y.%m.%d", "%Y%m%d", "%d.%m.%Y", "%d/%m/%Y", "%m/%d/%Y", "%d-%m-%y"),
    *("%m/%d/%y", "%d %m %Y", "%d %b %Y", "%d-%b-%y", "%y-%b-%d", "%B %d, %Y", "%a %d/%m/%Y"),
]
CLOCKS = ["%H:%M", "%H:%M:%S", "%I:%M %p", "%H:%M:%S.000", "%H.%M"]
ZONES = ["", "", "", " UTC", " CET", "+01:00"]
MONTHS = ["%Y-%m", "%Y%m", "%b %Y", "%b-%y", "%YM%m", "%Y-%m-%d", "%d/%m/%Y"]
PREAMBLES = [
    [],
    [],
    [["Meter readings"], []],
    [["# exported 2024-05-01 10:00"], ["# site: Nørre 7"], ["#"]],
    [["Site", "North"], ["Latitude", "51.2"], ["Longitude", "3.1"], []],
    [["name", "lat", "lon", "height", "zone"], ["Hill", "52.5", "13.4", "38", "GMT"], []],
    [["Report for 1 January 2024 to 31 March 2024"], ["All values are provisional; see notes"]],
]
ABSENT = ["", "NA", "n/a", "NaN", "-", "---", "null", "#N/A", "Bad", "-9999"]
NUMBERS = ["{:.2f}", "{:.2f}", "{:,.2f}", "{:.5e}", "{:.2f} kW", " {:.2f} ", "{:+.2f}"]
FOOTERS = ["none", "none", "blank", "source", "total", "summary", "other site"]


@dataclass
class Truth:
    """The `values` hold NaN where the file has none."""

    values: np.ndarray
    labels: pd.DatetimeIndex
    domain_ndim: int


def _pick(rng, choices):
    return choices[rng.integers(len(choices))]


def _stamps(rng, times):
    """Give the names of some columns that spell hourly `times`, and their cells."""
    day, clock = times.strftime(_pick(rng, DAYS)), times.strftime(_pick(rng, CLOCKS))
    ways = [
        {"Timestamp": day + " " + clock},
        {"Timestamp": day + " " + times.strftime("%H:%M:%S") + _pick(rng, ZONES)},
        {"time": times.strftime("%Y-%m-%dT%H:%M:%SZ")},
        {"Date": day, "Time": clock},
        {"Date": day, "Hour": times.hour + rng.integers(2)},
        {"Year": times.year, "Month": times.month, "Day": times.day, "Hour": times.hour},
        {"timestamp": times.as_unit(_pick(rng, ["s", "ms"])).asi8},
    ]
    return _pick(rng, ways if times[0].year >= 1980 else ways[:-1])  # which a count would mimic


def _readings(rng, days):
    times = pd.date_range(days[0], periods=24 * len(days), freq="h")
    return _stamps(rng, times), ["Load"], days, (len(days), 24), 1


def _curves(rng, days):
    names = _pick(rng, ["{:02}:00", "h{}", "{}", "Hour {:02}"])
    columns = {"Date": days.strftime(_pick(rng, DAYS))}
    return columns, list(map(names.format, range(24))), days, (len(days), 24), 1


def _numbers(rng, days):
    return {"Date": days.strftime(_pick(rng, DAYS))}, ["Flow"], days, (len(days),), 0


def _months(rng, days):
    months = pd.date_range(days[0].replace(day=1), periods=len(days) + 12, freq="MS")
    return {"Month": months.strftime(_pick(rng, MONTHS))}, ["Sales"], months, (len(months),), 0


def _vectors(rng, days):
    names = ["Wind", "Rain", "Pressure", "T max (°C)", "PM10"][: rng.integers(2, 6)]
    return {"Date": days.strftime(_pick(rng, DAYS))}, names, days, (len(days), len(names)), 0


def _cells(rng, values, decimal):
    form, absent = _pick(rng, NUMBERS), _pick(rng, ABSENT)
    marks = np.where(
        rng.random(values.shape) < _pick(rng, [0, 0, 0.1]) * (form[-1] == "}"), "*", ""
    )
    swap = str.maketrans(".,", ",." if decimal == "," else ".,")
    return [
        [
            absent if np.isnan(x) else form.format(x).translate(swap) + mark
            for x, mark in zip(*pair, strict=True)
        ]
        for pair in zip(values, marks, strict=True)
    ]


def _footer(rng, header, body, keys):
    total = ["Total", *[""] * (keys - 1), *["123456"] * (len(header) - keys)]
    years = [[str(year), "17", "4"] for year in range(2001, 2007)]
    return {
        "none": [],
        "blank": [[], [""] * len(header)],
        "source": [[], ["Source: the operator"], ["End of report"]],
        "total": [total],
        "summary": [[], ["Yearly figures"], ["Year", "Highest", "Lowest"], *years],
        "other site": [[], ["South site"], header, *body],
    }[_pick(rng, FOOTERS)]


def generate(seed):
    """Give the bytes of a file, and what it holds."""
    rng = np.random.default_rng(seed)
    start = pd.Timestamp("1965-01-01") + pd.Timedelta(days=int(rng.integers(23000)))
    days = pd.date_range(start, periods=rng.integers(8, 45))
    layout = _pick(
        rng, [_readings, _readings, _readings, _curves, _curves, _numbers, _months, _vectors]
    )
    keys, names, labels, shape, domain_ndim = layout(rng, days)
    values = (_pick(rng, [20, 1500]) * (1 + 0.2 * rng.normal(size=shape))).round(2)
    if rng.random() < 0.4:
        values.flat[rng.choice(np.arange(1, values.size - 1), 2, replace=False)] = np.nan
    delimiter, decimal = _pick(rng, DIALECTS)
    keys = ({"Site": ["A7"] * len(next(iter(keys.values())))} if rng.random() < 0.2 else {}) | keys
    cells = _cells(rng, values.reshape(-1, len(names)), decimal)
    body = [[*map(str, key), *own] for *key, own in zip(*keys.values(), cells, strict=True)]
    body = body[:: _pick(rng, [1, 1, 1, -1])]
    header = list(map(_pick(rng, [str, str, str.upper, str.lower]), [*keys, *names]))
    units = [[""] * len(keys) + ["kW"] * len(names)]
    heads = _pick(rng, [[header], [header], [header], [header, *units], [header, []], []])
    if not heads and (len(keys) > 1 or layout is _vectors):  # which only names could tell
        heads = [header]
    rows = [*_pick(rng, PREAMBLES), *heads, *body, *_footer(rng, header, body, len(keys))]
    quotes_all, closing = rng.random() < 0.2, delimiter * (rng.random() < 0.1)

    def line(cells):
        quoted = (f'"{each}"' if quotes_all or delimiter in each else each for each in cells)
        return delimiter.join(quoted) + closing * bool(cells)

    end = _pick(rng, ["\n", "\r\n"])
    content = (end.join(map(line, rows)) + end).encode(_pick(rng, ENCODINGS))
    return content, Truth(values, labels, domain_ndim)


def is_right(curves, truth):
    """Only a gap may be filled, and only an observation with no value dropped."""
    values, labels = truth.values, truth.labels
    if not truth.domain_ndim:
        whole = ~np.isnan(values.reshape(len(values), -1)).all(1)
        values, labels = values[whole], labels[whole]
    if (curves.values.shape, curves.domain_ndim) != (values.shape, truth.domain_ndim):
        return False
    seen = ~np.isnan(values)
    is_near = np.abs(curves.values - np.nanmean(values)).max() < 2 * np.nanmean(values)
    is_dated = curves.labels is not None and list(curves.labels) == list(labels)
    return is_dated and is_near and np.allclose(curves.values[seen], values[seen], 1e-5, 0)


def outcome(seed):
    """Read a file as a user would, who takes the first command that is offered."""
    (content, truth), lead = generate(seed), "at once"
    try:
        curves = fkwc.read(io.BytesIO(content))
    except fkwc.InputError as error:
        if not getattr(error, "suggestions", None):
            return "refused"
        curves, lead = (
            fkwc.read(io.BytesIO(content), **error.suggestions[0]),
            "by the first command",
        )
        if len(error.suggestions) > 1 and not is_right(curves, truth):
            others = (
                fkwc.read(io.BytesIO(content), **suggestion) for suggestion in error.suggestions[1:]
            )
            if any(is_right(each, truth) for each in others):
                return "right by a later command"
    if is_right(curves, truth):
        return f"right {lead}"
    # That a second table was left out is no warning about the first.
    warnings = (note for note in curves.notes if note.startswith("Warning"))
    is_warned = any("The table ends" not in each for each in warnings)
    return "wrong, with a warning" if is_warned else "wrong, in silence"


def generated_files():
    table(f"Generated files ({FILES:,} runs)", "outcome", "files")
    seeds = range(FIRST_SEED, FIRST_SEED + share_of(FILES))
    for name, count in Counter(map(outcome, seeds)).most_common():
        row(name, count)
