"""What every decision over a portfolio shares: the projects' values and data, and their division into chunks."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, ClassVar

import numpy as np
import pyarrow
import pyarrow.compute

from relgrid.engine.data.failures import Failures
from relgrid.engine.data.options import ReadKeywords
from relgrid.engine.errors import InputError
from relgrid.engine.models.curves import Curves
from relgrid.engine.parameters import Parameter
from relgrid.engine.results.answer import Json
from relgrid.engine.results.groups import gathered_warnings
from relgrid.engine.results.status import ADVICE
from relgrid.engine.values import Floats, Ints, Mask, settings

from ...execution.job import Job
from ...storage import result_table
from ...storage.parts import Part
from .roster import Sheet, open_details, open_table, read_roster

if TYPE_CHECKING:
    import pandas
    from numpy.typing import ArrayLike

    from relgrid.engine.models.registry import Named

_CHUNK = 128  # projects
_UNFITTED = {
    "no-growth",
    "too-few-failures",
    "no-finite-mle",
    "near-limit",
    "not-finite",
    "wild-extrapolation",
}
_SHOWN = 15  # rows of the plan in the summary
_LISTED = 1000  # left-out projects that the summary names; the plan has them all


@dataclass(frozen=True)
class Request:
    projects: "str | PathLike[str] | pandas.DataFrame | Mapping[str, ArrayLike | Failures]"
    parameters: Json = field(default_factory=dict)
    by: str | None = None
    reading: ReadKeywords = field(default_factory=ReadKeywords)
    models: "Sequence[Named]" = ()
    budget: float | None = None
    capacities: Mapping[str, float] = field(default_factory=dict)
    resamples: int = 0
    seed: int = 0
    level: float = 0.9
    threads: int | None = None
    details: "str | PathLike[str] | pandas.DataFrame | Mapping[str, ArrayLike] | None" = None
    testers: Mapping[str, float] = field(default_factory=dict)
    dates: Mapping[str, object] = field(default_factory=dict)
    """The `start`, `deadline` and `earliest`, or None for each."""
    worst: float | None = None
    previous: str | PathLike[str] | None = None


def _doubts(plan: pyarrow.Table, left_out: int, risks: Mapping[str, int]) -> Iterator[str]:
    flat, unlikely = (sum(n for words, n in risks.items() if word in words) for word in ("no-growth", "goal"))
    if flat:
        extra = plan.filter(pyarrow.compute.match_substring(plan["risk"], "no-growth"))[
            "extra_time"
        ].to_numpy()
        hope = f" The plan tests {np.count_nonzero(extra):,} of them, since it expects a fall all the same."
        yield (
            f"For {flat:,} of the projects, the data cannot show that testing lowers the failure rate. "
            f"Their `risk` is no-growth, and their cost is in the total.{hope if extra.any() else ''}"
        )
    if unlikely:
        yield f"{unlikely:,} of the projects may well miss their floor or goal; the plan has each `chance`."
    noted = len(plan.select(["note"]).filter(pyarrow.compute.field("note") != ""))
    if (poor := noted - left_out - flat) > 0:
        yield f"The estimate is doubtful for {poor:,} of the projects; the plan's notes say why."


def _most_tested(plan: pyarrow.Table) -> Json:
    extra = plan["extra_time"].to_numpy()
    rows = np.flatnonzero((extra > 0) & np.isfinite(extra))
    longest = np.sort(rows[np.argpartition(-extra[rows], _SHOWN)[:_SHOWN]]) if len(rows) > _SHOWN else rows
    longest = longest[np.argsort(-extra[longest], kind="stable")]
    return {"projects_tested": len(rows), "most_tested": plan.take(longest).to_pylist()}


class PortfolioJob(Job):
    """A subclass gives the parameters, fits the projects with data in chunks, and merges."""

    kind = "portfolio"
    result_files = 1
    decision: ClassVar[str]
    required: ClassVar[tuple[Parameter, ...]]
    optional: ClassVar[tuple[Parameter, ...]] = ()
    occasional: ClassVar[tuple[Parameter, ...]] = ()
    """Those that count, and enter the study's identity, only where they are given."""
    takes_dates: ClassVar[bool] = False

    def __init__(self, request: Request) -> None:
        self.request = request
        known = (*self.required, *self.optional, *self.occasional)
        self.given = settings(f"a portfolio's {self.decision}", (), request.parameters, known)
        table = None if request.by else open_table(request.projects, request.reading)
        details = None if request.details is None else open_details(request.details, table, request.reading)
        self.folder = (
            Path(request.projects).parent if isinstance(request.projects, str | PathLike) else Path()
        )
        own = self.model_parameters(details if table is None else table)
        self.roster, self.warnings = read_roster(
            request.projects, table, details, request.by, request.reading, (*known, *own), self.takes_dates
        )
        self.values = {
            p.name: self.roster.column(p, self.given)
            for p in known
            if p not in self.occasional or p.name in {**self.given, **self.roster.places}
        }
        for p in self.required:
            remedy = (
                f"Give a column {p.name}, or --{p.name.replace('_', '-')} for all. {' '.join(self.warnings)}"
            )
            self.roster.require(p, self.values[p.name], True, remedy.strip())

        self.points = len(self.roster)
        has_data = (
            np.ones(self.points, bool) if table is None else self.roster.text("data").to_numpy(False) != ""
        )
        self.fitted = self.read_models(has_data)
        if table is not None and self.fitted.any():
            options = {name: value for name, value in request.reading.items() if name != "sheet"}
            self.roster.read_data(np.flatnonzero(self.fitted), self.folder, options)
        self.context = self._context()
        self.queue = np.flatnonzero(self.fitted)
        self.chunks = max(1, -(-len(self.queue) // _CHUNK))
        self.disk_bytes = 200 * self.points + len(self.queue) * (5000 + 64 * request.resamples)

    @property
    def model_names(self) -> list[str]:
        return [str(getattr(model, "name", model)) for model in self.request.models]

    def _context(self) -> Json:
        r, units = (
            self.request,
            {data.unit for data in self.roster.data.values() if isinstance(data, Failures)},
        )
        if len(named := sorted(filter(None, units))) > 1:
            raise InputError(
                f"The projects' data is in {' and '.join(named)}, but a plan needs one unit. Choose it with --unit."
            )
        self.unit = next(iter(named), r.reading.get("unit"))
        source = str(r.projects) if isinstance(r.projects, str | PathLike) else "a table in memory"
        asked: Json = {
            "projects": source,
            "by": r.by,
            "details": r.details if isinstance(r.details, str | PathLike) else None,
            "budget": r.budget,
            "models": ", ".join(self.model_names) or None,
        }
        asked |= {"resamples": r.resamples or None, "worst": r.worst, **r.dates, **r.reading, **self.given}
        asked |= {f"testers of {team}" if team else "testers": n for team, n in list(r.testers.items())[:20]}
        asked |= {f"capacity of {team}": size for team, size in list(r.capacities.items())[:20]}
        return {
            "inputs": {
                name: str(value).removesuffix(".0") for name, value in asked.items() if value is not None
            },
            "data": None,
            "unit": units.pop() if len(units) == 1 else r.reading.get("unit"),
        }

    def model_parameters(self, table: Sheet | None) -> Sequence[Parameter]:
        raise NotImplementedError

    def read_models(self, has_data: Mask) -> Mask:
        """Read the parameters of the projects that have them, and return which are to be fitted."""
        raise NotImplementedError

    def rows(self, index: int) -> Ints:
        return self.queue[index * _CHUNK : (index + 1) * _CHUNK]

    def data_of(self, rows: Ints) -> list[Failures | str | None]:
        """Each project's data, or why it cannot be read; None where it has parameters."""
        found = map(self.roster.data.get, rows.tolist())
        return [str(data) if isinstance(data, InputError) else data for data in found]

    def data_warnings(self) -> list[str]:
        """The doubts about the projects' failure data, each after the projects that have it."""
        histories = ((row, data) for row, data in self.roster.data.items() if isinstance(data, Failures))
        return gathered_warnings({self.roster.name(row): data.warnings for row, data in histories})

    def identity(self) -> Json:
        r = self.request
        asked = {
            "budget": repr(r.budget),
            "capacities": repr(dict(r.capacities)),
            "models": self.model_names,
        }
        uncertainty = {"resamples": r.resamples, "seed": r.seed, "level": r.level}
        return (
            {"decision": self.decision, "projects": self.roster.fingerprint(), "given": self.given}
            | asked
            | uncertainty
        )

    @staticmethod
    def joined(parts: Iterator[Part]) -> Json:
        listed = list(parts)
        arrays = {name: [part[name] for part in listed] for name in listed[0]}
        return {
            name: Curves.joined(own).states if name in ("state", "draws") else np.concatenate(own)
            for name, own in arrays.items()
        }

    def texts(self, default: str, found: np.ndarray) -> pyarrow.Array:
        """An Arrow column with `found` in the rows of the queue."""
        places = np.zeros(self.points, np.int32)
        places[self.queue] = np.arange(1, len(self.queue) + 1)
        return pyarrow.array([default, *found.tolist()], pyarrow.string()).take(places)

    def dates(self, times: Floats) -> Json:
        """A column of dates, where any project's data had them."""
        dated = {
            row: data.date(times[row]) for row, data in self.roster.data.items() if isinstance(data, Failures)
        }
        if not any(dated.values()):
            return {}
        return {
            "date": [f"{found:%Y-%m-%d}" if (found := dated.get(row)) else None for row in range(self.points)]
        }

    def finish(self, columns: Json, out: Path) -> Json:
        """Write the plan, and return what every summary says. `columns` has `status` and `note`."""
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
                " The model drifting plans any history."
                if self.decision != "version-up" and set(left_out["status"].unique().to_pylist()) & _UNFITTED
                else ""
            )
            warnings.append(
                f"{others:,} of {self.points:,} projects are left out of the totals; the plan says why.{advice}"
            )
        counted = {name: result_table.counts(plan[name]) for name in ("binds", "risk") if name in columns}
        warnings += _doubts(plan, len(left_out), counted.get("risk", {}))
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
