"""Fits of the discrete hazard models."""

import functools
import math
from typing import TYPE_CHECKING

import numpy as np

from relgrid.kernels import status as codes
from relgrid.kernels.growth import hazards as kernels
from relgrid.kernels.growth import layout as k

from ...data.failures import RECENT, Failures
from ...data.timeline.amounts import only_rises
from ...errors import InputError
from ...values import Floats, Numbers
from ..clocks import exhausting, on_clocks, straight
from ..records import LARGEST_TOTAL, unfitted
from ..samples import Samples, in_lanes

if TYPE_CHECKING:
    from .hazard_model import HazardModel

FREE_POWER, FIXED_POWER = 1, 2

# The coming intervals: the first one by one, and then ever more of them at a time.
_AHEAD = np.unique(np.append(np.arange(48), np.geomspace(48, 1e6, 64).round()))
_MIDDLES = np.append(0.5 * (_AHEAD[:-1] + _AHEAD[1:] + 1), _AHEAD[-1])
_STARTS, _FIRST_STEPS, _STEPS = 16, 10, 150
_BEHIND = 0.1  # in log-likelihood, after the first steps
_LOOSE = 1e-5  # the least curvature, in any direction, of a maximum that is not at infinity


@functools.lru_cache(256)
def _starts(size: int, count: int, link: int, shape: int) -> Floats:
    """The first has no effects, and later ones ever larger ones. Most faults are found in `count` intervals."""
    found = np.random.default_rng(0).standard_normal((size, _STARTS)) * np.linspace(0, 1, _STARTS)
    found[0] = np.resize([0.5, -1.0, 1.5, 1.0, 2.0, 0.0, 1.2], _STARTS) - math.log(count) * (
        2 if shape == FIXED_POWER else 1
    )
    return in_lanes(found * (0.5 if link == kernels.PROBIT else 1.0))


@functools.lru_cache(8)
def _intervals(count: int) -> Floats:
    """The numbers of the past ones, and of the middles of those ahead."""
    return np.append(np.arange(1.0, count + 1), count + _MIDDLES)


@functools.lru_cache(8)
def _calendar(data: Failures) -> tuple[Floats, Floats]:
    """When each of those starts, and an interval's length there."""
    starts = np.concatenate([[0.0], data.ends[:-1], data.observed_until + data.step * _AHEAD])
    return starts, np.append(data.lengths, np.full(len(_AHEAD), data.step))


@functools.lru_cache(8)
def _covariates(data: Failures) -> dict[str, Floats]:
    """In the past intervals, and at the middles of those ahead. One that only rises, as a total does, goes on so."""
    if data.exact.any():
        raise InputError("The hazard models need a count for each interval, but the data has failure times.")
    names, count = data.conditions.covariates, len(data.counts)
    found, back = np.empty((len(names), count + len(_MIDDLES))), min(max(round(RECENT * count), 1), count - 1)
    for row, name in zip(found, names, strict=True):
        row[:count] = data.amounts[name]
    last = found[:, count - 1 : count]
    found[:, count:] = last + (last - found[:, count - 1 - back, None]) / max(back, 1) * _MIDDLES
    for row, name, rises in zip(found, names, only_rises(found[:, :count]), strict=True):
        if name in data.conditions.planned or not rises:
            row[count:] = data.planned(name)
    return dict(zip(names, found, strict=True))


