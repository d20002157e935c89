"""Likelihoods: of any model, and under names of their own for three models of gaps."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING

from ..errors import InputError
from ..parameters import POSITIVE, REAL, Domain, Parameter
from .curves import DEFAULT_MODEL, GOEL_OKUMOTO_PARAMETERS
from .entry import Function

if TYPE_CHECKING:
    from ..data.failures import Failures
    from ..values import Floats


def _pack_littlewood_verrall(data: "Failures") -> "Floats":
    """The layout that `kernels/growth/littlewood_verrall.py` describes."""
    import numpy as np

    gaps = data.gaps
    n = len(gaps)
    positive = np.flatnonzero(gaps)
    if not len(positive) or positive[0] == n - 1:
        raise InputError("lv-loglik needs a gap above zero and at least one gap after it.")
    first = int(positive[0]) + 1
    unit = 2.0 ** math.frexp(gaps.max())[1]
    constant = math.lgamma(n + 1) - math.lgamma(first + 1) - (n - first) * math.log(unit)
    return np.concatenate(
        [[unit, first, gaps[first - 1] / unit, data.quiet / unit, constant], gaps[first:] / unit]
    )


def _pack_times(data: "Failures") -> "Floats":
    """The layout that `kernels/growth/littlewood.py` describes."""
    import numpy as np

    times = np.cumsum(data.gaps)
    return np.concatenate([[data.observed_until, data.quiet, times.sum()], times])


def _pack_gaps(data: "Failures") -> "Floats":
    """The times between failures, and then the failure-free time at the end."""
    import numpy as np

    return np.append(data.gaps, data.quiet)


_OUTPUTS = {"loglik": "log-likelihood"}
_FAULTS = Parameter("N", "N", "faults at the start, not necessarily a whole number", POSITIVE, example=200)
_ENOUGH = "N must be above n − 1 for n failures, and at least n where failure-free time follows them"
_BETAS = (
    Parameter("beta1", "β1", "constant term of ψ", REAL, example=50),
    Parameter("beta2", "β2", "growth term of ψ", POSITIVE, example=50),
)
_POWER = Parameter("power", "", "power of i in ψ", Domain("1 or 2", 1, 2, whole=True), 1.0)
_ALPHA = Parameter("alpha", "α", "shape of the gamma distribution of a fault's rate", POSITIVE, example=0.5)
_POSITIVE_PSI = "beta1 + beta2 must be above 0"

_NAMED = (
    Function(
        "lv-loglik",
        "Littlewood-Verrall log-likelihood (eq. 33) with ψ(i) = beta1 + beta2·i^power",
        (*_BETAS, _POWER),
        _OUTPUTS,
        "growth.littlewood_verrall.loglik",
        scratch=6,
        nanoseconds=30,
        pack=_pack_littlewood_verrall,
        model="littlewood-verrall",
        rule=_POSITIVE_PSI,
    ),
    Function(
        "littlewood-loglik",
        "Littlewood log-likelihood (eq. 34)",
        (
            _FAULTS,
            _ALPHA,
            Parameter(
                "beta",
                "β",
                "rate parameter of that gamma distribution, in units of time",
                POSITIVE,
                example=10000,
            ),
        ),
        _OUTPUTS,
        "growth.littlewood.loglik",
        scratch=3,
        nanoseconds=50,
        pack=_pack_times,
        model="littlewood",
        rule=_ENOUGH,
    ),
    Function(
        "jm-loglik",
        "Jelinski-Moranda log-likelihood (from eqs. 35 and 36)",
        (_FAULTS, Parameter("phi", "φ", "failure rate of each fault", POSITIVE, example=3e-05)),
        _OUTPUTS,
        "growth.littlewood.jelinski_moranda",
        scratch=1,
        nanoseconds=20,
        pack=_pack_times,
        model="jelinski-moranda",
        rule=_ENOUGH,
    ),
)
_ANY_MODEL = Function(
    "loglik",
    "Log-likelihood of the data",
    GOEL_OKUMOTO_PARAMETERS,
    _OUTPUTS,
    "growth.curve_likelihood.loglik",
    nanoseconds=500,
    model=DEFAULT_MODEL,
    task="loglik",
    fits=("a", "b"),
)
_UNNAMED = (
    replace(
        _ANY_MODEL,
        parameters=(
            Parameter("D", "D", "failure rate before the first failure", POSITIVE, example=0.01),
            Parameter("k", "k", "factor on the rate with each failure", POSITIVE, example=0.98),
        ),
        kernel="growth.gap_sweeps.geometric",
        pack=_pack_gaps,
        model="geometric",
        fits=(),
    ),
    replace(
        _ANY_MODEL,
        parameters=(
            *_BETAS,
            replace(_ALPHA, meaning="shape of the gamma distribution of a gap's rate", example=7),
            _POWER,
        ),
        kernel="growth.gap_sweeps.littlewood_verrall",
        pack=_pack_gaps,
        model="littlewood-verrall-ml",
        fits=(),
        rule=_POSITIVE_PSI,
    ),
)
OF_GAPS = {function.model: function for function in (*_NAMED, *_UNNAMED)}
FUNCTIONS = (_ANY_MODEL, *_NAMED)
