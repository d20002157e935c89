"""The sentences and tables that all decisions on a cost share."""

from collections.abc import Mapping

from ..catalogue.curves import DRIFTING
from ..messages import Message, Option
from ..results.tables import Table
from .decision import Decision
from .shared_wording import forecast_table, which_to_believe


def forecasts_view(decision: Decision) -> str:
    """On a tracker, the sentences that end a headline: the forecast's count, and how to decide on the forecast."""
    view = which_to_believe(decision.second_opinion, decision.data)
    if not view or decision.second_opinion.is_its_own:
        return view
    return Message(view, " To decide on the forecast, give ", Option("model", DRIFTING), ".")


def beside_the_forecast(decision: Decision, answer: str) -> str:
    """A decision's headline, which says first if the forecast contradicts its curve."""
    is_contradicted = decision.data.origin and decision.second_opinion.disagrees and decision.status == "ok"
    caution = "This answer uses a fitted curve that the forecast contradicts. " if is_contradicted else ""
    return caution + answer + forecasts_view(decision)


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
