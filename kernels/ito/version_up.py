"""The effort of a version-up under the Itô model, and the two policies for its time.

Rows are those of `measures.py`. The effort's own are fix_effort (m0), maintain_effort (m1), time_effort (m2),
previous_cycle (t0), new_share (c), past_versions (u), and for `effort` t. The target's are dt and target.

Both policies look for the times at which a function h falls through 0. For the effort, h is the logarithm of what
waiting saves over what it costs; for the target, of Λ(t + dt) − Λ(t) over the rise that has that probability.
"""

import math

from ..compiling.jit import Flags, OutMatrix, Vector, addressed, device, subroutine
from ..simd.elementary import INF, NAN, decay, erfcx, exp, log
from ..simd.lanes import (
    WIDTH,
    Lanes,
    all_of,
    any_of,
    at_least,
    at_most,
    load,
    load_rows,
    splat,
    sqrt,
    store,
    where,
)
from ..status import NEVER_REACHED, NO_FINITE_OPTIMUM, NOT_CONVERGED, OK
from .measures import S_SHAPED, SHAPE, growth

_EFFORT_ROWS, _TARGET_ROWS = 9, 5
_DT = 3  # the row, for the target
_STRIDE = 0.3  # no step of the scan is longer than this share of t
_MOST_TURNS, _TOLERANCE = 3000, 1e-8  # of the scan, and of a root relative to t
_UNDERFLOW = 750.0  # e^−x is 0 from here on


@device
def _effort(x: OutMatrix, i: int, first_row: int, t: Lanes) -> Lanes:
    """The effort of fixes before and after a version-up at t, of the wait, and of lateness (eqs. 16 to 19)."""
    v, sigma, _, fix, maintain, per_time, cycle, new_share, versions = load_rows(x, i, 9)
    drift = 0.5 * sigma * sigma
    mean = v * exp(growth(x, i, first_row, t)[0] + drift * t)
    before = v * exp(growth(x, i, first_row, cycle)[0] + drift * cycle)
    penalty = where(new_share < 1.0, (1.0 - new_share) * exp((t - cycle) / versions), 0.0)
    return (fix - maintain) * mean + maintain * before + per_time * t + penalty


@addressed
def effort(x: OutMatrix, y: OutMatrix, fresh: Flags, count: int, data: Vector) -> None:
    """A block kernel for the expected effort of a version-up at t."""
    for i in range(0, count, WIDTH):
        store(y, (1, i), _effort(x, i, _EFFORT_ROWS + 1, load(x, (_EFFORT_ROWS, i))))


