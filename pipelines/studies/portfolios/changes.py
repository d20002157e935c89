"""What has changed since an earlier plan, and why."""

from __future__ import annotations

import math
from dataclasses import dataclass
from os import PathLike
from typing import TYPE_CHECKING

import numpy as np
import pyarrow
from pyarrow import compute

from relgrid.engine.errors import InputError
from relgrid.engine.messages import Message, Option, spelt
from relgrid.engine.results.formatting import Json, about, roughly
from relgrid.engine.values import Floats

from ...runs.results import Run, open_run
from ...storage.files import checksum_of
from .dates import ends_of_data, seconds_of
from .solving import Solution
from .working_days import DAY

if TYPE_CHECKING:
    from .releases import ReleaseJob

_SMALL = 0.05  # of a project's further testing
_PART = 0.2  # of a change: a cause that explains less is not named
_LISTED = 15
_METHOD = ("models", "resamples", "worst", "since", "where")
_OWN_INPUTS = {"projects", "until", "previous", "details"}  # these are meant to differ


@dataclass(frozen=True)
class PreviousPlan:
    """An earlier plan of releases, to compare a new one with."""

    run: Run
    plan: pyarrow.Table
    digest: str
    """The checksum of its table, which is part of the new plan's identity."""

    @classmethod
    def of(cls, folder: str | PathLike[str], unit: str | None) -> PreviousPlan:
        """The plan in a result folder, which must be in this unit of time."""
        run = open_run(folder)
        if run.kind != "portfolio" or run["decision"] != "release":
            raise InputError(f"{folder} holds no plan of releases, so there is nothing to compare with.")
        if unit and run["unit"] and unit != run["unit"]:
            units = f"The plan in {folder} is in {run['unit']}, and this one in {unit}."
            raise InputError(Message(units, " Give ", Option("unit"), "."))
        return cls(run, next(run.arrow_tables()), str(checksum_of(run.results_path).digest))

    def _at_old_prices(self, job: ReleaseJob, solution: Solution) -> Floats:
        """Each project's further testing if only it had changed, and not what the others ask for."""
        if solution.plan is None:
            return solution.times - job.limits.tested
        problem = solution.problem
        teams = self.run["teams"]
        prices = np.array([teams.get(name, {}).get("shadow_price", 0.0) for name in job.limits.teams])
        times = problem.respond(prices + (self.run["shadow_price"] or 0.0), problem.low, problem.high)[0]
        return solution.spread(times) - job.limits.tested

    def _left(self, job: ReleaseJob, old: Json, passed: Floats) -> Floats:
        """The further testing that is left of this plan, if it was followed while each project's time `passed`.

        A dated history's time passes on every day, and the plan's only on working days and as its rota says.
        """
        extra, calendar = old["extra_time"], job.calendar
        waited = np.broadcast_to(np.nan_to_num(old.get("start", 0.0)), len(extra))
        left = extra - np.clip(passed - waited, 0, extra)
        has_rota = "testers_by_week" in old
        if not (calendar.working or has_rota) or not (first_day := self.run.stored_summary.get("start")):
            return left
        start = seconds_of("start", first_day, None)
        lengths = np.array([week["working_days"] for week in self.run["weeks"]] if has_rota else [])
        for row, end in ends_of_data(job.roster).items():
            if np.isnan(extra[row]):
                continue
            worked = max(float(calendar.working.between(start, np.array(end))), 0.0)
            if has_rota:
                ahead = np.clip(np.cumsum(lengths) - worked / DAY, 0, lengths)
                people = np.array(str(old["testers_by_week"][row]).split(), float)
                people = people if people.any() else np.ones(len(lengths))
                left[row] = extra[row] * (people @ ahead) / (people @ lengths)
            else:
                left[row] = extra[row] - np.clip(worked / calendar.unit - waited[row], 0, extra[row])
        return left

    def compared(
        self, job: ReleaseJob, solution: Solution, columns: Json, summary: Json
    ) -> tuple[Json, Json]:
        """The plan's columns `previous`, `change` and `why`, and the summary's `changes`."""
        places = compute.index_in(job.roster.names, self.plan["project"].combine_chunks())
        table = self.plan.take(places)
        old = {name: table[name].to_numpy(zero_copy_only=False) for name in table.column_names}
        new = columns | {name: np.array(columns[name].to_pylist()) for name in ("status", "binds")}
        with np.errstate(invalid="ignore"):
            passed = np.fmax(job.limits.tested - (old["time"] - old["extra_time"]), 0.0)
            left = self._left(job, old, passed)
            change = new["extra_time"] - np.where(np.isnan(left), 0.0, left)
            own = self._at_old_prices(job, solution) - left
            moved = abs(change) > _SMALL * np.fmax(new["extra_time"], left) + 1e-9 * job.limits.tested
        before, now = self.run["inputs"], job.context["inputs"]
        inputs = {
            name: [before.get(name), now.get(name)]
            for name in {**before, **now}
            if name not in _OWN_INPUTS and before.get(name) != now.get(name)
        }
        reasons = _Reasons(
            old,
            new,
            passed,
            job.unit or "time units",
            [n for n in job.values if n in old and n in new],
            [name for name in inputs if name in {**job.values, **job.options.dates} or name in _METHOD],
        )
        why = [""] * job.points
        for row in np.flatnonzero(moved | (old["status"] != new["status"])).tolist():
            why[row] = spelt(reasons.of(row, change[row], own[row]), job.spelling)
        changed = [row for row in np.argsort(-abs(np.nan_to_num(change)), kind="stable").tolist() if why[row]]
        gone = self.plan["project"].filter(
            compute.invert(compute.is_in(self.plan["project"], job.roster.names))
        )
        rows = [
            {"project": job.roster.name(k), "was": left[k], "now": new["extra_time"][k], "why": why[k]}
            for k in changed[:_LISTED]
        ]
        more_columns = {"previous": left, "change": change, "why": pyarrow.array(why, pyarrow.string())}
        return more_columns, {
            **{name: [self.run[name], summary[name]] for name in ("total_cost", "shadow_price")},
            "inputs": inputs,
            "changed": len(changed),
            "new": places.null_count,
            "gone": len(gone),
            "gone_projects": gone[:_LISTED].to_pylist(),
            "largest": rows,
        }


