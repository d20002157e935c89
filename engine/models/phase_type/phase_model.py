"""Phase-type curves: a fault starts in one of several phases, and is found when it has passed through the rest."""

import functools
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from relgrid.kernels.growth import phases as kernels
from relgrid.kernels.simd.lanes import WIDTH

from ...catalogue.curves import TOTAL
from ...errors import InputError
from ...parameters import POSITIVE, SHARE, Parameter
from ...values import Floats
from ..clocks import TimeTransformed, exhausting, on_clocks, smooth
from ..curves import Curves

PHASE_TYPE, MOST_PHASES = "phase-type", 50
_FIRST_STEP = 0.05  # over the greatest rate
_SETTLED, _MOST_BLOCKS = 50.0, 64  # so many times the slowest phase's mean, only that phase is left
_NONE_LEFT = 1e-120


def in_lanes(values: Floats) -> Floats:
    """With the last column repeated, to fill whole lanes."""
    count = values.shape[-1]
    return np.ascontiguousarray(values[..., np.minimum(np.arange(count + -count % WIDTH), count - 1)])


@functools.lru_cache(32)
def nodes(blocks: int, steps: int) -> Floats:
    """The grid of `kernels/growth/phases.py`, in first steps."""
    later = (steps + np.arange(1, steps + 1)) * 2.0 ** np.arange(1, blocks)[:, None]
    return np.append(np.arange(2.0 * steps + 1), later)


@dataclass(frozen=True, kw_only=True)
class PhaseTypeModel(TimeTransformed):
    phases: int
    """0 where the data is to choose."""

    def records(self, parameters: Floats, now: float) -> Floats:
        """The cumulative hazard is tabulated in quintic pieces, which are good to about eight digits."""
        shares, rates = np.split(parameters[1:], 2)
        steps, step = 16 + self.phases // 2, _FIRST_STEP / rates.max()
        blocks = math.ceil(math.log2((_SETTLED + self.phases) / rates.min() / (step * steps)))
        times = step * nodes(min(blocks, _MOST_BLOCKS), steps)
        out = np.empty((len(times) * kernels.TABLE_ROWS, shares.shape[1] + -shares.shape[1] % WIDTH))
        kernels.tabulate(step, min(blocks, _MOST_BLOCKS), steps, in_lanes(shares), in_lanes(rates), out)
        found, left, density, slope = out.reshape(len(times), kernels.TABLE_ROWS, -1).transpose(1, 2, 0)[
            :, : shares.shape[1]
        ]
        with np.errstate(all="ignore"):
            passed = np.where(found < left, -np.log1p(-found), -np.log(np.where(left > _NONE_LEFT, left, 0)))
            clock = smooth(times, passed, density / left, slope / left + (density / left) ** 2)
        return on_clocks(exhausting(parameters[0]), now, [(0.0, clock)], np.empty(0), parameters.T)

    def curves(self, parameters: Sequence[Floats] | Floats) -> Curves:
        values = np.array(parameters, float)
        if not self.phases or (abs(values[1 : 1 + self.phases].sum(axis=0) - 1) > 1e-6).any():
            raise InputError(f"{self.name} needs its number of phases, and alphas that add up to 1.")
        values[1 : 1 + self.phases] /= values[1 : 1 + self.phases].sum(axis=0)
        return Curves(self.records(values, 1.0))


@functools.cache
def phase_type(phases: int, name: str | None = None) -> PhaseTypeModel:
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


def phase_type_named(name: str) -> PhaseTypeModel | None:
    if name == PHASE_TYPE:
        return phase_type(0, name)
    if not (match := re.fullmatch(rf"{PHASE_TYPE}-(.*)", name)):
        return None
    if not (re.fullmatch(r"[1-9][0-9]?", match[1]) and int(match[1]) <= MOST_PHASES):
        raise InputError(
            f"{name:.40}: give 1 to {MOST_PHASES} phases, as in {PHASE_TYPE}-5, or {PHASE_TYPE} to let AIC choose."
        )
    return phase_type(int(match[1]))
