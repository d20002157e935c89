"""A curve for each of many projects, from its estimate, with a status and a short note for the plan's table."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from relgrid.kernels.growth import layout as k

from ..costs.cost import Cost
from ..data.failures import Failures, refuse_uneven
from ..inference.diagnostics import FIXED_REJECTED
from ..inference.estimates import Estimate, Policy
from ..inference.estimation import LEAST_FAULTS, FittedEstimate, FixedEstimate, estimate, estimate_each
from ..inference.trend_tests import is_burst, is_rising
from ..messages import joined
from ..models.curves import Curves
from ..models.model import Model
from ..results.formatting import show
from ..values import Floats, Ints, Mask

ENDLESS = "repairs never end, so its cost needs a finite warranty"
# A project that shows no growth is left out of the plan, and has a note of its own under a posterior.
_PORTFOLIO = Policy(without_growth="withhold", fits_rivals=False, doubts_assumed_fall=False)


@dataclass(frozen=True)
class Choice:
    """How one project is planned, or why it is not."""

    status: str
    note: str
    estimate: Estimate | None = None
    """None for a project that is left out."""
    is_flat: bool = False
    """Whether it is planned although its data shows no growth."""

    @property
    def model(self) -> str:
        """The name of its model, or nothing."""
        return str(self.estimate.name) if self.estimate else ""

    @property
    def state(self) -> Floats:
        """Its curve, or NaN."""
        return self.estimate.curve.states[0] if self.estimate else np.full(k.STATE, np.nan)


def _left_out(fitted: FittedEstimate) -> Choice:
    status, data = fitted.status, fitted.data
    if status == "too-few-failures" and data.faults < LEAST_FAULTS:
        return Choice(status, f"It has too few failures to fit ({data.faults})")
    if status == "no-growth":
        return Choice(
            status, f"Its failures are {fitted.trend.in_words} (Laplace {fitted.trend.laplace:.2f})"
        )
    if is_burst(data):
        return Choice(status, "Its failures came in one burst, which shows nothing of their rate")
    return Choice(status, f"No model has an estimate ({fitted.tried.model}: {status})")


def _endless(basis: Estimate) -> Choice:
    return Choice("not-finite", f"Under {basis.name} {ENDLESS}")


def _notes(basis: Estimate) -> list[str]:
    return [caution.note for caution in basis.cautions if caution.note]


def _of_a_fit(fitted: FittedEstimate) -> Choice:
    if fitted.status != "ok" or not fitted.is_usable:
        return _left_out(fitted)
    if fitted.name not in fitted.preferred:
        return _endless(fitted)
    notes = _notes(fitted)
    if 2 * fitted.data.faults < fitted.curve.expected(0.0, np.inf)[0, 0] < np.inf:
        notes.append("Most of its faults lie in the model's tail, beyond the data")
    return Choice("ok", joined(". ", notes), fitted)


def choose(sets: Sequence[Failures], models: Sequence[Model], cost: Cost) -> list[Choice]:
    """For projects that share their candidate models: the best with a finite cost. `cost` has a row for each."""

    def is_finite(rows: Ints, curves: Curves) -> Mask:
        return cost[rows].is_finite(curves)

    named = models[0].name if len(models) == 1 else None
    return list(
        map(_of_a_fit, estimate_each(sets, models, _PORTFOLIO, named=named, prefers=is_finite, threads=1))
    )


def under_posterior(data: Failures, model: Model, cost: Cost) -> Choice:
    """For a model without a likelihood. Its curve is the mean rate, so a plan minimises the mean cost."""
    basis = estimate(data, model, _PORTFOLIO)
    if basis.extrapolates and not cost.is_finite(basis.curve)[0]:
        return _endless(basis)
    notes, trend = _notes(basis), basis.trend
    if is_flat := not trend.grows or is_rising(data):
        doing = "speeding up of late" if trend.grows else trend.in_words
        notes.insert(0, f"Its failures are {doing}, so the data cannot show that testing lowers their rate")
    return Choice("ok", joined(". ", notes), basis, is_flat)


def with_fixed(data: Failures, model: Model, fixed: Mapping[str, float], cost: Cost) -> Choice:
    """For a project that has both data and some of its model's parameters."""
    refuse_uneven(data, "A project with some of its parameters given")
    (free,) = estimate_each([data], [model], _PORTFOLIO, named=model.name, threads=1)
    if not free.allows_fixing:
        return _left_out(free)
    basis = FixedEstimate(free, fixed)
    if not basis.is_usable:
        return Choice(basis.status, f"With {show(fixed)}, {model.name} has no estimate ({basis.status})")
    if not cost.is_finite(basis.curve)[0]:
        return _endless(basis)
    return Choice("ok", ". ".join(each.note for each in basis.cautions if each.code == FIXED_REJECTED), basis)
