"""The check that a new formula is a mean value function."""

import math
from typing import TYPE_CHECKING

import numpy as np

from ...errors import InputError
from ...formulas.declarations import bounds_of
from ...formulas.solved_programs import rough_values

if TYPE_CHECKING:
    from .formula_model import Curve

_TRIALS = 64  # random parameter values, at which a new formula is checked
_SCALES = np.geomspace(1e-9, 1e9, 37)


class StartsAboveZero(InputError):
    """A curve's mean is not 0 at time 0."""


def check_curve(curve: "Curve", where: str) -> None:
    """Refuse a formula that is not a mean value function. It is tried at random parameters and on many time scales."""
    random = np.random.default_rng(0)
    values = {}
    for p in curve.parameters:
        low, high = bounds_of(p)
        size = np.exp(random.normal(0, 1, _TRIALS))
        if math.isfinite(high - low):
            values[p.name] = low + (high - low) * size / (1 + size)
        else:
            values[p.name] = (
                low + size if low > -math.inf else high - size if high < math.inf else np.log(size)
            )
    means = rough_values(curve.equations, [curve.expression], np.append([0.0, 1e-300], _SCALES), values)[0].T
    if curve.equations and np.isnan(means).all():
        raise InputError(
            f"From t = 0 on, {where} has no finite value. Look for a division by 0 there, or for a root or a "
            "logarithm of a negative number."
        )
    start = np.where(np.isnan(means[0]), means[1], means[0])
    later = means[2:]
    with np.errstate(invalid="ignore"):
        size = np.fmax.reduce(np.where(np.isfinite(later), abs(later), 0.0)[_SCALES <= 1])
        is_endless = np.mean(np.isinf(start)) > 0.1
        if is_endless or (np.mean(abs(start) > 1e-9 * size) > 0.1 and not curve.may_start_above_zero):
            raise (InputError if is_endless else StartsAboveZero)(
                f"At t = 0, {where} is not 0, but no failure can have come yet. Subtract its value there."
                + " Only a least-squares fit of a curve file accepts such a mean." * (not is_endless)
            )
        if not ((np.diff(later, axis=0) > 0) & (later[1:] > 0)).any():
            raise InputError(
                f"Within its parameters' bounds, {where} falls, or never rises above 0. Check its signs."
                + " A state whose drift is a multiple of itself must not start at 0." * bool(curve.equations)
            )
