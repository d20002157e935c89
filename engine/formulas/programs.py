"""From expressions to a program for `kernels/formulas/machine.py`. It holds only numbers."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from relgrid.kernels.formulas import code as c
from relgrid.kernels.formulas import enclosure, limbs, machine, operations, points, precise
from relgrid.kernels.simd.lanes import WIDTH

from ..values import Floats, Numbers
from .calculus import lowered
from .expressions import Node, fold, named, walk
from .rounding import Check, errors_of


class Tolerance(NamedTuple):
    """The error allowed in an output: share·|value| + floor, or any while it is surely below `negligible`."""

    share: float
    floor: float
    negligible: float = -math.inf


EIGHT_DIGITS = Tolerance(2e-9, 1e-300)
EIGHT_DIGITS_OF_ITS_EXP = Tolerance(1e-12, 2e-9)
"""The tolerance of a logarithm whose exponential must have eight digits."""


@dataclass(frozen=True)
class Stage:
    """Outputs that a program computes together. The first have a tolerance each, and are within it or NaN."""

    outputs: Sequence[Node]
    tolerances: Sequence[Tolerance] = ()
    most_limbs: int = limbs.MOST
    """The precision of the third pass, in limbs of 28 bits. Fewer give up sooner, and 0 leaves the pass out."""
    upper_ends: Mapping[str, str] = field(default_factory=dict)
    """For a stage that is only enclosed: for each input that spans an interval, the one that holds its upper end."""


def _takes_the_sign(node: Node) -> bool:
    """Whether it is an exponential of −x, which one instruction computes from x."""
    return node.op in ("exp", "expm1") and node.args[0].op == "neg"


def _operands(step: Node | Check) -> tuple[Node, ...]:
    if isinstance(step, Check):
        return step.value, step.error
    return step.args[0].args if _takes_the_sign(step) else step.args


def _harmless_products(outputs: Sequence[Node]) -> set[Node]:
    """The products that may underflow unwatched, since nothing magnifies what they then lose.

    That is less than the floor of any tolerance. A sum passes it on, and an exponential makes nothing of it.
    """
    nodes = list(walk(outputs))
    magnified: set[Node] = set()
    for node in reversed(nodes):
        if node.op != "exp" and (node in magnified or node.op not in ("add", "sub", "neg")):
            magnified.update(node.args)
    return {node for node in nodes if node.op == "mul"} - magnified


def _schedule(
    stage: Stage, outputs: Sequence[Node], inputs: set[Node]
) -> tuple[list[Node | Check], set[Node]]:
    """A stage's steps in order, and those whose range is watched. Each bound follows its value, to spare registers."""
    guaranteed = outputs[: len(stage.tolerances)]
    errors, checks = errors_of(guaranteed)
    for node, (share, floor, _) in zip(guaranteed, stage.tolerances, strict=False):
        checks[node].append(Check(node, errors[node].rest, share - errors[node].share * c.ROUNDING, floor))
    wanted = [operand for own in checks.values() for check in own for operand in _operands(check)]
    needed = set(walk([*outputs, *wanted], inputs))
    steps: dict[Node | Check, None] = {}
    seen: set[Node] = set()
    for node in walk(guaranteed, inputs):
        rest = [errors[node].rest] if errors[node].rest in needed else []
        checked = [operand for check in checks[node] for operand in _operands(check)]
        steps |= dict.fromkeys([*walk([node, *rest, *checked], inputs, seen), *checks[node]])
    return [*steps, *walk(outputs, inputs, seen)], set(errors) - _harmless_products(guaranteed)


def _instruction(step: Node | Check, places: Mapping[Node, int], watched: set[Node]) -> list[float]:
    if isinstance(step, Check):
        return [c.CHECK, step.floor, places[step.value], places[step.error], step.share]
    if step.op == "number":
        return [c.CONSTANT, places[step], 0, 0, step.value]
    operands = [places[each] for each in _operands(step)]
    operands += operands[-1:] * 2
    if step.op in ("exp", "expm1"):
        operands[2] = -1 if _takes_the_sign(step) else 1
    return [getattr(c, step.op.upper()) + c.WATCHED * (step in watched), places[step], *operands[:3]]


def _instructions(
    steps: Sequence[Node | Check],
    outputs: Sequence[Node],
    watched: set[Node],
    known: dict[Node, int],
    free: range,
) -> tuple[list[float], int]:
    """The steps as instructions, and where their registers end.

    The outputs take the first `free` registers, and the others are used again and again.
    """
    steps = [step for step in steps if step not in known]
    places = dict(known)
    homes = dict(zip(outputs, free, strict=False))
    last_use = {operand: step for step in steps for operand in _operands(step)}
    unused = {step for step in steps if isinstance(step, Node) and step.op == "neg"} - {*last_use, *outputs}
    steps = [step for step in steps if step not in unused]
    last_use = {operand: step for step in steps for operand in _operands(step)}
    instructions: list[float] = []
    spare: list[int] = []
    used = len(outputs)
    for step in steps:
        done = (each for each in dict.fromkeys(_operands(step)) if last_use[each] is step)
        spare += [places[each] for each in done if each not in known and each not in homes]
        if isinstance(step, Node):
            if step not in homes and not spare:
                spare = [free[used]]
                used = used + 1
            places[step] = homes[step] if step in homes else spare.pop()
        instructions += _instruction(step, places, watched)
    for node, home in zip(outputs, free, strict=False):
        if places[node] != home:
            instructions += [c.COPY, home, places[node], 0, 0]
    return instructions, free[used]


