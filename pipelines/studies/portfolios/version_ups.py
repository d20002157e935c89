"""The best version-up time of each project."""

import functools
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow
from pyarrow import compute

from relgrid.engine.analyses.optimality import exceeds
from relgrid.engine.batches.bound import evaluate
from relgrid.engine.batches.evaluation import Evaluation
from relgrid.engine.catalogue import ito
from relgrid.engine.catalogue.version_up import EFFORTS
from relgrid.engine.data.failures import Failures
from relgrid.engine.data.options import UNEVEN
from relgrid.engine.errors import InputError
from relgrid.engine.inference.trend_tests import trend
from relgrid.engine.messages import Message, Option, Spelling, spelt
from relgrid.engine.models.ito.growth_shapes import SHAPES
from relgrid.engine.models.ito.ito_fitter import fit_path
from relgrid.engine.models.ito.observed_path import path_of
from relgrid.engine.parameters import Parameter
from relgrid.engine.portfolio.projects import rows_of
from relgrid.engine.results.formatting import Json
from relgrid.engine.values import Floats, Mask

from ...execution.job import Task
from ...storage.parts import Part
from ...storage.workspace import Chunk
from ..points import column_name
from .job import PortfolioJob, rival_times
from .options import VERSION_UP
from .roster import Sheet

_FITTED = ("v", "sigma", "shape", "p_1", "alpha_1")
_LEFT_OUT = " It has no time."


class _Fit(NamedTuple):
    """One project's fit of the Itô model."""

    status: str
    note: str
    values: Sequence[float] = (np.nan,) * (len(_FITTED) + 1)
    """The parameters in `_FITTED`, and then the version's start on the data's clock."""


def _fit(data: Failures | str, v: float) -> _Fit:
    """The better fit of the two shapes. `v` is NaN where the data is to set it."""
    if not isinstance(data, Failures):
        return _Fit("unreadable", data + _LEFT_OUT)
    try:
        path = path_of(data, v=None if np.isnan(v) else v)
    except InputError as error:
        return _Fit("too-few-failures", error.message + _LEFT_OUT)
    if not trend(data).grows:
        return _Fit("no-growth", "Its failures are not clearly slowing down." + _LEFT_OUT)
    best = min((fit_path(path, shape, ["ml"])[0] for shape in SHAPES), key=lambda fit: fit.mse)
    values = best.parameters | {"shape": SHAPES.index(best.shape)}
    note = f"Its data does not pin down {' and '.join(best.loose)}" if best.loose else ""
    return _Fit("ok", note, [*(values[name] for name in _FITTED), path.start])


def _fit_each(sets: list[Failures | str], counts: list[float], spelling: Spelling) -> Chunk:
    fits = list(map(_fit, sets, counts))
    return Chunk(
        {
            "status": np.array([fit.status for fit in fits], str),
            "note": np.array([spelt(fit.note, spelling) for fit in fits], str),
            "values": np.reshape([fit.values for fit in fits], (-1, len(_FITTED) + 1)),
        }
    )


class VersionUpJob(PortfolioJob):
    """The version-up time of least effort under the Itô model, for each project by itself."""

    decision = VERSION_UP
    required = EFFORTS

    def model_parameters(self, table: Sheet | None) -> Sequence[Parameter]:
        self.parameters = ito.ENSEMBLE.parameters_for(map(column_name, [] if table is None else table.names))
        return self.parameters

    def read_models(self, has_data: Mask) -> Mask:
        for name in self.request.reading.keys() & set(UNEVEN):
            raise InputError(Message("A version-up takes no ", Option(name), ". Leave it out."))
        self.stated = {
            p.name: np.array(np.broadcast_to(self.roster.column(p, {}), self.points)) for p in self.parameters
        }
        fitted = has_data & np.isnan(self.stated["p_1"])
        for k in range(2, (len(self.parameters) - 1) // 2):
            absent = fitted | (np.isnan(self.stated[f"p_{k}"]) & np.isnan(self.stated[f"alpha_{k}"]))
            self.stated[f"p_{k}"][absent] = 0.0
            self.stated[f"alpha_{k}"][absent] = 1.0
        for p in self.parameters:
            self.roster.require(p, self.stated[p.name], ~fitted, "Give it, or a `data` file to fit.")
        return fitted

    def task(self, index: int) -> Task:
        rows = self.chunk_rows(index)
        return functools.partial(
            _fit_each, self.data_of(rows), self.stated["v"][rows].tolist(), self.spelling
        )

    def _is_beaten(self, given: Json, best: Evaluation, now: Floats) -> Mask:
        """Whether a rival time takes less effort than each project's best.

        Every project's rival is a version-up at once. A fitted one also has those of `relgrid version-up`.
        """
        efforts = functools.partial(evaluate, "version-up-effort", threads=self.request.threads)
        is_beaten = exceeds(best["effort"], efforts(**given, t=0.0)["effort"])
        if (fitted := self.fitted & best.ok).any():
            own: Json = rows_of(given, fitted)
            rivals = efforts(**own, t=rival_times(best["time"][fitted], now[fitted]).T)["effort"]
            is_beaten[fitted] |= exceeds(best["effort"][fitted], rivals).any(axis=0)
        return is_beaten & best.ok

    def merge(self, parts: Iterator[Part], out: Path) -> Json:
        fits = self.concatenated(parts)
        start = np.zeros(self.points)
        model = {name: values.copy() for name, values in self.stated.items()}
        for values, fitted in zip([*(model[name] for name in _FITTED), start], fits["values"].T, strict=True):
            values[self.fitted_rows] = fitted
        shapes = np.array([*SHAPES, ""])[np.nan_to_num(model["shape"], nan=len(SHAPES)).astype(int)]
        given: Json = {**model, "shape": shapes, **self.values}
        best = evaluate("version-up-optimum", **given, threads=self.request.threads)
        is_beaten = self._is_beaten(given, best, self.roster.time_observed() - start)
        of_searches = np.where(is_beaten, "inconsistent", best["status"])
        of_fits = self.text_column("ok", fits["status"])
        status = compute.if_else(
            compute.equal(of_fits, "ok"), pyarrow.array(of_searches, pyarrow.string()), of_fits
        )
        columns = {"time": best["time"], "effort": best["effort"], **self.date_column(start + best["time"])}
        columns |= {"status": status, "model": shapes, "note": self.text_column("", fits["note"])}
        return self.write_plan(columns, out) | {
            "total_cost": np.sum(best["effort"], where=of_searches == "ok")
        }
