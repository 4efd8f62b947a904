"""The commands that simulate."""

from argparse import Namespace

import fkwc
from fkwc._base.errors import InputError
from fkwc._base.words import flag, listed
from fkwc.cli import _flags as flags
from fkwc.cli._outputs import check_output, write_curves
from fkwc.cli._streams import answer, say
from fkwc.curves import as_functions

_CURVE_FLAGS = (
    *("change", "strength", "process", "skewness", "ar", "noise", "contamination"),
    *("n_channels", "domain_ndim"),
)


def simulate(arguments: Namespace) -> None:
    """Run `fkwc simulate`."""
    check_output("--out", arguments.out, (".csv", ".npy"))
    shared = flags.given(arguments, ("n_points", "rng"))
    curve, model = flags.given(arguments, _CURVE_FLAGS), flags.given(arguments, ("d1", "d2"))
    if idle := curve if arguments.scenario == "autoregressive" else model:
        names = listed(list(map(flag, idle)))
        raise InputError(
            f"{names} cannot apply to --scenario {arguments.scenario}. Leave that out."
        )
    if arguments.scenario == "autoregressive":
        made = fkwc.simulate.autoregressive(arguments.n, **model, **shared)
    else:
        made = fkwc.simulate.scenario(arguments.scenario, arguments.n, **curve, **shared)
    write_curves(arguments.out, made.curves)
    answer(f"True changepoints: {' '.join(map(str, made.changepoints)) or 'none'}")
    images = f" Read it with --domain-ndim {made.domain_ndim}." if made.domain_ndim > 1 else ""
    say(f"Saved {as_functions(made.curves).describe()} to {arguments.out}.{images}")


def study(arguments: Namespace) -> int:
    """Run `fkwc study`."""
    from fkwc.cli._many import running_options
    from fkwc.study import run_study

    options = flags.given(arguments, ("quick", "runs", "rng")) | running_options(arguments)
    failures = run_study(arguments.out, **options)
    for failure in failures:
        say(failure)
    say("Run again to redo those cells." if failures else f"Saved {arguments.out / 'index.html'}.")
    return int(bool(failures))
