"""A growth curve for each of many projects: from its parameters, or the best by AIC on its data."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from relgrid.kernels import status as codes
from relgrid.kernels.growth import layout as k

from ..data.failures import Failures
from ..inference.bootstrap import bootstrap
from ..inference.diagnostics import goodness, is_burst, trend
from ..inference.fitted_model import mark_near_limits
from ..inference.fitting import PLAUSIBLE
from ..inference.maximum_likelihood import Samples, maximise
from ..models.curves import Curves
from ..models.registry import MODELS
from ..results.status import WORDS
from ..values import Floats

Finite = Callable[[Any, Curves], Any]
"""Whether the projects at these places have a finite cost under these curves."""


class Choice(NamedTuple):
    status: str
    note: str
    model: str = ""
    state: Floats = np.full(k.STATE, np.nan)


def _choose(failures: Failures, names: Sequence[str], records: Floats, finite: Any) -> Choice:
    if failures.faults < 3:
        return Choice("too-few-failures", f"It has too few failures to fit ({failures.faults})")
    if not (found := trend(failures)).grows:
        return Choice("no-growth", f"Its failures are not clearly slowing down (Laplace {found.laplace:.2f})")
    if is_burst(failures):
        return Choice("no-finite-mle", "Its failures came in one burst, which shows nothing of their rate")
    sizes = [len(MODELS[name].parameters) for name in names]
    aic = np.where(records[:, k.STATUS] == codes.OK, 2 * (sizes - records[:, k.LOGLIK]), np.inf)
    if np.isinf(aic).all():
        status = WORDS[int(records[0, k.STATUS])]
        return Choice(status, f"No model has an estimate ({names[0]}: {status})")
    best, chosen = int(np.argmin(aic)), int(np.argmin(np.where(finite, aic, np.inf)))
    if not finite[chosen]:
        return Choice(
            "not-finite", f"Under {names[best]} repairs never end, so its cost needs a finite warranty"
        )
    notes = [f"{names[best]} fits far better, but has no finite cost"] * bool(
        aic[chosen] - aic[best] > PLAUSIBLE
    )
    notes += ["It fits poorly"] * (
        goodness(MODELS[names[chosen]], records[chosen], failures)["ks_p_value"] < 0.05
    )
    if 2 * failures.faults < Curves.of(records[chosen]).mass(0.0, np.inf)[0, 0] < np.inf:
        notes.append("Most of its faults lie in the model's tail, beyond the data")
    return Choice("ok", ". ".join(notes), names[chosen], records[chosen, : k.STATE])


def choose(sets: Sequence[Failures], allowed: Sequence[Sequence[str]], finite: Finite) -> list[Choice]:
    """`allowed` holds each project's candidate models."""
    if not sets:
        return []
    samples, faults = Samples.of(sets), np.array([failures.faults for failures in sets], dtype=float)
    names = list(dict.fromkeys(name for own in allowed for name in own))
    records, usable = np.zeros((len(sets), len(names), k.RECORD)), np.zeros((len(sets), len(names)), bool)
    for column, name in enumerate(names):
        rows = np.flatnonzero([name in own for own in allowed])
        found = maximise(MODELS[name].specification(), samples._replace(bounds=samples.bounds[rows]))
        mark_near_limits(MODELS[name], found, faults[rows])
        records[rows, column], ok = found, found[:, k.STATUS] == codes.OK
        usable[rows[ok], column] = finite(rows[ok], Curves.of(found[ok]))
    columns = ([names.index(name) for name in own] for own in allowed)
    return [
        _choose(sets[row], allowed[row], records[row, own], usable[row, own])
        for row, own in enumerate(columns)
    ]


def resampled(
    failures: Failures, choice: Choice, place: int, finite: Finite, resamples: int, seed: int
) -> tuple[Floats, Choice]:
    """The states of a project's resamples. One with an infinite cost would make the mean infinite, and is left out."""
    curves = bootstrap(MODELS[choice.model], failures, resamples, seed, 1)
    states = curves.states[finite(np.full(len(curves), place), curves)]
    if lost := resamples - len(states):
        note = f"{lost} of {resamples} resamples have no finite cost, and were left out"
        choice = choice._replace(note=". ".join(filter(None, [choice.note, note])))
    return (states if len(states) else choice.state[None]), choice
