"""From expressions to a program for `kernels/formulas/machine.py`. It holds only numbers."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from relgrid.kernels.formulas import code as c
from relgrid.kernels.formulas import machine, points
from relgrid.kernels.simd.lanes import WIDTH

from ..values import Floats, Numbers
from .expressions import Node, fold, walk


@dataclass(frozen=True)
class _Stage:
    """Its instructions, and where the registers that it needs end."""

    instructions: list[float]
    end: int


def _instruction(node: Node, place: int, places: dict[Node, int]) -> list[float]:
    if node.op == "number":
        return [c.CONSTANT, place, 0, 0, node.value]
    return [getattr(c, node.op.upper()), place, *(places[each] for each in node.args), 0, 0][: c.INSTRUCTION]


def _stage(outputs: Sequence[Node], known: dict[Node, int], first: int, stride: int) -> _Stage:
    """The outputs go to the registers from `first` on. A later one is used again once its value is not needed."""
    steps, places = [node for node in walk(outputs) if node not in known], dict(known)
    homes = {node: first + k * stride for k, node in enumerate(outputs)}
    last_use = {operand: node for node in steps for operand in node.args}
    instructions: list[float] = []
    spare: list[int] = []
    end = first + len(outputs) * stride
    for node in steps:
        done = (each for each in dict.fromkeys(node.args) if last_use[each] is node)
        spare += [places[each] for each in done if each not in known and each not in homes]
        if node not in homes and not spare:
            spare, end = [end], end + stride
        places[node] = homes[node] if node in homes else spare.pop()
        instructions += _instruction(node, places[node], places)
    for k, node in enumerate(outputs):
        if places[node] != first + k * stride:
            instructions += [c.COPY, first + k * stride, places[node], 0, 0]
    return _Stage(instructions, end)


def _fetching(stage: _Stage, streams: int) -> _Stage:
    """With a FETCH for each stream, evenly spread, so that memory is read while the stage computes."""
    steps = np.reshape(stage.instructions, (-1, c.INSTRUCTION))
    fetches = [[c.FETCH, 0, k, 0, 0] for k in range(streams)]
    return _Stage(
        np.insert(steps, np.arange(streams) * len(steps) // streams, fetches, 0).ravel().tolist(), stage.end
    )


def assemble(
    uniform: Sequence[str],
    varying: Sequence[str],
    stages: Sequence[Sequence[Node]],
    entries: int,
    streams: int = 0,
) -> Floats:
    """The inputs by name, and each stage's outputs. A varying register has so many entries.

    Whatever does not depend on a varying input moves to stage 0. The program holds an address of this process.
    """
    varies = fold(
        [node for stage in stages for node in stage], lambda node, its: node.name in varying or any(its)
    )
    inputs, stride = [node for node in varies if node.op == "name"], entries * WIDTH
    shared = [node for node, its in varies.items() if not its and node.op != "name"]
    start = (len(uniform) + len(shared)) * WIDTH
    places = {node: (len(uniform) + k) * WIDTH for k, node in enumerate(shared)}
    for node in inputs:
        places[node] = (
            start + varying.index(node.name) * stride if varies[node] else uniform.index(node.name) * WIDTH
        )
    first = start + len(varying) * stride
    parts = [_Stage([x for node in shared for x in _instruction(node, places[node], places)], first)]
    parts += [_stage(outputs, places, first, stride) for outputs in stages]
    parts[-1] = _fetching(parts[-1], streams) if streams else parts[-1]
    edges = c.STAGES + len(parts) + 1 + np.cumsum([0, *(len(part.instructions) for part in parts)])
    header = machine.execute.address, max(part.end for part in parts), start, first, stride, len(uniform)
    return np.concatenate([header, edges, *(part.instructions for part in parts)], dtype=float)


def values_of(outputs: Sequence[Node], **given: Numbers) -> Floats:
    """A row per output, for inputs that broadcast."""
    shape = np.broadcast_shapes(*map(np.shape, given.values()))
    size = int(np.prod(shape))
    inputs, out = np.ones((len(given), size + WIDTH)), np.empty((len(outputs), size + WIDTH))
    inputs[:, :size] = [np.broadcast_to(values, shape).ravel() for values in given.values()]
    points.tabulate(assemble([], list(given), [outputs], points.ENTRIES), inputs, size, out)
    return out[:, :size].reshape(-1, *shape)