@device
def _log_saving_ratio(x: OutMatrix, i: int, t: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """The logarithm of what waiting saves over what it costs, its slope, and the effort less a constant."""
    v, sigma, shape, fix, maintain, per_time, cycle, new_share, versions = load_rows(x, i, 9)
    drift = 0.5 * sigma * sigma
    s_shaped = shape == S_SHAPED
    level = drift * t
    rate = drift
    curvature = splat(0.0)
    for k in range(_EFFORT_ROWS, len(x), 2):
        p, alpha = load(x, (k, i)), load(x, (k + 1, i))
        remaining, first, second = decay(alpha * t)
        level += p * where(s_shaped, second, first)
        rate += p * alpha * remaining * where(s_shaped, alpha * t, 1.0)
        curvature += p * alpha * alpha * remaining * where(s_shaped, 1.0 - alpha * t, -1.0)
    saved = (maintain - fix) * v * exp(level)
    pace = 1.0 / versions
    penalty = where(new_share < 1.0, (1.0 - new_share) * exp((t - cycle) * pace), 0.0)
    inverse = 1.0 / (per_time + penalty * pace)
    return (
        log(saved * rate * inverse),
        rate + curvature / rate - penalty * pace * pace * inverse,
        per_time * t + penalty - saved,
    )


@device
def _log_rise_ratio(x: OutMatrix, i: int, t: Lanes, log_rise: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """The logarithm of the rise over dt less `log_rise`, its slope, and a score by which a later root wins."""
    s_shaped = load(x, (SHAPE, i)) == S_SHAPED
    dt = load(x, (_DT, i))
    rise, slope = splat(0.0), splat(0.0)
    for k in range(_TARGET_ROWS, len(x), 2):
        p, alpha = load(x, (k, i)), load(x, (k + 1, i))
        _, first, second = decay(alpha * dt)
        weight = p * decay(alpha * t).left
        term = where(s_shaped, alpha * t * first + second, first)
        rise += weight * term
        slope += weight * alpha * (where(s_shaped, first, 0.0) - term)
    return log(rise) - log_rise, slope / rise, -t


@device
def _scales(x: OutMatrix, i: int, first_row: int) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """The slowest and the fastest rate α, the final growth Λ(∞), and a bound on the growth rate λ."""
    slowest, fastest, level, rate = splat(INF), splat(0.0), splat(0.0), splat(0.0)
    for k in range(first_row, len(x), 2):
        p, alpha = load(x, (k, i)), load(x, (k + 1, i))
        slowest = at_most(slowest, alpha)
        fastest = at_least(fastest, alpha)
        level += p
        rate += p * alpha
    return slowest, fastest, level, rate


@device
def _scan(
    x: OutMatrix, i: int, by_target: bool, log_rise: Lanes, fine: Lanes, knee: Lanes, width: Lanes, end: Lanes
) -> Lanes:
    """Of t = 0 and the times before `end` at which h falls through 0, the one with the least score; NaN if unfinished.

    Each lane walks on by itself. Steps shorten to Newton's where h heads for 0, so that a brief excursion is not
    stepped over, and to `width` near `knee`. A lane that has bracketed a fall closes in on it, and then walks on.
    """
    t, low, high = splat(0.0), splat(-1.0), splat(INF)
    best, least = splat(0.0), splat(INF)
    for turn in range(_MOST_TURNS):
        h, slope, score = _log_rise_ratio(x, i, t, log_rise) if by_target else _log_saving_ratio(x, i, t)
        walking = t <= end
        high = where(~(h > 0.0) & (low >= 0.0), t, high)
        low = where(h > 0.0, t, low)
        newton = -h / slope
        bracketed = high < INF
        root = bracketed & ((abs(newton) <= _TOLERANCE * t) | (high - low <= 1e-15 * high))
        better = (root & walking & ~(score >= least)) if turn else walking
        closer = where((t + newton >= low) & (t + newton <= high), t + newton, 0.5 * (low + high))
        best, least = where(better, where(root, closer, t), best), where(better, score, least)

        longest = at_most(
            at_least(_STRIDE * t, fine), where(t < knee, at_least(0.5 * (knee - t), width), INF)
        )
        step = where(newton > 0.0, at_most(longest, 1.1 * newton + 0.02 * longest), longest)
        t = where(walking, where(bracketed & ~root, closer, t + where(root, 0.02 * longest, step)), t)
        # A fall that has begun is followed to its end.
        end = where(walking & (low >= 0.0), at_least(end, t), end)
        low, high = where(root, -1.0, low), where(root, INF, high)
        if all_of(t > end):
            break
    return where(t > end, best, NAN)


@addressed
def optimum(x: OutMatrix, y: OutMatrix, fresh: Flags, count: int, data: Vector) -> None:
    """A block kernel for the time of least expected effort, and that effort."""
    for i in range(0, count, WIDTH):
        v, sigma, _, fix, maintain, per_time, cycle, new_share, versions = load_rows(x, i, 9)
        slowest, fastest, level, rate = _scales(x, i, _EFFORT_ROWS)
        drift = 0.5 * sigma * sigma
        penalised = new_share < 1.0
        gains = (maintain > fix) & (rate + drift > 0.0)
        # In logarithms, the saving is at most `lead` above the penalty's slope at 0, and falls behind at `lag`.
        log_penalty = log((1.0 - new_share) / versions) - cycle / versions
        lead = log((maintain - fix) * v) + level - log_penalty
        lag = 1.0 / versions - drift
        endless = where(
            penalised, where(lag == 0.0, lead + log(drift), -lag), drift + where(per_time > 0.0, 0.0, 1.0)
        )
        unbounded = gains & (endless > 0.0)
        end = where(penalised & (lag > 0.0), (lead + log(rate + drift)) / lag, _UNDERFLOW / slowest)
        end = where(gains & ~unbounded, end, -1.0)
        knee = where(penalised, versions * (log(per_time) - log_penalty), 0.0)
        t = splat(0.0)
        if any_of(end >= 0.0):
            t = _scan(x, i, False, t, at_most(_STRIDE / fastest, 0.25 * end), knee, versions, end)
        store(y, (0, i), where(unbounded, NO_FINITE_OPTIMUM, where(t == t, OK, NOT_CONVERGED)))
        store(y, (1, i), where(unbounded, INF, t))
        store(y, (2, i), where(unbounded, NAN, _effort(x, i, _EFFORT_ROWS, t)))


@subroutine
def _normal_quantile(tail: Lanes) -> Lanes:
    """The point that a standard normal exceeds with probability `tail`, which is below a half."""
    wanted = log(2.0 * tail)
    z = at_most(-wanted * (0.5 * math.sqrt(math.pi)), sqrt(-wanted))
    for _ in range(6):
        scaled = erfcx(z)
        z += (log(scaled) - z * z - wanted) * scaled * (0.5 * math.sqrt(math.pi))
    return z * math.sqrt(2.0)


@addressed
def target(x: OutMatrix, y: OutMatrix, fresh: Flags, count: int, data: Vector) -> None:
    """A block kernel for the time from which imperfect debugging is at least as likely as the target."""
    for i in range(0, count, WIDTH):
        _, sigma, _, dt, probability = load_rows(x, i, 5)
        slowest, fastest, level, _ = _scales(x, i, _TARGET_ROWS)
        reached = (probability < 0.5) & (sigma > 0.0)
        log_rise = log(_normal_quantile(at_most(probability, 0.5)) * sigma * sqrt(dt))
        # Λ(∞) − Λ(t) is below 1.25·Λ(∞)·e^(−αt/2).
        end = where(reached, 2.0 * (log(1.25 * level) - log_rise) / slowest, -1.0)
        t = _scan(x, i, True, log_rise, _STRIDE / fastest, splat(0.0), splat(0.0), at_least(end, -1.0))
        store(y, (0, i), where(reached, where(t == t, OK, NOT_CONVERGED), NEVER_REACHED))
        store(y, (1, i), where(reached, t, INF))