@dataclass(frozen=True)
class _Reasons:
    """Explains why a project's testing has changed, from the columns of the old plan and the new."""

    old: Json
    new: Json
    passed: Floats
    """The time for which each project has been tested since the old plan."""
    unit: str
    settings: list[str]
    """The costs and limits that both plans have as columns."""
    common: list[str]
    """The settings for all projects that have changed."""

    def _new_data(self, row: int) -> list[str]:
        """Clauses on what the project's latest failures did to its forecast."""
        old, new = self.old, self.new
        if "seen" not in old or "seen" not in new or math.isnan(old["rate"][row] + new["rate"][row]):
            return []
        came = new["seen"][row] - old["seen"][row]
        passed = float(self.passed[row])
        said = []
        if passed > 0 and came >= 0:
            expected = roughly(passed * old["rate"][row])
            said = [
                f"in {about(passed)} {self.unit}, about {expected} failures were expected and {about(came)} came"
            ]
        rates = roughly(old["rate"][row]), roughly(new["rate"][row])
        if rates[0] != rates[1]:
            said.append(f"its failure rate went from {rates[0]} to {rates[1]}")
        before, now = (plan["failures_now"][row] / (plan["rate"][row] + 1e-300) for plan in (old, new))
        if passed > 0 and "warranty" not in self.common and abs(now - before) > _SMALL / 2 * before:
            said.append(
                f"its forecast expects a {'slower' if now > before else 'faster'} fall from that rate"
            )
        return said

    def _own_causes(self, row: int) -> list[str]:
        """Clauses on what has changed in the project itself: its data, costs and limits."""
        pairs = ((name, float(self.old[name][row]), float(self.new[name][row])) for name in self.settings)
        said = [
            f"its {name} went from {about(before)} to {about(now)}"
            for name, before, now in pairs
            if name != "tested" and about(before) != about(now)
        ]
        said = self._new_data(row) + said + [f"{name} has changed for all" for name in self.common]
        return said or ["its own curve, costs or limits have changed"]

    def of(self, row: int, change: float, own: float) -> str:
        """The sentence for one project, whose testing moved by `change`, and would have by `own` at the old prices."""
        before, now = self.old["status"][row], self.new["status"][row]
        if before is None:
            return "It is new."
        if before != now:
            return f"Its status went from {before} to {now}."
        if "worst" in self.common:
            return Message("The plan has another aim: ", Option("worst"), " has changed.")
        said = self._own_causes(row) if not own * np.sign(change) < _PART * abs(change) else []
        if (change - own) * np.sign(change) > _PART * abs(change):
            binds = self.new["binds"][row] if change < 0 else self.old["binds"][row]
            limit = {"team": "its team's capacity", "testers": "the testers' time"}.get(binds, "the budget")
            said.append(f"{limit} has become {'scarcer' if change < 0 else 'less scarce'}")
        text = "; ".join(said)
        return f"{text[0].upper()}{text[1:]}."
