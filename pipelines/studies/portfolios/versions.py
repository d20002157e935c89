"""The best version-up time of each project."""

import functools
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import numpy as np
import pyarrow

from relgrid.engine.analyses.optimality import exceeds
from relgrid.engine.batches.evaluation import evaluate
from relgrid.engine.catalogue import ito
from relgrid.engine.catalogue.version_up import EFFORTS
from relgrid.engine.data.failures import Failures
from relgrid.engine.data.options import UNEVEN
from relgrid.engine.errors import InputError
from relgrid.engine.inference.trend_tests import trend
from relgrid.engine.models.ito.growth_shapes import SHAPES
from relgrid.engine.models.ito.ito_fitter import fit_path
from relgrid.engine.models.ito.observed_path import path_of
from relgrid.engine.parameters import Parameter
from relgrid.engine.results.answer import Json
from relgrid.engine.values import Mask

from ...storage.parts import Part
from ...storage.workspace import Chunk
from ..points import column_name
from .job import PortfolioJob
from .roster import Sheet

_FITTED = ("v", "sigma", "shape", "p_1", "alpha_1")


def _fit(data: Failures | str | None, v: float) -> tuple[str, str, list[float]]:
    """A status, a note, and the values of _FITTED and then the start on the data's clock."""
    nothing = [np.nan] * (len(_FITTED) + 1)
    if not isinstance(data, Failures):
        return "unreadable", f"{data} It has no time.", nothing
    try:
        path = path_of(data, v=None if np.isnan(v) else v)
    except InputError as error:
        return "too-few-failures", f"{error} It has no time.", nothing
    if not trend(data).grows:
        return "no-growth", "Its failures are not clearly slowing down. It has no time.", nothing
    best = min((fit_path(path, shape, ["ml"])[0] for shape in SHAPES), key=lambda fit: fit.mse)
    values = best.parameters | {"shape": SHAPES.index(best.shape)}
    note = f"Its data does not pin down {' and '.join(best.loose)}" if best.loose else ""
    return "ok", note, [*(values[name] for name in _FITTED), path.start]


def _fit_each(sets: list[Failures | str | None], counts: list[float]) -> Chunk:
    found = list(map(_fit, sets, counts))
    texts = {
        name: np.array([row[k] for row in found], dtype=str) for k, name in enumerate(("status", "note"))
    }
    return Chunk(texts | {"values": np.reshape([row[2] for row in found], (-1, len(_FITTED) + 1))})


class Versions(PortfolioJob):
    decision = "version-up"
    required = EFFORTS

    def model_parameters(self, table: Sheet | None) -> Sequence[Parameter]:
        self.parameters = ito.ENSEMBLE.parameters_for(map(column_name, [] if table is None else table.names))
        return self.parameters

    def read_models(self, has_data: Mask) -> Mask:
        for name in self.request.reading.keys() & set(UNEVEN):
            raise InputError(f"A version-up takes no --{name.replace('_', '-')}. Leave it out.")
        self.stated = {
            p.name: np.array(np.broadcast_to(self.roster.column(p, {}), self.points)) for p in self.parameters
        }
        fitted = has_data & np.isnan(self.stated["p_1"])
        for k in range(2, (len(self.parameters) - 1) // 2):
            absent = fitted | (np.isnan(self.stated[f"p_{k}"]) & np.isnan(self.stated[f"alpha_{k}"]))
            self.stated[f"p_{k}"][absent], self.stated[f"alpha_{k}"][absent] = 0.0, 1.0
        for p in self.parameters:
            self.roster.require(p, self.stated[p.name], ~fitted, "Give it, or a `data` file to fit.")
        return fitted

    def task(self, index: int) -> Callable[[], Chunk]:
        rows = self.rows(index)
        return functools.partial(_fit_each, self.data_of(rows), self.stated["v"][rows].tolist())

    def merge(self, parts: Iterator[Part], out: Path) -> Json:
        found, start = self.joined(parts), np.zeros(self.points)
        model = {name: values.copy() for name, values in self.stated.items()}
        for values, fitted in zip(
            [*(model[name] for name in _FITTED), start], found["values"].T, strict=True
        ):
            values[self.queue] = fitted
        shapes = np.array([*SHAPES, ""])[np.nan_to_num(model["shape"], nan=len(SHAPES)).astype(int)]
        given: Json = {**model, "shape": shapes, **self.values}
        best = evaluate("version-up-optimum", **given, threads=self.request.threads)
        at_once = evaluate("version-up-effort", **given, t=0.0, threads=self.request.threads)["effort"]
        words = np.where(best.ok & exceeds(best["effort"], at_once), "inconsistent", best["status"])
        status = self.texts("ok", found["status"])
        status = pyarrow.compute.if_else(
            pyarrow.compute.equal(status, "ok"), pyarrow.array(words, pyarrow.string()), status
        )
        columns = {"time": best["time"], "effort": best["effort"], **self.dates(start + best["time"])}
        columns |= {"status": status, "model": shapes, "note": self.texts("", found["note"])}
        return self.finish(columns, out) | {"total_cost": np.sum(best["effort"], where=words == "ok")}
