"""The numbers by which the engine and the kernels name the entries of their vectors. Importing this is free."""

# A growth curve is a density g(u), on u = t/horizon or on its logarithm, from a family with two numbers p and q.
# The family LINEAR, with ln g = p·u, is the limit of all others. Each of those declares its own number.
LINEAR = 0
# Models of gaps, whose hazard depends on the number of failures so far.
LITTLEWOOD, GEOMETRIC, LV_BAYES, LV_PLAIN = range(100, 104)

# The likelihood is a surface over two coordinates. Each is fixed at 0, free, or even with a limiting model at 0.
FROZEN, FREE, EVEN = range(3)

# A model's specification for the fitter. SETTING is the power in Littlewood-Verrall's ψ.
FAMILY, ON_LOG, SETTING, X_KIND, Y_KIND, LEAST_FAULTS = range(6)
# It goes on with addresses: of its surface and, for a curve, of kernels that `family.py` describes.
SURFACE, LOCATE, LOGS, LINEAR_LOGS = range(6, 10)
SPECIFICATION = 10

# A state, which is a point of a model, begins with FAMILY, ON_LOG and SETTING too. P and Q are the family's two
# numbers, CENTRE the u that they refer to, and e^LOG_FACTOR the factor that the likelihood profiles out.
P, Q, CENTRE, HORIZON, LOG_FACTOR = range(3, 8)
STATE = 8

# A state of the family PIECEWISE goes on with its failures per SPAN at each of the KNOTS, which are in spans from its
# HORIZON. They cover one span of the past in equal bins, and then, from a second knot at 0, a thousand spans AHEAD.
PIECEWISE, SPAN, BINS = 99, P, 32
AHEAD = (*(k / BINS for k in range(6)), *(6 / BINS * (7 / 6) ** k for k in range(58)))
KNOTS = (*(k / BINS - 1 for k in range(BINS + 1)), *AHEAD)
LONG_STATE = STATE + len(KNOTS)

# A fit's record is a state and these.
LOGLIK, X, Y, STATUS, AT_EDGE = range(8, 13)
RECORD = 13

# A state of the family FORMULA is a whole record, and goes on with its parameters. Its SETTING is the formula's key.
# A fit's record then has, for each parameter, where it has run to.
FORMULA, PARAMETERS, MOST_PARAMETERS = 98, RECORD, 12
FORMULA_STATE = RUNS = PARAMETERS + MOST_PARAMETERS
FORMULA_RECORD = RUNS + MOST_PARAMETERS

# The state of a curve on clocks begins with a record of its base curve, padded to that length. Then come the end of
# the data, the places at which three lists start, and its model's own values. A list starts with its length.
#   PARTS   ln of each part's weight, and the place of its clock
#   EFFORT  a clock from the time to the effort, which all parts' clocks run on
#   BREAKS  the times at which the intensity may jump
# A clock has its width next, and then a row for each piece: its start and the coefficients of a polynomial in the time
# since. It stands at 0 before the first piece, and the last is straight. The place 0 stands for the time itself.
NOW, PARTS, EFFORT, BREAKS, VALUES = range(FORMULA_RECORD, FORMULA_RECORD + 5)
