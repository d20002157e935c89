"""A growth curve for each of many projects, from its data."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from relgrid.kernels.growth import layout as k
from relgrid.kernels.status import OK

from ..catalogue.curves import DRIFTING
from ..costs.cost import Cost
from ..data.failures import Failures, refuse_uneven
from ..inference.fitted_model import Fit
from ..inference.fitting import fit_each
from ..inference.fixed_parameters import REJECTED, fit_held
from ..inference.posteriors import posterior_of
from ..inference.ranking import Fits
from ..inference.selection import LEAST_FAULTS, PLAUSIBLE, select
from ..inference.trend_tests import POOR_FIT, is_burst, is_rising, trend
from ..models.curves import Curves
from ..models.registry import Named, lookup_curve
from ..results.answer import show
from ..results.status import WORDS
from ..values import Floats

ENDLESS = "repairs never end, so its cost needs a finite warranty"


class Choice(NamedTuple):
    status: str
    note: str
    model: str = ""
    state: Floats = np.full(k.STATE, np.nan)
    reference: Named | None = None
    is_flat: bool = False
    """Whether it is planned although its data shows no growth."""


def _why_not(status: str, fits: Fits) -> str:
    if status == "too-few-failures" and fits.data.faults < LEAST_FAULTS:
        return f"It has too few failures to fit ({fits.data.faults})"
    if status == "no-growth":
        return f"Its failures are {fits.trend.in_words} (Laplace {fits.trend.laplace:.2f})"
    if is_burst(fits.data):
        return "Its failures came in one burst, which shows nothing of their rate"
    return f"No model has an estimate ({fits[0].model}: {status})"


def _doubts(chosen: Fit, best: Fit) -> list[str]:
    notes, total = [], chosen._curves.expected(0.0, np.inf)[0, 0]
    if chosen.limit:
        notes.append(f"{chosen.model} has no finite estimate, so its limit, {chosen.limit['model']}, is used")
    notes += [note.removesuffix(".") for note in chosen._notes]
    if chosen.aic - best.aic > PLAUSIBLE:
        notes.append(f"{best.model} fits far better, but has no finite cost")
    if chosen.goodness["ks_p_value"] < POOR_FIT:
        notes.append("It fits poorly")
    if 2 * chosen._failures.faults < total < np.inf:
        notes.append("Most of its faults lie in the model's tail, beyond the data")
    return notes


def _choose(fits: Fits, finite: Sequence[str]) -> Choice:
    status, chosen, _ = select(list(fits), fits[0].model if len(fits) == 1 else None, finite)
    if chosen is None or status != "ok":
        return Choice(status, _why_not(status, fits))
    if chosen.model not in finite:
        return Choice("not-finite", f"Under {chosen.model} {ENDLESS}")
    return Choice(
        "ok",
        ". ".join(_doubts(chosen, fits.best or chosen)),
        chosen.model,
        chosen._curves.states[0],
        chosen._model.reference,
    )


def choose(sets: Sequence[Failures], allowed: Sequence[tuple[Named, ...]], cost: Cost) -> list[Choice]:
    """`allowed` holds each project's candidate models, and `cost` a row for each."""
    fitted: dict[int, Fits] = {}
    for names in set(allowed):
        rows = [row for row, own in enumerate(allowed) if own == names]
        found = fit_each([sets[row] for row in rows], list(map(lookup_curve, names)), threads=1)
        fitted |= zip(rows, found, strict=True)
    finite: dict[int, list[str]] = {row: [] for row in fitted}
    candidates = (
        (row, fit) for row, fits in fitted.items() for fit in fits if fit.status == "ok" or len(fits) == 1
    )
    if pairs := [(row, fit) for row, fit in candidates if fit._runs_on]:
        ends = cost[[row for row, _ in pairs]].is_finite(Curves.of([fit._record for _, fit in pairs]))
        for (row, fit), its in zip(pairs, ends, strict=True):
            finite[row] += [fit.model] if its else []
    return [_choose(fitted[row], finite[row]) for row in range(len(sets))]


def averaged(failures: Failures, model: Named, cost: Cost, seed: int) -> Choice:
    """Under a posterior. Its curve is the mean rate, so a plan minimises the mean cost over the draws."""
    found = posterior_of(model, failures)
    curve = found.mean(seed)
    if model != DRIFTING and not cost.is_finite(curve)[0]:
        return Choice("not-finite", f"Under {found.model} {ENDLESS}")
    notes, seen = list(found.cautions), trend(failures)
    if is_flat := not seen.grows or is_rising(failures):
        doing = "speeding up of late" if seen.grows else seen.in_words
        notes.insert(0, f"Its failures are {doing}, so the data cannot show that testing lowers their rate.")
    return Choice("ok", " ".join(notes).removesuffix("."), found.model, curve.states[0], model, is_flat)


def hold(failures: Failures, named: Named, held: Mapping[str, float], cost: Cost) -> Choice:
    """For a project that has both data and some of its model's parameters."""
    refuse_uneven(failures, "A project with some of its parameters given")
    model = lookup_curve(named)
    name, (fits,) = model.name, fit_each([failures], [model], threads=1)
    if failures.faults < LEAST_FAULTS or not fits.trend.grows or np.isnan(fits[0].loglik):
        return _choose(fits, [])
    found = fit_held(model, failures, held)
    if found.status != OK:
        return Choice(
            status := WORDS[int(found.status)], f"With {show(held)}, {name} has no estimate ({status})"
        )
    curves = model.curves([np.atleast_1d(values) for values in found.parameters.values()])
    if not cost.is_finite(curves)[0]:
        return Choice("not-finite", f"Under {name} {ENDLESS}")
    note = f"Its data speaks against {show(held)}" if fits[0].loglik - found.loglik > REJECTED else ""
    return Choice("ok", note, name, curves.states[0], named)
