"""The hazards of the models of gaps. `kernels/growth/gap_likelihood.py` defines their states."""

import numpy as np

from relgrid.kernels.growth import layout as k

from ...values import Floats, Numbers
from ..surfaces import State

_NONE_LEFT = 1e-12


def log1p_over(rate: Numbers, span: Numbers) -> Floats:
    """ln(1 + rate·span)/rate, which is span where the rate is 0."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(rate == 0, span, np.log1p(rate * span) / rate)


def expm1_over(rate: Numbers, amount: Numbers) -> Floats:
    """The inverse of `log1p_over`."""
    with np.errstate(all="ignore"):
        return np.where(rate == 0, amount, np.expm1(rate * amount) / rate)


def share_left(s: State, seen: Numbers) -> Floats:
    """(N − seen)/N. An estimate on the bound N = n leaves nothing, not a rounding error."""
    share = 1 - s.p * seen
    return np.where(share < _NONE_LEFT, 0.0, share)


def hazard_terms(s: State, before: Numbers, elapsed: Numbers, waited: Numbers) -> tuple[Floats, Floats]:
    """(start, fade): x from now, the hazard is start/(1 + fade·x), if no failure has come.

    `before` failures have come by the time `elapsed`, the last of them `waited` ago. For eq. 33, α is taken at n/η.
    """
    family = s.family.flat[0]
    if family == k.LITTLEWOOD:
        scale = s.horizon + s.q * elapsed
        return s.factor * share_left(s, before) / scale, s.q / scale
    if family == k.GEOMETRIC:
        return s.factor * np.exp(-s.p * before) / s.horizon, np.zeros_like(s.p)
    psi = s.q + (1 - s.q) * ((before + 1.0) ** s.setting - 1) / (s.faults**s.setting - 1)
    scale = psi * s.horizon + s.p * waited
    return s.factor / scale, s.p / scale


def exposures(s: State, gaps: Floats) -> Floats:
    """The cumulative hazard over each gap, which is a unit exponential where the model holds."""
    start, fade = hazard_terms(s, np.arange(len(gaps), dtype=float), np.cumsum(gaps) - gaps, 0.0)
    return start * log1p_over(fade, gaps)
