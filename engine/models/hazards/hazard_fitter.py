"""Maximum-likelihood fits of the discrete hazard models."""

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
from ..clocks import exponential_base, linear_clock, on_clocks
from ..records import LARGEST_TOTAL, unfitted
from ..samples import Samples, in_lanes

if TYPE_CHECKING:
    from .hazard_model import HazardModel

FREE_POWER, FIXED_POWER = 1, 2

# The coming intervals: the first one by one, and then ever more of them at a time.
_AHEAD = np.unique(np.append(np.arange(48), np.geomspace(48, 1e6, 64).round()))
_MIDDLES = np.append(0.5 * (_AHEAD[:-1] + _AHEAD[1:] + 1), _AHEAD[-1])
_STARTS = 16
_FIRST_STEPS = 10  # from every start
_STEPS = 150  # from those that may still win
_BEHIND = 0.1  # in log-likelihood, after the first steps
_LOOSE = 1e-5  # the least curvature, in any direction, of a maximum that is not at infinity


@functools.lru_cache(256)
def _starts(size: int, count: int, link: int, shape: int) -> Floats:
    """A column for each start. The first has no effects, and later ones ever larger ones.

    In each, most faults are found within `count` intervals.
    """
    starts = np.random.default_rng(0).standard_normal((size, _STARTS)) * np.linspace(0, 1, _STARTS)
    starts[0] = np.resize([0.5, -1.0, 1.5, 1.0, 2.0, 0.0, 1.2], _STARTS) - math.log(count) * (
        2 if shape == FIXED_POWER else 1
    )
    return in_lanes(starts * (0.5 if link == kernels.PROBIT else 1.0))


@functools.lru_cache(8)
def _interval_numbers(count: int) -> Floats:
    """The numbers of the past intervals, and of the middles of those ahead."""
    return np.append(np.arange(1.0, count + 1), count + _MIDDLES)


@functools.lru_cache(8)
def _calendar(data: Failures) -> tuple[Floats, Floats]:
    """The time at which each of `_interval_numbers` starts, and an interval's length there."""
    starts = np.concatenate([[0.0], data.ends[:-1], data.observed_until + data.step * _AHEAD])
    return starts, np.append(data.lengths, np.full(len(_AHEAD), data.step))


@functools.lru_cache(8)
def _covariates(data: Failures) -> dict[str, Floats]:
    """Each covariate in the past intervals and in those ahead. One that only rises, as a total does, goes on so."""
    if data.exact.any():
        raise InputError("The hazard models need a count for each interval, but the data has failure times.")
    names = data.conditions.covariates
    count = len(data.counts)
    amounts = np.empty((len(names), count + len(_MIDDLES)))
    back = min(max(round(RECENT * count), 1), count - 1)
    for row, name in zip(amounts, names, strict=True):
        row[:count] = data.amounts[name]
    last = amounts[:, count - 1 : count]
    amounts[:, count:] = last + (last - amounts[:, count - 1 - back, None]) / max(back, 1) * _MIDDLES
    for row, name, rises in zip(amounts, names, only_rises(amounts[:, :count]), strict=True):
        if name in data.conditions.planned or not rises:
            row[count:] = data.planned(name)
    return dict(zip(names, amounts, strict=True))


