"""What a process's coefficients do with time alone, which its steps must follow.

Halving a step cannot be relied on to show a change point, a short pulse, or a season that the steps are in time with.
"""

import functools

import numpy as np

from relgrid.kernels.formulas import points

from ..formulas.calculus import derivative
from ..formulas.expressions import Node, fold
from ..formulas.processes import TIME, Process
from ..formulas.programs import Stage, assemble, tabulated
from ..values import Floats

_SAMPLED = 2**12  # times at which switches are looked for, and pieces of the reference integrals
_MOST_SWITCHES = 256
_BISECTIONS = 45
_CLOSE = 1e-9  # of the span
_FOLLOWED = 0.01  # the error of an integral, as a share of how far its integrand strays from its mean
_MISSED = 0.25  # the same
_GAUSS = 0.5 + np.array([-0.5, 0.5]) / np.sqrt(3)


def _in_time_alone(process: Process) -> tuple[list[Node], list[Node]]:
    """The parts that depend on the time and on no state, inner ones first; and the greatest of them."""
    constant = {p.name for p in process.parameters}
    varied = fold(process.dynamics, lambda node, its: {node.name}.union(*its) - constant - {""})
    timed = [node for node, names in varied.items() if names == {TIME} and node.args]
    used = {
        *process.dynamics,
        *(each for node, names in varied.items() if names != {TIME} for each in node.args),
    }
    return timed, [node for node in timed if node in used]


def _switches(process: Process) -> list[Node]:
    """What changes its sign where a coefficient jumps or bends."""
    timed = _in_time_alone(process)[0]
    sides = [node.args[0] - node.args[1] for node in timed if node.op in ("lt", "le", "min", "max")]
    return sides + [node.args[0] for node in timed if node.op == "abs"]


def timing_parameters(process: Process) -> list[str]:
    """Those that say when a coefficient jumps or bends, or how fast it swings."""
    waves = [node.args[0] for node in _in_time_alone(process)[0] if node.op in ("sin", "cos")]
    return process.parameters_in([*_switches(process), *(derivative(each, TIME) for each in waves)])


@functools.lru_cache(64)
def _programs(process: Process) -> tuple[list[Floats], Floats | None]:
    """A program for each switch, and one for the largest parts that depend only on time, if there are any."""

    def program(outputs: list[Node]) -> Floats:
        return assemble([], [TIME, *(p.name for p in process.parameters)], [Stage(outputs)], points.ENTRIES)

    parts = _in_time_alone(process)[1]
    return [program([each]) for each in _switches(process)], program(parts) if parts else None


def _at(program: Floats, parameters: Floats, times: Floats) -> Floats:
    return tabulated(program, [times, *parameters])


def switch_times(process: Process, parameters: Floats, span: float) -> Floats:
    """The times up to `span` at which a coefficient jumps or bends."""
    switches = np.empty(0)
    for program in (
        _programs(process)[0] * 2 if span else ()
    ):  # the second round sees pulses between two of the first
        times = np.union1d(np.linspace(0, span, _SAMPLED + 1), switches)
        is_above = _at(program, parameters, times)[0] > 0
        crossings = np.flatnonzero(is_above[1:] != is_above[:-1])[:_MOST_SWITCHES]
        low, high = times[crossings], times[crossings + 1]
        for _ in range(_BISECTIONS if len(crossings) else 0):
            middle = 0.5 * (low + high)
            is_before = (_at(program, parameters, middle)[0] > 0) == is_above[crossings]
            low, high = np.where(is_before, middle, low), np.where(is_before, high, middle)
        switches = np.union1d(switches, high)
    return switches[np.diff(switches, prepend=-span) > _CLOSE * span]


def with_switches(process: Process, parameters: Floats, nodes: Floats) -> Floats:
    """The nodes, and one more for each time at which a coefficient jumps or bends.

    Where that is a node already, the step after it is halved. So the grids of other parameters have as many steps,
    and nearly the same paths.
    """
    span = nodes[-1]
    for time in switch_times(process, parameters, span):
        if abs(nodes - time).min() <= _CLOSE * span:
            step = min(int(abs(nodes - time).argmin()), len(nodes) - 2)
            time = 0.5 * (nodes[step] + nodes[step + 1])
        nodes = np.union1d(nodes, [time])
    return nodes


@np.errstate(invalid="ignore", over="ignore")
def following_level(process: Process, parameters: Floats, nodes: Floats) -> tuple[int, bool]:
    """The first level whose steps, by the values at their middles, give the integral of each part in time alone.

    The second result is False where even the last level that is tried misses much of one.
    """
    program, steps = _programs(process)[1], np.diff(nodes)
    if program is None or not len(steps):
        return 0, True
    deepest = max(int(np.log2(_SAMPLED / len(steps))), 2)

    def sampled(level: int, places: Floats) -> Floats:
        shares = ((np.arange(2**level)[:, None] + places) / 2**level).ravel()
        times = nodes[:-1, None] + steps[:, None] * shares
        return _at(program, parameters, times.ravel()).reshape(-1, *times.shape)

    reference = sampled(deepest, _GAUSS)
    integrals = reference.mean(axis=-1) * steps
    # Much may happen just after time 0, so the first piece is halved again and again.
    first = steps[0] / 2**deepest
    halves = first / 2.0 ** np.arange(1, _BISECTIONS)
    early = _at(program, parameters, np.outer(halves, 1 + _GAUSS).ravel()) @ np.repeat(halves / 2, 2)
    integrals[:, 0] += early - first * reference[:, 0, :2].mean(axis=-1)
    straying = abs(reference - integrals.sum(axis=1)[:, None, None] / nodes[-1]).mean(axis=-1) @ steps
    allowed = _FOLLOWED * straying + _CLOSE * abs(integrals).sum(axis=1)
    for level in range(deepest + 1):
        errors = abs((sampled(level, np.array([0.5])).mean(axis=-1) * steps - integrals).cumsum(axis=1)).max(
            axis=1
        )
        if not (errors > allowed).any():
            return level, True
    return deepest, not (errors > _MISSED * straying + allowed).any()
