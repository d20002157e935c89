"""Every built-in model, by name. A new curve is a file in `families/`, and a line here."""

import copyreg
from collections.abc import Callable, Iterable
from os import PathLike
from pathlib import Path
from typing import Any

from relgrid.kernels.growth import layout as k

from ..catalogue.curves import BAYES, BEST, DRIFTING, FAIR_RATE, RECENT_RATE, is_file
from ..errors import InputError, unknown
from .bayes.bayes_model import Bayes, bayes_in
from .clocks import TimeTransformed
from .families import gamma, gumbel, linear, logistic, normal, pareto
from .formula.formula_model import Curve, curve_in
from .gaps import gap_model
from .hazards.hazard_model import HAZARDS
from .model import BuiltInCurve, GrowthModel, Model, State
from .phase_type.phase_model import PHASE_TYPE, phase_type_named

Named = str | PathLike[str] | Model
"""A built-in model's name, a model file, a `Curve` or a `Bayes`."""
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
MODELS: dict[str, Model] = CURVES | {model.name: model for model in gap_model.MODELS}
_RESERVED = {*MODELS, *HAZARDS, PHASE_TYPE, BAYES, BEST, DRIFTING, RECENT_RATE, FAIR_RATE}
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


def _built_in(name: str) -> Model:
    return MODELS[name]


def _pickled_by_name(model: Model) -> tuple[Callable[[str], Any], tuple[str]]:
    """A built-in model holds compiled code and its addresses, so another process takes its own by the name."""
    return _built_in, (model.name,)


copyreg.pickle(BuiltInCurve, _pickled_by_name)
copyreg.pickle(gap_model.GapModel, _pickled_by_name)


def unknown_model(name: str) -> InputError:
    synonyms = {word: model for model, words in _SYNONYMS.items() for word in words.split()}
    return unknown("model", name, [*MODELS, DRIFTING, *HAZARDS, PHASE_TYPE, BAYES], synonyms=synonyms)


def resolved(name: Named, folder: Path = Path()) -> str | Model:
    """A model file as its model, which is called after the file. Any other name stays as it is."""
    if not is_file(name):
        return name  # type: ignore[return-value]
    from ..data.toml_files import read_toml

    content = read_toml(path := folder / name)[0]  # type: ignore[operator]
    return (bayes_in if BAYES in content else curve_in)(
        content, path, path.name if path.stem in _RESERVED else path.stem
    )


def lookup_bayes(name: Named | None) -> Bayes | None:
    found = None if name is None else resolved(name)
    if not (isinstance(found, str) and f"{found}-".startswith(f"{BAYES}-")):
        return found if isinstance(found, Bayes) else None
    return Bayes(found.removeprefix(f"{BAYES}-") if found != BAYES else ())


def is_model(name: str) -> bool:
    """Whether a word names a built-in model."""
    return (name in _RESERVED and name not in (BEST, RECENT_RATE, FAIR_RATE)) or name.startswith(
        (f"{BAYES}-", f"{PHASE_TYPE}-")
    )


def is_posterior(name: Named | None) -> bool:
    """Whether it is a model without an estimate, which gives its futures as draws."""
    return name == DRIFTING or lookup_bayes(name) is not None


def name_of(model: Named) -> str:
    return model.name if isinstance(model, Model) else str(model)


def lookup_model(name: Named) -> Model:
    if isinstance(name := resolved(name), Curve):
        if name.name in _RESERVED:
            raise InputError(f"'{name.name}' is the name of a built-in model. Give the curve another.")
        return name
    if isinstance(name, TimeTransformed):
        return name
    if isinstance(name, str) and (found := HAZARDS.get(name) or phase_type_named(name)):
        return found
    if is_posterior(name):
        raise InputError(
            f"{name_of(name)} has no parameters to fit, and no likelihood. "
            f"`{'forecast' if name == DRIFTING else 'posterior'}`, `predict`, `release` and `warranty` "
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
    """Those that can be fitted."""
    return list(_distinct(map(lookup_model, listed(names) or default)))


def distinct_models(names: Iterable[Named]) -> tuple[Model, ...]:
    """Posteriors too."""
    return _distinct(lookup_bayes(name) or lookup_model(name) for name in names)


def _distinct(models: Iterable[Model]) -> tuple[Model, ...]:
    """Each once. Results go by name, so two cannot share one."""
    found: dict[str, Model] = {}
    for model in models:
        if found.setdefault(model.name, model) is not model and found[model.name] != model:
            raise InputError(f"Two different curves are called {model.name}. Rename one.")
    return tuple(found.values())


def listed(names: Names) -> list[Named]:
    return [] if names is None else [names] if isinstance(names, str | PathLike | Model) else list(names)


def model_named(model: Named | None, question: str) -> str | Model | None:
    """For a decision: a curve's reference or a posterior's name, or None where the data is to choose."""
    if model is None or model == BEST:
        return None
    return model if is_posterior(model := resolved(model)) else lookup_curve(model, question).reference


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
