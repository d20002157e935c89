"""Keeps out of a plan the fits and resamples whose tails dwarf their data. An optimiser would seek those out."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..costs.cost import Cost
from ..inference.estimates import Estimate
from ..inference.estimation import draws_of_each
from ..models.curves import Curves
from ..models.draws import Draws
from ..results.formatting import roughly
from ..values import Floats
from .choosing import Choice

WILD = "wild-extrapolation"
_FARTHEST = 10  # times the failures seen: more to come than this is the curve's guess, and not the data's


def _estimates(choices: Sequence[Choice]) -> list[Estimate]:
    return [choice.estimate for choice in choices if choice.estimate]


def _to_come(estimates: Sequence[Estimate], cost: Cost, draws: Draws | None = None) -> Floats:
    """The failures that a release now would pay for: under each project's own curve, or under each of their draws."""
    now = np.reshape([each.data.observed_until for each in estimates], (-1, 1))
    ends = now + cost.terms.warranty
    if draws is None:
        return Curves.joined([each.curve.states for each in estimates]).expected(now, ends)[:, 0]
    return draws.curves.expected(now[draws.owners], ends[draws.owners])[:, 0]


def within_reason(choices: Sequence[Choice], cost: Cost) -> list[Choice]:
    """The same planned projects, but for those whose free fit expects far too many failures to come."""

    def judged(choice: Choice, basis: Estimate, count: float) -> Choice:
        seen = basis.data.faults
        if basis.fit is None or not _FARTHEST * seen < count < np.inf:
            return choice
        said = f"Under {choice.model}, {roughly(count)} failures are still to come, from {seen:,} seen"
        return Choice(WILD, f"{said}. No data can support so many")

    estimates = _estimates(choices)
    return list(map(judged, choices, estimates, _to_come(estimates, cost).tolist()))


def _after_losses(choice: Choice, kept: int, asked: int) -> Choice:
    if kept >= asked:
        return choice
    lost = f"{asked - kept} of {asked} resamples of {choice.model} have an implausibly large cost"
    if 2 * kept < asked:
        return Choice(WILD, lost)
    return replace(choice, note=". ".join(filter(None, [choice.note, f"{lost}, and were left out"])))


def sound_draws(
    choices: Sequence[Choice], cost: Cost, resamples: Sequence[int], seeds: Sequence[int]
) -> tuple[list[Floats], list[Choice]]:
    """The states of each planned project's draws, and what they say of its choice.

    A resample with an infinite cost or a wild tail would swamp the mean, and is left out. If most are, so is the
    project. A posterior's draws are all kept.
    """
    if not (estimates := _estimates(choices)):
        return [], []
    each_own = draws_of_each(estimates, resamples, seeds)
    draws = Draws.joined(each_own)
    most = _FARTHEST * np.maximum([each.data.faults for each in estimates], _to_come(estimates, cost))
    sound = cost[draws.owners].is_finite(draws.curves) & (
        _to_come(estimates, cost, draws) <= most[draws.owners]
    )
    states, judged = [], []
    for choice, basis, own, first, asked in zip(
        choices, estimates, each_own, draws.firsts, resamples, strict=True
    ):
        kept = own.curves.states if basis.posterior else own.curves.states[sound[first : first + len(own)]]
        states.append(kept if len(kept) else basis.curve.states)
        judged.append(_after_losses(choice, len(kept), asked))
    return states, judged
