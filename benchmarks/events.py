"""`analyze` on real series with known events. Usage: python benchmarks/events.py FOLDER [SECTION].

The series belong to their publishers, whom docs/accuracy.md names, so bring your own. FOLDER has
``events.json``: for each series its ``field``, ``name``, ``file``, ``covariates``, ``holidays``,
whether it is ``dated`` and of ``vectors``, and its ``events``, each as a first row, a last row,
and a direction or a kind or null.
"""

import json
import sys
from contextlib import ExitStack
from functools import cache
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import fkwc

from harness import chosen
from manual import publish
from real_peers import PEERS, findings_of
from trials import IS_WHOLE, each, repeat, row, table
from truth import faults

FOLDER = Path(sys.argv[1])
CASES = json.loads((FOLDER / "events.json").read_text())


@cache
def read(file, is_dated):
    return pd.read_csv(FOLDER / file, index_col=0, parse_dates=is_dated)


def analysed(case, disturb=lambda data: data, seed=0, **options):
    data = disturb(read(case["file"], case["dated"]).astype(float))
    if data.shape[1] == 1:
        data = data.iloc[:, 0]
    elif case["vectors"]:
        data = fkwc.Curves(data, domain_ndim=0) if data.notna().all(axis=None) else data
    else:
        data = data.set_axis(data.columns.astype(float), axis=1)
    covariates = case["covariates"] and read(case["covariates"], case["dated"])
    given = {"covariates": covariates, "holidays": case["holidays"]}
    return fkwc.analyze(data, workers=1, rng=seed, **given, **options).to_dict()


def is_event(finding, events):
    """It starts in the event's rows, or shortly before and lasts into them, and goes its way."""
    ways = None, finding["direction"], finding["kind"]
    return any(
        3 * first - 2 * last <= finding["index"] <= last and finding["end"] >= first and way in ways
        for first, last, way in events
    )


def _scored(case, patches=(), **options):
    with ExitStack() as stack:
        for name, value in patches:
            stack.enter_context(patch(f"fkwc.analysis.{name}", value))
        hits = [is_event(found, case["events"]) for found in analysed(case, **options)["findings"]]
    return any(hits[:1]), any(hits[:3]), len(hits)


def _by_field(rows):
    return pd.DataFrame(rows, [case["field"] for case in CASES]).groupby(level=0)


def _scored_by(job):
    """A peer does not say what kind of change it found, so any kind counts."""
    case, name = job
    events = [(*rows, way if way in ("higher", "lower") else None) for *rows, way in case["events"]]
    found = findings_of(PEERS[name], read(case["file"], case["dated"]).astype(float))
    hits = [is_event(one, events) for one in found]
    return any(hits[:1]), any(hits[:3]), len(hits)


FIELDS = {
    "seismic": "Ground noise at the 2020 lockdown (Lecocq et al. 2020)",
    "buildings": "Cambridge buildings at the lockdown (EECi)",
    "plant": "Faults of the Tennessee Eastman plant (Downs and Vogel 1993)",
    "pump": "Faults of a pump (SKAB, Katser and Kozitsin)",
    "engines": "Engines that wear out (NASA's C-MAPSS)",
    "servers": "Servers (Numenta's NAB)",
    "assorted": "A retrofit, NO2, a solar plant, a dam, a seizure, bicycles",
}


def real_events():
    tools = {"fkwc": _by_field(each(_scored, CASES))}
    tools |= {name: _by_field(each(_scored_by, [(x, name) for x in CASES])) for name in PEERS}
    table("The known event comes first", "field", "series", *tools)
    for field, words in FIELDS.items():
        scores = [tool.get_group(field)[0] for tool in tools.values()]
        row(words, len(scores[0]), *(f"{own.mean():.2f}" for own in scores))
    for j, words in enumerate(["Mean of the fields", "The same, within the first three"]):
        row(f"**{words}**", "", *(f"{tool.mean()[j].mean():.2f}" for tool in tools.values()))
    row(
        "**Median number of findings**",
        "",
        *(f"{tool.obj[2].median():g}" for tool in tools.values()),
    )


