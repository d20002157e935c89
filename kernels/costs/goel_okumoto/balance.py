"""The root u ≥ 0 of scale·e^u + slope·u = target, which is the release optimum and the warranty optimum.

Write each point's terms with `put_terms`, call `approach_balance` on the block, and `settle_balance` on each point.
Where `is_far`, the terms or their ratio overflow. A second pass then takes `far_balance`, which works in logarithms.
"""

from typing import NamedTuple

from ...compiling.jit import OutMatrix, device, subroutine
from ...drivers.batch import fetch_ahead
from ...simd.elementary import INF, Decayed, decay, exp, log, log1p, rough_decay, rough_log
from ...simd.lanes import WIDTH, Lanes, any_of, at_least, at_most, load, splat, store, where

ROOT = 1
"""The row of y in which `approach_balance` leaves its estimate of u."""
_LARGEST_RATIO = 1e250
_FAR_STEPS = 100


class Terms(NamedTuple):
    """The equation, written as scale·(e^u − 1) + slope·u = excess."""

    scale: Lanes
    slope: Lanes
    excess: Lanes


@device
def terms_at(y: OutMatrix, row: int, i: int) -> Terms:
    """The terms that `put_terms` wrote from this row on."""
    return Terms(load(y, (row, i)), load(y, (row + 1, i)), load(y, (row + 2, i)))


@device
def put_terms(y: OutMatrix, row: int, i: int, scale: Lanes, slope: Lanes, target: Lanes) -> Lanes:
    """Write the terms to three rows, and return the lanes that may be far.

    The root is 0 where the left side starts above the target.
    """
    store(y, (row, i), scale)
    store(y, (row + 1, i), slope)
    store(y, (row + 2, i), at_least(target - scale, 0.0))
    return ~(target < _LARGEST_RATIO * scale)


@device
def approach_balance(y: OutMatrix, row: int, count: int) -> None:
    """Put in the row ROOT what `settle_balance` starts from. Short passes let the CPU overlap their steps."""
    for i in range(0, count, WIDTH):
        fetch_ahead(y, i, 1, 3)
        store(y, (ROOT, i), _guess(terms_at(y, row, i)))
    for i in range(0, count, WIDTH):
        fetch_ahead(y, i, 3, 4)
        store(y, (ROOT, i), _improve(load(y, (ROOT, i)), terms_at(y, row, i)))


@device
def _step(u: Lanes, remaining: Lanes, first: Lanes, terms: Terms) -> Lanes:
    """A fourth-order step towards the root of scale·(e^u − 1) + slope·u = excess, times e^−u throughout."""
    scale, slope, excess = terms
    inverse = 1.0 / (scale + slope * remaining)
    step = ((excess - slope * u) * remaining - scale * first) * inverse
    bend = scale * inverse
    return where(scale > 0.0, step + step * step * bend * (step * (0.5 * bend - 1 / 6) - 0.5), 0.0)


@device
def _guess(terms: Terms) -> Lanes:
    """The u ≥ 0 with scale·(e^u − 1) + slope·u = excess: within 0.07, and exact where either factor is 0."""
    scale, slope, excess = terms
    u = splat(0.0)
    if any_of(slope == 0.0):
        u = where(excess == 0.0, 0.0, log1p(excess / scale))
    if any_of(slope > 0.0):
        # u = ln(slope/scale) + ln ω(z), with Wright's ω.
        held = at_least(slope, 1e-30 * (scale + excess))
        ratio = (scale + excess) / held
        shift = rough_log(at_least(held / scale, 1e-300))
        z = ratio - shift
        low = at_least(z + 3.0, 0.0)
        guess = where(z < 1.0, ratio - low * low * 0.0625, shift + rough_log(z) * z / (z + 1.0))
        tangent = excess / (scale + slope)
        u = where(slope > 0.0, where(scale > 0.0, at_most(at_least(guess, 0.0), tangent), tangent), u)
    return u


@device
def _improve(u: Lanes, terms: Terms) -> Lanes:
    """From a guess to within 1e-5."""
    if not any_of(terms.slope > 0.0):
        return u
    remaining, first = rough_decay(u)
    return where(terms.slope > 0.0, u + _step(u, remaining, first, terms), u)


@device
def settle_balance(u: Lanes, terms: Terms) -> tuple[Lanes, Decayed]:
    """The root and its `decay`, to full precision, from an estimate within 1e-5."""
    remaining, first, second = decay(u)
    if not any_of(terms.slope > 0.0):
        return u, Decayed(remaining, first, second)
    step = where(terms.slope > 0.0, _step(u, remaining, first, terms), 0.0)
    fall = remaining * step * (1.0 - 0.5 * step)
    return u + step, Decayed(remaining - fall, first + fall, second + fall * (at_most(u, 709.0) + 0.5 * step))


@device
def is_far(terms: Terms) -> Lanes:
    """The lanes whose terms, or whose ratio of terms, overflow."""
    scale, _, excess = terms
    return (excess == INF) | ((excess > _LARGEST_RATIO * scale) & (scale > 0.0))


@subroutine
def far_balance(terms: Terms, log_unit: Lanes, slope: Lanes, target: Lanes) -> Lanes:
    """The root in the far lanes. The slope and the target are given again, in a larger unit.

    The left side is convex, so Newton's steps from above never overshoot.
    """
    log_scale = log(terms.scale) - log_unit
    u = at_most(log(target) - log_scale, target / slope)
    moving = is_far(terms) & (u < INF)
    for _ in range(_FAR_STEPS):
        grown = exp(log_scale + u)
        step = (grown + slope * u - target) / (grown + slope)
        moving &= step > 1e-16 * u
        if not any_of(moving):
            break
        u = where(moving, u - step, u)
    return at_least(u, 0.0)
