"""The terms of a cost, their slots in a table's row TERMS, and the addresses in its row SHARED.

One form serves both decisions. Testing, or the free period, runs from its BEGINNING to TIME. Repairs after it are
paid for the WARRANTY, or until the LIFECYCLE ends; at most one of those two is finite. Importing this is free.
"""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, TypeAlias

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

Numbers: TypeAlias = "float | NDArray[np.float64]"


@dataclass(frozen=True, kw_only=True)
class CostTerms:
    """The terms of the cost of a release or a warranty. Each is one number, or a column with a row per curve.

    A term's default is neutral: it gives the cost that there would be without that term.
    """

    test_cost: Numbers = 0.0
    """The cost of a unit of test time, or of a unit of the free period."""
    fix_cost: Numbers = 0.0
    """The cost of a unit of repair time before the time chosen."""
    field_cost: Numbers = 0.0
    """The cost of a unit of repair time after the time chosen."""
    fix_slope: Numbers = 0.0
    """The growth of a repair's time with the time since the beginning."""
    fix_time: Numbers = 1.0
    """The time of a repair at the beginning."""
    field_slope: Numbers = 0.0
    """The growth of a repair's time with the time since the time chosen."""
    field_time: Numbers = 1.0
    """The time of a repair just after the time chosen."""
    warranty: Numbers = math.inf
    """How long repairs are paid after the time chosen."""
    lifecycle: Numbers = math.inf
    """The time on the curve's clock at which paid repairs end. At most one of this and `warranty` is finite."""
    beginning: Numbers = 0.0
    """The time on the curve's clock at which testing, or the free period, starts."""
    user_share: Numbers = 0.0
    """The user's share of repair costs after the time chosen."""
    user_cap: Numbers = math.inf
    """The most that the user may expect to pay."""


NEUTRAL_TERMS: dict[str, Numbers] = vars(CostTerms())
DEFAULTS = NEUTRAL_TERMS | {
    "min_reliability": 0.0,
    "mission": 1.0,
    "price": 0.0,  # of time: it adds to the test cost in the choice of a time, and not in that time's cost
    "low": 0.0,
    "high": math.inf,
    "time": 0.0,  # given where a cost is asked for, and otherwise the answer
}
"""Every input of a task, in the order of the slots: the cost's terms, and then those of the question."""
_OUTPUTS = ("maker_cost", "user_cost", "excess", "late_at_beginning", "case", "floor_time", "status")
_SCRATCH = ("level",)  # that which an equation must reach

SLOTS = {name: slot for slot, name in enumerate((*DEFAULTS, *_OUTPUTS, *_SCRATCH))}
INPUTS = len(DEFAULTS)

# Compiled code reads constants, and not a mapping.
TEST_COST = SLOTS["test_cost"]
FIX_COST = SLOTS["fix_cost"]
FIELD_COST = SLOTS["field_cost"]
FIX_SLOPE = SLOTS["fix_slope"]
FIX_TIME = SLOTS["fix_time"]
FIELD_SLOPE = SLOTS["field_slope"]
FIELD_TIME = SLOTS["field_time"]
WARRANTY = SLOTS["warranty"]
LIFECYCLE = SLOTS["lifecycle"]
BEGINNING = SLOTS["beginning"]
USER_SHARE = SLOTS["user_share"]
USER_CAP = SLOTS["user_cap"]
MIN_RELIABILITY = SLOTS["min_reliability"]
MISSION = SLOTS["mission"]
PRICE = SLOTS["price"]
LOW = SLOTS["low"]
HIGH = SLOTS["high"]
TIME = SLOTS["time"]
MAKER_COST = SLOTS["maker_cost"]
USER_COST = SLOTS["user_cost"]
EXCESS = SLOTS["excess"]
LATE_AT_BEGINNING = SLOTS["late_at_beginning"]
CASE = SLOTS["case"]
FLOOR_TIME = SLOTS["floor_time"]
STATUS = SLOTS["status"]
LEVEL = SLOTS["level"]
MARGINAL_COST = MAKER_COST  # no task gives both

# After the curve's own links: the kernel to run, and those that it may call.
TASK_AT, COSTS_AT, OPTIMUM_AT, FLOOR_AT = range(6, 10)
LINKS = 10

# What sets a warranty's free period.
NO_FREE_PERIOD, INTERIOR, WHOLE_LIFE, CAPPED = 1, 2, 3, 4
