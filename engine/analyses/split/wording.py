"""The split of a budget, in words and a table."""

from typing import TYPE_CHECKING

from ...results.formatting import about
from ...results.result import Wording
from ...results.tables import Table

if TYPE_CHECKING:
    from .split import BudgetSplit


def _headline(split: "BudgetSplit") -> str:
    if split.status == "inconsistent":
        return (
            "The split is inconsistent: it failed a check that a correct split always passes. Do not use it."
        )
    bought = [f"{about(amount)} of {name}" for name, amount in split.amounts.items() if amount]
    if not bought:
        return f"Under {split.model} no activity that may be bought finds more faults."
    rest = f", and keep {about(split.unspent)}" if split.unspent else ""
    return (
        f"Buy {' and '.join(bought)}{rest}. Under {split.model} that finds {split.expected_failures:.2f} faults "
        f"in the next interval, where the recent mix would find {split.usual_failures:.2f}."
    )


def _tables(split: "BudgetSplit") -> list[Table]:
    rows = [
        [
            name,
            split.amounts[name],
            split.amounts[name] * activity.price,
            split.usual_amounts[name],
            activity.effect_per_price,
        ]
        for name, activity in split.activities.items()
    ]
    return [Table("", ["activity", "amount", "cost", "in the recent mix", "beta per price"], rows)]


WORDING = Wording("Split of a budget", _headline, _tables)
