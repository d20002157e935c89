"""Programs whose expressions depend on the solution of differential equations, as `kernels/ode/layout.py` describes."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from relgrid.kernels.formulas import code as c
from relgrid.kernels.ode import layout as s
from relgrid.kernels.simd.lanes import WIDTH

from ..errors import InputError
from ..values import Floats
from .calculus import derivative
from .equations import IS_STIFF, LOG_TIME, TIME, Equations, bend_of, column, rate_of
from .expressions import ZERO, Node, apply, named, names_in, substituted, walk
from .programs import Stage, assemble, values_of

MOST_SWITCHES = 32
_FIRST_STEP = 1e-3  # where no data gives a scale of time
_LOG_END = "ln of the last time"


class Solving(NamedTuple):
    """How far a program's equations are solved, and what is wanted of them."""

    parameters: Sequence[str] = ()
    """Those in which the states are differentiated."""
    log_end: str = ""
    """The uniform input that holds ln of the last time. Without one, they are solved for all time."""
    first_share: float = _FIRST_STEP / s.HORIZON
    """The longest first step, as a share of that time."""
    rough_stages: int = 0
    """So many of the first stages need few digits."""
    doubts: Mapping[int, Node] = {}
    """By the number of a stage: an expression that is above 0 where its first output has too few digits."""


def _comparison(node: Node) -> Node | None:
    """What decides a `where`, or the side of a kink, as the derivatives of min, max and abs have it."""
    if node.op in ("min", "max", "abs"):
        return apply("lt", *node.args, 0) if node.op == "abs" else apply("le", *node.args)
    return node if node.op in ("lt", "le") else None


def _switches(equations: Equations) -> tuple[list[Node], dict[str | Node, Node]]:
    """The expressions at whose zeros a step ends, and for each comparison the input that keeps it to one side."""
    moving = {TIME.name, *equations.rates}
    switches: dict[Node, Node] = {}
    sides: dict[str | Node, Node] = {}
    for node in filter(None, map(_comparison, walk(equations.rates.values()))):
        if not moving.isdisjoint(names_in(node)):
            sides[node] = switches.setdefault(node.args[0] - node.args[1], named(f"side {len(switches)}"))
    if len(switches) + len(equations.landmarks) > MOST_SWITCHES:
        raise InputError(
            f"A curve's equations may have at most {MOST_SWITCHES} switches and peaks. A switch is a "
            "comparison that changes over time, as in where(t < 5, x, y). Use fewer."
        )
    # A step also ends where a switch turns, since it could otherwise cross 0 and return between two nodes.
    turns = (substituted(equations.written_rate(switch), sides) for switch in switches)
    marks = [*equations.landmarks, *(turn for turn in turns if not turn.sign)]
    marks = [substituted(mark, sides) for mark in dict.fromkeys(marks) if mark not in switches]
    return [
        *(substituted(switch, sides) for switch in switches),
        *(mark for mark in marks if not moving.isdisjoint(names_in(mark))),
    ], sides


def _program_of(
    equations: Equations, uniform: Sequence[str], parameters: Sequence[str]
) -> tuple[Floats, int, bool]:
    """The equations' own program, the number of their switches, and whether they are linear."""
    states = list(equations.rates)
    rates = list(equations.rates.values())
    jacobian = [derivative(rate, state) for rate in rates for state in states]
    forcing = [derivative(rate, name) for name in parameters for rate in rates]
    switches, sides = _switches(equations)
    shared, forcing = ([substituted(root, sides) for root in own] for own in ([*rates, *jacobian], forcing))
    starts = list(equations.starts.values())
    with_scales, slopes = [], []
    for switch in switches:
        own = [derivative(switch, name) for name in (TIME.name, *states, *parameters)]
        terms = [apply("abs", slope * x) for slope, x in zip(own, [TIME, *map(column, states)], strict=False)]
        with_scales += [switch, sum(terms[1:], terms[0])]
        slopes += own
    stages = [
        Stage([*starts, *(derivative(start, name) for name in parameters for start in starts)]),
        Stage([*shared, *with_scales]),
        Stage([*shared, *forcing] if parameters else []),
        Stage(slopes if parameters else []),
    ]
    inputs = [*uniform, *(f"side {number}" for number in range(len(switches)))]
    program = assemble(inputs, [TIME.name, *states], stages, s.SAMPLES)
    return program, len(switches), not equations.has_states(*shared[len(states) :])


