"""Many projects' resamples, and the estimates whose tails dwarf their data. An optimiser would seek those out."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from relgrid.kernels.status import OK

from ..costs.cost import Cost
from ..data.failures import Failures
from ..inference.bootstrap import bootstrap, bootstrap_each
from ..inference.fixed_parameters import fit_held
from ..inference.posteriors import posterior_of
from ..models.curves import Curves
from ..models.draws import Draws
from ..models.model import SurfaceModel
from ..models.registry import is_posterior, lookup_curve
from ..results.answer import roughly
from ..values import Floats, Ints
from .choosing import Choice

WILD = "wild-extrapolation"
_FARTHEST = 10  # times the failures seen: more to come than this is the curve's guess, and not the data's


class Fitted(NamedTuple):
    data: Failures
    choice: Choice
    held: Mapping[str, float]

    @property
    def is_posterior(self) -> bool:
        return is_posterior(self.choice.reference or self.choice.model)


def _to_come(
    projects: Sequence[Fitted], cost: Cost, curves: Curves | None = None, owners: Ints | None = None
) -> Floats:
    """The failures that a release now would pay for; by default under each project's own curve."""
    now = np.reshape([each.data.observed_until for each in projects], (-1, 1))
    ends = now + cost.terms.warranty
    if curves is None:
        return Curves.joined([each.choice.state[None] for each in projects]).expected(now, ends)[:, 0]
    return curves.expected(now[owners], ends[owners])[:, 0]


def within_reason(projects: Sequence[Fitted], cost: Cost) -> list[Choice]:
    def judged(project: Fitted, count: float) -> Choice:
        data, choice, held = project
        if held or project.is_posterior or not _FARTHEST * data.faults < count < np.inf:
            return choice
        said = f"Under {choice.model}, {roughly(count)} failures are still to come, from {data.faults:,} seen"
        return Choice(WILD, f"{said}. No data can show that")

    return list(map(judged, projects, _to_come(projects, cost).tolist()))


def _alone(project: Fitted, resamples: int, seed: int) -> Floats:
    data, choice, held = project
    if project.is_posterior:
        return posterior_of(choice.reference or choice.model, data).draws(resamples, seed).curves.states
    model = lookup_curve(choice.reference or choice.model)
    if not held:
        return bootstrap(model, data, resamples, seed, 1).curves.states
    found = fit_held(model, data, held, np.arange(resamples), (resamples, seed))
    return model.curves([values[found.status == OK] for values in found.parameters.values()]).states


def _states(projects: Sequence[Fitted], resamples: Sequence[int], seeds: Sequence[int]) -> list[Floats]:
    """Those of one plain model are fitted in one call."""
    found, alike = {}, defaultdict(list)
    for k, (data, choice, held) in enumerate(projects):
        is_plain = not (held or data.conditions or projects[k].is_posterior)
        if is_plain and isinstance(model := lookup_curve(choice.reference or choice.model), SurfaceModel):
            alike[model.name].append(k)
        else:
            found[k] = _alone(projects[k], resamples[k], seeds[k])
    for own in alike.values():
        model = lookup_curve(projects[own[0]].choice.reference or projects[own[0]].choice.model)
        asked = [(projects[k].data, resamples[k], seeds[k]) for k in own]
        found |= zip(own, bootstrap_each(model, asked), strict=True)
    return [found[k] for k in range(len(projects))]


def resampled(
    projects: Sequence[Fitted], cost: Cost, resamples: Sequence[int], seeds: Sequence[int]
) -> tuple[list[Floats], list[Choice]]:
    """The states of each project's resamples, and what they say of its choice.

    One with an infinite cost or a wild tail would swamp the mean, and is left out. If most are, so is the project.
    """
    if not projects:
        return [], []
    states = _states(projects, resamples, seeds)
    draws = Draws.of(Curves.joined(states), list(map(len, states)))
    most = _FARTHEST * np.maximum([each.data.faults for each in projects], _to_come(projects, cost))
    sound = cost[draws.owners].is_finite(draws.curves)
    sound &= _to_come(projects, cost, draws.curves, draws.owners) <= most[draws.owners]
    choices = []
    for k, (project, first, asked) in enumerate(zip(projects, draws.firsts, resamples, strict=True)):
        choice = project.choice
        kept = states[k] if project.is_posterior else states[k][sound[first : first + len(states[k])]]
        lost = f"{asked - len(kept)} of {asked} resamples of {choice.model} have a cost beyond all reason"
        note = ". ".join(filter(None, [choice.note, f"{lost}, and were left out"]))
        states[k] = kept if len(kept) else choice.state[None]
        choices.append(
            choice
            if len(kept) >= asked
            else choice._replace(note=note)
            if 2 * len(kept) >= asked
            else Choice(WILD, lost)
        )
    return states, choices
