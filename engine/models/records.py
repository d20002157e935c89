"""Reading and marking records, the rows in which fitters give a state, its log-likelihood and its status."""

import math

import numpy as np

from relgrid.kernels import status as codes
from relgrid.kernels.growth import layout as k

from ..values import Floats, Ints, Mask

LARGEST_TOTAL = 1000  # times the faults seen


def unfitted(status: int, count: int = 1) -> Floats:
    """Records of fits that failed, with this status."""
    records = np.full((count, k.RECORD), np.nan)
    records[:, k.STATUS] = status
    return records


def mark_wild_totals(records: Floats, rows: Ints, totals: Floats, faults: Floats) -> None:
    """Give the status `near-limit` to those of the rows whose total is beyond all reason."""
    records[rows[~(totals < LARGEST_TOTAL * faults[rows])], k.STATUS] = codes.NEAR_LIMIT


def has_state(records: Floats) -> Mask:
    """Whether a fit describes a process that can be run on, as a limiting model does too."""
    return np.isfinite(records[..., k.LOGLIK]) & (records[..., k.AT_EDGE] == 0)


def can_predict(record: Floats) -> bool:
    """Whether one fit has a state, and its search for that did not stop short."""
    return (
        math.isfinite(record[k.LOGLIK]) and not record[k.AT_EDGE] and record[k.STATUS] != codes.NOT_CONVERGED
    )
