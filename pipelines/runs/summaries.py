"""The headline and tables of each kind of stored summary, and helpers for writing one."""

import math
from collections.abc import Callable, Iterable, Mapping
from typing import NamedTuple

import numpy as np

from relgrid.engine.analyses.simulate.wording import best_in_words, fit_table
from relgrid.engine.results.formatting import Json, about, show
from relgrid.engine.results.groups import tally
from relgrid.engine.results.status import ADVICE, WORDS
from relgrid.engine.results.tables import Table, failing_first, first_of
from relgrid.engine.values import Floats

from ..storage.parts import Part
from . import plans, uncertainties
from .figures import distributions, under

Summary = Json
QUANTILES = (0.01, 0.05, 0.25, 0.5, 0.75, 0.95, 0.99)


class Wording(NamedTuple):
    """The functions that put one kind of summary into words."""

    headline: Callable[[Summary], str]
    tables: Callable[[Summary], list[Table]]


def quantiles_of(sample: Floats) -> dict[str, float]:
    """The `QUANTILES` of a sample's finite values, by their level as text."""
    finite = np.sort(sample[np.isfinite(sample)])  # which is quicker than the selection that it spares
    values = np.quantile(finite, QUANTILES) if len(finite) else np.full(len(QUANTILES), np.nan)
    return dict(zip(map(str, QUANTILES), values.tolist(), strict=True))


def with_every_status(part: Part) -> Part:
    """The part with a count for every status. One that an earlier release stored has fewer."""
    counts = part["statuses"]
    if counts.shape[-1] == len(WORDS):
        return part
    return {
        **part,
        "statuses": np.pad(counts, [(0, 0)] * (counts.ndim - 1) + [(0, len(WORDS) - counts.shape[-1])]),
    }


def status_counts(counts: Iterable[int]) -> dict[str, int]:
    """Counts in the order of the status codes, by the word of each. Of the zeros, only that of "ok" is kept."""
    return {word: int(count) for word, count in zip(WORDS, counts, strict=False) if count or word == "ok"}


def status_warnings(
    counts: Mapping[str, int], noun: str = "points", advice: Mapping[str, str] = ADVICE
) -> list[str]:
    """A warning with advice for each status other than "ok"."""
    total = sum(counts.values())
    return [
        f"{n:,} of {total:,} {noun} are {word}. " + advice[word] for word, n in counts.items() if word != "ok"
    ]


def _sweep_headline(summary: Summary) -> str:
    axes = " x ".join(f"{name} ({size:,})" for name, size in summary["axes"].items())
    swept = f"Swept {summary['function']}{under(summary)}"
    swept += f" over {summary['points']:,} points{': ' if axes else ''}{axes}."
    name, statistics = next(iter(summary["outputs"].items()))
    if not axes or statistics["min"] is None:
        return swept
    if name == "loglik":
        return f"The log-likelihood is greatest, {show(statistics['max'])}, at {about(statistics['max_at'])}. {swept}"
    if summary["points"] < 20:
        return (
            f"The output '{name}' runs from {about(statistics['min'])} to {about(statistics['max'])}. {swept}"
        )
    low, median, high = (about(statistics["quantiles"][q]) for q in ("0.05", "0.5", "0.95"))
    return f"The output '{name}' has a median of {median}, and a 90% range of {low} to {high}. {swept}"


def _point(values: Json | None) -> str:
    """A grid point's parameters as text. JSON holds an infinite one as null."""
    return show(values and {name: math.inf if value is None else value for name, value in values.items()})


def _sweep_tables(summary: Summary) -> list[Table]:
    rows = [
        [f"{word} {name}", statistics[key], _point(statistics[f"{key}_at"])]
        for name, statistics in summary["outputs"].items()
        for word, key in (("least", "min"), ("greatest", "max"))
    ]
    by_model = (
        Table(
            name,
            [axis, "min", "mean", "max"],
            [[m, its["min"], its["mean"], its["max"]] for m, its in models.items()],
        )
        for name, statistics in summary["outputs"].items()
        for axis in ("data", "model")
        if (models := statistics.get(f"by_{axis}"))
    )
    return [distributions(summary), *by_model, Table("", ["extreme", "value", "first found at"], rows)]


