"""`relgrid posterior` and `relgrid split`."""

from pathlib import Path
from typing import Annotated

import typer

from relgrid import engine
from relgrid.engine.catalogue.curves import BAYES, is_file
from relgrid.engine.errors import InputError, no_effect
from relgrid.engine.results.answer import Json as JsonObject

from .asking import Report, Source
from .options import File, Json, assignments, read, reading_options, warn
from .projects import Power

_OF_ONE_HISTORY = ("since", "until", "where", "sheet", "planned", "change_at")


@reading_options()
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
    period: Annotated[
        float | None,
        typer.Option(metavar="X", help="Count failures over this. Default: a tenth of the data's span."),
    ] = None,
    power: Power = None,
    level: Annotated[float, typer.Option(metavar="P", help="The probability that an interval holds.")] = 0.9,
    reading: JsonObject,
    report: Report = None,
    as_json: Json = False,
) -> None:
    """Give the posterior of a curve's parameters, and weigh curves by their evidence."""
    source, files = Source(file, reading), list(filter(is_file, models or ()))
    if files and (prior or earlier or len(models or ()) > 1):
        raise InputError(f"{files[0]} holds the curves, the priors and the earlier releases. Give it alone.")
    alike = {name: value for name, value in reading.items() if name not in _OF_ONE_HISTORY}
    curves = [name.removeprefix(f"{BAYES}-") for name in models or () if name != BAYES]
    if curves and BAYES in (models or ()):
        warn(no_effect(f"--model {BAYES}", "only the curves that are named beside it are weighed"))
    priors = assignments(prior or (), '"a=gamma(2,0.01)"')
    model = files[0] if files else engine.Bayes(curves, priors, [read(each, alike) for each in earlier or ()])
    answer = engine.posterior(source.read(), model, period=period, power=power, level=level)
    source.deliver(context, answer, report, as_json)


@reading_options()
def split(
    context: typer.Context,
    file: File,
    *,
    budget: Annotated[float, typer.Option(metavar="X", help="What the next interval may cost.")],
    price: Annotated[
        list[str] | None,
        typer.Option(metavar="COLUMN=X", help="The cost of a unit of an activity. Default: 1."),
    ] = None,
    cap: Annotated[
        list[str] | None, typer.Option(metavar="COLUMN=X", help="The most of it that an interval can hold.")
    ] = None,
    model: Annotated[
        str | None, typer.Option(metavar="NAME", help="A hazard model. Default: the best by AIC.")
    ] = None,
    reading: JsonObject,
    report: Report = None,
    as_json: Json = False,
) -> None:
    """Split the next interval's budget between the activities that --covariate names."""
    source = Source(file, reading)
    given: JsonObject = {
        name: assignments(words or (), "COLUMN=X") for name, words in (("prices", price), ("caps", cap))
    }
    source.deliver(context, engine.split_budget(source.read(), budget, model, **given), report, as_json)


COMMANDS = {"posterior": posterior, "split": split}
