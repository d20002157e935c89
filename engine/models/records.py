"""What is read from, and marked in, the records that fitters give."""

import numpy as np

from relgrid.kernels import status as codes
from relgrid.kernels.growth import layout as k

from ..values import Floats, Ints, Mask
from .curves import Curves
from .formula.formula_model import Curve
from .model import BuiltInCurve, Model

LARGEST_TOTAL = 1000  # times the faults seen


def unfitted(status: int, count: int = 1) -> Floats:
    records = np.full((count, k.RECORD), np.nan)
    records[:, k.STATUS] = status
    return records


def mark_near_limits(model: Model, records: Floats, faults: Floats) -> None:
    """A maximum can be finite and still put the total beyond all reason."""
    rows = np.flatnonzero(records[:, k.STATUS] == codes.OK)
    if isinstance(model, Curve):
        totals = Curves.of(records[rows]).expected(0.0, np.inf)[:, 0]
        records[rows[np.isfinite(totals) & (totals > LARGEST_TOTAL * faults[rows])], k.STATUS] = (
            codes.NEAR_LIMIT
        )
    elif model.names[0] == "N" or (isinstance(model, BuiltInCurve) and model.has_total):
        totals = model.parameters_of(records[rows], faults[rows])[0]
        records[rows[~(totals < LARGEST_TOTAL * faults[rows])], k.STATUS] = codes.NEAR_LIMIT
    elif model.name == "geometric":  # its first rate has no bound where the first gaps are 0
        rows = rows[np.isinf(model.parameters_of(records[rows], faults[rows])[0])]
        records[rows, k.STATUS], records[rows, k.AT_EDGE] = codes.NO_FINITE_MLE, 1


def has_state(records: Floats) -> Mask:
    """Whether a fit describes a process that can be run on, as a limiting model does too."""
    return np.isfinite(records[..., k.LOGLIK]) & (records[..., k.AT_EDGE] == 0)


def best_of_each(criteria: Floats, sound: Mask, preferred: Mask) -> Ints:
    """`selection.best_of` for many data sets. Each argument has a row per model; −1 stands for none."""
    pool = np.where((sound & preferred).any(axis=0), sound & preferred, sound)
    return np.where(pool.any(axis=0), np.argmin(np.where(pool, criteria, np.inf), axis=0), -1)
