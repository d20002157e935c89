"""Shapley effects: each input's share of an output's variance. They add up to 1, for dependent inputs too."""

import numpy as np

from relgrid.kernels.drivers.batch import aligned
from relgrid.kernels.sampling import shapley as kernels

from ..results.status import WORDS
from ..values import Floats
from .factors import Resamples
from .inputs import Inputs
from .scenarios import REPLICATES, SHAPLEY, errors_in_interval, generator, normal_scores, ratio_with_error
from .uncertain_function import UncertainFunction, status_tally

_SLAB = 2**17  # values of the inputs that stay in the cache


def _orders(units: int, batches: int, random: np.random.Generator) -> np.ndarray:
    """Random orders, each with all its rotations, so that every input has every place equally often.

    Each is followed by its reverse, which cancels the noise of all that two inputs alone do together.
    """
    drawn = random.permuted(np.tile(np.arange(units), (-(-batches // (2 * units)), 1)), axis=1)
    rotations = np.add.outer(np.arange(units), np.arange(units)) % units
    orders = drawn[:, rotations].reshape(-1, units)[: batches // 2]
    return np.stack([orders, orders[:, ::-1]], axis=1).reshape(batches, units)


def shapley_sums(
    function: UncertainFunction, inputs: Inputs, seed: int, rows: range
) -> tuple[dict[str, np.ndarray], Floats]:
    """For these rows of each replicate: the effects' sums as [replicate, output, input], and the rows that count.

    It also gives the outputs at the walks' starts, which are a plain sample.
    """
    factors, units = inputs.factors, len(inputs.places)
    size = int(np.gcd(len(rows), 2 ** max((_SLAB // (len(factors) * (units + 1))).bit_length() - 1, 6)))
    laws = [factor.kernel_law for factor in factors]
    plan = inputs.owners, inputs.correlation, np.concatenate(laws), np.cumsum([0, *map(len, laws)])
    values = aligned(len(factors), (units + 1) * size)
    looked_up = [k for k, factor in enumerate(factors) if factor.is_looked_up]
    columns = {
        name: np.empty(values.shape[1]) if k in looked_up else values[k]
        for k, factor in enumerate(factors)
        for name in factor.names
    }
    run = function.repeatable(columns)
    effects = np.zeros((REPLICATES, len(function.outputs), units))
    counts = np.zeros(effects.shape[:2])
    plain = np.empty((len(function.outputs), REPLICATES, len(rows)))
    statuses = np.zeros(len(WORDS), np.int64)
    for replicate in range(REPLICATES):
        noises = normal_scores(2 * len(factors), rows, generator(seed, SHAPLEY, replicate))
        orders = _orders(
            units, len(rows) // kernels.BATCH, generator(seed, SHAPLEY, replicate, 1 + rows.start)
        )
        for first in range(0, len(rows), size):
            own = orders[first // kernels.BATCH :][: size // kernels.BATCH]
            kernels.walk(noises, first, own, *plan, values)
            for k in looked_up:
                if isinstance(factor := factors[k], Resamples):
                    # The two draws of the data come from different sets, and so are independent.
                    is_redrawn = values[k] != np.tile(values[k, :size], units + 1)
                    drawn = factor.draw_from_set(
                        values[k], replicate + REPLICATES * is_redrawn, 2 * REPLICATES
                    )
                else:
                    drawn = factor.columns_of(values[k])
                for name, column in drawn.items():
                    columns[name][:] = column
            outputs, codes = run()
            kernels.add_effects(np.ascontiguousarray(outputs), own, effects[replicate], counts[replicate])
            plain[:, replicate, first : first + size] = outputs[:, :size]
            statuses += status_tally(codes)
    return {"shapley": effects, "shapley_rows": counts, "statuses": statuses}, plain.reshape(len(plain), -1)


def shapley_effects(sums: Floats, level: float) -> tuple[Floats, Floats]:
    """From the sums of `shapley_sums`: the effects as [output, input], and the half-widths of their intervals."""
    effects, errors = ratio_with_error(sums, sums.sum(axis=-1, keepdims=True))
    return effects, errors * errors_in_interval(level)
