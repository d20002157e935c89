"""The terms of a cost."""

import math
from dataclasses import dataclass

from ..values import Numbers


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