def _simulation_headline(summary: Summary) -> str:
    grid = f" for each of {summary['points']:,} parameter points" if summary["axes"] else ""
    rows = summary["at_last_time"]
    opening = ""
    if best := summary.get("best"):
        low, high = best["times"]
        opening = f"{best_in_words(best['of'], best['points'][0])} "
        if summary["points"] > 1 and low is not None:
            opening = f"The best time for {best['of']} is {about((low, high))}. "
    elif (
        "series" not in summary
        and len(rows) == summary["points"]
        and None not in (row[key] for row in rows for key in ("mean", "variance"))
    ):
        means = [row["mean"] for row in rows]
        spread = [math.sqrt(row["variance"]) for row in rows]
        mean, sd = (about(v[0] if len(v) == 1 else (min(v), max(v))) for v in (means, spread))
        opening = (
            f"By t = {about(summary['last_time'])} expect {mean} faults, with a standard deviation of {sd}. "
        )
    of = f" of {summary['model']}" if "series" in summary else ""
    counts = summary.get("statuses", {}).items()
    faults = "".join(
        f" The status is {word}{f' at {n:,} of them' if grid else ''}." for word, n in counts if word != "ok"
    )
    return f"{opening}Simulated {summary['paths']:,} paths{of} at {summary['times']:,} times{grid}.{faults}"


def _simulation_tables(summary: Summary) -> list[Table]:
    listed = len(summary["at_last_time"]) // len(summary.get("series", [""]))
    some = f", for the first {listed} points" if listed < summary["points"] else ""
    parts = {f"At t = {show(summary['last_time'])}": summary["at_last_time"]}
    if "best" in summary:
        parts = {"The best time": summary["best"]["points"]}
    tables = [
        Table(title + some, list(rows[0]), [list(row.values()) for row in rows])
        for title, rows in parts.items()
    ]
    if "fits" in summary:
        columns = ["held", "loglik", "status", "parameters"]
        tables.insert(
            0,
            Table("Fitted to the data", columns, [[row[key] for key in columns] for row in summary["fits"]]),
        )
    return [fit_table(summary["fit"]), *tables] if "fit" in summary else tables


def _forecast_headline(summary: Summary) -> str:
    if "sentence" in summary:  # a folder of an earlier release has none
        return str(summary["sentence"])
    return tally(
        summary["groups"],
        summary["ready"],
        f"the next {about(summary['period'])} {summary['unit'] or 'time units'}",
        summary.get("unverified") or 0,
    )


def _forecast_tables(summary: Summary) -> list[Table]:
    rows = [
        {name: float(f"{x:.3g}") if name.startswith("rate") else x for name, x in row.items()}
        for row in summary["first_rows"]
    ]
    return list(map(failing_first, first_of("By failures expected", rows, summary["groups"])))


def _assessment_headline(summary: Summary) -> str:
    points = f" at each of {summary['points']:,} points" if summary["points"] > 1 else ""
    opening = f"Fitted {summary['model']} to {summary['sets']:,} data sets simulated from it{points}."
    if not summary["coverage"]:
        return opening
    held = " to ".join(dict.fromkeys(f"{share:.0%}" for share in summary["coverage"]))
    return f"{opening} Its {100 * summary['level']:g}% intervals held the true values in {held} of them."


def _assessment_tables(summary: Summary) -> list[Table]:
    rows = [
        {name: float(f"{x:.4g}") if isinstance(x, float) else x for name, x in row.items()}
        for row in summary["first_rows"]
    ]
    return first_of("Estimates", rows, summary["rows"])


KINDS = {
    "assessment": Wording(_assessment_headline, _assessment_tables),
    "forecast": Wording(_forecast_headline, _forecast_tables),
    "portfolio": Wording(plans.headline, plans.tables),
    "sweep": Wording(_sweep_headline, _sweep_tables),
    "simulate": Wording(_simulation_headline, _simulation_tables),
    "sensitivity": Wording(uncertainties.headline, uncertainties.tables),
}
