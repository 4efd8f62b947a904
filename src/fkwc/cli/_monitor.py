"""The command that watches a file, a run at a time."""

from argparse import Namespace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import fkwc
from fkwc._core.errors import InputError, for_command
from fkwc._core.files import check_writable, expanded, is_same_file, json_text
from fkwc._core.labels import label_text
from fkwc._core.locks import locked
from fkwc._core.types import Floats
from fkwc._core.words import counted, flag
from fkwc.analysis._covariate_columns import check_unexplained, columns_named
from fkwc.cli import _flags as flags
from fkwc.cli._expected import covariates_in
from fkwc.cli._outputs import check_outputs, save_plot, say_notes
from fkwc.cli._streams import answer, say
from fkwc.io._options import Options
from fkwc.io._sources import Opened, opened
from fkwc.monitoring import _state as stored
from fkwc.monitoring._alarm import Alarm, open_fault_words
from fkwc.monitoring._feed import after_previous, first_reading, next_reading, own_covariate
from fkwc.monitoring._intake import Labelled
from fkwc.monitoring._monitor import Monitor, command_of, rewind_to, watch_of
from fkwc.monitoring._seen import rewind
from fkwc.preprocess._recipe import check_steps, prepare

ALARM_STATUS = 3

_SETTINGS = ("run_length", "watch", "baseline", "min_change", "holidays")
_FOR_ONE_RUN = ("start", "end", "accept", "rewind")
_DEFAULTS: dict[str, Any] = {"period": "1D"}
# These say how a file is spelt, and not what is watched, so a later run may add them.
_OF_THE_FILE = (
    "na",
    "header",
    "delimiter",
    "date_order",
    "decimal",
    "encoding",
    "sheet",
    "missing",
    "covariate_file",
)


def monitor(arguments: Namespace) -> int:
    """Run `fkwc monitor`."""
    state: Path = arguments.state
    names = *flags.READING, *flags.PREPARING, *_SETTINGS, *_FOR_ONE_RUN
    given = flags.given(arguments, (*names, "covariate", "covariate_file"))
    if file := given.get("covariate_file"):
        given["covariate_file"] = str(Path(file).resolve())
    files = expanded(arguments.file)
    if len(files) > 1:
        raise InputError(f"{arguments.file} names {len(files)} files. Give one at a time.")
    if any(is_same_file(state, Path(each)) for each in (files[0], file, arguments.plot) if each):
        raise InputError(f"--state {state} would overwrite the input or the plot. Rename it.")
    check_outputs(arguments, [*files, file] if file else files)
    check_writable(state)
    busy = f"Another run is using {state}. Run again when it has ended."
    with locked(state.resolve().with_name(f".{state.resolve().name}.lock"), busy):
        source = opened(files[0])
        watcher, alarms, finding = (
            _carry_on(source, state, given) if state.exists() else _learn(source, state, given)
        )
        # The state comes last, so that a run which fails raises its alarms again the next time.
        _show(watcher, alarms, finding, arguments.json)
        if arguments.plot:
            save_plot(arguments.plot, watcher.plot, is_tall=True)
        watcher.save(state)
    is_alarmed = any(each.stage != "over" for each in alarms)
    return ALARM_STATUS if is_alarmed and arguments.exit_code else 0


def _among(options: dict[str, Any], names: tuple[str, ...]) -> dict[str, Any]:
    return {name: options[name] for name in names if name in options}


def _split(options: dict[str, Any]) -> tuple[Options, dict[str, Any]]:
    steps = _among(options, flags.PREPARING)
    check_steps(**steps)
    if steps.get("center", "curve") != "curve":
        raise InputError("A monitor follows a moving mean by itself. Leave out --center.")
    return Options(**_among(options, flags.READING)), steps


def _remember(watcher: Monitor, options: dict[str, Any], feed: stored.Feed) -> None:
    kept = {name: value for name, value in options.items() if name not in _FOR_ONE_RUN}
    command_of(watcher, stored.Command(options=kept, feed=feed))


def _covariates(
    source: Opened, options: Options, given: dict[str, Any], feed: stored.Feed
) -> pd.DataFrame | None:
    if "covariate_file" in given:
        return covariates_in(given["covariate_file"], given.get("covariate"), given.get("tz"))
    if "covariate" not in given:
        return None
    columns = [own_covariate(source, options, feed, name) for name in given["covariate"].split(",")]
    return pd.concat(columns, axis=1, sort=True)


