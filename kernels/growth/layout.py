"""The numbers by which the engine and the fitting kernels name models and the entries of their vectors."""

# Families. A growth curve is a density g(u), on u = t/horizon or on its logarithm, known up to a factor.
LINEAR, NORMAL, LOGISTIC, GUMBEL_MIN, GUMBEL_MAX, GAMMA, PARETO = range(7)
# Models of gaps, whose hazard depends on the number of failures so far.
LITTLEWOOD, GEOMETRIC, LV_BAYES, LV_PLAIN = range(7, 11)

# A model is a surface over two coordinates. Each is fixed at 0, free, or even with a limiting model at 0.
FROZEN, FREE, EVEN = range(3)

# A model's specification. SETTING is a gamma curve's fixed shape (0 if free), or the power in ψ.
FAMILY, ON_LOG, SETTING, X_KIND, Y_KIND, LEAST_FAULTS = range(6)
SPECIFICATION = 6

# A state, which is a point of a model, begins with FAMILY, ON_LOG and SETTING too. P and Q are the family's two
# numbers, CENTRE the u that they refer to, and e^LOG_FACTOR the factor that the likelihood profiles out.
P, Q, CENTRE, HORIZON, LOG_FACTOR = range(3, 8)
STATE = 8

# A fit is a state and these.
LOGLIK, X, Y, STATUS, AT_EDGE = range(8, 13)
RECORD = 13
