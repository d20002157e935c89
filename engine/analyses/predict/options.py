"""The options of `predict`."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from ...catalogue.questions import MISSION, TARGET
from ...options import Flag, Options, number, option
from .. import shared_options as shared

if TYPE_CHECKING:
    from ...models.registry import Named


@dataclass(frozen=True, kw_only=True)
class PredictOptions(Options):
    """What is predicted, and under which model."""

    command = "predict"
    summary = "Predict faults left, failures to come and reliability."

    model: "Named | None" = shared.model()
    period: float | None = shared.period()
    mission: float | None = option(
        None, Flag("Give the reliability over this. Default: the mean gap.", "X"), number(MISSION)
    )
    target: float | None = option(
        None, Flag("Give the time until the mission is this reliable.", "P"), number(TARGET)
    )
    ahead: int | Sequence[int] = option(
        (),
        Flag(
            "Give quantiles of the K-th next gap too. Repeatable.", "K", kind=list[int] | None, default=None
        ),
    )
    quantiles: Sequence[float] = option(
        (0.05, 0.5, 0.95),
        Flag(
            "Repeatable. Default: 0.05, 0.5 and 0.95.", "P", "quantile", kind=list[float] | None, default=None
        ),
    )
    power: int | None = shared.power()
    level: float = shared.level()
    threads: int | None = shared.threads()
