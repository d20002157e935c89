"""Phase-type curves: a fault starts in one of several phases, and is found when it has passed through the rest."""

import functools
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from relgrid.kernels.growth import layout as k
from relgrid.kernels.growth import phases as kernels
from relgrid.kernels.simd.lanes import WIDTH

from ...catalogue.curves import TOTAL
from ...data.failures import Failures
from ...errors import InputError
from ...parameters import POSITIVE, SHARE, Parameter
from ...results.formatting import Json
from ...values import Floats
from ..clocks import exponential_base, hermite_clock, on_clocks
from ..curves import Curves
from ..model import Listing, Model
from ..samples import in_lanes
from ..time_transformed import TimeTransformed
from .phase_fitter import PhaseTypeFitter, nodes

PHASE_TYPE = "phase-type"
MOST_PHASES = 50
_FIRST_STEP = 0.05  # over the greatest rate
_SETTLED = 50.0  # after so many times the slowest phase's mean, only that phase is left
_MOST_BLOCKS = 64
_NONE_LEFT = 1e-120
_PATIENCE = 3  # the further phases that AIC is given to improve in


@dataclass(frozen=True, kw_only=True)
class PhaseTypeModel(TimeTransformed):
    """A curve whose time to detection has a phase-type distribution, in the canonical form of a chain."""

    phases: int
    """The number of phases, or 0 where the data is to choose it."""

    @property
    def listing(self) -> Listing:
        return Listing(f"{PHASE_TYPE}[-K]", self.kind, "a, alpha_*, rate_*", self.formula)

    @property
    def details(self) -> Json:
        return {"phases": self.phases}

    @property
    def free_parameters(self) -> int:
        """The shares of the phases add up to 1."""
        return len(self.parameters) - 1

    def variant(self, name: str) -> Model | None:
        if not (match := re.fullmatch(rf"{PHASE_TYPE}-(.*)", name)):
            return super().variant(name)
        if not (re.fullmatch(r"[1-9][0-9]?", match[1]) and int(match[1]) <= MOST_PHASES):
            raise InputError(
                f"{name:.40}: give 1 to {MOST_PHASES} phases, as in {PHASE_TYPE}-5, or {PHASE_TYPE} to let AIC choose."
            )
        return phase_type(int(match[1]))

    def adapted(self, data: Failures, rival: Model | None = None) -> Model:
        super().adapted(data)
        return self if self.phases else phase_type(best_phases(data.worked), self.name)

    def fitter(self, data: Failures) -> PhaseTypeFitter:
        return phase_fitter(self.phases, data.worked)

    def records(self, parameters: Floats, now: float) -> Floats:
        """A record for each column of parameters. Its cumulative hazard is tabulated to about eight digits."""
        shares, rates = np.split(parameters[1:], 2)
        steps = 16 + self.phases // 2
        step = _FIRST_STEP / rates.max()
        blocks = math.ceil(math.log2((_SETTLED + self.phases) / rates.min() / (step * steps)))
        times = step * nodes(min(blocks, _MOST_BLOCKS), steps)
        table = np.empty((len(times) * kernels.TABLE_ROWS, shares.shape[1] + -shares.shape[1] % WIDTH))
        kernels.tabulate(step, min(blocks, _MOST_BLOCKS), steps, in_lanes(shares), in_lanes(rates), table)
        detected, left, density, slope = table.reshape(len(times), kernels.TABLE_ROWS, -1).transpose(1, 2, 0)[
            :, : shares.shape[1]
        ]
        with np.errstate(all="ignore"):
            passed = np.where(
                detected < left, -np.log1p(-detected), -np.log(np.where(left > _NONE_LEFT, left, 0))
            )
            clock = hermite_clock(times, passed, density / left, slope / left + (density / left) ** 2)
        return on_clocks(exponential_base(parameters[0]), now, [(0.0, clock)], np.empty(0), parameters.T)

    def curves(self, parameters: Sequence[Floats] | Floats) -> Curves:
        values = np.array(parameters, float)
        if not self.phases or (abs(values[1 : 1 + self.phases].sum(axis=0) - 1) > 1e-6).any():
            raise InputError(f"{self.name} needs its number of phases, and alphas that add up to 1.")
        values[1 : 1 + self.phases] /= values[1 : 1 + self.phases].sum(axis=0)
        return Curves(self.records(values, 1.0))


@functools.cache
def phase_type(phases: int, name: str | None = None) -> PhaseTypeModel:
    """The model with so many phases."""
    numbers = range(1, phases + 1)
    shares = (
        Parameter(f"alpha_{j}", "α", f"share of the faults that start in phase {j}", SHARE) for j in numbers
    )
    rates = (Parameter(f"rate_{j}", "λ", f"rate at which phase {j} is left", POSITIVE) for j in numbers)
    return PhaseTypeModel(
        name=name or f"{PHASE_TYPE}-{phases}",
        formula="a·(1 − α·e^(Q·t)·1)",
        parameters=(TOTAL, *shares, *rates),
        phases=phases,
    )


@functools.lru_cache(8)
def phase_fitter(phases: int, data: Failures) -> PhaseTypeFitter:
    """The fitter of one history, cached so that the choice of phases, the fit and its resamples share a search."""
    return PhaseTypeFitter(phase_type(phases), data)


def best_phases(data: Failures) -> int:
    """The number of phases with the least AIC. More are tried until several in a row bring no gain."""
    best = 1
    least = math.inf
    for phases in range(1, min(MOST_PHASES, len(data.lengths) // 2, data.faults // 2) + 1):
        if (criterion := 4 * phases - 2 * phase_fitter(phases, data).fit()[0, k.LOGLIK]) < least:
            best = phases
            least = criterion
        elif phases - best >= max(_PATIENCE, best // 2):
            break
    return best


ANY_PHASES = phase_type(0, PHASE_TYPE)
"""The model whose number of phases the data chooses."""
