"""A paragraph for a journal on how a result was reached, with its references."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

from fkwc import __version__
from fkwc.depth._ranks import Ranks, ranking_of

if TYPE_CHECKING:
    from fkwc.changepoint._result import Changes

# Each work by the words that cite it.
_WORKS = {
    "ASHRAE Guideline 14": "ASHRAE (2014). Guideline 14: Measurement of Energy, Demand, and Water "
    "Savings.",
    "Claeskens et al. 2014": "Claeskens, G., Hubert, M., Slaets, L. and Vakili, K. (2014). "
    "Multivariate functional halfspace depth. Journal of the American Statistical Association 109, "
    "411-423.",
    "Cuevas et al. 2007": "Cuevas, A., Febrero, M. and Fraiman, R. (2007). Robust estimation and "
    "classification for functional data via projection-based depth notions. Computational "
    "Statistics 22, 481-496.",
    "Elías et al. 2023": "Elías, A., Jiménez, R., Paganoni, A. M. and Sangalli, L. M. (2023). "
    "Integrated depths for partially observed functional data. Journal of Computational and "
    "Graphical Statistics 32, 341-352.",
    "Fraiman and Muniz 2001": "Fraiman, R. and Muniz, G. (2001). Trimmed means for functional "
    "data. Test 10, 419-440.",
    "Fryzlewicz 2014": "Fryzlewicz, P. (2014). Wild binary segmentation for multiple change-point "
    "detection. Annals of Statistics 42, 2243-2281.",
    "Ramsay and Chenouri (2025)": "Ramsay, K. and Chenouri, S. (2025). Robust changepoint "
    "detection in the variability of multivariate functional data. Journal of Nonparametric "
    "Statistics. doi:10.1080/10485252.2025.2503891",
}
_DEPTHS = {
    "rpd": "random projection depth (Cuevas et al. 2007), with {n_projections} random directions "
    "and {pointwise} depth along each",
    "mfhd": "multivariate functional depth (Claeskens et al. 2014), with {pointwise} depth at each "
    "point",
    "fm": "integrated depth (Fraiman and Muniz 2001)",
    "l2": "L2 depth",
    "partial": "an integrated depth of the observed values and their increments (after Elías et "
    "al. 2023), standardised within strata of like sampling",
}
_CENTRINGS = {
    "auto": "Any significant steps and ramps in the mean were first removed.",
    "segments": "Steps and ramps in the mean were first removed.",
    "rolling": "A rolling spatial median was first subtracted.",
    "curve": "Each function's own level was first subtracted.",
}
_ALLOWANCES = {
    "auto": "Where the functions or their ranks were autocorrelated, the statistic was divided by "
    "an estimate of the ranks' long-run variance.",
    "ranks": "The statistic was divided by an estimate of the ranks' long-run variance.",
    "none": "The observations were taken as independent.",
}


def paragraph(opening: str, *sentences: str, settings: Mapping[str, Any]) -> str:
    """Some `sentences` after an `opening` on the software, and then the works that they cite."""
    seed = f" (seed {settings['rng']})" if "rng" in settings else ""
    lead = f"{opening} with fkwc {__version__}{seed}."
    text = " ".join([lead, *sentences])
    return "\n\n".join([text, *(work for key, work in _WORKS.items() if key in text)])


def depth_words(ranks: Ranks) -> str:
    """What the observations were ranked by."""
    depth, views = ranks.settings["depth"], len(ranking_of(ranks).views)
    if depth is None:
        words = "their values" if ranks.settings.get("of") == "level" else "a given score"
    else:
        words = _DEPTHS.get(depth["name"], "{name} depth").format(**depth)
        if depth.get("derivatives") and ranks.settings.get("of") != "vectors":
            words += ", with first derivatives included for curves"
        if depth.get("approximate"):
            words += ", against a subsample"
    return f"{words}, and by {views:,} further scores" if views else words


def rank_sentences(result: "Changes") -> Iterator[str]:
    """Sentences on the centring, the ranks and their statistic, which all rank methods share."""
    settings = result.settings
    if settings.get("center") in _CENTRINGS:
        yield _CENTRINGS[settings["center"]]
    yield (
        f"Following Ramsay and Chenouri (2025), the observations were ranked by "
        f"{depth_words(result.ranks)}."
    )
    statistic = "the Kruskal-Wallis statistic"
    if ranking_of(result.ranks).views:
        statistic = "the largest weighted Kruskal-Wallis statistic of any score"
    elif settings.get("statistic") == "cusum":
        statistic = "the CUSUM statistic"
    yield f"Segments of {settings.get('min_size', 1)} or more were compared by {statistic}."
    yield _ALLOWANCES[settings.get("dependence", "none")]
