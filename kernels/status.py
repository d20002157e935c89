"""Status codes. Stored results hold these numbers, so they never change; `engine/status.py` words them."""

OK = 0
OUT_OF_DOMAIN = 1
NOT_FINITE = 2
NO_FINITE_OPTIMUM = 3
