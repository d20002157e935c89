"""The points and the sums behind Shapley effects, for inputs whose normal scores are correlated.

Each batch of rows has its own order of the inputs. From the last of that order to the first, one input after another is
drawn afresh, given those before it. Half the squared change of the output since the start then grows by that input's
effect (Goda, 2021, for independent inputs).
"""

import math

import numpy as np

from ..compiling.jit import IntMatrix, Ints, Matrix, OutMatrix, OutVector, Vector, device, kernel
from ..drivers.batch import aligned
from ..simd.elementary import INF
from ..simd.lanes import WIDTH, load, splat, store, total, where
from .laws import store_at_score

BATCH = 32
"""Rows that share an order. It is a multiple of WIDTH on any CPU."""
_NO_VARIANCE = 1e-12


@device
def _cholesky(correlation: Matrix, order: Ints, lower: OutMatrix) -> None:
    """The factor of the matrix with its rows in this order. A score that others determine has a column of zeros."""
    for i in range(len(order)):
        for j in range(i + 1):
            rest = correlation[order[i], order[j]]
            for k in range(j):
                rest -= lower[i, k] * lower[j, k]
            if i == j:
                lower[i, i] = math.sqrt(rest) if rest > _NO_VARIANCE else 0.0
            else:
                lower[i, j] = rest / lower[j, j] if lower[j, j] else 0.0


@kernel
def walk(
    noises: Matrix,
    skipped: int,
    orders: IntMatrix,
    inputs: Ints,
    correlation: Matrix,
    laws: Vector,
    law_at: Ints,
    out: OutMatrix,
) -> None:
    """Write each factor's values as a row of `out`: those of the start, and then those after each input's new draw.

    `noises` has two rows of independent normal scores for each factor, of which some columns are `skipped`. `orders`
    has a row for each batch, and `inputs` gives the input that each factor belongs to.
    Each factor's law begins at its place in `laws`.
    """
    factors, rows = len(inputs), len(orders) * BATCH
    steps = orders.shape[1]
    order = np.empty(factors, np.int64)
    lower = np.empty((factors, factors))
    scores = aligned(factors, WIDTH)
    for batch in range(len(orders)):
        placed = 0
        for own in orders[batch]:
            for factor in range(factors):
                if inputs[factor] == own:
                    order[placed] = factor
                    placed += 1
        _cholesky(correlation, order, lower)
        for at in range(batch * BATCH, (batch + 1) * BATCH, WIDTH):
            first = stop = factors
            for step in range(steps + 1):
                while step and first and inputs[order[first - 1]] == orders[batch, steps - step]:
                    first -= 1
                for i in range(factors):
                    score = load(scores, (i, 0)) if step else splat(0.0)
                    has_moved = False
                    for j in range(first if step else 0, min(stop, i + 1)):
                        if lower[i, j] != 0.0:
                            old = load(noises, (2 * order[j], skipped + at))
                            score += lower[i, j] * (
                                load(noises, (2 * order[j] + 1, skipped + at)) - old if step else old
                            )
                            has_moved = True
                    if has_moved:
                        store(scores, (i, 0), score)
                        store_at_score(laws[law_at[order[i]] :], score, out[order[i]], step * rows + at)
                    else:
                        store(
                            out, (order[i], step * rows + at), load(out, (order[i], (step - 1) * rows + at))
                        )
                stop = first


@kernel
def add_effects(outputs: Matrix, orders: IntMatrix, effects: OutMatrix, counts: OutVector) -> None:
    """From the outputs at the points of `walk`, add to each output's effects, and count the rows that are finite."""
    steps = orders.shape[1]
    rows = outputs.shape[1] // (steps + 1)
    for output in range(len(outputs)):
        for at in range(0, rows, WIDTH):
            start = load(outputs, (output, at))
            size = splat(0.0)
            for step in range(1, steps + 1):
                size += abs(load(outputs, (output, step * rows + at)) - start)
            is_finite = size < INF
            counts[output] += total(where(is_finite, 1.0, 0.0))
            before = splat(0.0)
            for step in range(1, steps + 1):
                change = where(is_finite, load(outputs, (output, step * rows + at)) - start, 0.0)
                effects[output, orders[at // BATCH, steps - step]] += 0.5 * total(change * change - before)
                before = change * change
