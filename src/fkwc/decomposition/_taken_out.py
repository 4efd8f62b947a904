"""Say what was expected of a series, and how it wanders."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from fkwc._base.words import listed
from fkwc.decomposition._expected import DRIFT
from fkwc.decomposition._level import Level
from fkwc.decomposition._readings import Readings
from fkwc.decomposition._strength import CHANGING
from fkwc.decomposition._words import figure, in_channels, spreads, stuck_sentence
from fkwc.filtering import LONG
from fkwc.traces import Fit, Term

_SEASON = 0.25  # of a year
_RANGING = 12.0  # variances of prediction; autoregression at 0.9 has 5, and a year's walk 30
_CLOSE = 0.8  # the least correlation of a walk's neighbours, through its noise
_SLOW = 0.1  # a walk whose moves have less of the noise's variance looks like a drift


def taken_out(readings: Readings, level: Level) -> list[str]:
    """Give a sentence for each term and wander of the level, and for each stuck stretch."""
    energies: dict[str, dict[int, float]] = defaultdict(lambda: defaultdict(float))
    wanders: dict[str, list[int]] = defaultdict(list)
    names = {term.name for trace in level.traces for term in trace.fit.parts}
    for channel in readings.live:
        fits = [each.fit for each in level.traces if (each.of, each.channel) == ("level", channel)]
        rows = np.flatnonzero(readings.observed[:, channel])
        residuals = level.residuals[rows[:: 1 + len(rows) // LONG], :, channel]
        noise = float(np.median(np.square(residuals, dtype=float).sum(1)))
        widest = max(fits, key=lambda fit: fit.variance_of(fit.left) - fit.scale**2)
        for fit in fits:
            for name, variance in _variances(fit):
                if name != DRIFT or not _is_walk(widest):
                    told = name + CHANGING if name + CHANGING in names else name
                    energies[told][channel] += variance / max(noise, _error(fit) ** 2)
        if words := _wander_words(widest):
            wanders[words].append(channel)
    sentences = [
        (_term_words(name, math.sqrt(max(each.values()))), list(each))
        for name, each in energies.items()
    ]
    lines = [in_channels(readings.curves, c, words) for words, c in [*sentences, *wanders.items()]]
    return [*lines, *(stuck_sentence(readings.curves, each) for each in readings.stuck)]


def _variances(fit: Fit) -> Iterator[tuple[str, float]]:
    """Give that of each pattern. A slow wander counts as drift; a small drift, as wander."""
    yield from ((term.name, part.var()) for term, part in fit.parts.items() if term.name != DRIFT)
    drifts = [part.var() for term, part in fit.parts.items() if term.name == DRIFT]
    wander = max(fit.variance_of(fit.left) - fit.scale**2, 0)
    if fit.wanders and _is_drift(fit):
        yield DRIFT, sum(drifts) + wander
    elif sum(drifts) > 2 * wander * fit.wanders:
        yield DRIFT, sum(drifts)


def _is_drift(fit: Fit) -> bool:
    return fit.filter.wander.is_lasting and fit.filter.wander.ratio < _SLOW


def _is_walk(fit: Fit) -> bool:
    """A drift may have taken the walk's slowest part, so tell it by how far the two range."""
    drifts = sum(part for term, part in fit.parts.items() if term.name == DRIFT)
    ranges_far = fit.variance_of(fit.left + drifts) > _RANGING * fit.variance_of(
        fit.filter.errors(fit.left)
    )
    return (
        fit.filter.wander.ratio >= _SLOW and fit.filter.wander.correlation > _CLOSE and ranges_far
    )


def _error(fit: Fit) -> float:
    """Give the usual error of prediction."""
    return fit.scale / math.sqrt(fit.filter.usual_precision)


def _term_words(name: str, size: float) -> str:
    if name == DRIFT:
        return f"A drift in the mean, {spreads(size)}."
    if "cycle" in name:
        return f"A {name}, {spreads(size)}."
    return f"The effect of {name}, {spreads(size)}."


def _wander_words(fit: Fit) -> str:
    wander = fit.filter.wander
    if _is_walk(fit):
        return "A random walk in the mean."
    if _is_drift(fit) or not fit.wanders:
        return ""
    return f"Autoregression, about {wander.correlation:.1f} from one observation to the next."


def expected_of_spread(size: Fit) -> Iterator[str]:
    """Say how far the terms move the spread, and whether it comes in spells."""
    for term, part in size.parts.items():
        low, high = np.quantile(part, [0.01, 0.99])
        name = f"a {term.name}" if "cycle" in term.name else term.name
        yield f"The spread follows {name}, by a factor of {figure(math.exp(high - low))}."
    if size.wanders:
        yield (
            "The spread comes in spells (volatility clusters). Only one that is rare for this "
            "series is listed."
        )


def remarks(readings: Readings, terms: Sequence[Term], has_findings: bool) -> Iterator[str]:
    """Say what was left out, and what the user could mend."""
    curves, live = readings.curves, readings.live
    if live and (dead := [c for c in range(curves.n_channels) if c not in live]):
        yield f"Nothing varies in {listed(list(map(curves.channel_title, dead)))}."
    years = [
        len(curves) / period for period, name in readings.clock.calendar.items() if name == "yearly"
    ]
    is_unlearnt = all(term.name != "yearly cycle" for term in terms)
    if has_findings and is_unlearnt and max(years, default=0) > _SEASON:
        yield "With under two years of data, a finding cannot be told from a season."
    if readings.is_realigned:
        yield (
            "The routine seems to follow local time, and the stamps do not. That is allowed for, "
            "but it is better to give the time zone with --tz."
        )
