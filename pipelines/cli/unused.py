"""The options of a command that its other options leave without any effect.

What depends on the data or on the model is reported by the engine, so that Python's callers hear of it too.
"""

import dataclasses
from collections.abc import Iterator

from relgrid.engine.data.options import ReadOptions
from relgrid.engine.errors import no_effect
from relgrid.engine.options import USUAL_LEVEL
from relgrid.engine.results.formatting import Json

Reasons = Iterator[tuple[tuple[str, ...], str]]
"""Options, each group with the reason why it does nothing if it is given."""

_READING = tuple(field.name for field in dataclasses.fields(ReadOptions))
_OF_ANY_TABLE = ("sheet", "encoding", "decimal")
_TLS = ("tls_ca_file", "tls_cert", "tls_key")


def _of_running(given: Json) -> Reasons:
    """The options of a study's run that do nothing where it runs."""
    starts_workers = "cluster" in given or "allocation" in given
    if "dry_run" in given:
        yield (
            ("scheduler", "allocation", "interface", "wait", "overwrite"),
            "a dry run only times a chunk here",
        )
        if "cluster" not in given:
            yield (*_TLS, "insecure"), "a dry run only times a chunk here"
        return
    if "allocation" not in given:
        yield ("interface",), "it names the network of --allocation"
    if not starts_workers:
        yield ("insecure",), "only --cluster and --allocation start a scheduler"
    if not (starts_workers or "scheduler" in given):
        yield (
            (*_TLS, "wait"),
            "without --scheduler, --cluster or --allocation, the study runs in this process",
        )


def _of_reading(command: str, given: Json) -> Reasons:
    """The reading options that this command has no use for."""
    if command == "eval" and "data" not in given:
        unread = (name for name in _READING if not ("table" in given and name in _OF_ANY_TABLE))
        yield tuple(unread), "it says how to read --data, which is not given"
        return
    if command in ("release", "warranty") and "measured" not in given:
        yield ("resolved",), "only --measured-repairs uses the dates of resolution"
    elif command not in ("release", "warranty", "forecast", "backtest"):
        yield ("resolved",), f"{command} does not use the dates of resolution"
    if command == "compare":
        yield ("planned",), "a comparison does not look beyond the data"
    if command == "fit" and not given.keys() & {"at", "report"}:
        yield ("planned",), "without --at, a fit does not look beyond the data"


def _of_command(command: str, given: Json) -> Reasons:
    """The command's own options that its others make idle."""
    if "fix_time" in given and "field_time" in given:
        yield ("measured",), "--fix-time and --field-time give both times of repair"
    if command == "functions" and "name" not in given:
        yield ("model", "system"), "it describes one function, and none is named"
    if command in ("fit", "predict") and "by" in given and not given.keys() & {"group", "as_json"}:
        yield (
            ("at", "target", "ahead", "quantiles"),
            "the table of groups has no room for it. Give --group or --json",
        )
    if command == "version-up" and given["level"] != USUAL_LEVEL and "report" not in given:
        has_time = given.keys() & {"fix_effort", "target", "previous_since"}
        if not (has_time and given["resamples"] and given["method"] == "ml"):
            yield ("level",), "this answer has no interval, and only --report draws the band"


def warnings_for(command: str, values: Json, flags: dict[str, str], shared: set[str]) -> list[str]:
    """A warning for each option that is given, and that the command's other options leave without effect.

    Args:
        values: The value of each of the command's parameters.
        flags: The flag by which a user knows each of them.
        shared: Those that come from a project file, and may be meant for another command.
    """
    given = {name: value for name, value in values.items() if not (value is None or value in ((), []))}
    given = {name: value for name, value in given.items() if value is not False or name == "day_first"}
    reasons = [*_of_reading(command, given), *_of_command(command, given)]
    reasons += _of_running(given) if "dry_run" in values else ()
    return [
        no_effect(flags[name], reason)
        for names, reason in reasons
        for name in names
        if name in given.keys() - shared
    ]
