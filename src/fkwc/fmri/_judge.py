"""Judge a run: censor volumes by their size, and search its parts' ranks for changes.

The search is the many views' and not that of `analyze`, which fits each series by itself. A brain
has a hundred parts that overlap, and only shuffles of them all give an exact false-alarm rate.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fkwc._core.threads import Threads, single_threaded_blas
from fkwc._core.types import Bools, Floats, Ints
from fkwc.changepoint._changes import engine_for
from fkwc.changepoint._engine import Engine
from fkwc.changepoint._pvalues import change_pvalues
from fkwc.changepoint._sides import magnitude
from fkwc.depth._ranking import Ranking, View, midranks
from fkwc.fmri._brain import WHOLE, Brain, BrainPart
from fkwc.fmri._censoring import Scatter, censored_volumes, stretches_of
from fkwc.fmri._steps import MOST_STRAYED, Steps, measure_steps
from fkwc.fmri._verdict import NoiseChange, ScanVerdict, Stretch, harm_of

SMALLEST = 1.2
"""Among thousands of voxels, changes of a few per cent are real, but no reason to act."""

_LEAST_SIZE = np.log(SMALLEST)
_OF_A_SLICE = 0.75  # so a slice's step is large from twice its usual size
_ECHO = 4  # volumes, in which a censored one still upsets the prediction
_CLEAR_W = 10.0
_CLEAR_END, _GROSS = 1.3, 2.0


def judge(
    series: Floats,
    brain: Brain,
    *,
    first: int,
    min_size: int,
    alpha: float,
    seed: int,
    threads: Threads,
) -> ScanVerdict:
    """Judge the volumes from `first` on. The verdict counts them as the file does."""
    with single_threaded_blas:
        steps, parts = measure_steps(series, brain), brain.parts
    scatter = Scatter.of(steps.sizes, steps.size_inflation, series.shape[1])
    strayed = steps.strayed > MOST_STRAYED
    worst = np.max([steps.sizes, *(_OF_A_SLICE * each for each in steps.slices.values())], axis=0)
    censored = censored_volumes(worst, strayed, scatter)
    sizes, std_dvars = _by_volume(worst), _by_volume(steps.sizes)
    stretches = [
        _stretch(steps, censored, *ends) for ends in stretches_of(censored, sizes, strayed, scatter)
    ]

    gross = strayed | (censored & ((sizes > _GROSS) | (sizes < 1 / _GROSS)))
    searched = _searched(gross, 2 * min_size)
    means = _by_volume(steps.innovations)[searched]
    engine = _engine(means, parts, steps.inflation, min_size, seed, threads)
    found = engine.calibrated(alpha)
    findings = _large_changes(engine, found.changepoints, means, parts)
    edges = [0, *(each.volume for each in findings), len(searched)]
    findings = [
        replace(each, volume=int(searched[each.volume]), pvalue=pvalue)
        for each, pvalue in zip(
            findings, change_pvalues(edges, engine.evidence, found.overall), strict=True
        )
    ]

    ends = _ends(stretches, sizes, censored)
    apart = [
        each
        for each in findings
        if all(abs(each.volume - end.volume) >= min_size for end in ends)
        and not (ends and each.pvalue == 1)  # the slack of a segment around a shorter stretch
    ]
    return ScanVerdict(
        first_volume=first,
        std_dvars=std_dvars,
        ranks=midranks(-std_dvars),
        censored=(first + np.flatnonzero(censored)).tolist(),
        stretches=[replace(s, start=first + s.start, stop=first + s.stop) for s in stretches],
        changes=[
            replace(each, volume=first + each.volume)
            for each in sorted([*apart, *ends], key=lambda each: each.volume)
        ],
        statistic=found.statistic if findings else 0.0,
        penalty=found.penalty or 0.0,
        inflation=steps.inflation,
    )


def _by_volume(of_steps: Floats) -> Floats:
    """The first volume has no step into it, and takes the next one's."""
    return np.concatenate([of_steps[:1], of_steps])


def _stretch(steps: Steps, censored: Bools, start: int, stop: int) -> Stretch:
    """Measure its censored volumes: in the whole brain, or in the slice that made them so."""
    rows = start + np.flatnonzero(censored[start:stop])
    size, strayed = (float(np.median(x[rows])) for x in (_by_volume(steps.sizes), steps.strayed))
    slices = {name: float(np.median(_by_volume(each)[rows])) for name, each in steps.slices.items()}
    where = max(slices, key=slices.__getitem__, default="")
    if where and _OF_A_SLICE * slices[where] > max(size, 1.4):
        size = slices[where]
    else:
        where = ""
    is_noise = size > 1 and strayed <= MOST_STRAYED
    harm = harm_of(size, len(rows) / len(censored)) if is_noise else None
    return Stretch(start, stop, size, strayed, where, harm)