def _autoregression(rng, root, *shape):
    innovations = rng.normal(size=(shape[0] + 200, *shape[1:]))
    return lfilter([np.sqrt(1 - root**2)], [1, -root], innovations, axis=0)[200:]


def _days(rng, kind):
    year = np.sin(2 * np.pi * (np.arange(1095) / 365.25 + rng.random()))[:, None]
    noise = _autoregression(rng, 0.9, 24, 1095).T / np.sqrt(rng.chisquare(5, (1095, 1)) / 3)
    heat = 10 + 8 * year + 3 * _autoregression(rng, 0.7, 1095, 1)
    values = {
        "season": 3 * year + noise * np.exp(0.4 * year),
        "weather": 0.7 * (12 - heat).clip(0) + noise * np.exp(0.04 * (10 - heat)),
        "clusters": noise * np.exp(0.35 * _autoregression(rng, 0.9, 1095, 1)),
    }[kind]
    days = pd.DataFrame(20 + values, pd.date_range("2020-01-01", periods=1095))
    return days, heat if kind == "weather" else None


def _sensors(rng, _):
    values = _autoregression(rng, 0.8, 600, 1) * rng.normal(size=10) + _autoregression(
        rng, 0.5, 600, 10
    )
    return fkwc.Curves(values, domain_ndim=0), None


QUIET = {
    "t4 numbers": lambda rng, n: (rng.standard_t(4, n), None),
    "AR(1) at 0.6": lambda rng, n: (_autoregression(rng, 0.6, n), None),
    "AR(1) at 0.9": lambda rng, n: (_autoregression(rng, 0.9, n), None),
    "A random walk": lambda rng, n: (rng.normal(size=n).cumsum(), None),
    "Ten sensors that move together": _sensors,
    "t5 curves whose mean and spread have a season": lambda rng, _: _days(rng, "season"),
    "The same, following a given temperature": lambda rng, _: _days(rng, "weather"),
    "The same, with volatility clusters": lambda rng, _: _days(rng, "clusters"),
}


def _has_finding(name, peer, seed):
    data, covariates = QUIET[name](np.random.default_rng(seed), (200, 400, 1000, 3000)[seed % 4])
    if peer:
        return len(findings_of(PEERS[peer], getattr(data, "values", data))) > 0
    return len(fkwc.analyze(data, covariates=covariates, workers=1).findings()) > 0


def quiet_series():
    peers = list(PEERS)[:-1]
    table("Nothing happens (200 runs; 20 for each peer)", "series", "fkwc", *peers)
    rates = []
    for name in QUIET:
        runs = [repeat(_has_finding, 20 if peer else 200, name, peer) for peer in (None, *peers)]
        rates.append([own.mean() for own in runs])
        row(name, *(f"{rate:.2f}" for rate in rates[-1]))
    row("**Mean**", *(f"{rate:.2f}" for rate in np.mean(rates, 0)))


def _left(course, n):
    """Give a pictured part less what was expected, for each row."""
    values, expected = (np.array(course[key], float) for key in ("values", "expected"))
    own = np.log(values / expected) if course["is_size"] else values - expected
    left = np.full(course["start"] + len(own) * course["step"], np.nan)
    left[course["start"] :] = own.repeat(course["step"])
    return left[:n]


def _untrue(case):
    result, found = analysed(case), []
    for finding, evidence in zip(result["findings"], result["evidence"], strict=False):
        left, is_whole = _left(evidence["course"], result["n"]), False
        if evidence["course"]["name"] == result["overview"]["name"]:
            left, is_whole = _left(result["overview"], result["n"]), True
        others = [other for other in result["findings"] if other is not finding]
        own = faults(finding, others, left, is_whole)
        found.append([not found, *(name not in own for name in ("direction", "size", "end"))])
    return found


