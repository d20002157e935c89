"""Every built-in model, by name. A new kind of model is a module in this folder, and a line here."""

import copyreg
from collections.abc import Callable, Iterable
from os import PathLike
from pathlib import Path
from typing import Any, cast

from ..catalogue.curves import BAYES, BEST, FAIR_RATE, RECENT_RATE, is_file
from ..data.failures import Failures
from ..errors import InputError, unknown
from .bayes.bayes_model import Bayes, bayes_in
from .drifting.drifting_model import DRIFTING_MODEL
from .families import CURVES as CURVES
from .formula.curve_files import curve_in
from .formula.formula_model import Curve
from .gaps.gap_model import GAP_MODELS
from .hazards.hazard_model import HAZARDS
from .model import GrowthModel, Model
from .phase_type.phase_model import ANY_PHASES

Named = str | PathLike[str] | Model
"""A built-in model's name, a model file, a `Curve` or a `Bayes`."""
Names = Named | Iterable[Named] | None

MODELS: dict[str, Model] = {**CURVES, **{model.name: model for model in GAP_MODELS}}
"""The models that are fitted when none is named."""
ON_REQUEST: tuple[Model, ...] = (
    *HAZARDS.values(),
    ANY_PHASES,
    Bayes(),
    DRIFTING_MODEL,
)
"""The models that are fitted only when named. Each answers to its own name, and to those of its variants."""

_RESERVED = {*MODELS, *(model.name for model in ON_REQUEST), BEST, RECENT_RATE, FAIR_RATE}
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


for _kind in set(map(type, MODELS.values())):
    copyreg.pickle(_kind, _pickled_by_name)


def unknown_model(name: str) -> InputError:
    """The error for a name that no model has, with the nearest one that some model has."""
    synonyms = {word: model for model, words in _SYNONYMS.items() for word in words.split()}
    return unknown("model", name, [*MODELS, *(model.name for model in ON_REQUEST)], synonyms=synonyms)


def resolved(name: Named, folder: Path = Path()) -> str | Model:
    """A model file as its model, which is called after the file. Any other name stays as it is."""
    if not is_file(name):
        return name  # type: ignore[return-value]
    from ..data.toml_files import read_toml

    content = read_toml(path := folder / name)[0]  # type: ignore[operator]
    return (bayes_in if BAYES in content else curve_in)(
        content, path, path.name if path.stem in _RESERVED else path.stem
    )


def _registered(name: str) -> Model | None:
    return MODELS.get(name) or next(filter(None, (model.variant(name) for model in ON_REQUEST)), None)


def is_model(name: str) -> bool:
    """Whether a word is meant as a built-in model's name."""
    try:
        return _registered(name) is not None
    except InputError:  # a variant that is written wrongly
        return True


def any_model(name: Named) -> Model:
    """The model that a name, a file or an object stands for."""
    given = resolved(name)
    if isinstance(given, Curve) and given.name in _RESERVED:
        raise InputError(f"'{given.name}' is the name of a built-in model. Give the curve another.")
    model = given if isinstance(given, Model) else _registered(given) if isinstance(given, str) else None
    if model is None:
        raise unknown_model(str(given))
    return model


def chosen_model(name: Named | None) -> Model | None:
    """`any_model`, or None where the data is to choose."""
    return None if name is None or name == BEST else any_model(name)


def lookup_model(name: Named) -> Model:
    """The model of a name, which must have a likelihood."""
    model = any_model(name)
    if not model.capabilities.has_likelihood:
        raise InputError(
            f"{model.name} has no parameters to fit, and no likelihood. "
            f"`{model.kind}`, `predict`, `release` and `warranty` take it, and `backtest` with a period."
        )
    return model


def with_a_curve(model: Model, question: str) -> Model:
    """The same model. One without a mean value function is refused, since `question` needs one."""
    if not model.capabilities.has_curve:
        raise InputError(
            f"{model.name} is a model of gaps (times between failures), and {question} needs a growth curve: "
            f"{', '.join(CURVES)}."
        )
    return model


def lookup_curve(name: Named, question: str = "this") -> GrowthModel:
    """The model of a name, which must have a likelihood and a mean value function."""
    return cast(GrowthModel, with_a_curve(lookup_model(name), question))


def lookup_bayes(name: Named) -> Bayes:
    """A `Bayes`, its name or its file; or else the `Bayes` of the curve named, with wide priors."""
    given = resolved(name)
    model = Bayes().variant(given) if isinstance(given, str) else given
    return model if isinstance(model, Bayes) else Bayes(name_of(name))


def name_of(model: Named) -> str:
    """What results call a model."""
    return model.name if isinstance(model, Model) else str(model)


def listed(names: Names) -> list[Named]:
    """No model, one or several, as a list."""
    return [] if names is None else [names] if isinstance(names, str | PathLike | Model) else list(names)


def models_named(names: Names, default: Iterable[str] = MODELS) -> list[Model]:
    """The models to fit, each once."""
    return list(distinct(map(lookup_model, listed(names) or default)))


def distinct(models: Iterable[Model]) -> tuple[Model, ...]:
    """Each model once. Results go by name, so two cannot share one."""
    by_name: dict[str, Model] = {}
    for model in models:
        if by_name.setdefault(model.name, model) is not model and by_name[model.name] != model:
            raise InputError(f"Two different curves are called {model.name}. Rename one.")
    return tuple(by_name.values())


def usual_curves(has_covariates: bool) -> list[str]:
    """The curves among which data chooses."""
    return list(HAZARDS if has_covariates else CURVES)


def usual_models(data: Failures, curves_only: bool = False) -> list[str]:
    """The models that are fitted to this data when none is named."""
    return usual_curves(bool(data.conditions.covariates)) if curves_only or data.conditions else list(MODELS)
