"""The maker's and the user's cost of a warranty under Goel-Okumoto, and the best free period.

Rows: a, b, team_cost (k0), fix_cost, field_cost, fix_slope, fix_time, field_slope, field_time, user_share (ρ),
lifecycle (TL), and then t or user_cap.
"""

from ...compiling.jit import Flags, OutMatrix, Vector, addressed, device, subroutine
from ...drivers.batch import STREAMS, any_fresh, fetch_ahead
from ...simd.elementary import INF, Decayed, decay, exp, log, log1p
from ...simd.lanes import WIDTH, Lanes, any_of, at_least, at_most, load, load_rows, splat, sqrt, store, where
from ...status import NO_FINITE_OPTIMUM, OK, OUT_OF_DOMAIN
from ..terms import CAPPED, INTERIOR, NO_FREE_PERIOD, WHOLE_LIFE
from .balance import ROOT, approach_balance, far_balance, is_far, put_terms, settle_balance, terms_at
from .release import faults_left, repair_time

_A, _B, _FIELD_SLOPE, _LIFECYCLE = 0, 1, 7, 10  # rows of x
_T = _USER_CAP = 11
_LAST_ROWS = (_B, _FIELD_SLOPE, _LIFECYCLE)
_STATUS, _PERIOD, _MAKER, _USER, _CASE = range(5)  # the rows of y in an optimum
_LAST, _TERMS = 5, 6  # scratch rows; the first holds α2·e^(−b·TL)


@device
def _costs(x: OutMatrix, i: int, t: Lanes, decayed: Decayed, left: Lanes) -> tuple[Lanes, Lanes]:
    """The maker's and the user's cost of a free period t (eqs. 7 to 10), from decay(b·t)."""
    a, b, team_cost, fix_cost, field_cost, fix_slope, fix_time, slope, time, share, lifecycle = load_rows(
        x, i, 11
    )
    early = repair_time(decayed, b, fix_slope, fix_time)
    rest = decay(b * at_least(lifecycle - t, 0.0))
    late = where(t == INF, 0.0, left * field_cost * repair_time(rest, b, slope, time))
    team = where(team_cost > 0.0, team_cost * t, 0.0)
    return team + a * fix_cost * early + (1.0 - share) * late, share * late


@subroutine
def _costs_at(x: OutMatrix, i: int, t: Lanes) -> tuple[Lanes, Lanes]:
    a, b = load_rows(x, i, 2)
    decayed = decay(b * t)
    return _costs(x, i, t, decayed, faults_left(a, b, t, decayed))


@addressed
def cost(x: OutMatrix, y: OutMatrix, fresh: Flags, count: int, data: Vector) -> None:
    """A block kernel for the maker's and the user's cost of a free period t."""
    for i in range(0, count, WIDTH):
        fetch_ahead(y, i, 0, STREAMS)
        t = load(x, (_T, i))
        a, b = load_rows(x, i, 2)
        decayed = decay(b * t)
        maker, user = _costs(x, i, t, decayed, faults_left(a, b, t, decayed))
        store(y, (0, i), where(t <= load(x, (_LIFECYCLE, i)), OK, OUT_OF_DOMAIN))
        store(y, (1, i), maker)
        store(y, (2, i), user)


@subroutine
def _period_at_cap(x: OutMatrix, i: int) -> Lanes:
    """The root of user(T) = cap. In u = bT its logarithm is concave, so Newton's steps from above never overshoot."""
    a, b, _, _, field_cost, _, _, slope, time, share, lifecycle, cap = load_rows(x, i, 12)
    life = b * lifecycle
    slope = slope / b
    level = log(cap / (share * field_cost)) - log(a)
    # Two bounds on the root: one for a long pro-rata period, and one for a short one.
    scaled = exp(level + life)
    rise = at_least(scaled / (time + slope), 2.0 * scaled / (time + sqrt(time * time + 2.0 * slope * scaled)))
    u = where(scaled < 1e100, life - log1p(rise), log(time + slope) - level)
    for _ in range(30):
        rest = at_most(life - u, 709.0)
        remaining, first, second = decay(rest)
        paid = time * first + slope * second
        step = (log(paid) - u - level) * paid / (paid + remaining * (time + slope * rest))
        u += where(step < 0.0, step, 0.0)
        if not any_of(step < -1e-8 * at_most(rest, u)):
            break
    return where(cap == 0.0, lifecycle, at_most(u / b, lifecycle))


