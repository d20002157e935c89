"""Likelihoods of models of the times between failures."""

import math
from typing import Any

from ..errors import InputError
from ..parameters import POSITIVE, REAL, Domain, Parameter
from .entry import Function


def _pack_littlewood_verrall(data: Any) -> Any:
    """The layout that `kernels/growth/littlewood_verrall.py` describes."""
    import numpy as np

    gaps = data.gaps
    n, positive = len(gaps), np.flatnonzero(gaps)
    if not len(positive) or positive[0] == n - 1:
        raise InputError("lv-loglik needs a gap above zero and at least one gap after it.")
    first = int(positive[0]) + 1
    unit = 2.0 ** math.frexp(gaps.max())[1]
    constant = math.lgamma(n + 1) - math.lgamma(first + 1) - (n - first) * math.log(unit)
    return np.concatenate(
        [[unit, first, gaps[first - 1] / unit, data.quiet / unit, constant], gaps[first:] / unit]
    )


def _pack_times(data: Any) -> Any:
    """The layout that `kernels/growth/littlewood.py` describes."""
    import numpy as np

    times = np.cumsum(data.gaps)
    return np.concatenate([[data.observed_until, data.quiet, times.sum()], times])


_FAULTS = Parameter("N", "N", "faults at the start, not necessarily a whole number", POSITIVE, example=200)
_ENOUGH = "N must be above n − 1 for n failures, and at least n where failure-free time follows them"

FUNCTIONS = (
    Function(
        "lv-loglik",
        "Littlewood-Verrall log-likelihood (eq. 33) with ψ(i) = beta1 + beta2·i^power",
        (
            Parameter("beta1", "β1", "constant term of ψ", REAL, example=50),
            Parameter("beta2", "β2", "growth term of ψ", POSITIVE, example=50),
            Parameter("power", "", "power of i in ψ", Domain("1 or 2", 1, 2, whole=True), 1.0),
        ),
        {"loglik": "log-likelihood"},
        "growth.littlewood_verrall.loglik",
        nanoseconds=30,
        pack=_pack_littlewood_verrall,
        rule="beta1 + beta2 must be above 0",
    ),
    Function(
        "littlewood-loglik",
        "Littlewood log-likelihood (eq. 34)",
        (
            _FAULTS,
            Parameter("alpha", "α", "shape of the gamma law of a fault's rate", POSITIVE, example=0.5),
            Parameter("beta", "β", "its rate, a time", POSITIVE, example=10000),
        ),
        {"loglik": "log-likelihood"},
        "growth.littlewood.loglik",
        scratch=3,
        nanoseconds=50,
        pack=_pack_times,
        rule=_ENOUGH,
    ),
    Function(
        "jm-loglik",
        "Jelinski-Moranda log-likelihood (eq. 36)",
        (_FAULTS, Parameter("phi", "φ", "failure rate of each fault", POSITIVE, example=3e-05)),
        {"loglik": "log-likelihood"},
        "growth.littlewood.jelinski_moranda",
        scratch=1,
        nanoseconds=20,
        pack=_pack_times,
        rule=_ENOUGH,
    ),
)
