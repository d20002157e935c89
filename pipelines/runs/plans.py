"""The sentences and tables of a portfolio's summary. One that an earlier release stored lacks some keys."""

import math

from relgrid.engine.results.formatting import Json, about, printable
from relgrid.engine.results.tables import Table, first_of

_NAMED = 3  # projects in the opening sentence
_OPTIMAL = 1e-9  # a gap below this is rounding
_COLUMNS = (
    "project",
    "team",
    "extra_time",
    "start_date",
    "date",
    "saving",
    "cost",
    "chance",
    "binds",
    "risk",
)


def amount(value: float) -> str:
    """A figure for a sentence, to three significant digits. Plans rest on forecasts, so more would say nothing."""
    return about(float(f"{value:.3g}"))


def significant(value: float) -> float:
    """A figure for a table: four significant digits, or all those before the point."""
    return round(value, 0) if abs(value) >= 1000 else float(f"{value:.4g}")


def _planned(summary: Json) -> str:
    count = summary["statuses"].get("ok", 0)
    whole = summary["projects"]
    return (
        f"{count:,} of {whole:,} projects"
        if count < whole
        else f"{whole:,} project{'s' if whole > 1 else ''}"
    )


def is_inconsistent(summary: Json) -> bool:
    """Whether the result failed a check that any right one passes."""
    return summary.get("status") == "inconsistent"


def _proof(gap: float) -> str:
    """How near the optimum the plan is proven to be. `gap` is a share of the plan's cost, not of the optimum."""
    if gap < _OPTIMAL:
        return "is optimal"
    if gap >= 0.5:
        return "is not proven to be near the optimum"
    return f"is within {math.ceil(1e5 * gap / (1 - gap)) / 1000:g}% of the optimum"


def _why_none(binds: Json) -> str:
    if binds.keys() & {"budget", "team", "testers"}:
        return "the limits leave no room to test"
    return "no deadline leaves time to test" if "deadline" in binds else "more testing would not pay"


def decision(summary: Json) -> str:
    """What to do, in a sentence."""
    if summary.get("most_tested") is None or summary["total_cost"] is None or is_inconsistent(summary):
        return ""
    if not (count := summary["projects_tested"]):
        return f"Release every planned project now: {_why_none(summary['binds'])}."
    first, *others = (
        f"{printable(row['project'])} for {amount(row['extra_time'])}" for row in summary["most_tested"]
    )
    named = [f"{first} more {printable(summary['unit'] or 'time units')}", *others]
    named = (
        named if count <= _NAMED + 1 else [*named[:_NAMED], f"{count - _NAMED:,} others for shorter times"]
    )
    rest = summary["statuses"].get("ok", 0) - count
    release = (
        f"; release the remaining {rest:,} now"
        if rest > 1
        else "; release the remaining one now"
        if rest > 0
        else ""
    )
    return f"Test {', '.join(named[:-1])}{' and ' if others else ''}{named[-1]}{release}."


def cost(summary: Json) -> str:
    """What the plan costs and how near the optimum it is, in sentences."""
    if summary["decision"] != "release":
        noun = "cost to the maker" if summary["decision"] == "warranty" else "effort"
        total = about(summary["total_cost"])
        return f"The best {summary['decision']} for {_planned(summary)} has a total {noun} of {total}."
    if summary["total_cost"] is None:
        return "No project could be planned."
    if is_inconsistent(summary):
        return "The plan failed a check that any right plan passes, so it is inconsistent. Do not use it."
    interval = summary["total_cost_interval"]
    proof = _proof(summary["gap"])
    proviso = ", if the fitted curves hold" if summary.get("fitted_curves") else ""
    spread = (
        "" if interval[0] is None else f" ({summary['level'] * 100:g}% interval {about(interval)}{proviso})"
    )
    opening = f"The plan for {_planned(summary)} costs {about(summary['total_cost'])}{spread}"
    if share := summary.get("worst"):
        usual = summary["usual_plan"]
        return (
            f"{opening}. The worst {100 * share:g}% of outcomes average {about(summary['worst_cost'])}, which {proof}. "
            f"For the cheapest plan found, these are {about(usual['total_cost'])} and {about(usual['worst_cost'])}."
        )
    worth = f"One more unit of budget would save {amount(summary['shadow_price'])}."
    if not summary["shadow_price"]:
        worth = "" if summary["budget"] is None else "The budget does not bind."
    return f"{opening}, and {proof}. {worth}".rstrip()


