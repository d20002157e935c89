"""Commands that ask a question of one project's data."""

import dataclasses
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from relgrid import engine
from relgrid.engine.analyses.fit.options import FitOptions
from relgrid.engine.analyses.predict.options import PredictOptions
from relgrid.engine.analyses.release.options import ReleaseOptions
from relgrid.engine.analyses.warranty.options import WarrantyOptions
from relgrid.engine.catalogue.ito import MODEL, STEP
from relgrid.engine.catalogue.questions import COUNTING_STEP
from relgrid.engine.catalogue.version_up import EFFORTS, TARGET
from relgrid.engine.data.options import UNEVEN
from relgrid.engine.errors import InputError
from relgrid.engine.results.answer import Answer
from relgrid.engine.results.answer import Json as JsonObject

from .asking import By, Group, Report, Source, command_for
from .options import (
    File,
    Json,
    Level,
    Resamples,
    Seed,
    Threads,
    analysis_options,
    named_numbers,
    note,
    parameter_options,
    read,
    reading_options,
)

if TYPE_CHECKING:
    from relgrid.engine.data.failures import Failures

Models = Annotated[
    list[str] | None,
    typer.Option(
        "--model",
        metavar="NAME",
        help="A model or a curve file; repeat it for several. Default: all (`relgrid models`).",
    ),
]
Power = Annotated[
    int | None,
    typer.Option(metavar="1|2", help="Littlewood-Verrall's power of i. Default: chosen by Cramér-von Mises."),
]


@reading_options()
@analysis_options(FitOptions)
def fit(
    context: typer.Context,
    file: File,
    *,
    options: JsonObject,
    at: Annotated[
        list[float] | None,
        typer.Option(metavar="X", help="Give the best curve's mean and intensity then. Repeatable."),
    ] = None,
    by: By = None,
    group: Group = None,
    reading: JsonObject,
    report: Report = None,
    as_json: Json = False,
) -> None:
    """`relgrid fit`, which can also show the best curve at some times."""
    source = Source(file, reading, by, group)

    def ask(data: "Failures") -> Answer:
        return dataclasses.replace(engine.fit(data, **options), times=at or ())

    source.deliver(context, source.answer(ask, None, "The best fit"), report, as_json)


@reading_options()
def backtest(
    context: typer.Context,
    file: File,
    *,
    models: Models = None,
    period: Annotated[
        float | None,
        typer.Option(
            metavar="X", help="Score forecasts of so long a time. Default: of each next gap or count."
        ),
    ] = None,
    start: Annotated[
        int | None,
        typer.Option(metavar="N", help="The first gap or count to predict. Default: a quarter in."),
    ] = None,
    power: Power = None,
    reading: JsonObject,
    threads: Threads = None,
    report: Report = None,
    as_json: Json = False,
) -> None:
    """Score models by how well they would have predicted."""
    source = Source(file, reading)
    asked: JsonObject = {"period": period, "start": start, "power": power}
    answer = engine.backtest(source.read(), models, threads=threads, **asked)
    if "resolved" in reading:
        unused = "The dates of --resolved were not used: a backtest scores only the reports."
        answer.warnings = [*answer.warnings, unused]
    source.deliver(context, answer, report, as_json)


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


COMMANDS = {
    "fit": fit,
    "predict": command_for(PredictOptions, "predict", groups="Failures to come"),
    "backtest": backtest,
    "release": command_for(ReleaseOptions, "release", groups="When to release", measures_repairs=True),
    "warranty": command_for(WarrantyOptions, "warranty", measures_repairs=True),
    "version-up": version_up,
}
