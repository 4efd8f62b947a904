"""What a release promises: its public surface, and the seeded answers of the paper's procedure.

As a script, this records the installed fkwc as ``tests/data/releases/NAME.json``, and stores one of
each of its files in the folder ``NAME`` beside that.
"""

import argparse
import inspect
import json
import sys
import types
from functools import partial
from pathlib import Path

import numpy as np

import fkwc
from fkwc.cli._parser import build_parser
from fkwc.simulate import scenario

import stored

RELEASES = Path(__file__).parent / "data/releases"


def _parameters(thing):
    """Give each parameter's kind, place and default."""
    if inspect.isclass(thing) and issubclass(thing, BaseException):
        return {}
    return {
        name: {
            "kind": each.kind.name,
            "place": place if each.kind == each.POSITIONAL_OR_KEYWORD else None,
            "default": None if each.default is each.empty else repr(each.default),
        }
        for place, (name, each) in enumerate(inspect.signature(thing).parameters.items())
        if not name.startswith("_")
    }


def _members(kind):
    fields = getattr(kind, "__dataclass_fields__", {})
    own = [name for base in kind.__mro__ if "fkwc" in base.__module__ for name in vars(base)]
    return sorted({name for name in [*fields, *own] if not name.startswith("_")})


def _walk(path, thing):
    if isinstance(thing, types.ModuleType):
        yield path, {}
        for name in thing.__all__:
            yield from _walk(f"{path}.{name}", getattr(thing, name))
        return
    yield path, _parameters(thing) if callable(thing) else {}
    for name in _members(thing) if inspect.isclass(thing) else ():
        member = getattr(thing, name, None)
        yield f"{path}.{name}", _parameters(member) if callable(member) else {}


def names():
    """Give every public name, with its parameters."""
    found = dict(_walk("fkwc", fkwc))
    attributes = (name for name in vars(fkwc.Curves(np.eye(4))) if not name.startswith("_"))
    return found | {f"fkwc.Curves.{name}": {} for name in attributes}


def flags():
    """Give every flag of every command, with the values that it takes."""
    (commands,) = (a for a in build_parser()._actions if isinstance(a, argparse._SubParsersAction))
    return {
        f"{command} {flag}": {
            "nargs": action.nargs,
            "required": action.required,
            "choices": action.choices and list(action.choices),
        }
        for command, parser in commands.choices.items()
        for action in parser._actions
        for flag in action.option_strings or [action.metavar]
    }


def answers():
    """Give the answers on seeded data of each shape, under the defaults of the first releases."""
    drawn = partial(scenario, "epidemic", n_points=20, strength=2, process="t3", rng=7)
    samples = {
        "curves": drawn(120).values,
        "channels": drawn(80, n_channels=3).values,
        "images": drawn(60, domain_ndim=2, n_points=8).curves,
        "vectors": fkwc.Curves(drawn(90).values[:, ::7], domain_ndim=0),
        "counts": (3 * drawn(150).values[:, 0]).round(),
    }
    analyses = {
        "detect": partial(fkwc.detect, penalty="paper"),
        "alpha": partial(fkwc.detect, alpha=0.05, rng=3),
        "counted": partial(fkwc.detect, n_changes=3, min_size=5, depth="mfhd"),
        "l2": partial(fkwc.detect, penalty=6, depth="l2"),
        "amoc": fkwc.amoc_test,
        "cusum": partial(fkwc.amoc_test, statistic="cusum", n_resamples=499),
        "epidemic": partial(fkwc.epidemic_test, n_resamples=499),
        "changepoints": partial(fkwc.changepoint_test, n_changes=2, n_resamples=499),
    }
    analyses = {
        name: partial(run, center=None, dependence="ranks" if name == "alpha" else "none")
        for name, run in analyses.items()
    }
    results = {f"{a}, {s}": run(X) for a, run in analyses.items() for s, X in samples.items()}
    long = drawn(12_000, n_points=6, strength=0.1).values
    results |= {f"{name}, long": analyses[name](long) for name in ("detect", "amoc")}
    numbers = ("statistic", "penalty", "pvalue", "critical_value", "inflation", "false_alarm_rate")
    return {
        name: {
            "changepoints": result.changepoints.tolist(),
            "intervals": result.confidence_intervals().ravel().tolist(),
            **{number: getattr(result, number, None) for number in numbers},
        }
        for name, result in results.items()
    }


if __name__ == "__main__":
    record = {"names": names(), "flags": flags(), "answers": answers()}
    (RELEASES / f"{sys.argv[1]}.json").write_text(json.dumps(record) + "\n")
    stored.record(RELEASES / sys.argv[1])
