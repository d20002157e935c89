"""Every built-in model, by name. A new curve is a file in `families/`, and a line here."""

from collections.abc import Iterable
from os import PathLike
from pathlib import Path

from relgrid.kernels.growth import layout as k

from ..catalogue.curves import BEST, DRIFTING, is_file
from ..errors import InputError, unknown
from . import gaps
from .families import gamma, gumbel, linear, logistic, normal, pareto
from .model import GrowthModel, Model, State
from .written import Curve, read_curve

Named = str | PathLike[str] | GrowthModel
"""A built-in model's name, a curve file, or a `Curve`."""
Names = Named | Iterable[Named] | None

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
_RESERVED = {*MODELS, BEST, DRIFTING, "recent-rate"}
# Other names in the literature. They are only suggested, since their parameters may be written differently.
_SYNONYMS = {
    "truncated-gumbel-max": "gompertz",
    "truncated-logistic": "logistic inflection-s ohba",
    "truncated-normal": "normal",
    "goel-okumoto": "exponential go musa-basic",
    "delayed-s": "yamada s-shaped",
    "power-law": "duane crow-amsaa",
    "musa-okumoto": "logarithmic",
    "weibull": "rayleigh",
    "constant-rate": "poisson hpp",
    "jelinski-moranda": "jm",
    "littlewood-verrall": "lv",
}


def unknown_model(name: str) -> InputError:
    synonyms = {word: model for model, words in _SYNONYMS.items() for word in words.split()}
    return unknown("model", name, [*MODELS, DRIFTING], synonyms=synonyms)


def resolved(name: Named, folder: Path = Path()) -> str | GrowthModel:
    """A curve file as its curve, which is called after the file. Any other name stays as it is."""
    if not is_file(name):
        return name  # type: ignore[return-value]
    path = folder / name  # type: ignore[operator]
    return read_curve(path, path.name if path.stem in _RESERVED else path.stem)


def name_of(model: Named) -> str:
    return model.name if isinstance(model, Model) else str(model)


def lookup_model(name: Named) -> Model:
    if isinstance(name := resolved(name), Curve):
        if name.name in _RESERVED:
            raise InputError(f"'{name.name}' is the name of a built-in model. Give the curve another.")
        return name
    if name == DRIFTING:
        raise InputError(
            f"{DRIFTING} has no parameters to fit, and no likelihood. `forecast`, `predict`, `release` and `warranty` "
            "take it, and `backtest` with a period."
        )
    if not isinstance(name, str) or name not in MODELS:
        raise unknown_model(str(name))
    return MODELS[name]


def lookup_curve(name: Named, question: str = "this") -> GrowthModel:
    if not isinstance(model := lookup_model(name), GrowthModel):
        raise InputError(
            f"{name} is a model of gaps, and {question} needs a growth curve: {', '.join(CURVES)}."
        )
    return model


def models_named(names: Names, default: Iterable[str] = MODELS) -> list[Model]:
    """Each once. Results go by name, so two curves cannot share one."""
    found: dict[str, Model] = {}
    for model in map(lookup_model, listed(names) or default):
        if found.setdefault(model.name, model) is not model and found[model.name] != model:
            raise InputError(f"Two different curves are called {model.name}. Rename one.")
    return list(found.values())


def listed(names: Names) -> list[Named]:
    return [] if names is None else [names] if isinstance(names, str | PathLike | Model) else list(names)


def model_named(model: Named | None, question: str) -> str | GrowthModel | None:
    """For a decision: a curve's reference or the drifting model, or None where the data is to choose."""
    if model is None or model == BEST:
        return None
    return DRIFTING if model == DRIFTING else lookup_curve(model, question).reference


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
