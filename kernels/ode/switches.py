"""Switches: functions of the time and the states, at whose zeros a step must end.

Within a step each `where` keeps to one side, so the equations are smooth. Other switches only mark a kink or a peak.
"""

from typing import NamedTuple

from ..compiling.jit import device, subroutine
from ..formulas.code import UNIFORM_INPUTS
from ..formulas.machine import run
from ..simd.elementary import INF, NAN
from ..simd.lanes import WIDTH, Lanes, any_of, at_least, at_most, splat, where
from . import layout as s
from .collocation import unresolved
from .layout import NODES, SAMPLES
from .radau import PLACES, TO_SERIES, combined, series_at
from .room import Step, finite_or_zero, get, give, output, put

_AT_ZERO = 2e-13  # of a switch's scale
_HALVINGS = 48
_SHORTEST = 1e-4  # of the step: before the first node, the polynomial is only a guess


class Crossing(NamedTuple):
    """What the switches say of a step."""

    share: Lanes
    """The share of the step that may be taken. It is 1 if no switch is met."""
    switch: Lanes
    """The switch that must be turned at the step's start, or NaN."""
    is_rough: Lanes
    """Whether the step is too long to follow a switch, which may then cross 0 unseen."""
    approaches: Lanes
    """Whether any switch is on its way to 0."""


@device
def _side_at(step: Step, switch: int) -> int:
    return int(step.code[UNIFORM_INPUTS]) - step.switches + switch


@device
def _zero_between(step: Step, level: Lanes, low: Lanes, high: Lanes) -> Lanes:
    """The x at which the polynomial in `change` falls to this level."""
    for _ in range(_HALVINGS):
        middle = 0.5 * (low + high)
        is_before = series_at(step.change, 0, middle) > level
        low, high = where(is_before, middle, low), where(is_before, high, middle)
    return at_least(low, _SHORTEST)


@subroutine
def first_crossing(step: Step, active: Lanes) -> Crossing:
    """Look at the switches that RATES has given. It works in the room of the step's `change`."""
    share = splat(1.0)
    turned = splat(NAN)
    is_rough = approaches = active & ~active
    for switch in range(step.switches):
        number = step.states * (1 + step.states) + 2 * switch
        side = 1.0 - 2.0 * get(step.file, _side_at(step, switch))
        was_clear = crossed = rises = falls = active & ~active
        low = high = level = farthest = splat(0.0)
        nearest = splat(INF)
        for i in range(SAMPLES):
            value = side * output(step, number, i)
            margin = _AT_ZERO * finite_or_zero(output(step, number + 1, i))
            is_new = active & ~crossed & (value < -margin)
            crossed |= is_new
            was_clear |= ~crossed & (value > margin)
            place = PLACES[i - 1] if i else 0.0
            low, high = where(crossed, low, place), where(is_new, place, high)
            level = where(crossed, level, 0.5 * margin)
            nearest, farthest = at_most(nearest, abs(value)), at_least(farthest, abs(value) + 1e7 * margin)
            if i:
                put(step.change, NODES + i - 1, value)
                gain = output(step, number, i) - output(step, number, i - 1)
                rises, falls = rises | (gain > margin), falls | (gain < -margin)
        for k in range(NODES):
            put(step.change, k, combined(TO_SERIES, k, step.change, NODES))
        is_unresolved = unresolved(step.change, 0) > where(crossed, 0.0, 0.1 * nearest) + 1e-6 * farthest
        is_unresolved &= rises & falls
        is_rough |= is_unresolved
        is_due = crossed & ~was_clear & (~is_unresolved | (high == 0.0))
        turned = where(is_due & (turned != turned), float(switch), turned)
        if any_of(crossed & was_clear):
            share = where(crossed & was_clear, at_most(share, _zero_between(step, level, low, high)), share)
        approaches |= get(step.change, 1) < -level
    return Crossing(share, turned, is_rough & active, approaches)


@subroutine
def turn(step: Step, switch: Lanes, t: Lanes) -> None:
    """Turn each lane's switch, unless that is NaN, at the start of the step.

    Where the time of a jump in the rates depends on a parameter, the states' derivatives in it jump too.
    """
    states = step.states
    give(step, 0, 0, t)
    run(step.code, s.RATES, step.file, WIDTH)
    for j in range(states):
        put(step.change, j, output(step, j, 0))
    for own in range(step.switches):
        side = get(step.file, _side_at(step, own))
        put(step.file, _side_at(step, own), where(switch == own, 1.0 - side, side))
    run(step.code, 0, step.file, WIDTH)
    if not step.parameters:
        return
    run(step.code, s.RATES, step.file, WIDTH)
    for j in range(states):
        put(step.change, states + j, get(step.change, j) - output(step, j, 0))
    run(step.code, s.SWITCH_SLOPES, step.file, WIDTH)
    for own in range(step.switches):
        first = own * (1 + states + step.parameters)
        pace = output(step, first, 0)
        for j in range(states):
            pace += output(step, first + 1 + j, 0) * get(step.change, j)
        for k in range(step.parameters):
            columns = states * (1 + k)
            shift = output(step, first + 1 + states + k, 0)
            for j in range(states):
                shift += output(step, first + 1 + j, 0) * get(step.values, columns + j)
            for j in range(states):
                jump = finite_or_zero(-shift / pace * get(step.change, states + j))
                value = get(step.values, columns + j)
                put(step.values, columns + j, where((switch == own) & (t > 0.0), value + jump, value))
