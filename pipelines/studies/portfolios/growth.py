"""Portfolios whose projects follow growth curves, from their parameters or from their data."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce

import numpy as np
import pyarrow
from pyarrow import compute

from relgrid.engine.catalogue.curves import BEST, DEFAULT_MODEL, is_file
from relgrid.engine.costs.cost import Cost
from relgrid.engine.data.failures import Failures
from relgrid.engine.errors import InputError, whole_number
from relgrid.engine.models.curves import Curves
from relgrid.engine.models.drifting.drifting_model import partial_pooling
from relgrid.engine.models.model import GrowthModel, Model
from relgrid.engine.models.registry import (
    CURVES,
    Named,
    any_model,
    distinct,
    lookup_curve,
    name_of,
    resolved,
    usual_curves,
    with_a_curve,
)
from relgrid.engine.parameters import REAL, Parameter
from relgrid.engine.portfolio.choosing import ENDLESS, Choice, choose, under_posterior, with_fixed
from relgrid.engine.results.answer import Json
from relgrid.engine.results.status import ADVICE
from relgrid.engine.values import Ints, Mask
from relgrid.kernels.growth.layout import FORMULA_STATE, STATE

from ...storage.legacy import ChunkReader
from ...storage.parts import Part
from .job import PortfolioJob
from .roster import TEXTS, Sheet, distinct_cells

_MEANING = "a parameter of its model"
_PARAMETERS = {p.name: replace(p, meaning=_MEANING) for model in CURVES.values() for p in model.parameters}


@dataclass(frozen=True)
class Fitting:
    """What a chunk knows of its projects, which all have data."""

    data: list[Failures | str | None]
    allowed: list[tuple[Named, ...]]
    held: list[dict[str, float]]
    """The parameters that each was given beside its data."""
    cost: Cost

    def choices(self) -> list[Choice]:
        """How each project is planned. Those that share their candidates are fitted together."""
        choices: dict[int, Choice] = {}
        alike = defaultdict(list)
        for row, (data, names, held) in enumerate(zip(self.data, self.allowed, self.held, strict=True)):
            if not isinstance(data, Failures):
                choices[row] = Choice("unreadable", str(data).rstrip("."))
            elif not (model := any_model(names[0])).capabilities.has_likelihood:
                choices[row] = under_posterior(data, model, self.cost[[row]])
            elif held:
                choices[row] = with_fixed(data, model, held, self.cost[[row]])
            else:
                alike[names].append((row, data))
        for names, pairs in alike.items():
            rows = [row for row, _ in pairs]
            chosen = choose([data for _, data in pairs], list(map(any_model, names)), self.cost[rows])
            choices |= zip(rows, chosen, strict=True)
        return [choices[row] for row in range(len(self.data))]

    def described(self, choices: Sequence[Choice]) -> dict[str, np.ndarray]:
        part = {
            name: np.array([getattr(choice, name) for choice in choices], dtype=str)
            for name in ("status", "note", "model")
        }
        part["flat"] = np.array([choice.is_flat for choice in choices], bool)
        return part | {"state": Curves.joined([choice.state[None] for choice in choices]).states}


class GrowthJob(PortfolioJob):
    """Chunks fit the projects that have data. Those with parameters need no work before the merge."""

    @property
    def cost(self) -> Cost:
        """With a row per project."""
        raise NotImplementedError

    def model_parameters(self, table: Sheet | None) -> Sequence[Parameter]:
        """Users' curves bring their own. Those that the table names lie beside it."""
        cells = {
            cell: resolved(cell, self.folder) for cell in distinct_cells(table, "model") if is_file(cell)
        }
        self._asked, self._in_cells = list(map(resolved, self.request.models)), cells
        own = distinct(
            any_model(each) for each in (*self._asked, *cells.values()) if not isinstance(each, str)
        )
        self.written = {model.name: model for model in own}
        self._parameters = dict(_PARAMETERS)
        for curve in own:
            for name in set(curve.names) & {*TEXTS, *(p.name for p in (*self.required, *self.optional))}:
                raise InputError(
                    f"{name} is a parameter of {curve.name} and a column of a portfolio. Rename it."
                )
            self._parameters |= {name: Parameter(name, "", _MEANING, REAL) for name in curve.names}
        return list(self._parameters.values())

    def _model(self, name: str) -> Model:
        return any_model(self.written.get(name, name))

    def capable(self, capability: str) -> Mask:
        """Whether each project's stated model has this one of its `Capabilities`."""
        has_it = [getattr(self._model(name).capabilities, capability) for name in self.stated_models]
        return np.array(has_it, bool)[self.model_codes]

    def _curve(self, name: str) -> GrowthModel:
        return lookup_curve(self.written.get(name, name))

    def _names(self, model: str) -> tuple[str, ...]:
        """The parameters that a table may give."""
        return self._model(model).names if self._model(model).capabilities.takes_parameters else ()

    def identity(self) -> Json:
        texts = [curve.identity for curve in self.written.values()]
        return super().identity() | ({"formulas": texts} if texts else {})

    def read_models(self, has_data: Mask) -> Mask:
        roster, candidates = self.roster, tuple(dict.fromkeys(map(name_of, self._asked)))
        candidates = () if BEST in candidates else candidates
        words, self.model_codes = roster.words("model")
        named = [name_of(self._in_cells.get(word, word)) if word != BEST else "" for word in words]
        for name in (
            name
            for name in candidates
            if candidates[1:] and not self._model(name).capabilities.has_likelihood
        ):
            raise InputError(
                f"{name} has no AIC to compare with other models. Give it alone, or in a column `model`."
            )
        for name in (*candidates, *filter(None, named)):
            with_a_curve(self._model(name), "a portfolio")
        usual = tuple(usual_curves(bool(self.request.reading.get("covariate"))))
        self.allowed = [(word,) if word else candidates or usual for word in named]
        self.stated_models = [
            word or (candidates[0] if len(candidates) == 1 else DEFAULT_MODEL) for word in named
        ]
        self.stated = {
            name: roster.column(p, {}) for name, p in self._parameters.items() if name in roster.places
        }
        blank = {name: np.isnan(values) for name, values in self.stated.items()}
        fitted = np.all([has_data, *blank.values()], axis=0)
        remedy = " ".join(["Give its model's parameters, or a `data` file to fit.", *self.warnings])
        for code, model in enumerate(self.stated_models):
            its, gaps = self.model_codes == code, [blank.get(name, np.True_) for name in self._names(model)]
            if (words[code] == BEST or not gaps) and (stated := its & ~fitted).any():
                name, word = roster.name(np.argmax(stated)), BEST if gaps else model
                raise InputError(
                    f"The model of '{name}' is {word}, which needs a `data` file and no parameters."
                )
            if not gaps:
                continue
            # With data, some of the model's parameters will do. They are held while the others are fitted.
            fitted |= its & has_data & reduce(np.logical_or, gaps) & ~reduce(np.logical_and, gaps)
            for p in self._curve(model).parameters:
                if self.written:  # each model has its own domain for a name
                    roster.column(p, {}, its)
                roster.require(
                    self._parameters[p.name], self.stated.get(p.name, np.array(np.nan)), its & ~fitted, remedy
                )
        for name, is_blank in blank.items():
            takes = np.array([name in self._names(model) for model in self.stated_models])[self.model_codes]
            if (unused := ~takes & ~is_blank).any():
                row, more = (
                    int(np.argmax(unused)),
                    f", nor that of {unused.sum() - 1:,} more" * int(unused.sum() > 1),
                )
                self.warnings.append(
                    f"The {name} of '{roster.name(row)}' is not used{more}: its model, "
                    f"{self.stated_models[self.model_codes[row]]}, has no such parameter."
                )
        self.drifts = self.capable("pools_siblings")
        self.plain = ~fitted & (np.array(self.stated_models) == DEFAULT_MODEL)[self.model_codes]
        """The projects with parameters of Goel-Okumoto, which has closed forms."""
        return fitted

    def stated_curves(self, rows: Ints) -> Curves:
        states, codes = (
            np.zeros((len(rows), FORMULA_STATE if self.written else STATE)),
            self.model_codes[rows],
        )
        for code in np.unique(codes):
            model, its = self._curve(self.stated_models[code]), codes == code
            own = model.curves([self.stated[name][rows[its]] for name in model.names]).states
            states[its, : own.shape[1]] = own
        if (wild := ~np.isfinite(states).all(axis=1)).any():
            name = self.roster.name(rows[np.argmax(wild)])
            raise InputError(f"The parameters of '{name}' are beyond float64. Check them.")
        return Curves(states)

    def curves(self, found: Part, closed: Mask) -> tuple[Ints, Curves, Ints]:
        """The rows and the curves of all projects with a finite cost but the `closed` ones.

        Then the rows whose parameters give repairs without end.
        """
        stated, fitted = (
            np.flatnonzero(~self.fitted & ~closed),
            (found["status"] == "ok") & ~closed[self.queue],
        )
        curves = self.stated_curves(stated)
        finite = self.cost[stated].is_finite(curves)
        joined = Curves.joined([curves.states[finite], found["state"][fitted]])
        return np.append(stated[finite], self.queue[fitted]), joined, stated[~finite]

    @cached_property
    def siblings(self) -> Mapping[int, Failures]:
        """The projects under the drifting model, which learn from each other."""
        own = {
            row: data
            for row, data in self.roster.data.items()
            if self.drifts[row] and isinstance(data, Failures)
        }
        return partial_pooling(own, self.request.threads)

    def fitting(self, index: int) -> Fitting:
        rows, allowed, held = self.rows(index), [], []
        for row, code in zip(rows, self.model_codes[rows], strict=True):
            model = self.stated_models[code]
            given = {
                name: float(self.stated[name][row]) for name in self._names(model) if name in self.stated
            }
            held.append({name: value for name, value in given.items() if not np.isnan(value)})
            names = (model,) if held[-1] else self.allowed[code]
            allowed.append(tuple(self.written.get(name, name) for name in names))
        data = [
            self.siblings.get(row, own) for row, own in zip(rows.tolist(), self.data_of(rows), strict=True)
        ]
        cost = replace(self.cost[rows], threads=1)
        whole_number("seed", self.request.seed, 0)
        return Fitting(data, allowed, held, cost)

    def agrees(self, index: int, part: Part, read: ChunkReader) -> bool:
        """A chunk without checksums also held projects with parameters, so it is computed again."""
        return False

    def labels(
        self, found: Part, done: str, endless: Ints, falling: Ints, unsound: Ints
    ) -> dict[str, pyarrow.Array]:
        """The columns that say how each project was treated. `done` is what became of one that was left out.

        The repairs of the `endless` projects never end, and the cost of the `falling` ones falls for ever. The answers
        for the `unsound` ones failed a check.
        """
        notes = np.where(found["status"] == "ok", found["note"], np.strings.add(found["note"], f". {done}"))
        stated = pyarrow.array(self.stated_models).take(self.model_codes)
        columns = {
            "status": self.texts("ok", found["status"]),
            "model": compute.if_else(self.fitted, self.texts("", found["model"]), stated)
            if len(self.queue)
            else stated,
            "note": self.texts("", notes),
        }
        for rows, status, note in (
            (endless, "not-finite", f"Its {ENDLESS}. {done}"),
            (
                falling,
                "no-finite-optimum",
                "Its cost falls for ever, to the limit given. Price its time, or bound it.",
            ),
            (unsound, "inconsistent", ADVICE["inconsistent"]),
        ):
            if len(rows):
                its = np.bincount(rows, minlength=self.points) > 0
                columns["status"] = compute.if_else(its, status, columns["status"])
                columns["note"] = compute.if_else(its, note, columns["note"])
        return columns
