"""The entries of a table's row TERMS, and the addresses in its row SHARED. Importing this is free.

One form serves both decisions. Testing, or the free period, runs from its BEGINNING to TIME. Repairs after it are
paid for the WARRANTY, or until the LIFECYCLE ends; at most one of those two is finite.
"""

import math

# What is given. A price on time adds to the test cost in the choice of a time, and not in its cost.
TEST_COST, FIX_COST, FIELD_COST, FIX_SLOPE, FIX_TIME, FIELD_SLOPE, FIELD_TIME = range(7)
WARRANTY, LIFECYCLE, BEGINNING, USER_SHARE, USER_CAP, MIN_RELIABILITY, MISSION, PRICE, LOW, HIGH = range(
    7, 17
)
# What is found. TIME is given where a cost is asked for.
TIME, MAKER_COST, USER_COST, EXCESS, LATE_AT_BEGINNING, CASE, FLOOR_TIME, STATUS = range(17, 25)
MARGINAL_COST = MAKER_COST
LEVEL = 25  # of an equation

DEFAULTS = dict.fromkeys(range(TIME + 1), 0.0) | dict.fromkeys((FIX_TIME, FIELD_TIME, MISSION), 1.0)
DEFAULTS |= dict.fromkeys((WARRANTY, LIFECYCLE, USER_CAP, HIGH), math.inf)

# After the curve's own links: the kernel to run, and those that it may call.
TASK_AT, COSTS_AT, OPTIMUM_AT, FLOOR_AT = range(5, 9)
LINKS = 9

# What sets a warranty's free period.
NO_FREE_PERIOD, INTERIOR, WHOLE_LIFE, CAPPED = 1, 2, 3, 4
