"""Portfolios whose projects follow growth curves: their models, and the warranty of each."""

import functools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow

from relgrid.engine.batches.evaluation import evaluate
from relgrid.engine.catalogue import warranty
from relgrid.engine.catalogue.questions import RELEASED_AT
from relgrid.engine.data.failures import Failures
from relgrid.engine.decisions.deciding import curve_model
from relgrid.engine.decisions.warranting import Parties
from relgrid.engine.errors import InputError
from relgrid.engine.inference.fitted_model import states_of
from relgrid.engine.models.curves import Curves
from relgrid.engine.models.registry import CURVES, MODELS
from relgrid.engine.parameters import POSITIVE, REAL, Parameter
from relgrid.engine.portfolio.choosing import Choice, Finite, choose
from relgrid.engine.values import Floats
from relgrid.kernels.growth.layout import STATE

from ...storage.parts import Part
from ...storage.workspace import Chunk
from .job import PortfolioJob, rows_of

PLAIN = "goel-okumoto"
_PARAMETERS = {
    name: Parameter(name, "", "a parameter of its model", REAL if name in ("location", "mu") else POSITIVE)
    for model in CURVES
    for name in MODELS[model].parameters
}


@dataclass(frozen=True)
class Batch:
    """What a chunk knows of its projects."""

    data: list[Failures | str | None]
    allowed: list[tuple[str, ...]]
    states: Floats
    """Those of the projects with parameters."""
    values: dict[str, Floats]

    def columns(self, rows: Any = slice(None)) -> dict[str, Floats]:
        return {
            name: column[..., None] if column.ndim else column
            for name, column in rows_of(self.values, rows).items()
        }

    def choices(self, finite: Finite) -> list[Choice]:
        rows = np.flatnonzero([isinstance(data, Failures) for data in self.data])
        sets: Any = [self.data[row] for row in rows]
        fitted = iter(
            choose(sets, [self.allowed[row] for row in rows], lambda some, curves: finite(rows[some], curves))
        )
        found, stated = [], np.flatnonzero([data is None for data in self.data])
        endless = set(stated[~finite(stated, Curves(self.states[stated]))].tolist())
        for row, data in enumerate(self.data):
            if isinstance(data, Failures):
                found.append(next(fitted))
            elif data is not None:
                found.append(Choice("unreadable", data.rstrip(".")))
            elif row in endless:
                found.append(
                    Choice("not-finite", "Its repairs never end, so its cost needs a finite warranty")
                )
            else:
                found.append(Choice("ok", "", self.allowed[row][0], self.states[row]))
        return found


def described(choices: Sequence[Choice]) -> dict[str, Any]:
    part = {
        name: np.array([getattr(choice, name) for choice in choices], dtype=str)
        for name in ("status", "note", "model")
    }
    return part | {"state": np.reshape([choice.state for choice in choices], (-1, STATE))}


class GrowthJob(PortfolioJob):
    def model_parameters(self, header: Sequence[str]) -> Sequence[Parameter]:
        return list(_PARAMETERS.values())

    def read_models(self, has_data: Any) -> Any:
        roster, candidates = self.roster, tuple(dict.fromkeys(self.request.models))
        words, self.model_codes = roster.words("model")
        for name in (*candidates, *filter(None, words)):
            curve_model(name, "a portfolio")
        self.allowed = [(word,) if word else candidates or CURVES for word in words]
        self.stated_models = [word or (candidates[0] if len(candidates) == 1 else PLAIN) for word in words]
        self.stated = {name: roster.column(p, {}) for name, p in _PARAMETERS.items() if name in roster.places}
        fitted = has_data.copy()
        for values in self.stated.values():
            fitted &= np.isnan(values)
        remedy = " ".join(["Give its model's parameters, or a `data` file to fit.", *self.warnings])
        for code, model in enumerate(self.stated_models):
            for name in MODELS[model].parameters:
                roster.require(
                    _PARAMETERS[name],
                    self.stated.get(name, np.array(np.nan)),
                    ~fitted & (self.model_codes == code),
                    remedy,
                )
        self.plain = ~fitted & (np.array(self.stated_models) == PLAIN)[self.model_codes]
        return fitted

    def needs_work(self) -> Any:
        return ~self.plain

    def batch(self, index: int) -> Batch:
        rows = self.rows(index)
        codes, fitted, states = self.model_codes[rows], self.fitted[rows], np.full((len(rows), STATE), np.nan)
        for code in np.unique(codes[~fitted]):
            model, its = MODELS[self.stated_models[code]], (codes == code) & ~fitted
            states[its] = states_of(model, [self.stated[name][rows[its]] for name in model.parameters])
        if (wild := ~fitted & ~np.isfinite(states).all(axis=1)).any():
            raise InputError(
                f"The parameters of '{self.roster.name(rows[np.argmax(wild)])}' are beyond float64. Check them."
            )
        allowed = [
            self.allowed[code] if fit else (self.stated_models[code],)
            for code, fit in zip(codes, fitted, strict=True)
        ]
        return Batch(self.data_of(rows), allowed, states, rows_of(self.values, rows))

    def labels(self, found: dict[str, Any], done: str) -> dict[str, Any]:
        """The columns that say how each project was treated. `done` is what became of one that was left out."""
        notes = np.where(found["status"] == "ok", found["note"], np.strings.add(found["note"], f". {done}"))
        return {
            "status": self.texts("ok", found["status"]),
            "model": self.texts(PLAIN, found["model"]),
            "note": self.texts("", notes),
        }


_OUTPUTS = ("period", "maker_cost", "user_cost", "case")


def _warrant(batch: Batch) -> Chunk:
    def finite(rows: Any, curves: Curves) -> Any:
        return np.isfinite(sum(Parties(batch.columns(rows)).costs(curves, np.zeros((len(rows), 1)))))[:, 0]

    part = described(batch.choices(finite))
    ok, outputs = np.flatnonzero(part["status"] == "ok"), np.full((len(batch.data), len(_OUTPUTS)), np.nan)
    if len(ok):
        outputs[ok] = np.hstack(list(Parties(batch.columns(ok)).optimum(Curves(part["state"][ok])).values()))
    return Chunk(part | {"outputs": outputs})


class Warranties(GrowthJob):
    decision = "warranty"
    required = (*warranty.COSTS, warranty.CAP, RELEASED_AT)

    def task(self, index: int) -> Callable[[], Chunk]:
        return functools.partial(_warrant, self.batch(index))

    def needs_work(self) -> Any:
        self.plain &= self.values["released_at"] == 0
        return ~self.plain

    def merge(self, parts: Iterator[Part], out: Path) -> dict[str, Any]:
        found, outputs = self.joined(parts), np.empty((self.points, len(_OUTPUTS)))
        outputs[self.queue] = found["outputs"]
        if self.plain.any():
            given = rows_of({name: self.stated[name] for name in "ab"} | self.values, self.plain)
            del given["released_at"]
            closed = evaluate("warranty-optimum", **given, threads=self.request.threads)
            outputs[self.plain] = np.column_stack([closed[name] for name in _OUTPUTS])
        columns, labels = dict(zip(_OUTPUTS, outputs.T, strict=True)), self.labels(found, "It has no period.")
        labels["status"] = pyarrow.compute.if_else(
            np.isinf(columns["period"]), "no-finite-optimum", labels["status"]
        )
        totals = {name: np.sum(columns[name], where=np.isfinite(columns["period"])) for name in _OUTPUTS[1:3]}
        return self.finish(columns | labels, out) | {
            "total_cost": totals["maker_cost"],
            "total_user_cost": totals["user_cost"],
        }
