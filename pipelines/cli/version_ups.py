"""`relgrid version-up`."""

from pathlib import Path
from typing import Annotated

import typer

from relgrid import engine
from relgrid.engine.analyses.version_up.options import VersionUpOptions
from relgrid.engine.data.named_numbers import named_numbers
from relgrid.engine.data.options import UNEVEN
from relgrid.engine.errors import InputError
from relgrid.engine.results.formatting import Json as JsonObject

from .asking import Report, Source
from .options import File, Json, analysis_options, note, read, reading_options

PreviousSince = Annotated[
    str | None,
    typer.Option(
        metavar="DATE",
        help="The release before --since. The target and --previous-cycle come from that version.",
    ),
]
Sizes = Annotated[
    Path | None, typer.Option(metavar="FILE", help="A table of components and sizes. Default: their faults.")
]
_ONLY_FOR_THIS_VERSION = ("v", "target", "by", "resamples")


@reading_options(*UNEVEN, "resolved")
@analysis_options(VersionUpOptions)
def version_up(
    context: typer.Context,
    file: File,
    *,
    options: JsonObject,
    previous_since: PreviousSince = None,
    sizes: Sizes = None,
    reading: JsonObject,
    report: Report = None,
    as_json: Json = False,
) -> None:
    """Answer for the reports since --since, after answering for the previous version if that sets the target."""
    if previous_since is not None:
        if "since" not in reading:
            raise InputError("--previous-since needs --since, the release that ended the previous version.")
        earlier = reading | {"since": previous_since, "until": _since_as_until(file, reading)}
        options = {"previous_cycle": read(file, earlier).observed_until} | options
        shared = {name: value for name, value in options.items() if name not in _ONLY_FOR_THIS_VERSION}
        options["previous"] = engine.version_up(file, reading=earlier, resamples=0, **shared)
    if sizes is not None:
        options["sizes"] = named_numbers(sizes, "component", "size")
    answer = engine.version_up(file, reading=reading, **options)
    note(answer.data.description)
    Source(file, reading).deliver(context, answer, report, as_json)


def _since_as_until(file: Path, reading: JsonObject) -> str:
    """The moment of --since, written for --until: a bare date there would include its whole day."""
    origin = engine.read_failures(file, **reading).origin
    return reading["since"] if origin is None else origin.isoformat()


COMMANDS = {"version-up": version_up}
