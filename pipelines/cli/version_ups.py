"""`relgrid version-up`."""

from pathlib import Path
from typing import Annotated

import typer

from relgrid import engine
from relgrid.engine.catalogue.ito import MODEL, STEP
from relgrid.engine.catalogue.questions import COUNTING_STEP
from relgrid.engine.catalogue.version_up import EFFORTS, TARGET
from relgrid.engine.data.options import UNEVEN
from relgrid.engine.errors import InputError
from relgrid.engine.results.answer import Json as JsonObject

from .asking import Report, Source
from .options import (
    File,
    Json,
    Level,
    Resamples,
    Seed,
    Threads,
    named_numbers,
    note,
    parameter_options,
    read,
    reading_options,
)


@reading_options(*UNEVEN, "resolved")
@parameter_options((*EFFORTS, TARGET, STEP, MODEL[0], COUNTING_STEP))
def version_up(
    context: typer.Context,
    file: File,
    *,
    parameters: JsonObject,
    previous_since: Annotated[
        str | None,
        typer.Option(
            metavar="DATE",
            help="The release before --since. The target and --previous-cycle come from that version.",
        ),
    ] = None,
    by: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="Fit by the components in this column.")
    ] = None,
    sizes: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A table of components and sizes. Default: their faults."),
    ] = None,
    shape: Annotated[
        str | None, typer.Option(metavar="NAME", help="exponential or s-shaped. Default: the lower MSE.")
    ] = None,
    method: Annotated[
        str, typer.Option(metavar="NAME", help="The fit that decides: ml or least-squares.")
    ] = "ml",
    level: Level = 0.9,
    resamples: Resamples = 1000,
    seed: Seed = 0,
    reading: JsonObject,
    threads: Threads = None,
    report: Report = None,
    as_json: Json = False,
) -> None:
    """Say when to ship the next version. --since is the previous release; give the six efforts, or --target."""
    fitting: JsonObject = {"shape": shape, "method": method, "threads": threads}
    previous = None
    if previous_since is not None:
        if "since" not in reading:
            raise InputError("--previous-since needs --since, the release that ended the previous version.")
        earlier = reading | {"since": previous_since, "until": _just_before(file, reading)}
        cycle = read(file, earlier).observed_until
        parameters = {"previous_cycle": cycle} | parameters
        own = {name: value for name, value in parameters.items() if name not in ("v", "target")}
        previous = engine.version_up(file, reading=earlier, resamples=0, **fitting, **own)
    fitting |= {
        "by": by,
        "sizes": sizes and named_numbers(sizes, "component", "size"),
        "level": level,
        "resamples": resamples,
        "seed": seed,
    }
    answer = engine.version_up(file, reading=reading, previous=previous, **fitting, **parameters)
    note(answer.data.description)
    Source(file, reading).deliver(context, answer, report, as_json)


def _just_before(file: Path, reading: JsonObject) -> str:
    """--since as an --until: a bare date there would include its whole day."""
    origin = engine.read_failures(file, **reading).origin
    return reading["since"] if origin is None else origin.isoformat()


COMMANDS = {"version-up": version_up}
