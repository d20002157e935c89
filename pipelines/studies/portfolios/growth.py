"""Portfolios whose projects follow growth curves, from their parameters or from their data."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce

import numpy as np
import pyarrow
from pyarrow import compute

from relgrid.engine.catalogue.curves import BEST, DEFAULT_MODEL, is_file
from relgrid.engine.costs.cost import Cost
from relgrid.engine.data.failures import Failures
from relgrid.engine.errors import InputError
from relgrid.engine.messages import Spelling, joined, spelt
from relgrid.engine.models.capabilities import Capabilities
from relgrid.engine.models.curves import Curves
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
from relgrid.engine.results.formatting import Json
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
class ProjectsToFit:
    """The projects of one chunk, with all that a worker needs to fit them."""

    data: list[Failures | str]
    """Each one's failures, or why they cannot be read."""
    candidates: list[tuple[Named, ...]]
    """The models among which each one's data chooses."""
    fixed: list[dict[str, float]]
    """The parameters that each was given beside its data. They are held while the others are fitted."""
    cost: Cost
    spelling: Spelling
    """How the notes write options."""

    def choices(self) -> list[Choice]:
        """How each project is planned. Those that share their candidates are fitted together."""
        choices: dict[int, Choice] = {}
        alike = defaultdict(list)
        for row, (data, names, fixed) in enumerate(zip(self.data, self.candidates, self.fixed, strict=True)):
            if not isinstance(data, Failures):
                choices[row] = Choice("unreadable", data.rstrip("."))
            elif not (model := any_model(names[0])).capabilities.has_likelihood:
                choices[row] = under_posterior(data, model, self.cost[[row]])
            elif fixed:
                choices[row] = with_fixed(data, model, fixed, self.cost[[row]])
            else:
                alike[names].append((row, data))
        for names, pairs in alike.items():
            rows = [row for row, _ in pairs]
            chosen = choose([data for _, data in pairs], list(map(any_model, names)), self.cost[rows])
            choices |= zip(rows, chosen, strict=True)
        return [choices[row] for row in range(len(self.data))]

    def as_part(self, choices: Sequence[Choice]) -> dict[str, np.ndarray]:
        """The choices as the arrays that a chunk stores."""
        return {
            "status": np.array([choice.status for choice in choices], str),
            "note": np.array([spelt(choice.note, self.spelling) for choice in choices], str),
            "model": np.array([choice.model for choice in choices], str),
            "flat": np.array([choice.is_flat for choice in choices], bool),
            "state": Curves.joined([choice.state[None] for choice in choices]).states,
        }


