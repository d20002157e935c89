"""The catalogue and the models, described from their own declarations."""

from relgrid.engine.catalogue import FUNCTIONS, Function
from relgrid.engine.results.answer import Statement
from relgrid.engine.results.formatting import Json
from relgrid.engine.results.tables import Table


def data_use(entry: Function) -> str:
    """Sentences on what a function does with failure data, a model or a system file."""
    if entry.structure:
        return "It takes a system file in place of one component."
    needs = "Needs failure data." if entry.pack or entry.task == "loglik" else ""
    fits = (
        f"Given failure data, it fits those of {', '.join(entry.fits)} that are left out."
        if entry.fits
        else ""
    )
    models = (
        f"Any `model` can take the place of {entry.model}, with its own parameters." if entry.task else ""
    )
    return " ".join(filter(None, [needs, fits, models]))


def _content(entry: Function) -> Json:
    """A function's entry in the JSON of `relgrid functions`."""
    parameters = [
        {
            "name": p.name,
            "symbol": p.symbol,
            "meaning": p.meaning,
            "domain": p.domain.text,
            "default": p.default,
        }
        | {"required": p.default is None}
        for p in entry.parameters_for([])
    ]
    described = {
        "name": entry.name,
        "summary": entry.summary,
        "parameters": parameters,
        "outputs": entry.outputs,
    }
    models = {
        "model": entry.model,
        "takes_model": bool(entry.task),
        "optional": [p.name for p in entry.optional],
    }
    return (
        described
        | models
        | {"needs_data": bool(entry.pack or entry.task == "loglik"), "rule": entry.rule or None}
    )


def function(entry: Function) -> Statement:
    """The description that `relgrid functions NAME` prints: a function's parameters and outputs."""
    rows = [
        [p.name, p.symbol, p.domain.text, "required" if p.default is None else p.default, p.meaning]
        for p in entry.parameters_for([])
    ]
    rows += [[p.name, p.symbol, p.domain.text, "optional", p.meaning] for p in entry.optional]
    more = f"Further components are {', '.join(f'{p.name}_2' for p in entry.components)} and so on."
    sentences = [f"{entry.name}: {entry.summary}.", entry.rule and f"{entry.rule}.", data_use(entry)]
    tables = [
        Table("", ["parameter", "symbol", "domain", "default", "meaning"], rows),
        Table("", ["output", "meaning"], list(entry.outputs.items())),
    ]
    return Statement(
        " ".join(filter(None, [*sentences, more if entry.components else ""])), tables, _content(entry)
    )


def functions() -> Statement:
    """The list that `relgrid functions` prints."""
    rows = [[entry.name, ", ".join(entry.outputs), entry.summary] for entry in FUNCTIONS.values()]
    return Statement(
        "`relgrid functions NAME` gives a function's parameters.",
        [Table("", ["function", "outputs", "what it is"], rows)],
        {"functions": [_content(entry) for entry in FUNCTIONS.values()]},
    )


def models() -> Statement:
    """The list that `relgrid models` prints."""
    from relgrid.engine.models.model import Listing
    from relgrid.engine.models.registry import MODELS, ON_REQUEST

    usual = [model.listing for model in MODELS.values()]
    others = [model.listing for model in ON_REQUEST if model.capabilities.extrapolates]
    forecasts = [model.listing for model in ON_REQUEST if not model.capabilities.extrapolates]
    return Statement(
        "A curve is the mean value function of an NHPP. A model of gaps needs each failure's time.",
        [Table("", Listing._fields, [*usual, *others, *forecasts])],
        {
            "models": [row._asdict() for row in usual],
            "forecasts": [row._asdict() for row in forecasts],
            "on_request": [row._asdict() for row in others],
        },
    )


def curve(name: str) -> Statement:
    """The description that `relgrid models NAME` prints: a curve's mean value function, intensity and parameters."""
    from relgrid.engine.models.formula.formula_model import as_formula
    from relgrid.engine.models.registry import lookup_curve

    formula = as_formula(lookup_curve(name, "a formula"))
    domains = {p.name: p.domain.text for p in lookup_curve(name).parameters}
    formulas = {"mean": formula.mean, "intensity": formula.intensity}
    tables = [
        Table("", [], list(formulas.items())),
        Table("", ["parameter", "domain"], list(domains.items())),
    ]
    return Statement(
        f"The curve {formula.name}.", tables, {"model": formula.name, **formulas, "parameters": domains}
    )
