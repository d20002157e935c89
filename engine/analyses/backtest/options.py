"""The options of `backtest`."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from ...catalogue.questions import PERIOD
from ...errors import InputError
from ...messages import Message, Option
from ...options import Flag, Options, number, option
from .. import shared_options as shared

if TYPE_CHECKING:
    from ...models.registry import Names


@dataclass(frozen=True, kw_only=True)
class BacktestOptions(Options):
    """Which models are scored, and whether one step ahead or over a period."""

    command = "backtest"
    summary = "Score models by how well they would have predicted."

    models: "Names" = shared.models()
    period: float | None = option(
        None,
        Flag("Score forecasts of so long a time. Default: of each next gap or count.", "X"),
        number(PERIOD),
    )
    start: int | None = option(None, Flag("The first gap or count to predict. Default: a quarter in.", "N"))
    power: int | None = shared.power()
    threads: int | None = shared.threads()

    def __post_init__(self) -> None:
        if self.period is not None and (self.start is not None or self.power is not None):
            names = Message(Option("start"), " and ", Option("power"))
            remedy = Message("Leave them out, or ", Option("period"), ".")
            raise InputError(names + " are for predictions one step ahead. " + remedy)