def _fetching(instructions: list[float], streams: int) -> list[float]:
    """With a FETCH for each stream, evenly spread, so that memory is read while the stage computes."""
    steps = np.reshape(instructions, (-1, c.INSTRUCTION))
    fetches = [[c.FETCH, 0, k, 0, 0] for k in range(streams)]
    return list(np.insert(steps, np.arange(streams) * len(steps) // streams, fetches, 0).ravel())


def _listing(stage: Stage, outputs: Sequence[Node], inputs: Mapping[Node, int]) -> list[float]:
    """A stage as the second and the third pass read it."""
    numbers = {node: number for number, node in enumerate(walk(outputs))}
    by_name = {node.name: place for node, place in inputs.items()}
    guaranteed = len(stage.tolerances)
    ends = [1 + max((numbers[node] for node in outputs[:count]), default=-1) for count in (1, guaranteed)]
    listing: list[float] = [len(numbers), *ends, len(outputs), guaranteed, stage.most_limbs]
    for k, node in enumerate(outputs):
        listing += [numbers[node], *(stage.tolerances[k] if k < guaranteed else EIGHT_DIGITS)]
    for node in numbers:
        if node.op == "name":
            listing += [c.COPY, by_name[node.name], by_name[stage.upper_ends.get(node.name, node.name)], 0]
        elif node.op == "number":
            listing += [c.CONSTANT, node.value, 0, 0]
        else:
            operands = [numbers[each] for each in (*node.args, node.args[-1], node.args[-1])]
            listing += [getattr(c, node.op.upper()), *operands[:3]]
    return listing


def assemble(
    uniform: Sequence[str],
    varying: Sequence[str | Node],
    stages: Sequence[Stage],
    entries: int,
    streams: int = 0,
) -> Floats:
    """The program that computes these stages, numbered from 1, from the `uniform` and the `varying` inputs.

    A varying register has so many `entries`. A varying input may also be an expression in the others, which the
    caller then computes. Whatever does not depend on a varying input moves to stage 0. The program holds addresses of
    this process.
    """
    given = {each for each in varying if isinstance(each, Node)}
    outputs = [lowered(stage.outputs) for stage in stages]
    plans = [_schedule(stage, own, given) for stage, own in zip(stages, outputs, strict=True)]
    nodes = [step for steps, _ in plans for step in steps if isinstance(step, Node)]
    varies = fold(nodes, lambda node, its: node.name in varying or any(its))
    shared = [node for node, its in varies.items() if not its and node.op != "name"]
    start = (len(uniform) + len(shared) + 1) * WIDTH
    stride = entries * WIDTH
    slots: dict[str | Node, int] = {name: k * WIDTH for k, name in enumerate(uniform)}
    slots |= {each: start + k * stride for k, each in enumerate(varying)}
    inputs = {named(name): slots[name] for name in slots if isinstance(name, str)}
    inputs |= {node: slots[node.name or node] for node in varies if node.op == "name" or node in given}
    places = inputs | {node: (len(uniform) + k) * WIDTH for k, node in enumerate(shared)}
    verdicts = start + len(varying) * stride
    free = range(verdicts + stride, 2**62, stride)

    watched = set().union(*(own for _, own in plans))
    parts = [[x for node in shared for x in _instruction(node, places, watched)]]
    size = free.start
    listings: list[list[float]] = [[]]
    for stage, own, (steps, watched) in zip(stages, outputs, plans, strict=True):
        instructions, end = _instructions(steps, own, watched, places, free)
        parts.append(_fetching(instructions, streams) if streams else instructions)
        listings.append(_listing(stage, own, inputs) if stage.tolerances or stage.upper_ends else [])
        size = max(size, end)

    header = [size, start, free.start, stride, len(uniform), verdicts, start - WIDTH, 0]
    header += [machine.execute.address, operations.operate.address]
    passes = enclosure.enclose, precise.refine, enclosure.verify
    header += [kernel.address if any(listings) else 0 for kernel in passes]
    header += [0] * (c.STAGES - len(header))
    body: list[float] = []
    for instructions, listing, own in zip(parts, listings, [[], *outputs], strict=True):
        first = c.STAGES + c.STAGE * len(parts) + len(body)
        header += [first, first + len(instructions), first + len(instructions) if listing else 0, len(own)]
        body += instructions + listing
    return np.array(header + body, float)


def values_of(outputs: Sequence[Node], tolerance: Tolerance | None = None, /, **given: Numbers) -> Floats:
    """Evaluate expressions, a row for each, at inputs that broadcast. Without a tolerance, no digits are guaranteed."""
    stage = Stage(outputs, [tolerance] * len(outputs) if tolerance else ())
    return tabulated(assemble([], list(given), [stage], points.ENTRIES), list(given.values()))


def tabulated(program: Floats, given: Sequence[Numbers]) -> Floats:
    """The outputs of a program of one stage, a row for each, at its varying inputs, which broadcast."""
    shape = np.broadcast_shapes(*map(np.shape, given))
    size = int(np.prod(shape))
    inputs = np.ones((len(given), size + WIDTH))
    out = np.empty((int(program[c.STAGES + c.STAGE + c.WRITTEN]), size + WIDTH))
    inputs[:, :size] = [np.broadcast_to(values, shape).ravel() for values in given]
    points.tabulate(program, inputs, size, out)
    return out[:, :size].reshape(-1, *shape)
