"""The sheets of a plan's workbook that are for people: its overview, its projects, each team's rota, and a legend."""

import math
import re
from collections.abc import Iterator, Sequence
from datetime import date
from typing import TYPE_CHECKING

from relgrid.engine.results.formatting import Json

from ..storage.workbooks import Sheet
from . import plans, rotas
from .plan_terms import BINDS, COLUMNS, RISKS, Term

if TYPE_CHECKING:
    from pandas import DataFrame

_MOST_TEAMS = 50  # with a sheet each; more share one
_SAID_AS_RISK = re.compile(r"[^.;]*the data cannot show that testing lowers[^.;]*[.;]?")
_WIDE = {"project": 28, "binds": 32, "risk": 30, "why": 70, "note": 70}
_OF_A_VERSION_UP = {"time": Term("Time to the version-up ({unit})", "From the start of its data.")}


def _overview(summary: Json) -> Iterator[Sequence[object]]:
    yield "The plan", ""
    yield from (
        pair for pair in [("What to do", plans.decision(summary)), ("Cost", plans.cost(summary))] if pair[1]
    )
    yield from [("Changes", changes)] if (changes := plans.changes(summary)) else []
    yield from (("Warning", warning) for warning in summary["warnings"])
    for name, team in summary.get("teams", {}).items():
        if (value := team.get("tester_value")) is not None:
            yield f"Team {name}", f"Testers: {team['testers']:g}. One more would save {plans.amount(value)}."
    yield ()
    yield from ((f"Input: {name.replace('_', ' ')}", value) for name, value in summary["inputs"].items())


def _cell(name: str, value: object) -> object:
    """A value of the plan, rounded or in words."""
    if isinstance(value, str):
        value = _SAID_AS_RISK.sub("", value).strip(" .;") if name == "note" else value
        words = {"binds": BINDS, "risk": RISKS}.get(name, {})
        return date.fromisoformat(value) if value and name.endswith("date") else words.get(value, value)
    if not isinstance(value, float) or math.isnan(value):
        return None
    if math.isinf(value):
        return "no limit"
    return round(100 * value) if name == "chance" else round(value, 0 if abs(value) >= 100 else 1)


def _rota(summary: Json, title: str, plan: "DataFrame") -> Sheet:
    people = rotas.people_by_week(summary, plan)
    weeks = summary["weeks"]
    rows: list[Sequence[object]] = [
        ["People in the week from", *(week["start"] for week in weeks)],
        ["(working days)", *(round(week["working_days"], 1) for week in weeks)],
    ]
    pairs = zip(plan["project"], people.round(1).tolist(), strict=True)
    rows += [[name, *(count or None for count in own)] for name, own in pairs if any(own)]
    return Sheet(title, [*rows, ["In all", *people.sum(axis=0).round(1).tolist()]], (28, 11))


def _rotas(summary: Json, plan: "DataFrame") -> Iterator[Sheet]:
    plan = plan[(plan["extra_time"] > 0) | (plan.get("rota_days", 0) > 0)]
    plan = plan.sort_values("start", kind="stable") if "start" in plan else plan
    if "team" not in plan or plan["team"].nunique() > _MOST_TEAMS:
        yield _rota(summary, "People by week", plan)
        return
    for team, own in plan.groupby("team", sort=True):
        yield _rota(summary, f"People, {team or 'no team'}", own)


def sheets_of(summary: Json, plan: "DataFrame") -> Iterator[Sheet]:
    """They show nothing of a plan that failed its checks but that it did."""
    yield Sheet("Overview", _overview(summary), (24, 110), is_table=False)
    if plans.is_inconsistent(summary):
        return
    terms = (
        {"project": COLUMNS["project"]}
        | (_OF_A_VERSION_UP if summary["decision"] == "version-up" else {})
        | COLUMNS
    )
    names = [name for name in terms if name in plan and (plan[name].notna() & (plan[name] != "")).any()]
    headings = [terms[name].heading.format(unit=summary["unit"] or "time units") for name in names]
    plan = plan.sort_values("saving", ascending=False, kind="stable") if "saving" in plan else plan
    rows = (list(map(_cell, names, row)) for row in plan[names].itertuples(index=False))
    yield Sheet(
        "Projects",
        (row for part in ([headings], rows) for row in part),
        [_WIDE.get(name, 14) for name in names],
    )
    if summary.get("weeks"):
        yield from _rotas(summary, plan)
    legend = [(heading, name, terms[name].meaning) for heading, name in zip(headings, names, strict=True)]
    yield Sheet("Columns", [("In Projects", "In plan", "Meaning"), *legend], (32, 16, 100), is_table=False)
