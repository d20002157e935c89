"""What the wordings of sweeps and of sensitivity studies share."""

from relgrid.engine.results.formatting import Json
from relgrid.engine.results.tables import Table

_NAMED_MODELS = 4
CODES = ("case", "phase")
"""The outputs that name a kind of answer, and are no amounts."""


def under_models(model: str | list[str] | None) -> str:
    """The words " under MODEL" for a sentence, or nothing where there is no model."""
    names = [model] if isinstance(model, str) else model or []
    return (
        f" under {', '.join(names) if len(names) <= _NAMED_MODELS else f'{len(names)} models'}"
        if names
        else ""
    )


def under(summary: Json) -> str:
    """The same for the model of a summary."""
    return under_models(summary.get("model"))


def distributions(summary: Json) -> Table:
    """The table of each output's range, quantiles and mean."""
    rows = [
        [
            name,
            statistics["min"],
            *(statistics["quantiles"][q] for q in ("0.05", "0.5", "0.95")),
            statistics["max"],
            statistics["mean"],
        ]
        for name, statistics in summary["outputs"].items()
    ]
    return Table("", ["output", "min", "5%", "median", "95%", "max", "mean"], rows)
