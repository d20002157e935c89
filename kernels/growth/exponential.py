"""Goel-Okumoto's curve on exact failure times, whose likelihood rests only on their number and their mean."""

import math

from ..compiling.jit import OutVector, Vector, device
from ..status import OK
from . import layout as k

# Of the span: with a mean failure time between these, the maximum lies well inside the surface.
_EARLIEST, _LATEST = 1e-6, 0.49
_STEPS = 12


@device
def is_goel_okumoto(model: Vector) -> bool:
    """Whether a specification is that of this curve, without change points."""
    is_linear = len(model) == k.SPECIFICATION and model[k.FAMILY] == k.LINEAR and not model[k.ON_LOG]
    return is_linear and model[k.X_KIND] == k.FROZEN and model[k.Y_KIND] == k.EVEN


@device
def _decay_over_span(share: float) -> float:
    """The u = b·span at which 1/u − 1/(e^u − 1) is this share. That is convex, so Newton's steps rise to it."""
    if share < 0.02:  # e^−u is lost in rounding
        return 1.0 / share
    u = 12.0 * (0.5 - share) if share > 0.2 else 1.0 / (share + 0.01)
    for _ in range(_STEPS):
        left = 1.0 / math.expm1(u)
        step = (1.0 / u - left - share) / (1.0 / (u * u) - left * (1.0 + left))
        u += step
        if abs(step) < 1e-8 * u:
            break
    return u


@device
def fit_in_closed_form(
    model: Vector, lengths: Vector, counts: Vector, exact: Vector, record: OutVector
) -> bool:
    """Write the record that the search would find. False where there are counts, or a limit may be near."""
    span = faults = total = counted = 0.0
    for i in range(len(lengths)):
        span += lengths[i]
        faults += exact[i]
        total += exact[i] * span
        counted += counts[i]
    share = total / (faults * span)
    if counted > 0.0 or faults < model[k.LEAST_FAULTS] or not _EARLIEST < share < _LATEST:
        return False
    u = _decay_over_span(share)
    log_factor = math.log(faults * u / -math.expm1(-u))
    record[:] = 0.0
    record[k.FAMILY], record[k.SETTING] = k.LINEAR, model[k.SETTING]
    record[k.P], record[k.HORIZON], record[k.LOG_FACTOR] = -u, span, log_factor
    record[k.LOGLIK] = faults * (log_factor - math.log(span) - u * share - 1.0)
    record[k.Y], record[k.STATUS] = math.asinh(math.sqrt(u * share)), OK
    return True
