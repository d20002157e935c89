"""Commands that ask a question of one project's data."""

from typing import Annotated, Any

import typer

from relgrid import engine
from relgrid.engine.catalogue.questions import FLOOR
from relgrid.engine.catalogue.release import COSTS, USAGE

from .options import (
    File,
    Json,
    Level,
    Resamples,
    Seed,
    Threads,
    emit,
    parameter_options,
    read,
    reading_options,
)

Models = Annotated[
    list[str] | None,
    typer.Option(
        "--model", metavar="NAME", help="A model; repeat it for several. Default: all (`relgrid models`)."
    ),
]
Model = Annotated[
    str | None, typer.Option(metavar="NAME", help="See `relgrid models`. Default: the best by AIC.")
]
Power = Annotated[
    int | None,
    typer.Option(metavar="1|2", help="Littlewood-Verrall's power of i. Default: chosen by Cramér-von Mises."),
]


@reading_options()
def fit(
    file: File,
    *,
    models: Models = None,
    power: Power = None,
    level: Level = 0.9,
    reading: dict[str, Any],
    threads: Threads = None,
    as_json: Json = False,
) -> None:
    """Fit growth models and rank them."""
    emit(engine.fit(read(file, reading), models, power=power, level=level, threads=threads), as_json)


@reading_options()
def predict(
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
    reading: dict[str, Any],
    threads: Threads = None,
    as_json: Json = False,
) -> None:
    """Predict faults left, failures to come and reliability."""
    answer = engine.predict(
        read(file, reading),
        model,
        period=period,
        mission=mission,
        target=target,
        ahead=ahead or (),
        quantiles=quantile or (0.05, 0.5, 0.95),
        power=power,
        level=level,
        threads=threads,
    )
    emit(answer, as_json)


@reading_options()
def backtest(
    file: File,
    *,
    models: Models = None,
    start: Annotated[
        int | None,
        typer.Option(metavar="N", help="The first gap or count to predict. Default: a quarter in."),
    ] = None,
    power: Power = None,
    reading: dict[str, Any],
    threads: Threads = None,
    as_json: Json = False,
) -> None:
    """Score models by how well they would have predicted."""
    emit(engine.backtest(read(file, reading), models, start=start, power=power, threads=threads), as_json)


@reading_options()
@parameter_options((*COSTS, *USAGE, *FLOOR))
def release(
    file: File,
    *,
    model: Model = None,
    parameters: dict[str, float],
    level: Level = 0.9,
    resamples: Resamples = 1000,
    seed: Seed = 0,
    reading: dict[str, Any],
    threads: Threads = None,
    as_json: Json = False,
) -> None:
    """Say when to release. Needs --test-cost, --fix-cost and --field-cost."""
    failures = read(file, reading)
    answer = engine.release(
        failures, model, level=level, resamples=resamples, seed=seed, threads=threads, **parameters
    )
    emit(answer, as_json)


COMMANDS = {"fit": fit, "predict": predict, "backtest": backtest, "release": release}
