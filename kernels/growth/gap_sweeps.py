"""The geometric likelihood, and Littlewood-Verrall's with α as a parameter, over many parameter points.

The data is the gaps, and then the failure-free time after them.
"""

from ..compiling.jit import Flags, OutMatrix, Vector, addressed
from ..simd.elementary import log, log1p
from ..simd.lanes import WIDTH, load_rows, splat, store, where
from ..status import OK, OUT_OF_DOMAIN


@addressed
def geometric(x: OutMatrix, y: OutMatrix, fresh: Flags, count: int, data: Vector) -> None:
    """A block kernel for the geometric model's log-likelihood. Rows: the first hazard, and its ratio."""
    n = len(data) - 1
    for i in range(0, count, WIDTH):
        first, ratio = load_rows(x, i, 2)
        exposure = splat(0.0)
        for j in range(n, -1, -1):
            exposure = exposure * ratio + data[j]
        store(y, (1, i), n * log(first) + 0.5 * n * (n - 1) * log(ratio) - first * exposure)


@addressed
def littlewood_verrall(x: OutMatrix, y: OutMatrix, fresh: Flags, count: int, data: Vector) -> None:
    """A block kernel for the Littlewood-Verrall log-likelihood. Rows: beta1, beta2, alpha and power."""
    n = len(data) - 1
    for i in range(0, count, WIDTH):
        beta1, beta2, alpha, power = load_rows(x, i, 4)
        value = n * log(alpha)
        for j in range(n + 1):
            psi = beta1 + beta2 * where(power == 2.0, (j + 1.0) ** 2, j + 1.0)
            value -= alpha * log1p(data[j] / psi)
            if j < n:
                value -= log(psi + data[j])
        store(y, (0, i), where(beta1 + beta2 > 0.0, OK, OUT_OF_DOMAIN))
        store(y, (1, i), value)
