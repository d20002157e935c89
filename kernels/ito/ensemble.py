"""Path ensembles of the Itô model.

Since S(t) = v·exp(Λ(t) + σ·W(t)) exactly, only σ·W is simulated. `steps[j]` is σ·√(t_j − t_(j−1)), and path p
takes its steps 2k and 2k + 1 from draw k of stream p.
"""

from ..compiling.jit import Matrix, OutIntMatrix, OutMatrix, OutVector, Vector, device, kernel
from ..drivers.batch import aligned
from ..simd.elementary import decay, expm1, quick_expm1
from ..simd.lanes import (
    WIDTH,
    at_least,
    count_from,
    from_bits,
    load,
    ramp,
    splat,
    store,
    to_bits,
    total,
    where,
)
from ..simd.philox import REACH, on_circle, random_bits, squared_radius

TILE = 512  # paths whose state stays in the L1 cache


@device
def _advance(walk: OutMatrix, seed: int, first: int, count: int, steps: Vector, j: int) -> None:
    """From σW at time j − 1 in row 1, put σW at times j and j + 1 in rows 0 and 1. Row 2 is scratch."""
    later = steps[j + 1] if j + 1 < len(steps) else 0.0
    for i in range(0, count, WIDTH):
        radial, angular = random_bits(seed, count_from(first + i), j // 2)
        store(walk, (0, i), from_bits(radial))
        store(walk, (2, i), from_bits(angular))
    for i in range(0, count, WIDTH):
        store(walk, (0, i), squared_radius(to_bits(load(walk, (0, i)))))
    for i in range(0, count, WIDTH):
        z0, z1 = on_circle(load(walk, (0, i)), to_bits(load(walk, (2, i))))
        here = load(walk, (1, i)) + steps[j] * z0
        store(walk, (0, i), here)
        store(walk, (1, i), here + later * z1)


@kernel
def power_sums(seed: int, first: int, paths: int, steps: Vector, sums: OutMatrix) -> None:
    """Add Σ d^k, k = 1..4, to sums[j], where d = e^(σW) − 1 is a path's relative distance from the median."""
    is_moderate = REACH * steps.sum() < 700.0
    for tile in range(0, paths, TILE):
        count = min(TILE, paths - tile)
        walk = aligned(3, TILE + WIDTH + 8)
        for j in range(len(steps)):
            if j % 2 == 0:
                _advance(walk, seed, first + tile, count, steps, j)
            for i in range(0, count if is_moderate else 0, WIDTH):
                store(walk, (2, i), quick_expm1(load(walk, (j % 2, i))))
            for i in range(0, 0 if is_moderate else count, WIDTH):
                store(walk, (2, i), expm1(load(walk, (j % 2, i))))
            store(walk, (2, count), 0.0)
            s1 = s2 = s3 = s4 = splat(0.0)
            for i in range(0, count, WIDTH):
                d = load(walk, (2, i))
                square = d * d
                s1 += d
                s2 += square
                s3 += square * d
                s4 += square * square
            sums[j, 0] += total(s1)
            sums[j, 1] += total(s2)
            sums[j, 2] += total(s3)
            sums[j, 3] += total(s4)


@kernel
def add_powers(noise: Matrix, sums: OutMatrix) -> None:
    """`power_sums` for paths of σW that are given, with a row per time. Rows are padded by WIDTH zeros."""
    for j in range(len(noise)):
        s1 = s2 = s3 = s4 = splat(0.0)
        for i in range(0, noise.shape[1] - WIDTH, WIDTH):
            d = expm1(load(noise, (j, i)))
            square = d * d
            s1 += d
            s2 += square
            s3 += square * d
            s4 += square * square
        for k, own in enumerate((s1, s2, s3, s4)):
            sums[j, k] += total(own)


@kernel
def noise(seed: int, first: int, steps: Vector, out: OutMatrix) -> None:
    """σW of the same paths, with a row per time and a column per path."""
    paths = out.shape[1]
    for tile in range(0, paths, TILE):
        count = min(TILE, paths - tile)
        walk = aligned(3, TILE + WIDTH + 8)
        for j in range(len(steps)):
            if j % 2 == 0:
                _advance(walk, seed, first + tile, count, steps, j)
            source = walk[j % 2]
            target = out[j, tile : tile + count]
            for i in range(count):
                target[i] = source[i]


@kernel
def tally(values: Matrix, scales: Vector, counts: OutIntMatrix) -> None:
    """Count row j of `values` in bins of width 1/scales[j], centred on 0. The end bins take what lies beyond."""
    bins = counts.shape[1]
    for j in range(len(values)):
        for value in values[j]:
            place = value * scales[j] + 0.5 * bins
            counts[j, int(min(place, bins - 1.0)) if place > 0.0 else 0] += 1


@kernel
def passage(noise: Matrix, barrier: Vector, steps: Vector, sums: OutVector) -> None:
    """Add to sums[j] each path's probability of having touched the barrier by time j.

    `barrier` is in units of σW, at time 0 and then at each time. Between two times a path is a Brownian bridge and
    the barrier a line, so a touch that no observation shows is counted too. `noise` is padded by WIDTH columns.
    """
    paths = noise.shape[1] - WIDTH
    for i in range(0, paths, WIDTH):
        counted = ramp(i) < paths
        before = splat(max(barrier[0], 0.0))
        clear = splat(1.0)
        for j in range(len(steps)):
            room = at_least(barrier[j + 1] - load(noise, (j, i)), 0.0)
            clear *= where(before * room > 0.0, decay(before * room * (2.0 / steps[j] ** 2))[1], 0.0)
            sums[j] += total(where(counted, 1.0 - clear, 0.0))
            before = room
