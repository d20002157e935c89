"""The drifting model of a history: its posterior, what siblings add to it, and paths of its future.

`kernels/drift/prior.py` defines the model.
"""

import bisect
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import TypeVar

import numpy as np

from relgrid.kernels.drift import paths as kernel
from relgrid.kernels.drift import posterior, prior
from relgrid.kernels.growth import layout as k

from ...catalogue.curves import DRIFTING
from ...catalogue.questions import MOST_PATHS, PATHS
from ...data.failures import Failures
from ...data.timeline.window import between
from ...errors import InputError, whole_number
from ...results.result import Diagnostic
from ...threads import in_order
from ...values import Floats, Ints
from ..capabilities import Capabilities
from ..curves import Curves
from ..draws import Draws
from ..model import Model
from ..posterior import Posterior, unused_conditions
from ..samples import Samples
from . import random_numbers

Key = TypeVar("Key")

FEW_FAILURES = "few-failures"

_HANDFUL = 10  # failures
_PRIOR = prior.MEMBERS[prior.WEIGHT]
_PRIOR_VOTES = 4.0  # the siblings that the prior counts for
_ROUNDS = 8  # of voting
_PIECE = 128  # histories that pay for a thread
_BIN_ENDS = np.array(k.KNOTS[1 : k.BINS + 1])
_BIN_BEFORE, _BIN_AFTER = np.clip(np.arange(k.BINS + 1) - [[1], [0]], 0, k.BINS - 1)  # each knot of the past
_KNOT_GROUP = 16  # noise is made for so many knots at a time, so that few sizes are kept


@dataclass(frozen=True, eq=False, repr=False)
class Sibling(Failures):
    """A history that is one of several, with the prior weights of the model's members that the others give it."""

    weights: Floats = field(kw_only=True)


def _normalised(weights: Floats) -> Floats:
    return weights / weights.sum(axis=-1, keepdims=True)


def _without_early_silence(data: Failures) -> Failures:
    """A short history from when it began. One with more failures shows itself that a long silence came before."""
    return between(data, data.began, None) if data.began and data.faults < _HANDFUL else data


def binned(sets: Sequence[Failures]) -> tuple[Floats, Floats]:
    """Each history's span, and its counts and exposures in bins.

    With an effort, the span is the time that the past would have taken at the pace planned. So the future's clock is
    the calendar.
    """
    bins = np.empty((len(sets), 2 * k.BINS))
    spans = np.empty(len(sets))
    posterior.binned(*Samples.of([_without_early_silence(data).worked for data in sets]), bins, spans)
    return spans / [data.pace for data in sets], bins


def _posteriors(sets: Sequence[Failures]) -> tuple[Floats, Floats]:
    """Each history's span, and its posterior under each member."""
    spans, bins = binned(sets)
    members = np.empty((len(sets) * posterior.ROWS, len(_PRIOR)))
    posterior.infer(bins, prior.MEMBERS, members)
    return spans, members.reshape(len(sets), posterior.ROWS, -1)


def _support(posteriors: Floats) -> Floats:
    """Each member's evidence, over that of the best."""
    logs = posteriors[..., posterior.EVIDENCE, :]
    return np.exp(logs - logs.max(axis=-1, keepdims=True))


def partial_pooling(groups: Mapping[Key, Failures], threads: int | None = None) -> dict[Key, Sibling]:
    """The same histories, each with the members that explain the others made likelier for it too.

    Each history with a failure votes for the members with its posterior weights, and its prior is the others' votes.
    """
    sets = list(groups.values())
    if not sets:
        return {}
    pieces = [sets[first : first + _PIECE] for first in range(0, len(sets), _PIECE)]
    support = np.vstack(list(in_order(lambda piece: _support(_posteriors(piece)[1]), pieces, threads)))
    voting = np.array([[data.faults > 0] for data in sets])
    weights = _PRIOR
    for _ in range(_ROUNDS):
        votes = voting * _normalised(support * weights)
        weights = _normalised(_PRIOR_VOTES * _PRIOR + (votes.sum(axis=0) - votes))
    names = [each.name for each in fields(Failures)]
    return {
        key: Sibling(**{name: getattr(data, name) for name in names}, weights=own)
        for (key, data), own in zip(groups.items(), weights, strict=True)
    }


@dataclass(frozen=True)
class RatePaths:
    """Equally likely futures of one history. Arrays have a value for each path, and then padding."""

    drift: "Drift"
    rates: Floats
    """Failures per span, with a row for each knot that is reached."""
    chances: random_numbers.CommonRandomNumbers

    def __len__(self) -> int:
        return len(self.chances.order)

    def expected(self, wait: float, length: float) -> Floats:
        """The mean failures over a length of time that starts after a wait."""
        means = np.empty(self.rates.shape[1])
        kernel.expected(self.rates, wait / self.drift.span, length / self.drift.span, means)
        return means

    def at_constant_rate(self) -> "RatePaths":
        """The same paths, each held at its rate of today."""
        return replace(self, rates=np.tile(self.rates[0], (len(self.rates), 1)))

    def draws(self) -> Draws:
        """The paths as curves. They must reach every knot."""
        return Draws.of(self.drift.curves(self.rates.T[self.chances.order]))


