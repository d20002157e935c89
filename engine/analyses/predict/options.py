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
        None,
        Flag("Give the chance of no failure for this long. Default: the mean time between failures.", "X"),
        number(MISSION),
    )
    target: float | None = option(
        None,
        Flag("Give the testing that is needed until that chance reaches this target.", "P"),
        number(TARGET),
    )
    ahead: int | Sequence[int] = option(
        (),
        Flag(
            "Also give quantiles of the K-th next time between failures. Repeatable.",
            "K",
            kind=list[int] | None,
            default=None,
        ),
    )
    quantiles: Sequence[float] = option(
        (0.05, 0.5, 0.95),
        Flag(
            "A quantile to give of those times. Repeatable. Default: 0.05, 0.5 and 0.95.",
            "P",
            "quantile",
            kind=list[float] | None,
            default=None,
        ),
    )
    power: int | None = shared.power()
    level: float = shared.level()
    threads: int | None = shared.threads()
