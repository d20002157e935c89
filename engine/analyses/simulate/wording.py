"""An ensemble of paths, in words and tables."""

from typing import TYPE_CHECKING

import numpy as np

from ...results.formatting import Json, about, roughly
from ...results.result import Wording
from ...results.tables import Table

if TYPE_CHECKING:
    from .simulate import Paths

_LISTED = 10  # times in the table


def best_in_words(objective: str, best: Json) -> str:
    """The sentence on a best time, from its variables. A missing one is NaN or None."""
    time, time_error, value, value_error = (
        best[name] for name in ("best_time", "best_time_error", "best_value", "best_value_error")
    )
    if time is None or np.isnan(time):
        return f"No best time is known for {objective}."
    time_text, value_text = (
        about(float(each)) + (f" ± {roughly(float(error))}" if error else "") if each is not None else "-"
        for each, error in ((time, time_error), (value, value_error))
    )
    return f"{objective[0].upper()}{objective[1:]} is least at t = {time_text}, where it is {value_text}."


def fit_table(fit: Json) -> Table:
    """A process's fitted parameters, from the summary of its fit."""
    rows = [[name, value, fit["errors"][name]] for name, value in fit["parameters"].items()]
    return Table(
        f"Fitted to the data, with a log-likelihood of {about(fit['loglik'])}",
        ["parameter", "estimate", "error"],
        rows,
    )


def _headline(paths: "Paths") -> str:
    plan = paths.plan
    best = f"{best_in_words(plan.objective.words, dict(paths))} " if plan.objective else ""
    step = f", in steps of {about(float(paths['step']))}" if "step" in paths else ""
    status = "" if paths.status == "ok" else f" The status is {paths.status}."
    return f"{best}{plan.paths:,} paths, observed at {len(plan.times):,} times{step}.{status}"


def _tables(paths: "Paths") -> list[Table]:
    listed = np.unique(np.linspace(0, len(paths.plan.times) - 1, _LISTED).astype(int))
    tables = [fit_table(paths.fit.summary())] if paths.fit else []
    for name, prefix in paths.source.series.items():
        own = {f"{prefix}{key}": key for key in ("mean", "mean_error", "variance", "variance_error")}
        columns = (
            {"time": paths["time"]} | {key: paths[full] for full, key in own.items()}
            if prefix
            else paths.time_series
        )
        rows = [[values[k] for values in columns.values()] for k in listed]
        tables.append(Table(name if prefix else "", list(columns), rows))
    return tables


WORDING = Wording("Simulated paths", _headline, _tables)
