"""Fits of the discrete hazard models."""

import functools
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from math import lgamma

import numpy as np

from relgrid.kernels import status as codes
from relgrid.kernels.growth import hazards as kernels
from relgrid.kernels.growth import layout as k

from ..data.failures import RECENT, Failures
from ..data.timeline.amounts import only_rises
from ..errors import InputError
from ..models.clocks import exhausting, on_clocks, straight
from ..models.curves import Curves
from ..models.hazards import FIXED_POWER, FREE_POWER, Hazard
from ..models.model import Model
from ..models.phases import in_lanes
from ..values import Floats
from .records import LARGEST_TOTAL, unfitted
from .samples import Samples

# The coming intervals: the first one by one, and then ever more of them at a time.
_AHEAD = np.unique(np.append(np.arange(48), np.geomspace(48, 1e6, 64).round()))
_MIDDLES = np.append(0.5 * (_AHEAD[:-1] + _AHEAD[1:] + 1), _AHEAD[-1])
_STARTS = 16
_LOOSE = 1e-5  # the least curvature, in any direction, of a maximum that is not at infinity


@functools.cache
def _starts(size: int) -> Floats:
    """The first has no covariates' effects, and the later ones ever larger ones."""
    found = np.random.default_rng(0).standard_normal((size, _STARTS)) * np.linspace(0, 1.5, _STARTS)
    found[0] = np.resize([0.5, -1.5, 1.5, -3.0, 2.5], _STARTS)
    return in_lanes(found)


def coming(data: Failures, name: str, ahead: Floats) -> Floats:
    """A covariate so many intervals ahead. One that only rises, as a running total does, goes on rising."""
    values = data.amounts[name]
    if name in data.conditions.planned or not only_rises(values):
        return np.full(len(ahead), data.planned(name))
    back = max(round(RECENT * len(values)), 1)
    return values[-1] + ahead * ((values[-1] - values[-1 - back]) / back)


@functools.lru_cache(8)
def _covariates(data: Failures) -> dict[str, Floats]:
    """In the past intervals, and at the middles of those ahead."""
    if data.exact.any():
        raise InputError("The hazard models need a count for each interval, but the data has failure times.")
    found = {
        name: np.append(data.amounts[name], coming(data, name, _MIDDLES))
        for name in data.conditions.covariates
    }
    past = np.array([np.ones(len(data.counts)), *(data.amounts[name] for name in found)])
    if 1 < len(past) <= len(data.counts):
        # Each diagonal entry is what is left of a column beside those before it.
        own = abs(np.diagonal(np.linalg.qr(past.T, mode="r"))) > 1e-9 * np.linalg.norm(past, axis=1)
        if not own.all():
            raise InputError(
                f"The covariate '{list(found)[own.argmin() - 1]}' is constant, or follows from the others, so its "
                "effect cannot be told. Leave it out."
            )
    return found


