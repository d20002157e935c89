"""A check on fitted curves: the mean must be the integral of the intensity.

A formula whose pieces do not meet breaks that, and its likelihood would then reward the jump.
"""

import numpy as np

from ...values import Mask
from ..curves import Curves

_AGREEMENT = 1e-5  # of the mean at the end of the data
_EARLIEST = 1e-6  # of the span
_PARTS = 8  # into which a cell is split
_ROUNDS = 13  # so the last cells are 3e-11 of their time wide
_MOST_CELLS = 64  # of one curve, in one round
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(4)


def mean_agrees_with_intensity(curves: Curves) -> Mask:
    """Whether each curve's mean is the integral of its intensity over the span observed.

    It integrates by Gauss's rule in ln t. A cell that disagrees is split until it is a point.
    """
    agrees = np.ones(len(curves), bool)
    rows = np.arange(len(curves))
    starts = curves.horizon * _EARLIEST
    width = -np.log(_EARLIEST)
    allowed = None
    for _ in range(_ROUNDS):
        if not len(rows):
            break
        width /= _PARTS
        edges = starts * np.exp(width * np.arange(_PARTS + 1))
        own = curves[rows]
        times = edges[:, :-1, None] * np.exp(0.5 * width * (1 + _NODES))
        means = own.expected(0.0, edges)
        rates = own.intensity(times.reshape(len(rows), -1))
        allowed = _AGREEMENT * means[:, -1] if allowed is None else allowed
        integrals = 0.5 * width * (rates.reshape(times.shape) * times) @ _WEIGHTS
        with np.errstate(invalid="ignore"):
            parents, cells = np.nonzero(~(abs(np.diff(means) - integrals) <= allowed[rows, None]))
        agrees &= np.bincount(rows[parents], minlength=len(curves)) <= _MOST_CELLS
        is_open = agrees[rows[parents]]
        rows = rows[parents][is_open]
        starts = edges[parents, cells][is_open, None]
    agrees[rows] = False
    return agrees