def assemble_solved(
    equations: Equations,
    uniform: Sequence[str],
    varying: Sequence[str | Node],
    stages: Sequence[Stage],
    entries: int,
    solving: Solving,
) -> Floats:
    """`assemble`, for stages that may use the solution of these equations. One of the varying inputs is ln t."""
    if not equations:
        return assemble(uniform, varying, stages, entries)
    from relgrid.kernels.ode import march, room
    from relgrid.kernels.ode.stages import execute

    states = list(equations.rates)
    columns = [(state, name) for name in ("", *solving.parameters) for state in states]
    of_columns = [own(*each).name for each in columns for own in (column, rate_of)]
    given = [IS_STIFF.name, *(bend_of(state).name for state in states), *of_columns]
    # Extra precision cannot help a value that has only the digits of the solution.
    stages = [
        dataclasses.replace(
            stage,
            outputs=[*stage.outputs, solving.doubts.get(number, ZERO)],
            tolerances=() if equations.has_states(stage.outputs[0]) else stage.tolerances,
        )
        for number, stage in enumerate(stages, 1)
    ]
    formulas = assemble(uniform, [*varying, *given], stages, entries)
    own, switches, is_linear = _program_of(equations, uniform, solving.parameters)
    most_steps = s.STEPS_OVER_THE_DATA if solving.log_end else s.STEPS_FOR_ALL_TIME
    step, solution = room.room_needed(len(states), len(solving.parameters), most_steps)

    program = np.zeros(s.COLUMNS_READ + 1 + len(stages))
    program[: c.STAGES] = formulas[: c.STAGES]
    for number, stage in enumerate(stages, 1):
        used = set(names_in(*stage.outputs))
        has_slopes = not used.isdisjoint(of_columns[2 * len(states) :])
        program[s.COLUMNS_READ + number] = len(columns) if has_slopes else len(states) * bool(used & {*given})
    room_at = formulas[c.SIZE] + own[c.SIZE] + step
    plan = {
        c.SIZE: room_at + solution,
        c.EXECUTE_AT: execute.address,
        c.FORMULAS_PROGRAM: len(program),
        c.EQUATIONS_PROGRAM: len(program) + len(formulas),
        s.STATES: len(states),
        s.PARAMETERS: len(solving.parameters),
        s.SWITCHES: switches,
        s.IS_LINEAR: is_linear,
        s.LOG_END: uniform.index(solving.log_end) if solving.log_end else -1,
        s.LOG_TIME: varying.index(LOG_TIME.name if LOG_TIME.name in varying else apply("log", TIME)),
        s.FIRST_GIVEN: len(varying),
        s.FIRST_SHARE: solving.first_share,
        s.MOST_STEPS: most_steps,
        s.LAST_ROUGH: solving.rough_stages,
        s.EQUATIONS_FILE: formulas[c.SIZE],
        s.ROOM: room_at,
        s.SOLVE_AT: march.solve.address,
    }
    program[list(plan)] = list(plan.values())
    return np.concatenate([program, formulas, own])


def rough_values(
    equations: Equations, outputs: Sequence[Node], times: Floats, parameters: Mapping[str, Floats]
) -> Floats:
    """Expressions to some digits: by output, by set of parameters and by time."""
    if not equations:
        return values_of(outputs, t=times, **{name: own[:, None] for name, own in parameters.items()})
    from relgrid.kernels.ode.stages import tabulate

    varying: list[str | Node] = [TIME.name, apply("log", TIME)]
    solving = Solving(list(parameters), _LOG_END, _FIRST_STEP / times.max(), rough_stages=1)
    program = assemble_solved(equations, [*parameters, _LOG_END], varying, [Stage(outputs)], 1, solving)
    values = np.array(np.broadcast_arrays(*parameters.values(), np.log(times.max())))
    sets = values.shape[1]
    uniform = np.pad(values, [(0, 0), (0, -sets % WIDTH)], "edge")
    out = np.empty((len(outputs) * len(times), uniform.shape[1]))
    tabulate(program, uniform, times, out)
    return out[:, :sets].reshape(len(outputs), len(times), sets).swapaxes(1, 2)
