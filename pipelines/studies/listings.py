"""The catalogue and the models, described from their own declarations."""

from typing import Any

from relgrid.engine.catalogue import FUNCTIONS, Function
from relgrid.engine.results.answer import Statement, Table


def data_use(entry: Function) -> str:
    if entry.structure:
        return "It takes a system file in place of one component."
    if entry.pack:
        return "Needs failure data."
    return f"Given failure data, it fits {', '.join(entry.fits)} if they are left out." if entry.fits else ""


def _content(entry: Function) -> dict[str, Any]:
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
    return described | {"needs_data": entry.pack is not None, "rule": entry.rule or None}


def function(entry: Function) -> Statement:
    rows = [
        [p.name, p.symbol, p.domain.text, "required" if p.default is None else p.default, p.meaning]
        for p in entry.parameters_for([])
    ]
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
    rows = [[entry.name, ", ".join(entry.outputs), entry.summary] for entry in FUNCTIONS.values()]
    return Statement(
        "`relgrid functions NAME` gives a function's parameters.",
        [Table("", ["function", "outputs", "what it is"], rows)],
        {"functions": [_content(entry) for entry in FUNCTIONS.values()]},
    )


def models() -> Statement:
    from relgrid.engine.models.registry import MODELS

    header = ["model", "kind", "parameters", "formula"]
    rows = [
        [m.name, "curve" if m.is_curve else "gaps", ", ".join(m.parameters), m.formula]
        for m in MODELS.values()
    ]
    return Statement(
        "A curve is the mean of a Poisson process, and takes any data. A model of gaps needs each failure's time.",
        [Table("", header, rows)],
        {"models": [dict(zip(header, row, strict=True)) for row in rows]},
    )
