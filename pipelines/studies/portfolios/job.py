"""What every decision over a portfolio shares: the projects' values and data, and their division into chunks."""

import functools
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, ClassVar

import numpy as np
import pyarrow
import pyarrow.compute

from relgrid.engine.analyses.optimality import rivals_of
from relgrid.engine.data.failures import Failures
from relgrid.engine.data.options import ReadKeywords
from relgrid.engine.errors import InputError
from relgrid.engine.messages import Message, Option, joined, spelt
from relgrid.engine.models.curves import Curves
from relgrid.engine.options import words_of
from relgrid.engine.parameters import Parameter
from relgrid.engine.portfolio.wild_tails import WILD
from relgrid.engine.results.formatting import Json
from relgrid.engine.results.groups import gathered_warnings
from relgrid.engine.results.status import ADVICE
from relgrid.engine.values import Floats, Ints, Mask, Numbers, settings

from ...execution.job import Job
from ...execution.spreading import Spread, in_processes
from ...storage import result_table
from ...storage.parts import Part
from .options import VERSION_UP, PortfolioOptions
from .roster import Roster, Sheet, open_details, open_table, read_roster

if TYPE_CHECKING:
    import pandas
    from numpy.typing import ArrayLike

_CHUNK = 128  # projects
_UNFITTED = {"no-growth", "too-few-failures", "no-finite-mle", "near-limit", "not-finite", WILD}
_POINT_ZERO = re.compile(r"\.0(?=[,}]|$)")
_SHOWN = 15  # rows of the plan in the summary
_TEAMS_SHOWN = 20  # among the summary's inputs
_LISTED = 1000  # left-out projects that the summary names; the plan has them all


@dataclass(frozen=True)
class Request:
    """A portfolio's projects, and what is asked of them."""

    projects: "str | PathLike[str] | pandas.DataFrame | Mapping[str, ArrayLike | Failures]"
    options: PortfolioOptions
    parameters: Json
    """Costs and limits for the table's blank or missing cells."""
    reading: ReadKeywords
    """How the table and the projects' failure data are read."""
    threads: int | None = None
    spread: Spread | None = None
    """Where many files are read. By default, in other processes of this machine."""


def _in_words(value: object) -> object:
    """An option's value for the summary, where that is a list or a mapping."""
    return ", ".join(words_of(value)) if isinstance(value, Mapping | list | tuple) else value


def _no_growth_warning(roster: Roster, plan: pyarrow.Table, is_chosen: Mask) -> str:
    """It names the projects that testing may not help, the riskiest first, and says why any is tested."""
    rows = np.flatnonzero(pyarrow.compute.match_substring(plan["risk"], "no-growth").to_numpy(False))
    failures, extra = (np.nan_to_num(plan[name].to_numpy(), posinf=0) for name in ("failures", "extra_time"))
    names = roster.listed(rows[np.argsort(-failures[rows], kind="stable")])
    is_one = len(rows) == 1
    text = f"The data cannot show that testing lowers the failure rate of {names}."
    if failures.sum():
        share = failures[rows].sum() / failures.sum()
        text += (
            f" {'It brings' if is_one else 'They bring'} {share:.0%} of the field failures that are expected."
        )
    chosen = np.count_nonzero(is_chosen[rows])
    if chosen:
        which = "it" if is_one else f"{chosen:,} of them"
        text += f" The plan tests {which} on the assumption that the rate will fall."
    if forced := int(np.count_nonzero(extra[rows]) - chosen):
        who = "It gets" if is_one else f"{forced:,} of them get{'s' * (forced == 1)}"
        text += f" {who} only the testing that a minimum time, a min_reliability or a goal requires."
    return text