@dataclass(frozen=True)
class Drift(Posterior):
    """The posterior of one history's failure rate under the drifting model."""

    span: float
    """The time observed, less any long silence before the first failure."""
    members: Floats
    """The posterior under each member of the prior, as `kernels/drift/posterior.py` describes."""
    weights: Floats
    """The posterior probability of each member."""

    @classmethod
    def of(cls, data: Failures) -> "Drift":
        """Infer it from a history, with a sibling's prior if it has one."""
        return cls.of_each([data])[0]

    @classmethod
    def of_each(cls, sets: Sequence[Failures]) -> list["Drift"]:
        """The same for several histories at once."""
        spans, members = _posteriors(sets)
        priors = [data.weights if isinstance(data, Sibling) else _PRIOR for data in sets]
        weights = _normalised(_support(members) * priors)
        for row in np.flatnonzero(~np.isfinite(weights.sum(axis=1))).tolist():
            raise InputError(f"{sets[row].faults:.3g} failures are too many to forecast. Check the counts.")
        return list(map(cls, sets, spans.tolist(), members, weights))

    @property
    def regimes(self) -> dict[str, float]:
        """The probability of each regime."""
        shares = self.weights.reshape(len(prior.REGIMES), -1).sum(axis=1)
        return dict(zip(prior.REGIMES, shares.tolist(), strict=True))

    @property
    def diagnostics(self) -> list[Diagnostic]:
        note = f"With fewer than {_HANDFUL} failures, the forecast depends mostly on how other projects went"
        few = [Diagnostic(FEW_FAILURES, f"{note}.", note)] if self.data.faults < _HANDFUL else []
        return few + unused_conditions(self.data, DRIFTING)

    def curves(self, rates: Floats) -> Curves:
        """A curve for each row of rates at the knots. Its past is the binned failures, with their exact total."""
        data = self.data
        span = self.span
        seen = np.zeros(k.BINS + 1)
        seen[1:] = data.seen_by(data.observed_until + span * _BIN_ENDS)
        halves = (seen[1:] - seen[:-1]) * (0.5 * k.BINS)
        states = np.zeros((len(rates), k.LONG_STATE))
        states[:, k.FAMILY], states[:, k.SPAN], states[:, k.HORIZON] = k.PIECEWISE, span, data.observed_until
        states[:, k.STATE : -len(k.AHEAD)] = halves[_BIN_BEFORE] + halves[_BIN_AFTER]
        states[:, -len(k.AHEAD) :] = rates
        return Curves(states)

    def draws(self, count: int, seed: int) -> Draws:
        return self.paths(whole_number("resamples", count, 1, MOST_PATHS), seed).draws()

    def mean(self) -> Curves:
        from relgrid.kernels.drift import means

        rates = np.empty(len(k.AHEAD))
        means.mean_rates(self.members, self.weights, prior.MEMBERS, random_numbers.climb_variances(), rates)
        return self.curves(rates[None])

    def counts(self, period: float) -> Floats:
        paths = self.paths(reach=period)
        return paths.chances.counts(paths.expected(0.0, period))

    def paths(self, count: int = PATHS, seed: int = 0, reach: float = math.inf) -> RatePaths:
        """Simulate the rate up to `reach` after the end of the data. A longer reach continues the same paths."""
        return self.paths_to(min(bisect.bisect(k.AHEAD, reach / self.span) + 1, len(k.AHEAD)), count, seed)

    def paths_to(self, knots: int, count: int, seed: int) -> RatePaths:
        """The same, for so many of the first knots."""
        processes = random_numbers.processes(seed, count, knots + -knots % _KNOT_GROUP)
        rates = np.empty((knots, processes.shape[1]))
        kernel.simulate(self.members, self.weights, prior.MEMBERS, processes, count, rates)
        return RatePaths(self, rates, random_numbers.chances(seed, count))


@dataclass(frozen=True, kw_only=True)
class DriftingModel(Model):
    """A failure rate whose logarithm is a trend with noise, under a prior that was learnt from real projects."""

    capabilities = Capabilities(
        has_likelihood=False,
        takes_parameters=False,
        extrapolates=False,
        pools_siblings=True,
        has_rate_paths=True,
        most_draws=MOST_PATHS,
    )
    kind = "forecast"

    def posterior(self, data: Failures) -> Drift:
        return Drift.of(data)

    def pooled(self, groups: Mapping[Key, Failures], threads: int | None = None) -> Mapping[Key, Failures]:
        return partial_pooling(groups, threads)

    def independent_units(self, draws: int, seed: int) -> Ints:
        """Its paths come in mirrored pairs."""
        return random_numbers.chances(seed, draws).order // 2


DRIFTING_MODEL = DriftingModel(
    name=DRIFTING, formula="ln rate = a trend + Itô noise; `relgrid forecast` uses it", parameters=()
)
