"""Commands that ask a question of one project's data."""

import dataclasses
from typing import TYPE_CHECKING, Annotated

import typer

from relgrid import engine
from relgrid.engine.analyses.fit.options import FitOptions
from relgrid.engine.analyses.predict.options import PredictOptions
from relgrid.engine.analyses.release.options import ReleaseOptions
from relgrid.engine.analyses.warranty.options import WarrantyOptions
from relgrid.engine.results.answer import Answer
from relgrid.engine.results.answer import Json as JsonObject

from .asking import By, Group, Report, Source, command_for
from .options import (
    File,
    Json,
    Threads,
    analysis_options,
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


COMMANDS = {
    "fit": fit,
    "predict": command_for(PredictOptions, "predict", groups="Failures to come"),
    "backtest": backtest,
    "release": command_for(ReleaseOptions, "release", groups="When to release", measures_repairs=True),
    "warranty": command_for(WarrantyOptions, "warranty", measures_repairs=True),
}
