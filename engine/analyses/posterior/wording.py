"""A posterior, in words and tables."""

from typing import TYPE_CHECKING

from ...results.formatting import about, roughly
from ...results.result import Wording
from ...results.tables import Table
from ..shared_wording import forecast_table, which_to_believe

if TYPE_CHECKING:
    from .posterior import PosteriorSummary


def _headline(summary: "PosteriorSummary") -> str:
    low, high = map(roughly, summary.failures_interval)
    expectation = (
        f"Under {summary.model}, the next {summary.data.span(summary.inputs['period'])} hold "
        f"{about(summary.expected_failures)} failures on average ({summary.level * 100:g}% interval {low} to {high})."
    )
    if len(summary.weights) > 1:
        weight = summary.weights[summary.best]
        expectation += f" {summary.best} has the most evidence, with {weight:.0%} of the weight."
    return expectation + which_to_believe(summary.second_opinion, summary.data)


def _tables(summary: "PosteriorSummary") -> list[Table]:
    header = ["quantity", "median", f"{summary.level * 100:g}% from", "to", "prior"]
    rows = [
        [name, median, *summary.intervals[name], summary.priors.get(name)]
        for name, median in summary.parameters.items()
    ]
    if summary.next_gap_interval:
        rows.append(["next gap", summary.next_gap, *summary.next_gap_interval, None])
    weights = [
        [name, round(weight, 3), summary.log_evidence[name]] for name, weight in summary.weights.items()
    ]
    return [
        Table(f"Under {summary.best}", header, rows),
        Table("", ["model", "weight", "log evidence"], weights),
        *forecast_table(summary.second_opinion, summary.data),
    ]


WORDING = Wording("Posterior", _headline, _tables)
