"""The hazards of fitted models of gaps. `kernels/growth/gap_likelihood.py` defines their states."""

from typing import Any

import numpy as np

from relgrid.kernels.growth import layout as k

from ..values import Floats
from .registry import View


def log1p_over(rate: Any, span: Any) -> Floats:
    """∫ dx/(1 + rate·x) over [0, span]."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(rate == 0, span, np.log1p(rate * span) / rate)


def expm1_over(rate: Any, amount: Any) -> Floats:
    """The inverse of `log1p_over`."""
    with np.errstate(all="ignore"):
        return np.where(rate == 0, amount, np.expm1(rate * amount) / rate)


def share_left(s: View, found: Any) -> Floats:
    """(N − found)/N. An estimate on the bound N = n leaves nothing, not a rounding error."""
    share = 1 - s.p * found
    return np.where(share < 1e-12, 0.0, share)


def hazard_terms(s: View, family: int, before: Any, elapsed: Any, waited: Any) -> tuple[Any, Any]:
    """(start, fade): x from now, the hazard is start/(1 + fade·x), if no failure has come.

    `before` failures have come by the time `elapsed`, the last of them `waited` ago. For eq. 33, α is taken at n/η.
    """
    if family == k.LITTLEWOOD:
        scale = s.horizon + s.q * elapsed
        return s.factor * share_left(s, before) / scale, s.q / scale
    if family == k.GEOMETRIC:
        return s.factor * np.exp(-s.p * before) / s.horizon, np.zeros_like(s.p)
    psi = s.q + (1 - s.q) * ((before + 1.0) ** s.setting - 1) / (s.faults**s.setting - 1)
    scale = psi * s.horizon + s.p * waited
    return s.factor / scale, s.p / scale


def exposures(s: View, family: int, gaps: Floats) -> Floats:
    """The cumulative hazard over each gap, which is a unit exponential where the model holds."""
    start, fade = hazard_terms(s, family, np.arange(len(gaps)), np.cumsum(gaps) - gaps, 0.0)
    return start * log1p_over(fade, gaps)
