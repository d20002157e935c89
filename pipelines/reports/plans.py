"""A portfolio's page: what its sections say, and its table of all projects."""

from __future__ import annotations

import json
import math
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple

from relgrid.engine.inference.diagnostics import FAR_BEYOND
from relgrid.engine.models.registry import ON_REQUEST
from relgrid.engine.results.formatting import Json, about, printable
from relgrid.engine.results.tables import Table, first_of

from ..runs import plans
from ..runs.plan_terms import BINDS, RISKS
from ..runs.results import Run
from .portfolios import CHOSEN

if TYPE_CHECKING:
    from pandas import DataFrame

_OF_PRIORS = [model.name for model in ON_REQUEST if not model.capabilities.extrapolates]
_LISTED = 10
_MOST_ROWS = 50_000  # of the table of all projects
_INSTEAD = 500  # the rows shown where there are more
_LEADING = (
    "project",
    "team",
    "tester_days",
    "extra_time",
    "start_date",
    "date",
    "saving",
    "cost",
    "failures",
    "chance",
    "risk",
)
_LABELS = {
    "extra_time": "further testing",
    "date": "release",
    "failures": "field failures",
    "failures_now": "if released now",
    "binds": "limit",
}


class Section(NamedTuple):
    """A part of a page: a heading, a paragraph, plots and tables. Any may be empty."""

    heading: str
    text: str = ""
    plots: Sequence[str] = ()
    """The names of its plots. Those that the result lacks are passed over."""
    tables: Sequence[Table] = ()


def _label(name: str) -> str:
    return _LABELS.get(name, name.replace("_", " "))


def _tables(title: str, rows: DataFrame, columns: Sequence[str]) -> list[Table]:
    shown = rows[:_LISTED][[name for name in columns if name in rows]]
    records = plans.rounded(shown.astype(object).where(shown.notna(), None).to_dict("records"))
    return first_of(title, [{_label(name): x for name, x in row.items()} for row in records], len(rows))


def _who(run: Run, plan: DataFrame) -> Section:
    tested = plan[(plan["extra_time"] > 0) & (plan["extra_time"] < math.inf)]
    tested = tested.sort_values(
        "saving" if "saving" in plan else "extra_time", ascending=False, kind="stable"
    )
    text = "A project is tested for as long as that saves more in the field than it costs"
    text += " in the worst outcomes" if run.to_dict().get("worst") else ""
    unit, days = ("tester-day", run["days_per_unit"]) if "tester_days" in plan else ("unit of the budget", 1)
    if price := run["shadow_price"] / days:
        text += f", by at least {plans.amount(price)} for each {unit}"
    text += "."
    text += f" Times are in {run['unit']}." if run["unit"] else ""
    if "saving" in plan and (saving := plan["saving"].sum()) > 0:
        text += f" In all, that saves {about(float(saving))} over no more testing."
    columns = (
        "project",
        "tester_days",
        "extra_time",
        "saving",
        "goal_price",
        "failures",
        "failures_now",
        "binds",
    )
    tables = _tables("The tests that save most", tested.assign(binds=tested["binds"].map(BINDS)), columns)
    return Section("Who gets the time, and why", text, ("allocation", "spread"), tables)


def _risks(run: Run, plan: DataFrame) -> Section:
    said = []
    tables = []
    if "risk" in plan:
        risky = plan[plan["risk"] != ""].sort_values(
            "failures" if "failures" in plan else "cost", ascending=False
        )
        if unlikely := risky["risk"].str.contains("goal").sum():
            said.append(f"{unlikely:,} may well miss a goal or a min_reliability.")
        tables = _tables(
            "The greatest risks",
            risky.assign(risk=risky["risk"].map(RISKS)),
            ("project", "risk", "failures", "chance", "extra_time"),
        )
    if count := run["projects"] - run["statuses"].get("ok", 0):
        said.append(f"{count:,} could not be planned, so the total lacks their cost.")
    text = (
        " ".join(said)
        if said or tables
        else "No project is flagged. The plan is as good as its projects' curves."
    )
    return Section("Risks", text, (), tables + plans.left_out_tables(run.to_dict()))


def _more_budget(summary: Json) -> Section:
    has_budget = summary["budget"] is not None and not summary.get("ship")
    if not has_budget:
        text = ""
    elif summary.get("worst"):
        text = (
            f"One more unit would take about {plans.amount(summary['shadow_price'])} off the worst outcomes."
        )
    elif summary["shadow_price"]:
        text = f"One more unit would save {plans.amount(summary['shadow_price'])}, and each further one less."
    else:
        text = f"Nothing: the plan uses {about(summary['budget_used'])}, and has no use for more."
    text += f" {plans.one_more_tester(summary)}"
    if waiting := summary["binds"].get("testers"):
        text += f" The testers hold back {waiting:,} of the projects."
    rows = [{_label(name): value for name, value in row.items()} for row in summary.get("more_budget", [])]
    tables = first_of("", plans.rounded(rows), len(rows))
    return Section(
        f"What more {'budget' if has_budget else 'testing'} would buy", text.strip(), ("budget",), tables
    )


def sections(run: Run, plan: DataFrame) -> Iterator[Section]:
    """The sections of a portfolio's page. Only a sound plan of releases has more than one."""
    summary = run.to_dict()
    if run["decision"] != "release" or run["total_cost"] is None or plans.is_inconsistent(summary):
        yield Section("", "", ("allocation", "spread"), plans.left_out_tables(summary))
        return
    yield _who(run, plan)
    yield _risks(run, plan)
    yield _more_budget(summary)
    if "changes" in summary:
        yield Section("What has changed", plans.changes(summary), (), plans.changes_tables(summary))
    yield Section("Timeline", "", ("timeline", "rota", "load"))
    yield Section("In numbers", "", (), plans.totals_tables(summary))


def _cell(value: object) -> object:
    if isinstance(value, float):
        return plans.significant(value) if math.isfinite(value) else None
    return printable(value) or None if isinstance(value, str) else None


def grid(run: Run, plan: DataFrame) -> tuple[str, str]:
    """The table's heading, and its content as JSON that is safe within a script element."""
    heading = "Every project"
    chosen, _ = CHOSEN[run["decision"]]
    plan = plan.sort_values(chosen, ascending=False, kind="stable")
    if len(plan) > _MOST_ROWS:
        heading = f"The first {_INSTEAD:,} projects; plan.csv has all {len(plan):,}"
        plan = plan[:_INSTEAD]
    if {"faults_left", "seen"} <= set(plan):
        # As in the answers for one project, a total that no history can support is left to plan.csv.
        is_unsupported = plan["model"].isin(_OF_PRIORS) | (plan["faults_left"] > FAR_BEYOND * plan["seen"])
        plan = plan.assign(faults_left=plan["faults_left"].mask(is_unsupported))
    names = sorted(plan, key=lambda name: _LEADING.index(name) if name in _LEADING else 99 + (name == "note"))
    columns = {_label(name): list(map(_cell, plan[name].tolist())) for name in names}
    columns = {name: cells for name, cells in columns.items() if any(cell is not None for cell in cells)}
    content = {"names": list(columns), "columns": list(columns.values())}
    return heading, json.dumps(content, ensure_ascii=False, separators=(",", ":")).replace("<", r"\u003c")
