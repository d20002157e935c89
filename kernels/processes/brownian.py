"""The increments of Brownian motions for a tile of paths, by a bridge that halves the whole span again and again.

A grid is some base steps, each cut into 2^level equal ones. Every level of halving has random numbers of its own, so a
path is the same on all such grids, and only known in more detail on a finer one. The first halvings, which settle most
of a path, may take their numbers from Sobol points.
"""

import math
from typing import NamedTuple

import numpy as np

from ..compiling.jit import Matrix, OutIntMatrix, OutInts, OutMatrix, Vector, device, kernel, subroutine
from ..drivers.batch import aligned
from ..simd.lanes import WIDTH, count_from, from_bits, load, store, to_bits
from ..simd.normals import normal_of_share, normal_pair, xoroshiro
from ..simd.philox import random_bits

TILE = 256
"""The paths that are stepped together."""
ROW = TILE + 8
_DEEPEST = 28  # halvings
_FIRST_STREAM = 2**62  # Philox's draws from here on seed the levels
_LOW, _HIGH, _NODE = range(3)  # the columns of a span
_FIRST_WORD, _SECOND_WORD, _SPARE, _PER_LEVEL = range(4)  # a level's rows


class Bridge(NamedTuple):
    """The spans of the grid that are still to come, with the next on top, and each motion's increment over each."""

    nodes: Vector
    """The grid's times."""
    level: int
    noises: int
    shares: Matrix
    """Sobol points, with a row for each motion at each of the first nodes of the tree, and a column for each path."""
    spans: OutIntMatrix
    increments: OutMatrix
    generators: OutMatrix
    """Each level's rows, and a last one for normal deviates that are about to be used."""
    has_spare: OutInts


@device
def new_bridge(nodes: Vector, level: int, noises: int, shares: Matrix) -> Bridge:
    """Room for a bridge."""
    spans, has_spare = np.empty((_DEEPEST, 3), np.int64), np.empty(level + 1, np.int64)
    increments, generators = aligned(_DEEPEST * noises, ROW), aligned((level + 1) * _PER_LEVEL + 1, ROW)
    return Bridge(nodes, level, noises, shares, spans, increments, generators, has_spare)


@subroutine
def _normals(bridge: Bridge, level: int, dimension: int, column: int, count: int) -> int:
    """Draw a standard normal deviate for each path, and return the row of `generators` that holds them."""
    rows = bridge.generators
    own, out = level * _PER_LEVEL, len(rows) - 1
    if dimension < len(bridge.shares):
        for i in range(0, count, WIDTH):
            store(rows, (out, i), normal_of_share(load(bridge.shares, (dimension, column + i))))
        return out
    bridge.has_spare[level] ^= 1
    if not bridge.has_spare[level]:
        return own + _SPARE
    for i in range(0, count, WIDTH):
        bits, first, second = xoroshiro(
            to_bits(load(rows, (own + _FIRST_WORD, i))), to_bits(load(rows, (own + _SECOND_WORD, i)))
        )
        store(rows, (own + _FIRST_WORD, i), from_bits(first))
        store(rows, (own + _SECOND_WORD, i), from_bits(second))
        now, later = normal_pair(bits)
        store(rows, (out, i), now)
        store(rows, (own + _SPARE, i), later)
    return out


@subroutine
def begin(bridge: Bridge, seed: int, first: int, column: int, count: int) -> None:
    """Start on so many paths from number `first` on, whose Sobol points start at this column."""
    rows = bridge.generators
    for level in range(bridge.level + 1):
        bridge.has_spare[level] = 0
        for i in range(0, count, WIDTH):
            low, high = random_bits(seed, count_from(first + i), _FIRST_STREAM + level)
            store(rows, (level * _PER_LEVEL + _FIRST_WORD, i), from_bits(low))
            store(rows, (level * _PER_LEVEL + _SECOND_WORD, i), from_bits(high))
    bridge.spans[0, _LOW], bridge.spans[0, _HIGH], bridge.spans[0, _NODE] = 0, len(bridge.nodes) - 1, 1
    deviation = math.sqrt(bridge.nodes[-1] - bridge.nodes[0])
    for k in range(bridge.noises):
        row = _normals(bridge, 0, k, column, count)
        for i in range(0, count, WIDTH):
            store(bridge.increments, (k, i), deviation * load(rows, (row, i)))


@subroutine
def next_step(bridge: Bridge, top: int, column: int, count: int) -> int:
    """Halve the span on top until it is one step, and return its place. Its increments are rows place·noises + k.

    The top is 0 at first, and after a step it is one less than that step's place.
    """
    spans, nodes, increments = bridge.spans, bridge.nodes, bridge.increments
    while spans[top, _HIGH] - spans[top, _LOW] > 1:
        low, high, node = spans[top, _LOW], spans[top, _HIGH], spans[top, _NODE]
        middle, level = (low + high) >> (bridge.level + 1) << bridge.level, 0
        while (high - low) << level <= 1 << bridge.level:
            middle, level = (low + high) >> 1, level + 1
        share = (nodes[middle] - nodes[low]) / max(nodes[high] - nodes[low], 5e-324)
        deviation = math.sqrt(share * (nodes[high] - nodes[middle]))
        for k in range(bridge.noises):
            row = _normals(bridge, level, node * bridge.noises + k, column, count)
            own = top * bridge.noises + k
            for i in range(0, count, WIDTH):
                whole = load(increments, (own, i))
                early = share * whole + deviation * load(bridge.generators, (row, i))
                store(increments, (own + bridge.noises, i), early)
                store(increments, (own, i), whole - early)
        spans[top, _LOW], spans[top, _NODE] = middle, 2 * node + 1
        top += 1
        spans[top, _LOW], spans[top, _HIGH], spans[top, _NODE] = low, middle, 2 * node
    return top


@kernel
def motion(nodes: Vector, level: int, shares: Matrix, seed: int, first: int, out: OutMatrix) -> None:
    """One Brownian motion at each node after the first, with a column for each path. Rows are padded to whole lanes."""
    bridge = new_bridge(nodes, level, 1, shares)
    for column in range(0, out.shape[1], TILE):
        count = min(TILE, out.shape[1] - column)
        begin(bridge, seed, first + column, column, count)
        top = 1
        for step in range(len(nodes) - 1):
            top = next_step(bridge, top - 1, column, count)
            for i in range(0, count, WIDTH):
                increment = load(bridge.increments, (top, i))
                store(
                    out,
                    (step, column + i),
                    load(out, (step - 1, column + i)) + increment if step else increment,
                )
