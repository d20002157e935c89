"""What a portfolio adds to the parameters of its projects."""

import math

from ..parameters import NON_NEGATIVE, NON_NEGATIVE_OR_INFINITE, Parameter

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
    "tested", "", "time tested so far, which is spent; by default the data's span, or 0", NON_NEGATIVE
)
