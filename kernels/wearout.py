"""Reliability under wear-out, intermittent use and version-ups (Zhang and Kanno).

Rows: t or floor, interval, gain, decay, cutoff, form (0 published, 1 bounded), then shape, scale and usage_rate per
component. `data` lists the groups in series, each as its size, the number needed, and its members' components.

F is the Weibull distribution of a life, S = 1 − F, and e(τ) = exp(−usage_rate·τ) the chance of no use by τ. With
J = ∫ e dF and B = ∫ e·(1 − e) dF over [0, t], a component's reliability without version-ups (eq. 3) is

    published   R* = S + B + e(t)·(J + F) − J          bounded   R* = S + B + e(t)·J
"""

import math

import numpy as np

from .compiling.jit import Flags, OutMatrix, Vector, addressed, device, subroutine
from .drivers.batch import aligned
from .simd.elementary import INF, LN2, NAN, decay, exp, log, quick_exp2
from .simd.lanes import (
    WIDTH,
    Lanes,
    all_of,
    any_of,
    at_least,
    at_most,
    floor,
    load,
    load_rows,
    splat,
    store,
    where,
)
from .status import CLIPPED, NEVER_REACHED, OK

EARLY_LIFE, USEFUL_LIFE, WEAR_OUT = 1, 2, 3
_FORM, _OWN_ROWS = 5, 6
_PUBLISHED = 0.0
_FLAT = 0.05  # in useful life, the hazard's elasticity in time is within this of 0
_NEWTON_TURNS, _MOST_TURNS = 30.0, 200  # later turns only bisect


def _gauss_legendre(count: int, crowding: float) -> tuple[Vector, Vector]:
    """Gauss's rule on [0, 1], with its nodes crowded towards 0."""
    nodes, weights = np.polynomial.legendre.leggauss(count)
    stretched = 0.5 * crowding * (1 + nodes)
    length = math.expm1(crowding)
    return np.expm1(stretched) / length, 0.5 * crowding * weights * np.exp(stretched) / length


_DEPTHS, _WEIGHTS = _gauss_legendre(48, 3.0)


@device
def _integrals(log_t: Lanes, shape: Lanes, usage: Lanes, nodes: OutMatrix) -> tuple[Lanes, Lanes]:
    """The chance of failing before any use, J, and its companion B, with time in units of `scale`.

    On ln τ the integrands are smooth, and dF has no singularity.
    """
    shallow = shape < 1.0
    log_usage = log(usage)
    # From where ageing or use has ended the integrands, down to where they have died away.
    by_age = log(32.0 + 3.0 / shape) / shape
    by_use = log(30.0 + 2.5 * shape) - log_usage
    top = at_most(log_t, at_most(by_age, by_use))
    peak = at_most(top, at_most(where(shallow, log(1.0 + 1.0 / shape) / shape, 0.0), log(shape) - log_usage))
    depth = top - peak + 28.0 / where(shallow, shape + 1.0, shape)
    # Both exponents, the age and the use, are kept in base 2. Short passes stay in the registers.
    for row, scale, at_top in ((0, shape, shape * top), (len(_DEPTHS), splat(1.0), top + log_usage)):
        start = (at_top - math.log(LN2)) * (1 / LN2)
        fall = scale * depth * (1 / LN2)
        for n in range(len(_DEPTHS)):
            store(nodes, (row + n, 0), quick_exp2(start - fall * _DEPTHS[n]))
    for n in range(len(_DEPTHS)):
        age = load(nodes, (n, 0))
        store(nodes, (n, 0), (_WEIGHTS[n] * LN2) * age * quick_exp2(-age))
    unused, used, both = splat(0.0), splat(0.0), splat(0.0)
    for n in range(len(_DEPTHS)):
        weight = load(nodes, (n, 0))
        remaining = quick_exp2(-load(nodes, (len(_DEPTHS) + n, 0)))
        gone = weight - weight * remaining
        unused += weight * remaining
        used += gone
        both += gone * remaining
    # Below shape 1 the tail of e·dF is long, and that of (1 − e)·dF short.
    return where(
        shallow, decay(exp(shape * top)).gone - shape * depth * used, shape * depth * unused
    ), shape * depth * both


