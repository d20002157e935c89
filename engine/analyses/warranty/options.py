"""The options of `warranty`."""

from dataclasses import dataclass
from datetime import date
from typing import TYPE_CHECKING

from ...catalogue.questions import RELEASED_AT
from ...catalogue.warranty import CAP, COSTS
from ...options import Flag, Options, parameter_option
from .. import shared_options as shared

if TYPE_CHECKING:
    from ...models.registry import Named

_OF = {parameter.name: parameter for parameter in COSTS}
_WHEN = Flag(
    "The time in the data, or the date, at which the warranty starts.", "WHEN", kind=str, default="0"
)


@dataclass(frozen=True, kw_only=True)
class WarrantyOptions(Options):
    """The costs of a warranty, when it starts, and how its interval is found."""

    command = "warranty"
    summary = (
        "Say how long repairs should be free. Needs --team-cost, --fix-cost, --field-cost and --lifecycle."
    )

    model: "Named | None" = shared.model()
    team_cost: float = parameter_option(_OF["team_cost"])
    fix_cost: float = parameter_option(_OF["fix_cost"])
    field_cost: float = parameter_option(_OF["field_cost"])
    lifecycle: float = parameter_option(_OF["lifecycle"])
    fix_slope: float = parameter_option(_OF["fix_slope"])
    fix_time: float | str = parameter_option(_OF["fix_time"])
    field_slope: float = parameter_option(_OF["field_slope"])
    field_time: float | str = parameter_option(_OF["field_time"])
    user_share: float = parameter_option(_OF["user_share"])
    user_cap: float = parameter_option(CAP)
    released_at: float | str | date = parameter_option(RELEASED_AT, flag=_WHEN)
    level: float = shared.level()
    resamples: int = shared.resamples()
    seed: int = shared.seed()
    threads: int | None = shared.threads()