def _risk_warnings(
    roster: Roster, plan: pyarrow.Table, risks: Mapping[str, int], is_chosen: Mask
) -> Iterator[str]:
    """Warnings of the planned projects with no growth, an unlikely goal or a doubtful estimate."""
    flat = sum(count for words, count in risks.items() if "no-growth" in words)
    unlikely = sum(count for words, count in risks.items() if "goal" in words)
    if flat:
        yield _no_growth_warning(roster, plan, is_chosen)
    if unlikely:
        yield f"{unlikely:,} of the projects may well miss their goal or min_reliability; see the plan's `chance`."
    is_noted, is_ok = pyarrow.compute.not_equal(plan["note"], ""), pyarrow.compute.equal(plan["status"], "ok")
    is_doubtful = is_noted.to_numpy() & is_ok.to_numpy()
    if flat:
        is_doubtful &= ~pyarrow.compute.match_substring(plan["risk"], "no-growth").to_numpy()
    if is_doubtful.any():
        yield f"The estimate is doubtful for {roster.listed(np.flatnonzero(is_doubtful))}; the plan's notes say why."


def _greatest(values: Floats, rows: Ints) -> Ints:
    """The first few of these rows, by falling value."""
    rows = np.sort(rows[np.argpartition(-values[rows], _SHOWN)[:_SHOWN]]) if len(rows) > _SHOWN else rows
    return rows[np.argsort(-values[rows], kind="stable")]


def _most_tested(plan: pyarrow.Table) -> Json:
    """The summary's count of the projects that get further testing, and the rows of those that get and save most."""
    extra = plan["extra_time"].to_numpy()
    rows = np.flatnonzero((extra > 0) & np.isfinite(extra))
    savings = np.nan_to_num(plan["saving"].to_numpy(), nan=-np.inf)
    planned = pyarrow.compute.equal(plan["status"], "ok").to_numpy(False)
    return {
        "projects_tested": len(rows),
        "projects_untested": np.count_nonzero(planned & (extra == 0)),
        "most_tested": plan.take(_greatest(extra, rows)).to_pylist(),
        "most_saving": plan.take(_greatest(savings, rows)).to_pylist(),
    }


def rival_times(best: Floats, now: Floats, longest: Numbers = np.inf) -> Floats:
    """A row for each fitted project, with the times that its best is checked against when it is decided alone.

    Projects with given parameters may be millions, and are checked only against the ends of their range.
    """
    rivals = [
        rivals_of(time, observed, 0.0, high)[1:]
        for time, observed, high in zip(best, now, np.broadcast_to(longest, len(best)), strict=True)
    ]
    times = np.zeros((len(rivals), max(map(len, rivals))))  # a short row repeats the rival 0
    for row, own in zip(times, rivals, strict=True):
        row[: len(own)] = own
    return times


