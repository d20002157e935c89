"""The tables that all decisions on a cost share."""

from collections.abc import Mapping

from ..results.tables import Table
from .decision import Decision
from .shared_wording import forecast_table


def decision_tables(decision: Decision, labels: Mapping[str, str]) -> list[Table]:
    """A table of the outputs that have labels, one of the plausible models' answers, and the forecast's."""
    rows = [
        [label, getattr(decision, name), *getattr(decision, f"{name}_interval")]
        for name, label in labels.items()
    ]
    tables = [Table("", ["quantity", "estimate", f"{decision.level * 100:g}% from", "to"], rows)]
    if decision.models:
        header = ["model", "AIC above best", *list(labels.values())[:2]]
        tables.append(Table("Plausible models", header, [list(row.values()) for row in decision.models]))
    return tables + forecast_table(decision.second_opinion, decision.data)
