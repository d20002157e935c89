"""Portfolios whose projects follow growth curves, from their parameters or from their data."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np
import pyarrow
from pyarrow import compute

from relgrid.engine.catalogue.curves import BEST, DEFAULT_MODEL
from relgrid.engine.costs.cost import Cost
from relgrid.engine.data.failures import Failures
from relgrid.engine.errors import InputError
from relgrid.engine.models.curves import Curves
from relgrid.engine.models.registry import CURVES, lookup_curve
from relgrid.engine.parameters import Parameter
from relgrid.engine.portfolio.choosing import ENDLESS, Choice, choose, hold
from relgrid.engine.values import Ints, Mask
from relgrid.kernels.growth.layout import STATE

from ...storage.parts import Part
from ...storage.unchecked import Reader
from .job import PortfolioJob

_PARAMETERS = {
    p.name: replace(p, meaning="a parameter of its model")
    for model in CURVES.values()
    for p in model.parameters
}


@dataclass(frozen=True)
class Fitting:
    """What a chunk knows of its projects, which all have data."""

    data: list[Failures | str | None]
    allowed: list[tuple[str, ...]]
    held: list[dict[str, float]]
    """The parameters that each was given beside its data."""
    cost: Cost

    def choices(self) -> list[Choice]:
        sets = {row: data for row, data in enumerate(self.data) if isinstance(data, Failures)}
        free = [row for row in sets if not self.held[row]]
        chosen = choose([sets[row] for row in free], [self.allowed[row] for row in free], self.cost[free])
        found = dict(zip(free, chosen, strict=True))
        for row in sets.keys() - found.keys():
            found[row] = hold(sets[row], self.allowed[row][0], self.held[row], self.cost[[row]])
        return [
            found.get(row) or Choice("unreadable", str(data).rstrip("."))
            for row, data in enumerate(self.data)
        ]


def described(choices: Sequence[Choice]) -> dict[str, np.ndarray]:
    part = {
        name: np.array([getattr(choice, name) for choice in choices], dtype=str)
        for name in ("status", "note", "model")
    }
    return part | {"state": np.reshape([choice.state for choice in choices], (-1, STATE))}


class GrowthJob(PortfolioJob):
    """Chunks fit the projects that have data. Those with parameters need no work before the merge."""

    @property
    def cost(self) -> Cost:
        """With a row per project."""
        raise NotImplementedError

    def model_parameters(self, header: Sequence[str]) -> Sequence[Parameter]:
        return list(_PARAMETERS.values())

    def read_models(self, has_data: Mask) -> Mask:
        roster, candidates = self.roster, tuple(dict.fromkeys(self.request.models))
        candidates = () if BEST in candidates else candidates
        words, self.model_codes = roster.words("model")
        named = [word if word != BEST else "" for word in words]
        for name in (*candidates, *filter(None, named)):
            lookup_curve(name, "a portfolio")
        self.allowed = [(word,) if word else candidates or tuple(CURVES) for word in named]
        self.stated_models = [
            word or (candidates[0] if len(candidates) == 1 else DEFAULT_MODEL) for word in named
        ]
        self.stated = {name: roster.column(p, {}) for name, p in _PARAMETERS.items() if name in roster.places}
        blank = {name: np.isnan(values) for name, values in self.stated.items()}
        fitted = np.all([has_data, *blank.values()], axis=0)
        remedy = " ".join(["Give its model's parameters, or a `data` file to fit.", *self.warnings])
        for code, model in enumerate(self.stated_models):
            its, gaps = self.model_codes == code, [blank.get(name, np.True_) for name in CURVES[model].names]
            if words[code] == BEST and (stated := its & ~fitted).any():
                name = roster.name(np.argmax(stated))
                raise InputError(
                    f"The model of '{name}' is {BEST}, which needs a `data` file and no parameters."
                )
            # With data, some of the model's parameters will do. They are held while the others are fitted.
            fitted |= its & has_data & reduce(np.logical_or, gaps) & ~reduce(np.logical_and, gaps)
            for name in CURVES[model].names:
                roster.require(
                    _PARAMETERS[name], self.stated.get(name, np.array(np.nan)), its & ~fitted, remedy
                )
        self.plain = ~fitted & (np.array(self.stated_models) == DEFAULT_MODEL)[self.model_codes]
        """The projects with parameters of Goel-Okumoto, which has closed forms."""
        return fitted

    def stated_curves(self, rows: Ints) -> Curves:
        states, codes = np.empty((len(rows), STATE)), self.model_codes[rows]
        for code in np.unique(codes):
            model, its = CURVES[self.stated_models[code]], codes == code
            states[its] = model.curves([self.stated[name][rows[its]] for name in model.names]).states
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
        states = np.vstack([curves.states[finite], found["state"][fitted]])
        return np.append(stated[finite], self.queue[fitted]), Curves(states), stated[~finite]

    def fitting(self, index: int) -> Fitting:
        rows, allowed, held = self.rows(index), [], []
        for row, code in zip(rows, self.model_codes[rows], strict=True):
            model = CURVES[self.stated_models[code]]
            given = {name: float(self.stated[name][row]) for name in model.names if name in self.stated}
            held.append({name: value for name, value in given.items() if not np.isnan(value)})
            allowed.append((model.name,) if held[-1] else self.allowed[code])
        return Fitting(self.data_of(rows), allowed, held, replace(self.cost[rows], threads=1))

    def agrees(self, index: int, part: Part, read: Reader) -> bool:
        """A chunk without checksums also held projects with parameters, so it is computed again."""
        return False

    def labels(self, found: Part, done: str, endless: Ints, falling: Ints) -> dict[str, pyarrow.Array]:
        """The columns that say how each project was treated. `done` is what became of one that was left out.

        The repairs of the `endless` projects never end, and the cost of the `falling` ones falls for ever.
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
        ):
            if len(rows):
                its = np.bincount(rows, minlength=self.points) > 0
                columns["status"] = compute.if_else(its, status, columns["status"])
                columns["note"] = compute.if_else(its, note, columns["note"])
        return columns