class PortfolioJob(Job):
    """One decision for each of many projects. Chunks fit the projects that have data, and the merge decides.

    A subclass declares the decision's parameters, reads the projects' models, and gives `task` and `merge`.

    Attributes:
        given: The parameters that were given for all projects at once.
        values: Each parameter of the decision, with a value for each project or one for all.
        fitted: Whether each project is fitted to data. The others have their model's parameters in the table.
        fitted_rows: The rows of those projects, in the order in which chunks take them.
    """

    kind = "portfolio"
    result_files = 1
    decision: ClassVar[str]
    required: ClassVar[tuple[Parameter, ...]]
    """The parameters that every project needs a value for, which may be the default."""
    optional: ClassVar[tuple[Parameter, ...]] = ()
    """The parameters that are NaN for a project without one."""
    occasional: ClassVar[tuple[Parameter, ...]] = ()
    """The parameters that enter `values`, and the study's identity, only where they are given."""
    takes_dates: ClassVar[bool] = False
    """Whether the table may have dates for deadlines and earliest releases."""
    is_dated = False
    """Whether any such date, or the plan's start, was given."""

    def __init__(self, request: Request) -> None:
        self.request = request
        self.options = options = request.options
        known = (*self.required, *self.optional, *self.occasional)
        self.given = settings(f"a portfolio's {self.decision}", (), request.parameters, known)
        table = None if options.by else open_table(request.projects, request.reading)
        details = None if options.details is None else open_details(options.details, table, request.reading)
        self.folder = (
            Path(request.projects).parent if isinstance(request.projects, str | PathLike) else Path()
        )
        columns = (*known, *self.model_parameters(details if table is None else table))
        self.roster, self.warnings = read_roster(
            request.projects, table, details, options.by, request.reading, columns, self.takes_dates
        )
        self.values = {
            p.name: self.roster.column(p, self.given)
            for p in known
            if p not in self.occasional or p.name in {**self.given, **self.roster.places}
        }
        self.derive_values()
        for p in self.required:
            remedy = Message(f"Give a column {p.name}, or ", Option(p.name), " for all.")
            self.roster.require(p, self.values[p.name], True, joined(" ", [remedy, *self.warnings]))

        self.points = len(self.roster)
        has_data = (
            np.ones(self.points, bool) if table is None else self.roster.text("data").to_numpy(False) != ""
        )
        self.fitted = self.read_models(has_data)
        self.fitted_rows = np.flatnonzero(self.fitted)
        if table is not None and self.fitted.any():
            reading = {name: value for name, value in request.reading.items() if name != "sheet"}
            spread = request.spread or functools.partial(in_processes, threads=request.threads)
            self.roster.read_data(self.fitted_rows, self.folder, reading, spread)
        self.unit, reported_unit = self._units()
        self.context = {"inputs": self._inputs(), "data": None, "unit": reported_unit}
        self.divide(1)
        self.disk_bytes = 200 * self.points + len(self.fitted_rows) * (5000 + 64 * options.resamples)

    def divide(self, growth: int) -> None:
        self._per_chunk = growth * _CHUNK
        self.chunks = max(1, -(-len(self.fitted_rows) // self._per_chunk))

    @property
    def model_names(self) -> list[str]:
        """The names of the candidate models that were asked for."""
        return [str(getattr(model, "name", model)) for model in self.options.models]

    def _units(self) -> tuple[str | None, str | None]:
        """The unit of time that any project's data has, and the one that all of it has. Else the one asked for."""
        units = {data.unit for data in self.roster.histories.values()}
        if len(named := sorted(filter(None, units))) > 1:
            mixed = f"The projects' data is in {' and '.join(named)}, but a plan needs one unit."
            raise InputError(Message(mixed, " Choose it with ", Option("unit"), "."))
        asked = self.request.reading.get("unit")
        return next(iter(named), asked), units.pop() if len(units) == 1 else asked

    def _inputs(self) -> dict[str, str]:
        """What was asked, in words for the summary."""
        options = self.options
        projects = self.request.projects
        asked: Json = {
            "projects": projects if isinstance(projects, str | PathLike) else "a table in memory",
            "by": options.by,
            "details": options.details if isinstance(options.details, str | PathLike) else None,
            "budget": options.budget,
            "models": ", ".join(self.model_names) or None,
            "resamples": options.resamples or None,
            "worst": options.worst,
            **options.dates,
            **{name: _in_words(value) for name, value in options.beyond_the_budget.items()},
            **self.request.reading,
            **self.given,
        }
        for team, count in list((options.testers or {}).items())[:_TEAMS_SHOWN]:
            asked[f"testers of {team}" if team else "testers"] = count
        for team, size in list((options.capacities or {}).items())[:_TEAMS_SHOWN]:
            asked[f"capacity of {team}"] = size
        return {name: str(value).removesuffix(".0") for name, value in asked.items() if value is not None}

    def derive_values(self) -> None:
        """Work out any `values` that follow from the projects' data. It is asked before they must be complete."""

    def model_parameters(self, table: Sheet | None) -> Sequence[Parameter]:
        """The models' parameters that the table may have columns for. It is asked before the roster is read."""
        raise NotImplementedError

    def read_models(self, has_data: Mask) -> Mask:
        """Read the parameters of the projects that have them, and return which are to be fitted."""
        raise NotImplementedError

    def chunk_rows(self, index: int) -> Ints:
        """The rows of the projects that a chunk fits."""
        return self.fitted_rows[index * self._per_chunk : (index + 1) * self._per_chunk]

    def data_of(self, rows: Ints) -> list[Failures | str]:
        """Each fitted project's data, or why it cannot be read, with options as the front end spells them."""
        sets = (self.roster.data[row] for row in rows.tolist())
        return [spelt(data.message, self.spelling) if isinstance(data, InputError) else data for data in sets]

    def data_warnings(self) -> list[str]:
        """The doubts about the projects' failure data, each after the projects that have it."""
        roster = self.roster
        return gathered_warnings({roster.name(row): data.warnings for row, data in roster.histories.items()})

    def identity(self) -> Json:
        options = self.options
        return {
            "decision": self.decision,
            "projects": self.roster.fingerprint(),
            "given": self.given,
            "budget": repr(options.budget),
            "capacities": repr(dict(options.capacities or {})),
            "models": self.model_names,
            "resamples": options.resamples,
            "seed": options.seed,
            "level": options.level,
            **({"chunk": self._per_chunk} if self._per_chunk > _CHUNK else {}),
        }

    def identity_beside(self, stored: Json | None) -> Json:
        """A budget of 10 from Python is the 10.0 of the command line."""
        identity = self.identity()
        for key in {"budget", "capacities", "testers"} & identity.keys() & (stored or {}).keys():
            if stored and _POINT_ZERO.sub("", stored[key]) == _POINT_ZERO.sub("", identity[key]):
                identity[key] = stored[key]
        return identity

    @staticmethod
    def concatenated(parts: Iterator[Part]) -> Json:
        """The chunks' arrays, each joined into one for all fitted projects."""
        listed = list(parts)
        arrays = {name: [part[name] for part in listed] for name in listed[0]}
        return {
            name: Curves.joined(pieces).states if name in ("state", "draws") else np.concatenate(pieces)
            for name, pieces in arrays.items()
        }

    def text_column(self, default: str, of_fitted: np.ndarray) -> pyarrow.Array:
        """A column of the plan, with these texts for the fitted projects and `default` for the others."""
        places = np.zeros(self.points, np.int32)
        places[self.fitted_rows] = np.arange(1, len(self.fitted_rows) + 1)
        return pyarrow.array([default, *of_fitted.tolist()], pyarrow.string()).take(places)

    def date_column(self, times: Floats) -> Json:
        """The plan's column `date` for times on each project's own clock, or nothing if no data has dates."""
        dates = {row: data.date(times[row]) for row, data in self.roster.histories.items()}
        if not any(dates.values()):
            return {}
        return {
            "date": [f"{day:%Y-%m-%d}" if (day := dates.get(row)) else None for row in range(self.points)]
        }

    def write_plan(self, columns: Json, out: Path, is_chosen: Mask | None = None) -> Json:
        """Write the plan, and return what every summary says. `columns` has `status` and `note`.

        A plan with risks says with `is_chosen` which projects get more than their least time.
        """
        plan = pyarrow.table(
            {"project": self.roster.names}
            | {
                name: pyarrow.array(values, from_pandas=True)
                if isinstance(values, np.ndarray | list)
                else values
                for name, values in columns.items()
            }
        )
        result_table.write(plan, out / result_table.NAME, self.request.threads)
        left_out = plan.select(["project", "status", "note"]).filter(pyarrow.compute.field("status") != "ok")
        unsound = len(left_out.filter(pyarrow.compute.field("status") == "inconsistent"))
        warnings = list(self.warnings)
        if unsound:
            warnings.append(
                f"{unsound:,} of {self.points:,} projects are inconsistent. {ADVICE['inconsistent']}"
            )
        if others := len(left_out) - unsound:
            advice = (
                " The model drifting needs no growth curve, and can plan any history."
                if self.decision != VERSION_UP and set(left_out["status"].unique().to_pylist()) & _UNFITTED
                else ""
            )
            warnings.append(
                f"{others:,} of {self.points:,} projects are left out of the totals; the plan says why.{advice}"
            )
        counted = {name: result_table.counts(plan[name]) for name in ("binds", "risk") if name in columns}
        is_chosen = np.zeros(self.points, bool) if is_chosen is None else is_chosen
        warnings += _risk_warnings(self.roster, plan, counted.get("risk", {}), is_chosen)
        return {
            "decision": self.decision,
            "projects": self.points,
            "statuses": result_table.counts(plan["status"]),
            "models": result_table.counts(plan["model"]),
            "left_out": left_out[:_LISTED].to_pylist(),
            "first_rows": plan.drop_columns("note")[:_SHOWN].to_pylist(),
            **{"risks" if name == "risk" else name: counts for name, counts in counted.items()},
            **(_most_tested(plan) if "extra_time" in columns else {}),
            "warnings": warnings + self.data_warnings(),
        }