class HazardFitter:
    """Its coordinates are for columns that are uncorrelated and of unit spread, so no covariate's unit matters."""

    def __init__(self, model: "HazardModel", data: Failures) -> None:
        self.model, self.data, count, known = model, data, len(data.counts), _covariates(data)
        intervals = _intervals(count)
        columns = [np.ones(len(intervals)), *([np.log(intervals)] if model.shape == FREE_POWER else [])]
        names = model.covariates or ()
        self._design = design = np.array([*columns, *(known[name] for name in names)]).T.copy()
        self._offsets, self._scaling = model.offsets(intervals), np.eye(size := design.shape[1])
        """The second turns coordinates into coefficients."""
        self._has_enough = data.faults > size + 1 and count > size
        if first := int(model.link == kernels.NEGATIVE_BINOMIAL):  # it has no intercept
            design[:, 0] = 0.0
        if self._has_enough and (dependent := kernels.whiten(design, count, first, self._scaling)) >= 0:
            raise InputError(
                f"The covariate '{names[dependent - size]}' is constant, or follows from the others, so its effect "
                "cannot be told. Leave it out."
            )

    def _climb(self, x: Floats, counts: Floats, steps: int = _STEPS) -> Floats:
        out = np.empty((kernels.CURVATURE + len(x) ** 2, x.shape[1]))
        kernels.maximise(self.model.link, self._design, self._offsets, counts, steps, x, out)
        return out

    def _search(self) -> tuple[Floats, Floats, slice]:
        """The coordinates and the kernel's results, with a column for each start; and the best of them."""
        x = _starts(len(self._scaling), len(self.data.counts), self.model.link, self.model.shape).copy()
        counts = self.data.counts.repeat(x.shape[1]).reshape(-1, x.shape[1])
        out = self._climb(x, counts, _FIRST_STEPS)
        # A climb on the plateau towards an infinite total takes long, so only those that may still win go on.
        behind = out[kernels.VALUE] < out[kernels.VALUE].max() - _BEHIND
        if out[kernels.UNFINISHED, ~behind].any():
            x[:, behind] = x[:, out[kernels.VALUE].argmax(), None]
            out = self._climb(x, counts)
        return x, out, slice(best := int(out[kernels.VALUE].argmax()), best + 1)

    def _records(self, x: Floats, out: Floats, kept: slice, faults: Numbers) -> Floats:
        data, count, found = self.data, len(self.data.counts), np.empty((len(self._design), x.shape[1]))
        kernels.increments(self.model.link, self._design, self._offsets, x, found)
        found, (starts, lengths) = found[:, kept], _calendar(data)
        values = np.empty((len(x) + 1, found.shape[1]))
        with np.errstate(all="ignore"):
            values[0], values[1:] = faults / -np.expm1(-found[:count].sum(axis=0)), self._scaling @ x[:, kept]
            values[1] = self.model.convert(values[1])
            base = exhausting(values[0])
        base[:, k.LOGLIK] = out[kernels.VALUE, kept]
        return on_clocks(
            base, starts[count], [(0.0, straight(starts, found.T / lengths))], starts[1:], values.T
        )

    def fit(self) -> Floats:
        if not self._has_enough:
            return unfitted(codes.TOO_FEW_FAILURES)
        (x, out, best), faults = self._search(), self.data.faults
        if not math.isfinite(out[kernels.VALUE, best.start]):
            return unfitted(codes.NOT_CONVERGED)
        records, curvature = (
            self._records(x, out, best, faults),
            out[kernels.CURVATURE :, best].reshape(len(x), -1),
        )
        records[0, k.LOGLIK] += faults * (math.log(faults) - 1) - sum(
            map(math.lgamma, (self.data.counts + 1).tolist())
        )
        if records[0, k.VALUES] > LARGEST_TOTAL * faults or np.linalg.eigvalsh(curvature)[0] < _LOOSE:
            records[0, k.STATUS] = codes.NO_FINITE_MLE
        elif out[kernels.UNFINISHED, best.start]:
            records[0, k.STATUS] = codes.NOT_CONVERGED
        return records

    def refit(self, samples: Samples) -> Floats:
        """Each starts from the data's own estimate."""
        counts, (x, _, best) = samples.counts.reshape(len(samples.bounds), -1).T, self._search()
        x = in_lanes(x[:, best].repeat(counts.shape[1], axis=1))
        return self._records(x, self._climb(x, in_lanes(counts)), slice(counts.shape[1]), counts.sum(axis=0))