def true_sentences():
    found = np.array([own for result in each(_untrue, CASES) for own in result])
    table("Findings that the data bears out", "which", "count", "direction", "size", "end")
    for name, own in ("The first", found[found[:, 0]]), ("The first five", found):
        row(name, len(own), own[:, 1:].mean(0))


def _dropped(data, rng):
    return data.drop(data.index[rng.choice(len(data), 3, replace=False)])


def _wild(data, rng):
    data.iloc[rng.integers(len(data)), rng.integers(data.shape[1])] = 1e4 * data.abs().max().max()
    return data


DISTURBANCES = {
    "Three rows are dropped": _dropped,
    "The seed changes": lambda data, _: data,
    "One cell goes wild": _wild,
    "2% of the cells go missing": lambda data, rng: data.mask(rng.random(data.shape) < 0.02),
}


def _stays(case):
    """The first finding goes the same way, and starts within its interval or 2% of the series."""
    result, rng = analysed(case), np.random.default_rng(0)
    stays = []
    for name, disturb in DISTURBANCES.items():
        again = analysed(
            case, lambda data, disturb=disturb: disturb(data, rng), int("seed" in name)
        )
        firsts = result["findings"][:1] + again["findings"][:1]
        if len(firsts) < 2:
            stays.append(not firsts)
            continue
        (low, high), reach = firsts[0]["bounds"], 3 + result["n"] // 50
        is_near = low - reach <= firsts[1]["index"] <= high + reach
        stays.append(is_near and firsts[0]["direction"] == firsts[1]["direction"])
    return stays


def stability():
    table("The first finding stays", "when", "share of the series")
    for name, share in zip(DISTURBANCES, np.mean(each(_stays, CASES), 0), strict=True):
        row(name, share)


def _never(*_):
    return False


def _none(*_):
    return []


RULES = {
    "Nothing": [],
    "Logs": [("_level._LOG_GAIN", np.inf)],
    "Cycles that change in size": [("_fitting._cycles", lambda _: {})],
    "Steps that scale the season": [("_fitting.non_additivity", _none)],
    "The jumps of a persistent series": [("_model.WinsorisedSeries.jumps", [])],
    "Trends that win ties in a series with one": [("_search.DRIFT_BONUS", 0)],
    "Dropping a step that only mends a ramp": [("_search.Search.pruned", lambda _, x, __: x)],
    "A longer reach on a skewed side": [("_robust._SYMMETRIC", np.inf)],
    "Joining stages": [("_episodes._continues", _never)],
    "Joining a change to its return": [("_episodes._undoes", _never)],
    "Joining episodes that recur": [("_episodes.group_recurrences", lambda episodes, _: episodes)],
    "The lower weight of a trend": [("_episodes.GRADUAL", 0)],
    "The lower weight of a spread": [("_candidates.SPREAD_WEIGHT", 1)],
    "A spread that follows the level is lesser": [("_candidates._follows", _never)],
    "A brief, faint change is lesser": [("_findings._BLIP", 0)],
    "A light change is lesser": [("_findings.LIGHT", 0)],
    "The maximum autocorrelation factor": [
        ("_level._max_autocorrelation_factor", lambda x: x[:0].T)
    ],
    "Slow swings": [("_spread._PERSISTENT", np.inf)],
    "Excursions": [("_decomposition.find_excursions", _none)],
}


def _without(job):
    return _scored(job[0], RULES[job[1]], depth="l2")


def optional_rules():
    table("The mean of the fields", "without", "first", "first three", "findings")
    for name in RULES:
        row(name, *_by_field(each(_without, [(case, name) for case in CASES])).mean().mean())


if __name__ == "__main__":
    sections = [real_events, quiet_series, true_sentences, stability, optional_rules]
    for section in chosen(sections, sys.argv[2:]):
        publish(section, is_whole=IS_WHOLE)
