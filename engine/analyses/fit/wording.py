"""Ranked fits, in words and tables."""

import math
from typing import TYPE_CHECKING

import numpy as np

from ...catalogue.questions import SQUARES
from ...data.failures import Failures
from ...inference.fitted_model import estimate_in_words
from ...results.formatting import Json, about
from ...results.result import Wording
from ...results.tables import Table

if TYPE_CHECKING:
    from .fit import Fits

_MOST_LISTED = 8  # parameters in a sentence


def _change_in_words(data: Failures, change: Json) -> str:
    when = f"{'On' if change['date'] else 'At'} {data.moment(change['time'])}"
    if "rho" in change:
        return f"{when} the pace became {change['rho']:.2g} times as fast (p = {change['p_value']:.2g})."
    return f"{when} new code added a = {about(change['added'])} (p = {change['p_value']:.2g})."


def _headline(fits: "Fits") -> str:
    data = f"{fits.data.faults:,} failures in {fits.data.span(fits.data.observed_until)}"
    if fits.best is None:
        return f"No model tried has an estimate for {data}."
    by_squares = fits.best.method == SQUARES
    opening = (
        f"Best of {len(fits)} models by {'MSE' if by_squares else 'AIC'}"
        if len(fits) > 1 and fits.best.aic == fits.best.aic
        else "Fit"
    )
    estimates = (
        f"{name} = {about(value)}"
        + (f" ({about(bounds)})" if (bounds := fits.best.intervals.get(name)) else "")
        for name, value in fits.best.parameters.items()
    )
    listed = ", ".join(estimates)
    how = "By least squares" if by_squares else f"With {fits.level * 100:g}% intervals"
    if len(fits.best.parameters) > _MOST_LISTED:
        listed = f"{listed.partition('), ')[0]})"
    changes = (_change_in_words(fits.data, each) for each in fits.best.change_points)
    return " ".join([f"{opening} for {data}: {fits.best.model}. {how}, {listed}.", *changes])


def _tables(fits: "Fits") -> list[Table]:
    by_squares = fits[0].method == SQUARES
    header = [
        "model",
        "status",
        *(("MSE", "R²") if by_squares else ("loglik", "AIC", "BIC")),
        "KS p",
        "parameters",
    ]
    rows = [
        [
            f.model,
            f.status,
            *(map(f.criteria.get, ("mse", "r2")) if by_squares else (f.loglik, f.aic, f.bic)),
            round(f.goodness.get("ks_p_value", math.nan), 3),
            estimate_in_words(f),
        ]
        for f in fits
    ]
    tables = [Table("", header, rows)]
    if (best := fits.best) and best.intervals:
        rows = [[name, best.parameters[name], *bounds] for name, bounds in best.intervals.items()]
        kind = "profile-likelihood " if best.definition.capabilities.has_profile_intervals else ""
        title = f"{best.model}, with {fits.level * 100:g}% {kind}intervals"
        tables.append(Table(title, ["parameter", "estimate", "from", "to"], rows))
    if changes := fits.shown.change_points:
        size = "added" if fits.data.conditions.new_code else "rho"
        rows = [[fits.data.when(c["time"]), c["estimated"], c[size], c["p_value"]] for c in changes]
        tables.append(
            Table(f"Change points under {fits.shown.model}", ["when", "estimated", size, "p"], rows)
        )
    if bands := fits.at:
        rows = np.column_stack(list(bands.values())).tolist()
        tables.append(
            Table(
                f"Under {fits.shown.model}",
                ["time", "mean", "from", "to", "intensity", "from", "to"],
                rows,
            )
        )
    trend = [[round(fits.trend.laplace, 2), float(f"{fits.trend.p_value:.2g}"), fits.trend.verdict]]
    return [*tables, Table("Trend", ["Laplace", "p", "verdict"], trend)]


def _group_row(fits: "Fits") -> Json:
    best = fits.best or fits[0]
    row = {"seen": fits.data.faults, "trend": fits.trend.verdict, "status": best.status}
    return row | {"best": fits.best and best.model, "AIC": best.aic, "parameters": estimate_in_words(best)}


WORDING = Wording("Growth models", _headline, _tables, _group_row)
