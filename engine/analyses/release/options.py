"""The options of `release`."""

from dataclasses import dataclass
from datetime import date
from typing import TYPE_CHECKING

from ...catalogue.questions import FLOOR
from ...catalogue.release import COSTS, USAGE
from ...options import Options, parameter_option
from .. import shared_options as shared

if TYPE_CHECKING:
    from ...costs.repairs import RepairTime
    from ...models.registry import Named

_OF = {parameter.name: parameter for parameter in (*COSTS, *USAGE, *FLOOR)}


@dataclass(frozen=True, kw_only=True)
class ReleaseOptions(Options):
    """The costs of a release, any floor on its reliability, and how its interval is found."""

    command = "release"
    summary = "Say when to release. Needs --test-cost, --fix-cost and --field-cost."

    model: "Named | None" = shared.model()
    test_cost: float = parameter_option(_OF["test_cost"])
    fix_cost: float = parameter_option(_OF["fix_cost"])
    field_cost: float = parameter_option(_OF["field_cost"])
    fix_slope: float = parameter_option(_OF["fix_slope"])
    fix_time: "float | str | RepairTime" = parameter_option(_OF["fix_time"])
    field_slope: float | None = parameter_option(_OF["field_slope"], None)
    field_time: "float | str | RepairTime" = parameter_option(_OF["field_time"])
    warranty: float = parameter_option(_OF["warranty"])
    arrival_rate: float | None = parameter_option(_OF["arrival_rate"], None)
    service_rate: float | None = parameter_option(_OF["service_rate"], None)
    load_slope: float | None = parameter_option(_OF["load_slope"], None)
    min_reliability: float | None = parameter_option(_OF["min_reliability"], None)
    mission: float | None = parameter_option(_OF["mission"], None)
    release_date: str | float | date | None = shared.release_date(
        "A planned date of release, whose cost is given too."
    )
    level: float = shared.level()
    resamples: int = shared.resamples()
    seed: int = shared.seed()
    threads: int | None = shared.threads()
