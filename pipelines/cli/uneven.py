"""`relgrid posterior` and `relgrid split`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from relgrid import engine
from relgrid.engine.analyses.posterior.options import PosteriorOptions
from relgrid.engine.analyses.split.options import SplitOptions
from relgrid.engine.catalogue.curves import BAYES, is_file
from relgrid.engine.errors import InputError, no_effect
from relgrid.engine.messages import Option
from relgrid.engine.options import assignments
from relgrid.engine.results.formatting import Json as JsonObject

from .asking import Report, Source
from .options import File, Json, analysis_options, read, reading_options, warn

if TYPE_CHECKING:
    from relgrid.engine.models.registry import Named

_OF_ONE_HISTORY = ("since", "until", "where", "sheet", "planned", "change_at")
"""The reading options that do not carry over to an earlier release's file."""


def _bayes_model(models: list[str], priors: list[str], earlier: list[Path], reading: JsonObject) -> "Named":
    """The model that --model, --prior and --earlier describe: a model file, or a `Bayes`."""
    if files := list(filter(is_file, models)):
        if priors or earlier or len(models) > 1:
            raise InputError(
                f"{files[0]} holds the curves, the priors and the earlier releases. Give it alone."
            )
        return files[0]
    from relgrid.engine.models.bayes.bayes_model import curves_among

    curves = curves_among(models)
    if 0 < len(curves) < len(models):
        warn(no_effect(Option("model", BAYES), "only the curves that are named beside it are weighed"))
    by_parameter = assignments(priors, '"a=gamma(2,0.01)"')
    alike = {name: value for name, value in reading.items() if name not in _OF_ONE_HISTORY}
    return engine.Bayes(curves, by_parameter, [read(file, alike) for file in earlier])


@reading_options()
@analysis_options(PosteriorOptions)
def posterior(
    context: typer.Context,
    file: File,
    *,
    models: Annotated[
        list[str] | None,
        typer.Option(
            "--model",
            metavar="NAME",
            help="A built-in curve, repeatable; littlewood-verrall; or a model file. Default: all curves with a total.",
        ),
    ] = None,
    prior: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME=TEXT", help='Such as "a=gamma(2, 0.01)" or "b=log-normal(-3, 1)". Repeatable.'
        ),
    ] = None,
    earlier: Annotated[
        list[Path] | None,
        typer.Option(
            metavar="FILE", help="An earlier release's failures, which give the priors. Repeatable."
        ),
    ] = None,
    options: JsonObject,
    reading: JsonObject,
    report: Report = None,
    as_json: Json = False,
) -> None:
    """`relgrid posterior`, which builds its model from three flags."""
    source = Source(file, reading)
    model = _bayes_model(models or [], prior or [], earlier or [], reading)
    source.deliver(context, engine.posterior(source.read(), model, **options), report, as_json)


@reading_options()
@analysis_options(SplitOptions)
def split(
    context: typer.Context,
    file: File,
    *,
    options: JsonObject,
    reading: JsonObject,
    report: Report = None,
    as_json: Json = False,
) -> None:
    """`relgrid split`, which takes its prices and caps as COLUMN=X."""
    source = Source(file, reading)
    by_activity: JsonObject = {
        name: assignments(options.get(name, ()), "COLUMN=X") for name in ("prices", "caps")
    }
    source.deliver(context, engine.split_budget(source.read(), **options | by_activity), report, as_json)


COMMANDS = {"posterior": posterior, "split": split}