@device
def _component(x: OutMatrix, i: int, row: int, t: Lanes, work: OutMatrix) -> tuple[Lanes, Lanes]:
    """One component's reliability R*, not yet clipped at 0, and its failure density −dR*/dt."""
    shape, scale, usage = load(x, (row, i)), load(x, (row + 1, i)), load(x, (row + 2, i))
    published = load(x, (_FORM, i)) == _PUBLISHED
    log_t = log(t / scale)
    age = exp(shape * log_t)
    sound, failed, _ = decay(age)
    density = where(
        sound > 0.0, sound * shape / scale * where(shape == 1.0, 1.0, exp((shape - 1.0) * log_t)), 0.0
    )
    resting = (usage < INF) & (t > 0.0)
    if not any_of(resting):
        return sound, where(usage < INF, 0.0, density)
    unused, both = _integrals(log_t, shape, usage * scale, work[len(work) - 2 * len(_DEPTHS) :])
    idle, busy, _ = decay(usage * t)
    waiting = unused + where(published, failed, 0.0)
    value = sound + (both + idle * waiting - where(published, unused, 0.0))
    fall = busy * density + usage * idle * waiting
    return where(resting, at_most(value, 1.0), sound), where(resting, fall, where(usage < INF, 0.0, density))


@device
def _workspace(x: OutMatrix, data: Vector) -> OutMatrix:
    """Two rows for each component, for each number of failed members that a group can count, and for each node."""
    return aligned(2 * ((len(x) - _OWN_ROWS) // 3 + len(data) + 2 + len(_DEPTHS)), WIDTH)


@subroutine
def _system(x: OutMatrix, i: int, t: Lanes, data: Vector, work: OutMatrix) -> tuple[Lanes, Lanes, Lanes]:
    """The system's reliability (eq. 6), its failure density, and the least unclipped reliability of a component."""
    components = (len(x) - _OWN_ROWS) // 3
    lowest = splat(1.0)
    for c in range(components):
        value, fall = _component(x, i, _OWN_ROWS + 3 * c, t, work)
        lowest = at_most(lowest, value)
        store(work, (2 * c, 0), at_least(value, 0.0))
        store(work, (2 * c + 1, 0), where(value < 0.0, 0.0, fall))
    whole = splat(1.0)
    whole_fall = splat(0.0)
    at = 0
    base = 2 * components
    while at < len(data):
        size, spare = int(data[at]), int(data[at] - data[at + 1])
        # Row 2j: the chance that just j members so far have failed. Row 2j + 1: the rate of going from j to j + 1.
        for j in range(2 * spare + 2):
            store(work, (base + j, 0), 0.0 if j else 1.0)
        for member in data[at + 2 : at + 2 + size]:
            value, fall = load(work, (2 * int(member), 0)), load(work, (2 * int(member) + 1, 0))
            for row in range(base + 2 * spare, base - 1, -2):
                chance, rate = load(work, (row, 0)), load(work, (row + 1, 0))
                chance, rate = chance * value, rate * value + where(chance > 0.0, chance * fall, 0.0)
                if row > base:
                    chance += load(work, (row - 2, 0)) * (1.0 - value)
                    rate += where(value < 1.0, load(work, (row - 1, 0)) * (1.0 - value), 0.0)
                store(work, (row, 0), chance)
                store(work, (row + 1, 0), rate)
        group = splat(0.0)
        for j in range(spare + 1):
            group += load(work, (base + 2 * j, 0))
        whole, whole_fall = whole * group, whole_fall * group + whole * load(work, (base + 2 * spare + 1, 0))
        at += 2 + size
    return at_most(whole, 1.0), whole_fall, lowest


@device
def _version_ups(t: Lanes, interval: Lanes) -> Lanes:
    """The number of version-ups by t. 0.3 counts as the third multiple of 0.1, which in binary it just misses."""
    return floor(t / interval * (1.0 + 4e-16))


@subroutine
def _restored(x: OutMatrix, i: int, done: Lanes, t: Lanes, data: Vector, work: OutMatrix) -> Lanes:
    """The reliability that the last version-up restored: a share of the loss in the interval before it (eq. 5)."""
    _, interval, gain, fading, cutoff = load_rows(x, i, 5)
    acting = (done >= 1.0) & (gain > 0.0) & (t < cutoff)
    if not any_of(acting):
        return splat(0.0)
    before = _system(x, i, where(acting, (done - 1.0) * interval, 0.0), data, work)[0]
    loss = before - _system(x, i, where(acting, done * interval, 0.0), data, work)[0]
    return where(acting, gain * exp(-fading * log(1.0 + done)) * at_least(loss, 0.0), 0.0)


@addressed
def reliability(x: OutMatrix, y: OutMatrix, fresh: Flags, count: int, data: Vector) -> None:
    """A block kernel for the system's reliability at t, with its version-ups."""
    work = _workspace(x, data)
    for i in range(0, count, WIDTH):
        t, interval = load_rows(x, i, 2)
        value, _, lowest = _system(x, i, t, data, work)
        store(y, (0, i), where(lowest < 0.0, CLIPPED, OK))
        store(y, (1, i), at_most(value + _restored(x, i, _version_ups(t, interval), t, data, work), 1.0))


@addressed
def hazard(x: OutMatrix, y: OutMatrix, fresh: Flags, count: int, data: Vector) -> None:
    """A block kernel for the system's hazard rate at t, and its phase of the bathtub curve."""
    work = _workspace(x, data)
    for i in range(0, count, WIDTH):
        t, interval = load_rows(x, i, 2)
        back = _restored(x, i, _version_ups(t, interval), t, data, work)
        value, fall, lowest = _system(x, i, t, data, work)
        # The phase follows d ln h/d ln t, with the last version-up's effect held.
        near = at_least(t, 1e-9 * load(x, (_OWN_ROWS + 1, i)))
        early, early_fall, _ = _system(x, i, near * 0.999, data, work)
        late, late_fall, _ = _system(x, i, near * 1.001, data, work)
        trend = log(late_fall / early_fall * ((early + back) / (late + back))) * 500.0
        phase = where(trend < -_FLAT, EARLY_LIFE, where(trend > _FLAT, WEAR_OUT, USEFUL_LIFE))
        store(y, (0, i), where(lowest < 0.0, CLIPPED, OK))
        store(y, (1, i), fall / (value + back))
        store(y, (2, i), where(value > 0.0, phase, NAN))


@subroutine
def _falls_to(x: OutMatrix, i: int, level: Lanes, data: Vector, work: OutMatrix) -> Lanes:
    """When reliability R* falls to `level`, or infinity. Bracketed Newton's method on ln(−ln R*) against ln t."""
    is_reached = _system(x, i, splat(1e300), data, work)[0] < level
    low = splat(-700.0)
    high = splat(690.0)
    z = log(load(x, (_OWN_ROWS + 1, i)))
    wanted = log(-log(level))
    done = ~is_reached
    for turn in range(_MOST_TURNS):
        value, fall, _ = _system(x, i, exp(z), data, work)
        low, high = where(value > level, z, low), where(value > level, high, z)
        spent = -log(value)
        reach = 2.0 * (turn + 1)
        step = (wanted - log(spent)) * spent * value / (fall * exp(z))
        inside = (z + step >= low) & (z + step <= high) & (splat(turn) < _NEWTON_TURNS)
        step = at_most(at_least(where(inside, step, 0.5 * (low + high) - z), -reach), reach)
        z = where(done, z, z + step)
        done |= abs(step) < where(inside, 1e-8, 1e-14)
        if all_of(done):
            break
    return where(is_reached, exp(z), INF)


@addressed
def life(x: OutMatrix, y: OutMatrix, fresh: Flags, count: int, data: Vector) -> None:
    """A block kernel for the time at which the system's reliability first falls to a floor."""
    work = _workspace(x, data)
    for i in range(0, count, WIDTH):
        level, interval, gain, _, cutoff = load_rows(x, i, 5)
        bare = _falls_to(x, i, level, data, work)
        t = bare
        done = _version_ups(bare, interval)
        looking = (bare < cutoff) & (gain > 0.0) & (interval < INF)
        # A version-up restores at most the last interval's loss, so the root is at most two intervals on.
        for _ in range(3):
            if not any_of(looking):
                break
            start, stop = at_least(done * interval, bare), at_most((done + 1.0) * interval, cutoff)
            back = _restored(x, i, done, start, data, work)
            root = at_least(_falls_to(x, i, where(looking, level - back, level), data, work), start)
            t = where(looking, at_most(root, stop), t)
            looking &= (root >= stop) & (stop < cutoff)
            done += 1.0
        lowest = _system(x, i, t, data, work)[2]
        store(y, (0, i), where(t == INF, NEVER_REACHED, where(lowest < 0.0, CLIPPED, OK)))
        store(y, (1, i), t)