@dataclass(frozen=True)
class HazardFitter:
    """Coordinates are for columns of unit spread, so that no result depends on a covariate's unit."""

    model: Hazard
    data: Failures

    @cached_property
    def _design(self) -> tuple[Floats, Floats, Floats, Floats]:
        """The matrix and the offsets, past and to come; and each column's centre and spread."""
        count, known = len(self.data.counts), _covariates(self.data)
        intervals = np.append(np.arange(1.0, count + 1), count + _MIDDLES)
        columns = [np.zeros(len(intervals)), *([np.log(intervals)] if self.model.shape == FREE_POWER else [])]
        design = np.array([*columns, *(known[name] for name in self.model.covariates or ())]).T
        centres = design[:count].sum(axis=0) / count
        spreads = np.sqrt(((design[:count] - centres) ** 2).sum(axis=0) / count)
        spreads[spreads == 0] = 1.0
        if self.model.link == kernels.NEGATIVE_BINOMIAL:  # it has no intercept that could take the centres
            spreads, centres = np.hypot(spreads, centres), np.zeros(len(centres))
        design = np.ascontiguousarray((design - centres) / spreads)
        design[:, 0] = self.model.link != kernels.NEGATIVE_BINOMIAL
        return design, self.model.offsets(intervals), centres, spreads

    def _climb(self, x: Floats, counts: Floats) -> Floats:
        out = np.empty((kernels.CURVATURE + len(x) ** 2, x.shape[1]))
        kernels.climb(self.model.link, *self._design[:2], counts, x, out)
        return out

    @cached_property
    def _top(self) -> tuple[Floats, Floats]:
        """The coordinates and the kernel's result, as a column each."""
        x, counts = _starts(self._design[0].shape[1]).copy(), self.data.counts
        # The intercepts lie around that at which most faults are found by the end.
        x[0] -= np.log(len(counts)) * (2 if self.model.shape == FIXED_POWER else 1)
        x[0] *= 0.5 if self.model.link == kernels.PROBIT else 1.0
        out = self._climb(x, np.repeat(counts[:, None], x.shape[1], axis=1))
        best = slice(place := int(out[kernels.VALUE].argmax()), place + 1)
        return x[:, best], out[:, best]

    def increments(self, x: Floats, rows: slice = slice(None)) -> Floats:
        """−ln(1 − q) in each interval, with a row for each column of x."""
        (design, offsets), columns = (each[rows] for each in self._design[:2]), in_lanes(x)
        found = np.empty((len(design), columns.shape[1]))
        kernels.increments(self.model.link, design, offsets, columns, found)
        return found[:, : x.shape[1]].T

    def _records(self, x: Floats, out: Floats, faults: Floats) -> Floats:
        data, count, (_, _, centres, spreads) = self.data, len(self.data.counts), self._design
        found, values = self.increments(x), np.empty((len(x) + 1, x.shape[1]))
        starts = np.concatenate([[0.0], data.ends[:-1], data.observed_until + data.step * _AHEAD])
        with np.errstate(all="ignore"):
            values[0], values[1:] = faults / -np.expm1(-found[:, :count].sum(axis=1)), x / spreads[:, None]
            values[1] = self.model.convert(x[0] - centres @ values[1:])
            base = exhausting(values[0])
        base[:, k.LOGLIK] = out[kernels.VALUE]
        rates = found / np.append(data.lengths, np.full(len(_AHEAD), data.step))
        return on_clocks(base, data.observed_until, [(0.0, straight(starts, rates))], starts[1:], values.T)

    def fit(self) -> Floats:
        data, size = self.data, self._design[0].shape[1]
        if data.faults <= size + 1 or len(data.counts) <= size:
            return unfitted(codes.TOO_FEW_FAILURES)
        x, out = self._top
        records, faults = self._records(x, out, np.array([data.faults])), data.faults
        records[0, k.LOGLIK] += faults * (np.log(faults) - 1) - sum(map(lgamma, (data.counts + 1).tolist()))
        curvature = np.nan_to_num(out[kernels.CURVATURE :, 0].reshape(size, size))
        if records[0, k.VALUES] > LARGEST_TOTAL * faults or np.linalg.eigvalsh(curvature)[0] < _LOOSE:
            records[0, k.STATUS] = codes.NO_FINITE_MLE
        elif out[kernels.UNFINISHED, 0]:
            records[0, k.STATUS] = codes.NOT_CONVERGED
        return records

    def refit(self, samples: Samples) -> Floats:
        """Each starts from the data's own estimate."""
        counts = samples.counts.reshape(len(samples.bounds), -1).T
        x = in_lanes(np.repeat(self._top[0], counts.shape[1], axis=1))
        out = self._climb(x, in_lanes(counts))
        return self._records(x[:, : counts.shape[1]], out[:, : counts.shape[1]], counts.sum(axis=0))


def next_failures(model: Model, data: Failures, amounts: Mapping[str, float]) -> float:
    """Those that a hazard model's fit expects in the next interval, with these covariates."""
    assert isinstance(model, Hazard)
    planned = replace(data, conditions=replace(data.conditions, planned=amounts))
    return float(
        Curves(HazardFitter(model, planned).fit()).expected_over(data.observed_until, data.step)[0, 0]
    )