@device
def _per_fault(x: OutMatrix, i: int) -> tuple[Lanes, Lanes, Lanes]:
    """The maker's part of the field cost, and the slope and the target of its marginal cost's balance (eq. 4.7)."""
    _, b, _, fix_cost, field_cost, fix_slope, fix_time, slope, time, share = load_rows(x, i, 10)
    own = (1.0 - share) * field_cost
    return own, fix_cost * fix_slope, own * (slope + b * time) - b * fix_cost * fix_time


@subroutine
def _mended(
    x: OutMatrix, y: OutMatrix, i: int, t: Lanes, maker: Lanes, user: Lanes
) -> tuple[Lanes, Lanes, Lanes]:
    """The period and the two costs, with those of the lanes that overflow from the same equation over a."""
    a, b = load_rows(x, i, 2)
    terms = terms_at(y, _TERMS, i)
    far = is_far(terms)
    period = at_most(far_balance(terms, log(a), *_per_fault(x, i)[1:]) / b, load(x, (_LIFECYCLE, i)))
    far_maker, far_user = _costs_at(x, i, period)
    return where(far, period, t), where(far, far_maker, maker), where(far, far_user, user)


@addressed
def optimum(x: OutMatrix, y: OutMatrix, fresh: Flags, count: int, data: Vector) -> None:
    """A block kernel for the maker's best free period within the user's cap, with the two costs and its case."""
    if any_fresh(fresh, _LAST_ROWS):
        for i in range(0, count, WIDTH):
            fetch_ahead(y, i, 0, 1)
            _, b, _, _, _, _, _, slope, _, _, life = load_rows(x, i, 11)
            store(y, (_LAST, i), slope * decay(b * life).left if any_of(slope != 0.0) else slope)
    may_be_far = splat(0.0) > 0.0
    for i in range(0, count, WIDTH):
        a, _, team_cost = load_rows(x, i, 3)
        own, slope, saving = _per_fault(x, i)
        may_be_far |= put_terms(
            y, _TERMS, i, team_cost + own * (a * load(y, (_LAST, i))), a * slope, a * saving
        )
    approach_balance(y, _TERMS, count)
    mending = any_of(may_be_far)
    for i in range(0, count, WIDTH):
        fetch_ahead(y, i, 4, STREAMS)
        u, decayed = settle_balance(load(y, (ROOT, i)), terms_at(y, _TERMS, i))
        life, cap = load(x, (_LIFECYCLE, i)), load(x, (_USER_CAP, i))
        t = at_most(u / load(x, (_B, i)), life)
        maker, user = _costs(x, i, t, decayed, load(x, (_A, i)) * decayed.left)
        if mending:
            t, maker, user = _mended(x, y, i, t, maker, user)
        case = where(t == 0.0, NO_FREE_PERIOD, where(t == life, WHOLE_LIFE, INTERIOR))
        if any_of((t == life) | (user > cap)):
            if any_of(user > cap):
                t = where(user > cap, at_least(t, _period_at_cap(x, i)), t)
                case = where(user > cap, CAPPED, case)
            maker = where(case >= WHOLE_LIFE, _costs_at(x, i, t)[0], maker)
            user = at_most(user, cap)
        store(y, (_STATUS, i), where(t == INF, NO_FINITE_OPTIMUM, OK))
        store(y, (_PERIOD, i), t)
        store(y, (_MAKER, i), maker)
        store(y, (_USER, i), user)
        store(y, (_CASE, i), case)
