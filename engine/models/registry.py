"""Every built-in model, by name. A new curve is a file in `families/`, and a line here."""

from relgrid.kernels.growth import layout as k

from ..errors import InputError, unknown
from . import gaps
from .families import gamma, gumbel, linear, logistic, normal, pareto
from .model import GrowthModel, Model, State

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
MODELS: dict[str, Model] = CURVES | {model.name: model for model in gaps.MODELS}


def lookup_model(name: str) -> Model:
    if not isinstance(name, str) or name not in MODELS:
        raise unknown("model", name, MODELS)
    return MODELS[name]


def lookup_curve(name: str, question: str) -> GrowthModel:
    if not isinstance(model := lookup_model(name), GrowthModel):
        raise InputError(
            f"{name} is a model of gaps, and {question} needs a growth curve: {', '.join(CURVES)}."
        )
    return model


def limit_of(s: State) -> Model | str:
    """The model that a state on an edge of its surface belongs to, or the name of a limit that is none of ours."""
    if s.family == k.LINEAR:
        if s.on_log:
            return linear.POWER_LAW
        return (
            linear.EXPONENTIAL_GROWTH if s.p > 0 else linear.GOEL_OKUMOTO if s.p < 0 else linear.CONSTANT_RATE
        )
    if s.family == pareto.FAMILY.number:
        return pareto.MUSA_OKUMOTO
    if s.family == k.LITTLEWOOD and (s.p or s.q):
        return MODELS["jelinski-moranda"] if s.p else pareto.MUSA_OKUMOTO
    if s.family >= k.LV_BAYES and (s.p or s.q < 1):
        return "identical-pareto-gaps" if s.p else "exponential-gaps"
    return linear.CONSTANT_RATE
