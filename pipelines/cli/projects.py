"""Commands that ask a question of one project's data."""

import functools
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from relgrid import engine
from relgrid.engine.catalogue import warranty as warranty_costs
from relgrid.engine.catalogue.ito import MODEL, STEP
from relgrid.engine.catalogue.questions import COUNTING_STEP, FLOOR
from relgrid.engine.catalogue.release import COSTS, MEASURED, USAGE
from relgrid.engine.catalogue.version_up import EFFORTS, TARGET
from relgrid.engine.data.options import UNEVEN
from relgrid.engine.errors import InputError
from relgrid.engine.results.answer import Answer
from relgrid.engine.results.answer import Json as JsonObject

from .asking import By, Group, Report, Source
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
Model = Annotated[
    str | None,
    typer.Option(
        metavar="NAME",
        help="See `relgrid models`, or give a curve file; drifting suits trackers. Default: the best by AIC.",
    ),
]
Measured = Annotated[
    bool, typer.Option("--measured-repairs", help="A repair takes the mean time that the export's bugs took.")
]
Power = Annotated[
    int | None,
    typer.Option(metavar="1|2", help="Littlewood-Verrall's power of i. Default: chosen by Cramér-von Mises."),
]


def _with_repairs(parameters: JsonObject, measured: bool) -> JsonObject:
    return dict.fromkeys(("fix_time", "field_time") if measured else (), MEASURED) | parameters


@reading_options()
def fit(
    context: typer.Context,
    file: File,
    *,
    models: Models = None,
    method: Annotated[
        str,
        typer.Option(metavar="NAME", help="maximum-likelihood, or least-squares on the cumulative counts."),
    ] = "maximum-likelihood",
    subsets: Annotated[
        bool, typer.Option("--subsets", help="Rank each hazard model with every subset of the covariates.")
    ] = False,
    at: Annotated[
        list[float] | None,
        typer.Option(metavar="X", help="Give the best curve's mean and intensity then. Repeatable."),
    ] = None,
    power: Power = None,
    level: Level = 0.9,
    by: By = None,
    group: Group = None,
    reading: JsonObject,
    threads: Threads = None,
    report: Report = None,
    as_json: Json = False,
) -> None:
    """Fit growth models and rank them."""
    source = Source(file, reading, by, group)

    def ask(data: "Failures") -> Answer:
        fits = engine.fit(
            data, models, method=method, subsets=subsets, power=power, level=level, threads=threads
        )
        fits._times = at or ()
        return fits

    source.deliver(context, source.answer(ask, None, "The best fit"), report, as_json)


@reading_options()
def predict(
    context: typer.Context,
    file: File,
    *,
    model: Model = None,
    period: Annotated[
        float | None,
        typer.Option(metavar="X", help="Count failures over this. Default: a tenth of the data's span."),
    ] = None,
    mission: Annotated[
        float | None, typer.Option(metavar="X", help="Give the reliability over this. Default: the mean gap.")
    ] = None,
    target: Annotated[
        float | None, typer.Option(metavar="P", help="Give the time until the mission is this reliable.")
    ] = None,
    ahead: Annotated[
        list[int] | None,
        typer.Option(metavar="K", help="Give quantiles of the K-th next gap too. Repeatable."),
    ] = None,
    quantile: Annotated[
        list[float] | None, typer.Option(metavar="P", help="Repeatable. Default: 0.05, 0.5 and 0.95.")
    ] = None,
    power: Power = None,
    level: Level = 0.9,
    by: By = None,
    group: Group = None,
    reading: JsonObject,
    threads: Threads = None,
    report: Report = None,
    as_json: Json = False,
) -> None:
    """Predict faults left, failures to come and reliability."""
    source = Source(file, reading, by, group)
    ask = functools.partial(
        engine.predict,
        model=model,
        period=period,
        mission=mission,
        target=target,
        ahead=ahead or (),
        quantiles=quantile or (0.05, 0.5, 0.95),
        power=power,
        level=level,
        threads=threads,
    )
    source.deliver(context, source.answer(ask, model, "Failures to come"), report, as_json)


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


@reading_options()
@parameter_options((*COSTS, *USAGE, *FLOOR))
def release(
    context: typer.Context,
    file: File,
    *,
    model: Model = None,
    parameters: JsonObject,
    measured: Measured = False,
    level: Level = 0.9,
    resamples: Resamples = 1000,
    seed: Seed = 0,
    by: By = None,
    group: Group = None,
    reading: JsonObject,
    threads: Threads = None,
    report: Report = None,
    as_json: Json = False,
) -> None:
    """Say when to release. Needs --test-cost, --fix-cost and --field-cost."""
    source = Source(file, reading, by, group)
    ask = functools.partial(
        engine.release,
        model=model,
        level=level,
        resamples=resamples,
        seed=seed,
        threads=threads,
        **_with_repairs(parameters, measured),
    )
    source.deliver(context, source.answer(ask, model, "When to release"), report, as_json)


@reading_options()
@parameter_options((*warranty_costs.COSTS, warranty_costs.CAP))
def warranty(
    context: typer.Context,
    file: File,
    *,
    model: Model = None,
    parameters: JsonObject,
    released_at: Annotated[
        str,
        typer.Option(metavar="WHEN", help="The time in the data, or the date, at which the warranty starts."),
    ] = "0",
    measured: Measured = False,
    level: Level = 0.9,
    resamples: Resamples = 1000,
    seed: Seed = 0,
    reading: JsonObject,
    threads: Threads = None,
    report: Report = None,
    as_json: Json = False,
) -> None:
    """Say how long repairs should be free. Needs --team-cost, --fix-cost, --field-cost and --lifecycle."""
    source, parameters = (
        Source(file, reading),
        _with_repairs(parameters, measured) | {"released_at": released_at},
    )
    answer = engine.warranty(
        source.read(), model, level=level, resamples=resamples, seed=seed, threads=threads, **parameters
    )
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
    "predict": predict,
    "backtest": backtest,
    "release": release,
    "warranty": warranty,
    "version-up": version_up,
}