class HazardFitter:
    """Fits a hazard model to one history. It whitens the design matrix, so no covariate's unit matters."""

    def __init__(self, model: "HazardModel", data: Failures) -> None:
        self.model = model
        self.data = data
        count = len(data.counts)
        known = _covariates(data)
        intervals = _interval_numbers(count)
        columns = [np.ones(len(intervals)), *([np.log(intervals)] if model.shape == FREE_POWER else [])]
        names = model.covariates or ()
        self._design = design = np.array([*columns, *(known[name] for name in names)]).T.copy()
        self._offsets = model.offsets(intervals)
        size = design.shape[1]
        self._scaling = np.eye(size)  # turns coordinates into coefficients
        self._has_enough = data.faults > size + 1 and count > size
        if first := int(model.link == kernels.NEGATIVE_BINOMIAL):  # it has no intercept
            design[:, 0] = 0.0
        if self._has_enough and (dependent := kernels.whiten(design, count, first, self._scaling)) >= 0:
            raise InputError(
                f"The covariate '{names[dependent - size]}' is constant, or a linear combination of the "
                "others, so its effect cannot be estimated. Leave it out."
            )

    def _maximise(self, x: Floats, counts: Floats, steps: int = _STEPS) -> Floats:
        maxima = np.empty((kernels.CURVATURE + len(x) ** 2, x.shape[1]))
        kernels.maximise(self.model.link, self._design, self._offsets, counts, steps, x, maxima)
        return maxima

    def _search(self) -> tuple[Floats, Floats, slice]:
        """Maximise from every start: the coordinates, the kernel's results, and the column of the best."""
        x = _starts(len(self._scaling), len(self.data.counts), self.model.link, self.model.shape).copy()
        counts = self.data.counts.repeat(x.shape[1]).reshape(-1, x.shape[1])
        maxima = self._maximise(x, counts, _FIRST_STEPS)
        # A search on the plateau towards an infinite total takes long, so only those that may still win go on.
        behind = maxima[kernels.VALUE] < maxima[kernels.VALUE].max() - _BEHIND
        if maxima[kernels.UNFINISHED, ~behind].any():
            x[:, behind] = x[:, maxima[kernels.VALUE].argmax(), None]
            maxima = self._maximise(x, counts)
        return x, maxima, slice(best := int(maxima[kernels.VALUE].argmax()), best + 1)

    def _records(self, x: Floats, maxima: Floats, kept: slice, faults: Numbers) -> Floats:
        data = self.data
        count = len(self.data.counts)
        increments = np.empty((len(self._design), x.shape[1]))
        kernels.increments(self.model.link, self._design, self._offsets, x, increments)
        increments = increments[:, kept]
        starts, lengths = _calendar(data)
        values = np.empty((len(x) + 1, increments.shape[1]))
        with np.errstate(all="ignore"):
            values[0] = faults / -np.expm1(-increments[:count].sum(axis=0))
            values[1:] = self._scaling @ x[:, kept]
            values[1] = self.model.convert(values[1])
            base = exponential_base(values[0])
        base[:, k.LOGLIK] = maxima[kernels.VALUE, kept]
        return on_clocks(
            base, starts[count], [(0.0, linear_clock(starts, increments.T / lengths))], starts[1:], values.T
        )

    def fit(self) -> Floats:
        if not self._has_enough:
            return unfitted(codes.TOO_FEW_FAILURES)
        x, maxima, best = self._search()
        faults = self.data.faults
        if not math.isfinite(maxima[kernels.VALUE, best.start]):
            return unfitted(codes.NOT_CONVERGED)
        records = self._records(x, maxima, best, faults)
        curvature = maxima[kernels.CURVATURE :, best].reshape(len(x), -1)
        records[0, k.LOGLIK] += faults * (math.log(faults) - 1) - sum(
            map(math.lgamma, (self.data.counts + 1).tolist())
        )
        if records[0, k.VALUES] > LARGEST_TOTAL * faults or np.linalg.eigvalsh(curvature)[0] < _LOOSE:
            records[0, k.STATUS] = codes.NO_FINITE_MLE
        elif maxima[kernels.UNFINISHED, best.start]:
            records[0, k.STATUS] = codes.NOT_CONVERGED
        return records

    def refit(self, samples: Samples) -> Floats:
        """A record for each resample, whose search starts from the data's own estimate."""
        counts = samples.counts.reshape(len(samples.bounds), -1).T
        x, _, best = self._search()
        x = in_lanes(x[:, best].repeat(counts.shape[1], axis=1))
        return self._records(
            x, self._maximise(x, in_lanes(counts)), slice(counts.shape[1]), counts.sum(axis=0)
        )