class GrowthJob(PortfolioJob):
    """A portfolio whose projects follow growth curves. Those with given parameters need no work before the merge.

    Attributes:
        own_models: The models that come from a file or an object, by name.
        model_codes: Each project's place in `stated_models`.
        stated_models: The model for each distinct cell of the column `model`, unless data chooses another.
        stated: The table's columns of the models' parameters, with NaN in blank cells.
        has_closed_form: Whether each project is given by parameters of Goel-Okumoto, which has closed forms.
    """

    @property
    def cost(self) -> Cost:
        """The cost of the decision, with a row per project."""
        raise NotImplementedError

    def model_parameters(self, table: Sheet | None) -> Sequence[Parameter]:
        """The parameters of the built-in curves, and of users' curves. A file that the table names lies beside it."""
        self._in_cells = {
            cell: resolved(cell, self.folder) for cell in distinct_cells(table, "model") if is_file(cell)
        }
        self._asked = list(map(resolved, self.options.models))
        own = distinct(
            any_model(each) for each in (*self._asked, *self._in_cells.values()) if not isinstance(each, str)
        )
        self.own_models = {model.name: model for model in own}
        self._parameters = dict(_PARAMETERS)
        for curve in own:
            for name in set(curve.names) & {*TEXTS, *(p.name for p in (*self.required, *self.optional))}:
                raise InputError(
                    f"{name} is a parameter of {curve.name} and a column of a portfolio. Rename it."
                )
            self._parameters |= {name: Parameter(name, "", _MEANING, REAL) for name in curve.names}
        return list(self._parameters.values())

    def _model(self, name: str) -> Model:
        return any_model(self.own_models.get(name, name))

    def _named(self, names: Sequence[str]) -> tuple[Named, ...]:
        return tuple(self.own_models.get(name, name) for name in names)

    def _curve(self, name: str) -> GrowthModel:
        return lookup_curve(self.own_models.get(name, name))

    def _parameter_names(self, name: str) -> tuple[str, ...]:
        """The parameters that a table may give for this model."""
        model = self._model(name)
        return model.names if model.capabilities.takes_parameters else ()

    def where_model(self, test: Callable[[Capabilities], bool]) -> Mask:
        """Whether the capabilities of each project's stated model pass this test."""
        passes = [test(self._model(name).capabilities) for name in self.stated_models]
        return np.array(passes, bool)[self.model_codes]

    def identity(self) -> Json:
        texts = [curve.identity for curve in self.own_models.values()]
        return super().identity() | ({"formulas": texts} if texts else {})

    def read_models(self, has_data: Mask) -> Mask:
        roster = self.roster
        cells, self.model_codes = roster.words("model")
        named = [name_of(self._in_cells.get(cell, cell)) if cell != BEST else "" for cell in cells]
        asked = self._checked_candidates(named)
        usual = tuple(usual_curves(bool(self.request.reading.get("covariate"))))
        self._candidates = [(name,) if name else asked or usual for name in named]
        self.stated_models = [name or (asked[0] if len(asked) == 1 else DEFAULT_MODEL) for name in named]
        self.stated = {
            name: roster.column(p, {}) for name, p in self._parameters.items() if name in roster.places
        }
        blank = {name: np.isnan(values) for name, values in self.stated.items()}
        fitted = self._to_be_fitted(has_data, cells, blank)
        self.warnings += self._unused_parameters(blank)
        self.has_closed_form = ~fitted & (np.array(self.stated_models) == DEFAULT_MODEL)[self.model_codes]
        return fitted

    def _checked_candidates(self, named: Sequence[str]) -> tuple[str, ...]:
        """The models of the option `models`. It refuses any of them, or of those `named`, that cannot be planned on."""
        asked = tuple(dict.fromkeys(map(name_of, self._asked)))
        if BEST in asked:
            asked = ()
        for name in asked:
            if len(asked) > 1 and not self._model(name).capabilities.has_likelihood:
                raise InputError(
                    f"{name} has no AIC to compare with other models. Give it alone, or in a column `model`."
                )
        for name in (*asked, *filter(None, named)):
            with_a_curve(self._model(name), "a portfolio")
        return asked

    def _to_be_fitted(self, has_data: Mask, cells: Sequence[str], blank: Mapping[str, Mask]) -> Mask:
        """Whether each project is fitted to its data. It refuses any other that lacks a parameter of its model."""
        roster = self.roster
        fitted = np.all([has_data, *blank.values()], axis=0)
        remedy = joined(" ", ["Give its model's parameters, or a `data` file to fit.", *self.warnings])
        for code, model in enumerate(self.stated_models):
            rows = self.model_codes == code
            gaps = [blank.get(name, np.True_) for name in self._parameter_names(model)]
            if (cells[code] == BEST or not gaps) and (stated := rows & ~fitted).any():
                raise InputError(
                    f"The model of '{roster.name(np.argmax(stated))}' is {BEST if gaps else model}, "
                    "which needs a `data` file and no parameters."
                )
            if not gaps:
                continue
            # With data, some of the model's parameters will do. They are held while the others are fitted.
            fitted |= rows & has_data & reduce(np.logical_or, gaps) & ~reduce(np.logical_and, gaps)
            for p in self._curve(model).parameters:
                if self.own_models:  # each model has its own domain for a name
                    roster.column(p, {}, rows)
                values = self.stated.get(p.name, np.array(np.nan))
                roster.require(self._parameters[p.name], values, rows & ~fitted, remedy)
        return fitted

    def _unused_parameters(self, blank: Mapping[str, Mask]) -> Iterator[str]:
        """A warning for each column that gives a project a parameter which its model does not have."""
        for name, is_blank in blank.items():
            takes = np.array([name in self._parameter_names(model) for model in self.stated_models])
            if (unused := ~takes[self.model_codes] & ~is_blank).any():
                row = int(np.argmax(unused))
                more = f", nor that of {unused.sum() - 1:,} more" if unused.sum() > 1 else ""
                yield (
                    f"The {name} of '{self.roster.name(row)}' is not used{more}: its model, "
                    f"{self.stated_models[self.model_codes[row]]}, has no such parameter."
                )

    def stated_curves(self, rows: Ints) -> Curves:
        """The curves of these projects, from the parameters in the table."""
        states = np.zeros((len(rows), FORMULA_STATE if self.own_models else STATE))
        codes = self.model_codes[rows]
        for code in np.unique(codes):
            model = self._curve(self.stated_models[code])
            has_it = codes == code
            own = model.curves([self.stated[name][rows[has_it]] for name in model.names]).states
            states[has_it, : own.shape[1]] = own
        if (overflows := ~np.isfinite(states).all(axis=1)).any():
            name = self.roster.name(rows[np.argmax(overflows)])
            raise InputError(f"The parameters of '{name}' are beyond float64. Check them.")
        return Curves(states)

    def planned_curves(self, fits: Part, excluded: Mask) -> tuple[Ints, Curves, Ints]:
        """The curves of all projects with a finite cost, given or fitted, but for the `excluded` ones.

        Returns:
            Their rows, their curves, and the rows whose given parameters mean repairs without end.
        """
        stated = np.flatnonzero(~self.fitted & ~excluded)
        is_usable = (fits["status"] == "ok") & ~excluded[self.fitted_rows]
        curves = self.stated_curves(stated)
        finite = self.cost[stated].is_finite(curves)
        planned = Curves.joined([curves.states[finite], fits["state"][is_usable]])
        return np.append(stated[finite], self.fitted_rows[is_usable]), planned, stated[~finite]

    @cached_property
    def pooled(self) -> Mapping[int, Failures]:
        """By row, the histories under a model that pools siblings, each with what the others under it say."""
        pooled: dict[int, Failures] = {}
        for name in dict.fromkeys(self.stated_models):
            if (model := self._model(name)).capabilities.pools_siblings:
                has_it = (np.array(self.stated_models) == name)[self.model_codes]
                siblings = {row: data for row, data in self.roster.histories.items() if has_it[row]}
                pooled |= model.pooled(siblings, self.request.threads)
        return pooled

    def histories_of(self, rows: Ints) -> list[Failures | str]:
        """`data_of` these projects, pooled with their siblings' where their model does that."""
        return [self.pooled.get(row, own) for row, own in zip(rows.tolist(), self.data_of(rows), strict=True)]

    def projects_to_fit(self, index: int) -> ProjectsToFit:
        """The projects of one chunk."""
        rows = self.chunk_rows(index)
        codes = self.model_codes[rows].tolist()
        by_code = {code: self._named(self._candidates[code]) for code in set(codes)}
        candidates = [by_code[code] for code in codes]
        fixed: list[dict[str, float]] = [{} for _ in codes]
        for place, (row, code) in enumerate(zip(rows, codes, strict=True) if self.stated else ()):
            model = self.stated_models[code]
            columns = [name for name in self._parameter_names(model) if name in self.stated]
            cells = {name: float(self.stated[name][row]) for name in columns}
            fixed[place] = {name: value for name, value in cells.items() if not np.isnan(value)}
            if fixed[place]:
                candidates[place] = self._named([model])
        cost = replace(self.cost[rows], threads=1)
        return ProjectsToFit(self.histories_of(rows), candidates, fixed, cost, self.spelling)

    def agrees(self, index: int, part: Part, read: ChunkReader) -> bool:
        """Never: a chunk without checksums also held projects with parameters, so it is computed again."""
        return False

    def status_columns(
        self, fits: Part, if_left_out: str, endless: Ints, falling: Ints, inconsistent: Ints
    ) -> dict[str, pyarrow.Array]:
        """The plan's columns `status`, `model` and `note`.

        Args:
            fits: The chunks' arrays.
            if_left_out: The sentence that says what becomes of a project that is left out.
            endless: The rows whose repairs never end.
            falling: The rows whose cost falls for ever.
            inconsistent: The rows whose answers failed a check.
        """
        notes = np.where(
            fits["status"] == "ok", fits["note"], np.strings.add(fits["note"], f". {if_left_out}")
        )
        models = pyarrow.array(self.stated_models).take(self.model_codes)
        if len(self.fitted_rows):
            models = compute.if_else(self.fitted, self.text_column("", fits["model"]), models)
        columns = {
            "status": self.text_column("ok", fits["status"]),
            "model": models,
            "note": self.text_column("", notes),
        }
        for rows, status, note in (
            (endless, "not-finite", f"Its {ENDLESS}. {if_left_out}"),
            (
                falling,
                "no-finite-optimum",
                "Its cost falls for ever, to the limit given. Give it a test_cost or a max_time.",
            ),
            (inconsistent, "inconsistent", ADVICE["inconsistent"]),
        ):
            if len(rows):
                has_it = np.bincount(rows, minlength=self.points) > 0
                columns["status"] = compute.if_else(has_it, status, columns["status"])
                columns["note"] = compute.if_else(has_it, note, columns["note"])
        return columns
