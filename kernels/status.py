"""Status codes. Stored results hold these numbers, so they never change; `engine/results/status.py` words them."""

OK = 0
OUT_OF_DOMAIN = 1
NOT_FINITE = 2
NO_FINITE_OPTIMUM = 3
NO_FINITE_MLE = 4
TOO_FEW_FAILURES = 5
NEEDS_EXACT_TIMES = 6
FAILURE_AT_TIME_ZERO = 7
NOT_CONVERGED = 8
NEAR_LIMIT = 9
NO_GROWTH = 10
CLIPPED = 11
NEVER_REACHED = 12
MEAN_FALLS = 13
INFEASIBLE = 14
