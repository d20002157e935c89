"""The inverse distribution functions of uncertain inputs."""

import numpy as np

from ..compiling.jit import OutVector, Vector, device, kernel
from ..simd.distributions import normal_quantile
from ..simd.elementary import exp
from ..simd.lanes import WIDTH, Lanes, at_least, at_most, load, sqrt, store, where

UNIFORM, NORMAL, TRIANGULAR = range(3)
# A law is its kind; whether it is that of the logarithm; the shares of it that lie below its two cuts; where it
# starts, or its mean; its width, or its deviation; the share of the width before its mode; and the cuts themselves.
KIND, ON_LOG, FIRST_SHARE, LAST_SHARE, LOCATION, SCALE, PEAK, LOW, HIGH = range(9)


@device
def _quantile(law: Vector, u: Lanes) -> Lanes:
    u = law[FIRST_SHARE] + u * (law[LAST_SHARE] - law[FIRST_SHARE])
    if law[KIND] == NORMAL:
        u = normal_quantile(at_most(at_least(u, 1e-300), 1 - 1e-16))
    elif law[KIND] == TRIANGULAR:
        rises = u < law[PEAK]
        root = sqrt(where(rises, u * law[PEAK], (1.0 - u) * (1.0 - law[PEAK])))
        u = where(rises, root, 1.0 - root)
    value = law[LOCATION] + law[SCALE] * u
    return at_most(at_least(exp(value) if law[ON_LOG] else value, law[LOW]), law[HIGH])


@kernel
def quantiles(law: Vector, shares: Vector, out: OutVector) -> None:
    """The values that have these shares of a cut law below them. `out` is padded to whole lanes."""
    last = np.full(WIDTH, 0.5)
    whole = len(shares) - len(shares) % WIDTH
    for i in range(whole, len(shares)):
        last[i - whole] = shares[i]
    for i in range(0, len(shares), WIDTH):
        store(out, i, _quantile(law, load(shares, i) if i < whole else load(last, 0)))