def _searched(gross: Bools, fewest: int) -> Ints:
    """Leave out what is badly corrupted, which would hide other changes, and the few after it.

    A volume that is only just censored may be part of a longer change, and stays.
    """
    clear = np.flatnonzero(np.convolve(gross, np.ones(1 + _ECHO))[: len(gross)] == 0)
    return clear if len(clear) >= fewest else np.arange(len(gross))


def _engine(
    means: Floats,
    parts: Sequence[BrainPart],
    inflation: float,
    min_size: int,
    seed: int,
    threads: Threads,
) -> Engine:
    """Each family of parts is as likely as the whole to show a change best."""
    families = [part.family for part in parts]
    whole, *views = (
        View(part.name, 1 / families.count(part.family), scores, part.family)
        for part, scores in zip(parts, -means.T, strict=True)
    )
    ranking = Ranking(whole.scores, midranks(whole.scores), tuple(views))
    engine = engine_for(ranking, min_size=min_size, dependent=False, seed=seed, threads=threads)
    return replace(engine, allowance=inflation)


def _large_changes(
    engine: Engine, changepoints: Ints, means: Floats, parts: Sequence[BrainPart]
) -> list[NoiseChange]:
    """Drop the changes under `SMALLEST`, the smallest first, measuring their neighbours anew."""
    edges = [0, *changepoints.tolist(), len(means)]

    def measure(j: int) -> NoiseChange:
        start, at, stop = edges[j - 1 : j + 2]
        z = engine.ranking.views_within(slice(start, stop))
        w = z[: at - start].sum(0) ** 2 * (stop - start) / ((at - start) * (stop - at))
        clear = w >= min(_CLEAR_W * engine.inflation, w.max())
        before, after = (np.median(means[rows], 0) for rows in (slice(start, at), slice(at, stop)))
        tiny = 1e-3 * np.maximum(before, after) + 1e-30
        ratios = (after + tiny) / (before + tiny)
        # The largest part that shows most of it is named, since small ones vary by chance.
        sizes = np.abs(np.log(ratios)) * clear
        is_wide = clear[0] and clear.mean() > 0.5
        enough = 0.6 * np.quantile(sizes[clear], 0.9) if is_wide else 0.8 * sizes.max()
        fitting = np.flatnonzero(sizes >= min(max(enough, _LEAST_SIZE), sizes.max()))
        best = max(fitting.tolist(), key=lambda v: (len(parts[v].members), sizes[v]))
        duration = min(at - start, stop - at) / len(means)

        def harm(v: int) -> float:
            return float(
                harm_of(ratios[v], duration, len(parts[v].members) / len(parts[0].members))
            )

        # A brief change of the whole is clear in few regions, and by chance far larger in those.
        best = max(best, 0, key=harm) if sizes[0] >= _LEAST_SIZE else best
        return NoiseChange(at, float(ratios[best]), parts[best].name, harm=harm(best))

    findings = [measure(j) for j in range(1, len(edges) - 1)]
    while findings:
        sizes = [magnitude(each.ratio) for each in findings]
        if min(sizes) >= _LEAST_SIZE:
            break
        j = sizes.index(min(sizes))
        del findings[j], edges[j + 1]
        for k in {j - 1, j} & set(range(len(findings))):
            findings[k] = measure(k + 1)
    return findings


def _ends(stretches: Sequence[Stretch], sizes: Floats, censored: Bools) -> list[NoiseChange]:
    """The ends of a censored stretch are changes, if it stands clear of what lies beside it."""
    clean, ends = np.flatnonzero(~(censored | np.append(censored[1], censored[:-1]))), []
    for each in stretches:
        before, after = clean[clean < each.start][-6:], clean[clean >= each.stop][:6]
        for at, outside, sign in (each.start, before, 1), (each.stop, after, -1):
            beside = float(np.median(sizes[outside])) if len(outside) else 1.0
            ratio = max(each.size, 1e-3) / max(beside, 1e-3)
            is_clear = each.strayed > MOST_STRAYED or magnitude(ratio) > np.log(_CLEAR_END)
            if 0 < at < len(sizes) and is_clear:
                ends.append(
                    NoiseChange(at, float(ratio**sign), each.where or WHOLE, harm=each.harm)
                )
    return ends
