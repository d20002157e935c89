"""The simple forecast that any other has to beat, and how a lead over it is judged."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...catalogue.curves import FAIR_RATE
from ...catalogue.questions import PATHS
from ...data.failures import Failures
from ...models.drifting import random_numbers
from ...values import Floats

BETTER = "better"
TIE = "tie"
WORSE = "worse"
LEAD_LEVEL = 0.95
"""The confidence level of a lead's interval."""
_LONGEST_NEAR_PERIOD = 92  # days
_LONG_LIVED = 365  # days


@dataclass(frozen=True)
class FairRate:
    """The recent failure rate, carried on with an honest spread.

    A failure counts for less as it ages, by a factor of e in each `memory`. The count to come is Poisson, around
    rate · period · shrink · exp(spread · Z) with a standard normal Z. docs/accuracy.md says which data chose the
    constants.
    """

    memory: float
    """In days if `in_days`, and otherwise as a share of the history's length."""
    shrink: float
    spread: float
    in_days: bool = False

    def __str__(self) -> str:
        return FAIR_RATE

    def rate(self, past: Failures) -> float:
        """Failures per unit of time. With an effort they age on its clock, and come at the pace that is planned."""
        share = self.memory
        if self.in_days:
            assert past.units_per_day is not None
            share *= past.units_per_day / past.observed_until
        data = past.worked
        memory = share * data.observed_until
        weights = np.exp((data.ends - data.observed_until) / memory)
        widths = data.lengths / memory
        # Counted failures are spread evenly over their interval.
        inside = np.divide(-np.expm1(-widths), widths, out=np.ones(len(widths)), where=widths > 0)
        recent = float(weights @ (data.exact + data.counts * inside))
        return (recent + 0.5) / (memory * -math.expm1(-1 / share)) * past.pace

    def counts(self, past: Failures, length: float) -> Floats:
        """Draws of the count in the next length of time."""
        chances = random_numbers.chances(0, PATHS)
        luck = np.exp(self.spread * chances.normals[chances.order])
        return chances.counts(self.rate(past) * length * self.shrink * luck)


FAR = FairRate(0.089, 0.68, 0.83)
"""The baseline for any history. It was fitted on periods that are a good part of a history's length."""
NEAR = FairRate(44.0, 0.89, 0.5, in_days=True)
"""The baseline for the next 30 or 90 days of a long-lived tracker."""


def fair_rate_for(data: Failures, period: float) -> FairRate:
    """The baseline that suits this history and period."""
    day = data.units_per_day
    is_near = day and period <= _LONGEST_NEAR_PERIOD * day and data.observed_until >= _LONG_LIVED * day
    return NEAR if is_near else FAR


class Lead(NamedTuple):
    """How much lower one method's mean score is than another's on the same forecasts, with its interval."""

    mean: float
    low: float
    high: float

    @classmethod
    def in_one_history(cls, differences: Floats, separate: float) -> "Lead":
        """Student's interval. Forecasts whose periods overlap share their luck, so they count as `separate` ones."""
        from scipy.special import stdtrit

        mean = float(differences.mean())
        freedom = min(separate, len(differences)) - 1
        if freedom < 1:
            return cls(mean, -math.inf, math.inf)
        margin = float(stdtrit(freedom, 0.5 + LEAD_LEVEL / 2) * differences.std() / math.sqrt(freedom))
        return cls(mean, mean - margin, mean + margin)

    @property
    def verdict(self) -> str:
        """`better` or `worse`, or `tie` where the interval includes 0."""
        return BETTER if self.low > 0 else WORSE if self.high < 0 else TIE
