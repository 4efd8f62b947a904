"""The methods with no centring and no allowance for dependence, unless a call asks for them."""

from functools import partial

import fkwc

SETTINGS = {"center": None, "dependence": "none"}

amoc_test = partial(fkwc.amoc_test, **SETTINGS)
epidemic_test = partial(fkwc.epidemic_test, **SETTINGS)
changepoint_test = partial(fkwc.changepoint_test, **SETTINGS)
penalty_path = partial(fkwc.penalty_path, center=None)


def detect(data, **options):
    """By depth alone, it also has the paper's penalty."""
    views = options.get("views") or getattr(data, "settings", {}).get("views")
    if views != "all" and not any(map(options.get, ("penalty", "alpha", "n_changes"))):
        options["penalty"] = "paper"
    return fkwc.detect(data, **SETTINGS | options)
