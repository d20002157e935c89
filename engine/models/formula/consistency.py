"""A check on fitted curves: the mean must be the integral of the intensity.

A formula whose pieces do not meet breaks that, and its likelihood would then reward the jump.
"""

import numpy as np

from ...values import Mask
from ..curves import Curves

_AGREEMENT = 1e-5  # of the mean at the end of the data
_EARLIEST = 1e-6  # of the span
_PARTS, _ROUNDS = 8, 13  # so the last cells are 3e-11 of their time wide
_MOST_CELLS = 64  # of one curve, in one round
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(4)


def mean_agrees_with_intensity(curves: Curves) -> Mask:
    """Over each curve's observed span, by Gauss's rule in ln t. A cell that disagrees is split until it is a point."""
    agrees, rows = np.ones(len(curves), bool), np.arange(len(curves))
    starts, width, allowed = curves.horizon * _EARLIEST, -np.log(_EARLIEST), None
    for _ in range(_ROUNDS):
        if not len(rows):
            break
        width /= _PARTS
        edges, own = starts * np.exp(width * np.arange(_PARTS + 1)), curves[rows]
        times = edges[:, :-1, None] * np.exp(0.5 * width * (1 + _NODES))
        means, rates = own.expected(0.0, edges), own.intensity(times.reshape(len(rows), -1))
        allowed = _AGREEMENT * means[:, -1] if allowed is None else allowed
        integrals = 0.5 * width * (rates.reshape(times.shape) * times) @ _WEIGHTS
        with np.errstate(invalid="ignore"):
            parents, cells = np.nonzero(~(abs(np.diff(means) - integrals) <= allowed[rows, None]))
        agrees &= np.bincount(rows[parents], minlength=len(curves)) <= _MOST_CELLS
        is_open = agrees[rows[parents]]
        rows, starts = rows[parents][is_open], edges[parents, cells][is_open, None]
    agrees[rows] = False
    return agrees
