"""The Littlewood and Jelinski-Moranda likelihoods over many parameter points.

With failures at t_1..t_n, observed until T, and S = Σ ln(1 + t_i/β), eqs. 34 and 36 become

    Σ ln(N − i + 1) + n·ln(α/β) − (α + 1)·S − α·(N − n)·ln(1 + T/β)
    Σ ln(N − i + 1) + n·ln φ − φ·(Σ t_i + (N − n)·T)

Each sum rests on one parameter, so on a grid it is kept while that parameter stays. Logarithms are taken of
products of several terms.
"""

from ..compiling.jit import Flags, OutMatrix, Vector, addressed, device
from ..simd.elementary import log, log1p
from ..simd.lanes import WIDTH, Lanes, all_of, load, load_rows, splat, store, where
from ..status import OK, OUT_OF_DOMAIN

# data: this header, then the failure times.
SPAN, QUIET, TIME_SUM, HEADER = range(4)
_LOG_FALLING, _LOG_DELAYS, _LOG_SPAN = 2, 3, 4  # scratch rows: Σ ln(N − i + 1), S and ln(1 + T/β)


@device
def _group(largest: Lanes) -> int:
    """How many factors can be multiplied without overflow."""
    return 32 if all_of(largest < 1e9) else 1


@device
def _log_falling(faults: Lanes, n: int) -> Lanes:
    logs = splat(0.0)
    group = _group(faults)
    for start in range(0, n, group):
        product = splat(1.0)
        for i in range(start, min(start + group, n)):
            product *= faults - i
        logs += log(product)
    return logs


@device
def _log_delays(rate: Lanes, data: Vector) -> Lanes:
    logs = splat(0.0)
    group = _group(rate * data[SPAN])
    for start in range(HEADER, len(data), group):
        excess = splat(0.0)  # the product less 1, which does not cancel
        for time in data[start : start + group]:
            term = rate * time
            excess += term * excess + term
        logs += log1p(excess)
    return logs


@device
def _finish(y: OutMatrix, i: int, faults: Lanes, value: Lanes, fresh: Flags, data: Vector) -> None:
    n = len(data) - HEADER
    if fresh[0]:
        store(y, (_LOG_FALLING, i), _log_falling(faults, n))
    store(y, (0, i), where(faults >= n if data[QUIET] else faults > n - 1, OK, OUT_OF_DOMAIN))
    store(y, (1, i), load(y, (_LOG_FALLING, i)) + value)


@addressed
def loglik(x: OutMatrix, y: OutMatrix, fresh: Flags, count: int, data: Vector) -> None:
    """A block kernel for Littlewood's log-likelihood. Rows: the faults N, alpha and beta."""
    n = len(data) - HEADER
    for i in range(0, count, WIDTH):
        faults, alpha, beta = load_rows(x, i, 3)
        if fresh[2]:
            store(y, (_LOG_DELAYS, i), _log_delays(1.0 / beta, data))
            store(y, (_LOG_SPAN, i), log1p(data[SPAN] / beta))
        exposure = (alpha + 1.0) * load(y, (_LOG_DELAYS, i)) + alpha * (faults - n) * load(y, (_LOG_SPAN, i))
        _finish(y, i, faults, n * log(alpha / beta) - exposure, fresh, data)


@addressed
def jelinski_moranda(x: OutMatrix, y: OutMatrix, fresh: Flags, count: int, data: Vector) -> None:
    """A block kernel for the Jelinski-Moranda log-likelihood. Rows: the faults N, and phi."""
    n = len(data) - HEADER
    for i in range(0, count, WIDTH):
        faults, phi = load_rows(x, i, 2)
        _finish(y, i, faults, n * log(phi) - phi * (data[TIME_SUM] + (faults - n) * data[SPAN]), fresh, data)
