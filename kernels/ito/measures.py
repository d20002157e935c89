"""Closed-form measures of the Itô model S(t) = v·exp(Λ(t) + σ·W(t)).

Rows: v, sigma, shape (0 exponential, 1 S-shaped), the function's own rows, then p and alpha per component.
"""

import math

from ..compiling.jit import Flags, OutMatrix, Vector, addressed, device
from ..simd.elementary import decay, erfcx, exp, expm1
from ..simd.lanes import WIDTH, Lanes, load, load_rows, splat, sqrt, store, where

S_SHAPED = 1.0
SHAPE = 2  # the row


@device
def growth(x: OutMatrix, i: int, first_row: int, t: Lanes) -> tuple[Lanes, Lanes]:
    """Λ(t), what the components have added to ln S by t (eqs. 5 and 6), and its rate λ(t)."""
    s_shaped = load(x, (SHAPE, i)) == S_SHAPED
    level, rate = splat(0.0), splat(0.0)
    for k in range(first_row, len(x), 2):
        p, alpha = load(x, (k, i)), load(x, (k + 1, i))
        remaining, first, second = decay(alpha * t)
        level += p * where(s_shaped, second, first)
        rate += p * alpha * remaining * where(s_shaped, alpha * t, 1.0)
    return level, rate


@device
def _rise(x: OutMatrix, i: int, first_row: int, t: Lanes, dt: Lanes) -> Lanes:
    """What the components add to ln S over dt: Λ(t + dt) − Λ(t), without the subtraction."""
    s_shaped = load(x, (SHAPE, i)) == S_SHAPED
    rise = splat(0.0)
    for k in range(first_row, len(x), 2):
        p, alpha = load(x, (k, i)), load(x, (k + 1, i))
        _, first, second = decay(alpha * dt)
        rise += p * decay(alpha * t).left * where(s_shaped, alpha * t * first + second, first)
    return rise


@addressed
def measures(x: OutMatrix, y: OutMatrix, fresh: Flags, count: int, data: Vector) -> None:
    """A block kernel for the mean, the variance, the two MTBFs and the probability of imperfect debugging."""
    for i in range(0, count, WIDTH):
        v, sigma, _, t, dt = load_rows(x, i, 5)
        level, rate = growth(x, i, 5, t)
        drift = 0.5 * sigma * sigma
        mean = v * exp(level + drift * t)  # eq. 9
        store(y, (1, i), mean)
        store(y, (2, i), mean * (mean * expm1(2.0 * drift * t)))  # variance, eq. 10
        store(y, (3, i), 1.0 / ((rate + drift) * mean))  # instantaneous MTBF, eq. 12
        store(y, (4, i), t / mean)  # cumulative MTBF, eq. 14
        rise = _rise(x, i, 5, t, dt)  # imperfect debugging is the noise undoing this rise, eq. 20
        z = rise / (sigma * sqrt(dt) * math.sqrt(2.0))
        store(y, (5, i), where((rise == 0.0) & (sigma == 0.0), 1.0, 0.5 * erfcx(z) * exp(-z * z)))