def _learn(source: Opened, state: Path, given: dict[str, Any]) -> tuple[Monitor, list[Alarm], str]:
    options, steps = _split(given)
    for name in {"accept", "rewind"} & given.keys():
        raise InputError(f"{flag(name)} is for a monitor that has run, and there is no {state}.")
    if "holidays" in columns_named(given):
        raise InputError(
            "A monitor takes --holidays as a code, such as DE or AU-VIC. Give a column of flags "
            "as a --covariate."
        )
    say(f"There is no {state} yet, so this run learns from the file.")
    curves, feed = first_reading(source, options)
    if "covariate_file" not in given:
        check_unexplained(curves, given.get("covariate"))
    curves = prepare(curves, **steps)
    say_notes(curves)
    settings = _among(given, _SETTINGS)
    watcher = Monitor(curves, covariates=_covariates(source, options, given, feed), **settings)
    _remember(watcher, given, feed)
    for warning in watcher.warnings:
        say(f"Warning: {for_command(warning)}")
    return watcher, [], f"Learnt from {_span(len(curves), curves.labels)}. Run again with new data."


def _carry_on(
    source: Opened, state: Path, given: dict[str, Any]
) -> tuple[Monitor, list[Alarm], str]:
    try:
        watcher = fkwc.load(state)
    except InputError as error:
        raise InputError(
            f"--state {state} is no monitor's state, so was left alone. {error}"
        ) from None
    if not isinstance(watcher, Monitor) or not (command := command_of(watcher)):
        raise InputError(f"--state {state} was not written by 'fkwc monitor'. Name another file.")
    remembered = {
        name: getattr(watch_of(watcher).settings, name) for name in _SETTINGS
    } | command.options
    for name in sorted(given.keys() - {*_FOR_ONE_RUN, *_OF_THE_FILE}):
        if (
            np.ravel(given[name]).tolist()
            != np.ravel([(_DEFAULTS | remembered).get(name)]).tolist()
        ):
            raise InputError(
                f"This monitor learnt with another {flag(name)}. Leave it out, since options are "
                "remembered, or learn anew with another --state."
            )
    merged = remembered | given
    (options, steps), feed = _split(merged), command.feed
    if "rewind" in given:
        rewind_to(watcher, date := rewind(feed))
        say(f"Went back to {label_text(date)}.")
    if "accept" in given:
        watcher.accept()
        say("Took the present state as normal.")
    notes: list[str] = []
    values, labels = next_reading(source, options, feed, notes)
    for note in notes:
        say(note)
    alarms, finding, covariates = [], "Nothing is new.", None
    if len(values) or feed.held is not None:
        covariates = _covariates(source, options, merged, feed)
    if len(values):
        ready = _prepared(values, feed, steps)
        stepped = watch_of(watcher).state.steps[-1:]
        alarms = watcher.update(Labelled(ready, labels), covariates=covariates)
        if (latest := watch_of(watcher).state.steps[-1:]) != stepped:
            row = max(latest[0] - (watcher.n - len(values)), 0)
            at = f"observation {latest[0]}" if labels is None else label_text(labels[row])
            say(f"The mean stepped near {at}, which raises no alarm.")
        raised = sum(each.stage != "over" for each in alarms)
        count = counted(raised, "alarm") if raised else "no alarm"
        finding = f"Checked {_span(len(values), labels)}, and raised {count}."
    _remember(watcher, merged, feed)
    return watcher, alarms, finding


def _prepared(values: Floats, feed: stored.Feed, steps: dict[str, Any]) -> Floats:
    """The preparing `steps` need whole curves, so what is missing is filled, and then blanked."""
    ready = np.array(prepare(after_previous(values, feed), **steps).values)[-len(values) :]
    is_missing = np.isnan(values)
    if ready.shape != values.shape:
        is_missing = np.asarray(is_missing.all(1, keepdims=True))
    return np.where(is_missing, np.nan, ready)


def _span(count: int, labels: pd.Index | None) -> str:
    ends = () if labels is None else dict.fromkeys(map(label_text, labels[[0, -1]]))
    return counted(count, "observation") + (f" ({' to '.join(ends)})" if ends else "")


def _show(watcher: Monitor, alarms: list[Alarm], finding: str, as_json: bool | None) -> None:
    if as_json:
        say(finding)
        facts: dict[str, Any] = {"alarms": [alarm.to_dict() for alarm in alarms], "n": watcher.n}
        facts["faults"] = [fault.to_dict() for fault in watcher.faults]
        facts |= {"run_length": watcher.run_length, "warnings": list(watcher.warnings)}
        answer(json_text(facts), end="")
    else:
        answer("\n".join([finding, *map(str, alarms), *map(open_fault_words, watcher.faults)]))
