"""What a portfolio adds to the parameters of its projects."""

import math

from ..parameters import NON_NEGATIVE, NON_NEGATIVE_OR_INFINITE, PROBABILITY, Parameter

BUDGET = Parameter(
    "budget", "", "the resource that all further testing shares", NON_NEGATIVE_OR_INFINITE, math.inf
)
CAPACITY = Parameter("capacity", "", "the resource that one team has", NON_NEGATIVE_OR_INFINITE, math.inf)
LIMITS = (
    Parameter("burn", "", "resource used per unit of test time", NON_NEGATIVE, 1.0),
    Parameter("min_time", "", "the earliest release, from the start of testing", NON_NEGATIVE, 0.0),
    Parameter("max_time", "", "the deadline, from the start of testing", NON_NEGATIVE_OR_INFINITE, math.inf),
)
TESTED = Parameter(
    "tested", "", "time already spent on testing; by default the data's span, or 0", NON_NEGATIVE
)
TESTERS = Parameter(
    "testers", "", "the people who can test at any one moment", NON_NEGATIVE_OR_INFINITE, math.inf
)
MAX_TESTERS = Parameter(
    "max_testers",
    "",
    "with a date of shipping: the most people who can test one project at once",
    NON_NEGATIVE_OR_INFINITE,
)
MAX_FAILURES = Parameter("max_failures", "", "a goal: the most failures within the warranty", NON_NEGATIVE)
WORST = Parameter(
    "worst", "", "the share of the most expensive outcomes whose mean (CVaR) is minimised", PROBABILITY
)
WHAT_IF = "portfolio"
"""The `function` of a study that solves a whole portfolio at each point."""