def changes(summary: Json) -> str:
    """How the plan differs from an earlier one, in a sentence. It is empty if none was compared."""
    if not (comparison := summary.get("changes")):
        return ""
    counts = [
        f"{comparison[key]:,} {word}" for key, word in (("new", "new"), ("gone", "gone")) if comparison[key]
    ]
    said = f"Since the earlier plan, {comparison['changed']:,} of the projects have changed"
    said += f" ({', '.join(counts)})" if counts else ""
    if None not in comparison["total_cost"]:
        said += f", and the cost went from {about(comparison['total_cost'])}"
    return f"{said}."


def headline(summary: Json) -> str:
    """The decision, the cost and the changes."""
    return " ".join(filter(None, [decision(summary), cost(summary), changes(summary)]))


def rounded(rows: list[Json], columns: tuple[str, ...] = ()) -> list[Json]:
    """The rows with their figures rounded, in those of `columns` (by default all) that are not wholly blank."""
    kept = [
        name
        for name in columns or (rows[0] if rows else ())
        if any(row.get(name) not in (None, "") for row in rows)
    ]
    return [
        {
            name: (round(x, 2) if name == "chance" else significant(x))
            if isinstance(x := row[name], float)
            else x
            for name in kept
        }
        for row in rows
    ]


def changes_tables(summary: Json) -> list[Table]:
    """The projects and settings that differ from an earlier plan."""
    if not (comparison := summary.get("changes")):
        return []
    inputs = [
        [name, *(value or "not given" for value in pair)] for name, pair in comparison["inputs"].items()
    ]
    return (
        first_of(
            "Changes in further testing, the largest first",
            rounded(comparison["largest"]),
            comparison["changed"],
        )
        + first_of("Gone", [{"project": name} for name in comparison["gone_projects"]], comparison["gone"])
        + ([Table("Changed settings", ["setting", "was", "now"], inputs)] if inputs else [])
    )


def totals_tables(summary: Json) -> list[Table]:
    """The plan's budget, cost and savings, and the figures of each team."""
    tables = []
    if (
        summary["decision"] == "release"
        and summary["total_cost"] is not None
        and not is_inconsistent(summary)
    ):
        totals = {
            name.replace("_", " "): summary[name] for name in ("budget_used", "total_cost", "lower_bound")
        }
        if summary.get("worst"):
            totals |= {
                "mean of the worst outcomes": summary["worst_cost"],
                "its lower bound": totals.pop("lower bound"),
            }
        totals |= {
            f"saving over the {name} split": split["saving"]
            for name, split in (summary["splits"] if summary["budget"] else {}).items()
        }
        tables.append(Table("", [], list(rounded([totals])[0].items())))
    teams = [{"team": name, **team} for name, team in summary.get("teams", {}).items()]
    return tables + first_of("Teams", rounded(teams[:15]), len(teams))


def left_out_tables(summary: Json) -> list[Table]:
    """The first of the projects that could not be planned."""
    return first_of(
        "Left out", summary["left_out"][:15], summary["projects"] - summary["statuses"].get("ok", 0)
    )


def tables(summary: Json) -> list[Table]:
    """Every table that is printed for a portfolio."""
    if summary.get("most_tested"):
        plan = first_of(
            "Further testing, the longest first",
            rounded(summary["most_tested"], _COLUMNS),
            summary["projects_tested"],
        )
    else:
        plan = first_of(
            "Plan",
            rounded(summary["first_rows"], _COLUMNS if "most_tested" in summary else ()),
            summary["projects"],
        )
    return plan + totals_tables(summary) + changes_tables(summary) + left_out_tables(summary)
