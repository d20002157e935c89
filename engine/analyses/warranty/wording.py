"""How long to warrant, in words and tables."""

import math
from typing import TYPE_CHECKING

from ...results.formatting import about
from ...results.result import Wording
from ...results.tables import Table
from ..decision_wording import beside_the_forecast, decision_tables

if TYPE_CHECKING:
    from .warranty import Warranty


def _advice(warranty: "Warranty") -> str:
    if warranty.case is None:
        return "The data cannot say how long to warrant."
    if math.isinf(warranty.period):
        return f"Under {warranty.model} no finite free period is best."
    interval = warranty.period_interval
    bounds = "" if math.isnan(interval[0]) else f", {warranty.level * 100:g}% interval {about(interval)}"
    is_doubted = warranty.status == "no-growth"
    opening = "No period can be relied on. Taken at its word, the model says: " if is_doubted else ""
    return (
        f"{opening}Make repairs free for {warranty.data.span(warranty.period)} ({warranty.model}{bounds}): "
        f"{warranty.case_meaning}. "
        f"The maker expects to pay {about(warranty.maker_cost)}, and the user {about(warranty.user_cost)}."
    )


def _headline(warranty: "Warranty") -> str:
    return beside_the_forecast(warranty, _advice(warranty))


def _tables(warranty: "Warranty") -> list[Table]:
    labels = {"period": "free period", "maker_cost": "maker's cost", "user_cost": "user's cost"}
    return decision_tables(warranty, labels)


WORDING = Wording("How long to warrant", _headline, _tables)
