"""The built-in growth curves, by the family of their density. A new curve is a file here, and a line below."""

from . import gamma, gumbel, linear, logistic, normal, pareto

_CURVES = (
    linear.GOEL_OKUMOTO,
    gamma.DELAYED_S,
    gamma.GAMMA,
    pareto.PARETO,
    normal.TRUNCATED_NORMAL,
    logistic.TRUNCATED_LOGISTIC,
    gumbel.TRUNCATED_MAXIMA,
    gumbel.TRUNCATED_MINIMA,
    normal.LOG_NORMAL,
    logistic.LOG_LOGISTIC,
    gumbel.FRECHET,
    gumbel.WEIBULL,
    pareto.MUSA_OKUMOTO,
    linear.POWER_LAW,
    linear.CONSTANT_RATE,
)
CURVES = {model.name: model for model in _CURVES}
