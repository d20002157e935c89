"""The sentences and tables of a portfolio's summary. One that an earlier release stored lacks some keys."""

import math

from relgrid.engine.results.formatting import Json, about, printable
from relgrid.engine.results.tables import Table, first_of

from .plan_terms import BINDS

_NAMED = 3  # projects in the opening sentence
_NEARLY = 0.99
_UNSEEN = 1e-7  # of the total cost
_OPTIMAL = 1e-9  # a gap below this is rounding
_COLUMNS = (
    "project",
    "team",
    "tester_days",
    "extra_time",
    "start_date",
    "date",
    "saving",
    "cost",
    "chance",
    "goal_price",
    "reason",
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
    if binds.keys() & {"budget", "team", "testers", "after", "max_testers"}:
        return "the limits leave no room to test"
    return "no deadline leaves time to test" if "deadline" in binds else "more testing would not pay"


def leading_rows(summary: Json) -> list[Json]:
    """The tested projects that save most. A summary of an earlier release has only those that are tested longest."""
    return list(summary.get("most_saving", summary.get("most_tested")) or ())


def _effort(row: Json, summary: Json) -> str:
    """What one project gets, and what that saves or costs."""
    name, saving = f"'{printable(row['project'])}'", row.get("saving")
    gets = f"{name} for {amount(row['extra_time'])} more {printable(summary['unit'] or 'time units')}"
    if "tester_days" in row:
        gets = f"{name} for {amount(row['tester_days'])} tester-days"
    if saving is None or math.isnan(saving):
        return gets
    if saving <= 0 and summary.get("worst"):
        return f"{gets} (costs {amount(-saving)} on average)"
    return f"{gets} ({'saves' if saving > 0 else 'required, and costs'} {amount(abs(saving))})"


def _untested(summary: Json) -> str:
    """The sentence on the planned projects that get no testing, if there are any."""
    count = summary.get("projects_untested", summary["statuses"].get("ok", 0) - summary["projects_tested"])
    if count <= 0:
        return ""
    rest = f"remaining {count:,}" if count > 1 else "remaining one"
    if summary.get("ship") or summary.get("has_links"):
        return f"The {rest} get{'s' * (count == 1)} no more testing."
    return f"Release the {rest} now."


def decision(summary: Json) -> str:
    """What to do, in sentences. They lead with the tests that save most."""
    if summary.get("most_tested") is None or summary["total_cost"] is None or is_inconsistent(summary):
        return ""
    opening = ""
    if ship := summary.get("ship"):
        opening = f"All projects ship on {ship}, after {summary['working_days']:,} working days. "
    if not (count := summary["projects_tested"]):
        advice = "Test none of them further" if ship else "Release every planned project now"
        return f"{opening}{advice}: {_why_none(summary['binds'])}."
    *others, last = (_effort(row, summary) for row in leading_rows(summary)[: _NAMED + (count == _NAMED + 1)])
    sentences = [f"{opening}Test {', '.join(others)}{' and ' * bool(others)}{last}."]
    if (more := count - len(others) - 1) > 0:
        order = ", and none of them saves more" if "most_saving" in summary else ""
        sentences.append(f"Another {more:,} are tested too{order}.")
    return " ".join(filter(None, [*sentences, _untested(summary)]))


def is_limited(value: float | None) -> bool:
    """Whether a summary's limit is a number. None and infinity both mean that there is no limit."""
    return value is not None and math.isfinite(value)


def one_more_tester(summary: Json) -> str:
    """What a further tester would save, and in which team. It is empty for a plan without testers."""
    values = {name: team.get("tester_value") for name, team in summary.get("teams", {}).items()}
    values = {
        name: value
        for name, value in (values | {"": summary.get("tester_value")}).items()
        if is_limited(value)
    }
    if not values:
        return ""
    team = max(values, key=values.__getitem__)
    opening = "In the cheapest plan, one" if summary.get("worst") else "One"
    if values[team] <= _OPTIMAL * summary["total_cost"]:
        return f"{opening} more tester would save nothing."
    where = f" in {printable(team)}{', which is the most of any team' * (len(values) > 1)}" if team else ""
    return f"{opening} more tester would save {amount(values[team])}{where}."


def _idle_teams(summary: Json) -> str:
    """For projects that ship together, the sentence on the teams that leave most tester-days unused."""
    days = {
        name: (team["used"] * summary["days_per_unit"], team["testers"] * summary["working_days"])
        for name, team in summary.get("teams", {}).items()
        if is_limited(team.get("testers"))
    }
    idle = sorted((used - has, name) for name, (used, has) in days.items() if used < _NEARLY * has)
    listed = [
        f"{printable(name)} uses {amount(days[name][0])} of its {about(float(days[name][1]))} tester-days"
        for _, name in idle[:_NAMED]
    ]
    more = f", and {len(idle) - _NAMED:,} more teams have days to spare" if len(idle) > _NAMED else ""
    return f"Some testers are left over: {', '.join(listed)}{more}." if idle else ""


def _further_prices(summary: Json) -> list[str]:
    """Sentences on what whole people, the goals and a further tester come to."""
    said = []
    if (rota := summary.get("rota")) and summary["projects_tested"]:
        change = rota["rounding_cost"]
        same = abs(change) <= _UNSEEN * summary["total_cost"]
        has = summary["budget"] * summary["days_per_unit"] if is_limited(summary["budget"]) else math.inf
        if summary["tester_days"] < _NEARLY * has < math.inf:
            said.append(f"It uses {amount(summary['tester_days'])} of the {about(float(has))} tester-days.")
        said.append(_idle_teams(summary))
        more = "about the same" if same else f"{amount(abs(change))} {'more' if change > 0 else 'less'}"
        said.append(f"With each tester on one project for a whole week, it costs {more}.")
    if (price := summary.get("goals_price")) is not None:
        said.append(f"Enforcing the goals costs {amount(price) if price else 'nothing'}.")
    return [*said, one_more_tester(summary)]


def cost(summary: Json) -> str:
    """What the plan costs and how near the optimum it is, in sentences."""
    if summary["decision"] != "release":
        noun = "cost to the maker" if summary["decision"] == "warranty" else "effort"
        total = about(summary["total_cost"])
        return f"The best {summary['decision']} for {_planned(summary)} has a total {noun} of {total}."
    if summary["total_cost"] is None:
        return "No project could be planned."
    if is_inconsistent(summary):
        return "The plan is inconsistent: it failed a check that a correct plan always passes. Do not use it."
    interval = summary["total_cost_interval"]
    proof = _proof(summary["gap"])
    proviso = ", if the fitted curves hold" if summary.get("fitted_curves") else ""
    spread = (
        "" if interval[0] is None else f" ({summary['level'] * 100:g}% interval {about(interval)}{proviso})"
    )
    opening = f"The plan for {_planned(summary)} costs {about(summary['total_cost'])}{spread}"
    if share := summary.get("worst"):
        usual = summary["usual_plan"]
        said = [
            f"{opening}. The worst {100 * share:g}% of outcomes average {about(summary['worst_cost'])}, which {proof}.",
            f"The cheapest plan found costs {about(usual['total_cost'])}, and its worst outcomes average "
            f"{about(usual['worst_cost'])}.",
        ]
    else:
        said = [f"{opening}, and {proof}."]
    if not (share or summary.get("ship")) and is_limited(summary["budget"]):
        price = summary["shadow_price"]
        said.append(
            f"One more unit of budget would save {amount(price)}." if price else "More budget would not help."
        )
    return " ".join(filter(None, [*said, *_further_prices(summary)]))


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


def _with_reasons(rows: list[Json]) -> list[Json]:
    """The rows of a plan, each with the limit that binds it in words."""
    return [row | {"reason": BINDS.get(row.get("binds", ""))} for row in rows]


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
            name.replace("_", " "): summary[name]
            for name in ("tester_days" if "ship" in summary else "budget_used", "total_cost", "lower_bound")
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
    for team in (team for team in teams if not is_limited(team["capacity"])):
        team["capacity"] = team["shadow_price"] = None  # without a capacity, its price says nothing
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
            f"Further testing, the {'greatest saving' if 'most_saving' in summary else 'longest'} first",
            rounded(_with_reasons(leading_rows(summary)), _COLUMNS),
            summary["projects_tested"],
        )
    else:
        plan = first_of(
            "Plan",
            rounded(_with_reasons(summary["first_rows"]), _COLUMNS if "most_tested" in summary else ()),
            summary["projects"],
        )
    return plan + totals_tables(summary) + changes_tables(summary) + left_out_tables(summary)
