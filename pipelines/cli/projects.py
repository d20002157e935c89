"""Commands that ask a question of one project's data."""

import dataclasses
from typing import TYPE_CHECKING, Annotated

import typer

from relgrid import engine
from relgrid.engine.analyses.backtest.options import BacktestOptions
from relgrid.engine.analyses.fit.options import FitOptions
from relgrid.engine.analyses.predict.options import PredictOptions
from relgrid.engine.analyses.release.options import ReleaseOptions
from relgrid.engine.analyses.warranty.options import WarrantyOptions
from relgrid.engine.results.answer import Answer
from relgrid.engine.results.formatting import Json as JsonObject
from relgrid.engine.results.result import NO_EFFECT, Diagnostic

from .asking import By, Group, Report, Source, command_for
from .options import File, Json, analysis_options, reading_options

if TYPE_CHECKING:
    from relgrid.engine.data.failures import Failures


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
@analysis_options(BacktestOptions)
def backtest(
    context: typer.Context,
    file: File,
    *,
    options: JsonObject,
    reading: JsonObject,
    report: Report = None,
    as_json: Json = False,
) -> None:
    """`relgrid backtest`, whose answer also says that --resolved was given in vain."""
    source = Source(file, reading)
    answer = engine.backtest(source.read(), **options)
    if "resolved" in reading and "period" not in options:
        unused = Diagnostic(
            NO_EFFECT,
            "The dates of --resolved were not used: without --period, a backtest scores only the reports.",
        )
        answer = dataclasses.replace(answer, diagnostics=[*answer.diagnostics, unused])
    source.deliver(context, answer, report, as_json)


COMMANDS = {
    "fit": fit,
    "predict": command_for(PredictOptions, "predict", groups="Failures to come"),
    "backtest": backtest,
    "release": command_for(ReleaseOptions, "release", groups="When to release", measures_repairs=True),
    "warranty": command_for(WarrantyOptions, "warranty", measures_repairs=True),
}
