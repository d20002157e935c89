"""Fits of curves with change points, and a test of each change by simulation."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from relgrid.kernels import status as codes
from relgrid.kernels.compiling.stopping import with_stop_flag
from relgrid.kernels.growth import change_search as kernel
from relgrid.kernels.growth import changes
from relgrid.kernels.growth import layout as k

from ...data.failures import Failures
from ...threads import in_order
from ...values import Floats
from ..clocks import to_calendar
from ..curves import Curves
from ..records import has_state, unfitted
from ..samples import Samples, coarsened
from ..surface_fitter import maximise

if TYPE_CHECKING:
    from ..built_in import BuiltInCurve
    from .change_point_model import ChangePointModel

SIMULATIONS = 199
_FARTHEST = 12.0  # ln of a change of pace that is on its way to 0 or to infinity
_MOST_TESTED = 200  # intervals: longer data is tested as counts
_TESTED_PARTS = 80  # the number of those counts
_ENOUGH = 10  # simulations that gain as much, after which more would add nothing (Besag and Clifford)
_PIECE = 10  # simulated data sets
_PROFILED = 150  # failures at which a change's time is profiled
_AROUND = np.geomspace(1e-5, 1, 60)  # further distances from its estimate, in spans
_SHARES = np.unique(np.append(np.geomspace(1e-12, 1, 400), np.linspace(0, 1, 1601)))


def _specification(
    base: "BuiltInCurve", new_code: bool, times: Floats, sizes: Floats | None = None
) -> Floats:
    """The kernel's specification of a curve with change points. Times are in spans."""
    specification = np.zeros(changes.LENGTH)
    specification[: k.SPECIFICATION] = base.specification()
    specification[k.SURFACE] = changes.surface.address
    specification[changes.NEW_CODE] = new_code
    specification[changes.COUNT] = len(times)
    specification[changes.TIMES :][: len(times)] = times
    specification[changes.SIZES :][: len(times)] = 0 if sizes is None else sizes
    return specification


def _simulated_like(data: Failures, curve: Curves, count: int, seed: int) -> Samples:
    """Data sets from a curve, with as many failures, and observed as the data was."""
    random = np.random.default_rng(seed)
    size = len(data.lengths)
    if not data.has_exact_times:
        means = curve.expected(data.ends - data.lengths, data.ends)[0]
        counts = random.multinomial(data.faults, means / means.sum(), count).astype(float).ravel()
        bounds = np.add.outer(np.arange(count), np.arange(2)) * size
        return Samples(bounds, np.tile(data.lengths, count), counts, np.zeros(len(counts)))
    times = data.observed_until * _SHARES
    last = bool(data.exact[-1])
    reached = curve.expected(0.0, times)[0]
    drawn = np.interp(np.sort(random.uniform(0, reached[-1], (count, data.faults - last))), reached, times)
    lengths = np.diff(drawn, prepend=0, append=data.observed_until)
    exact = np.tile(np.append(np.ones(data.faults - last), last), count)
    bounds = np.add.outer(np.arange(count), np.arange(2)) * lengths.shape[1]
    return Samples(bounds, lengths.ravel(), np.zeros(len(exact)), exact)


@dataclass(frozen=True)
class ChangePointFitter:
    """Fits a curve with change points to one history, on the clock of the effort where there is one."""

    model: "ChangePointModel"
    calendar: Failures

    @cached_property
    def data(self) -> Failures:
        return coarsened(self.calendar.worked)

    @cached_property
    def _given_times(self) -> Floats:
        """The times of the known changes, in spans. A failure at the very time of a change comes before it."""
        times = np.array(self.model.conditions.changes)
        name = self.calendar.conditions.effort
        times = self.calendar.spent_by(name, times) if name else times
        return np.clip(times / self.calendar.worked.observed_until * (1 + 1e-12), 1e-12, 1 - 1e-12)

    def _search(self, samples: Samples) -> tuple[Floats, Floats]:
        """The records without any change, and the kernel's results: [set, changes estimated, column]."""
        model = self.model
        conditions = self.model.conditions
        plain = maximise(model.base.specification(), samples)
        stages = conditions.unknown_changes + 1
        searched = np.empty((len(plain) * stages, kernel.RESULT))
        specification = _specification(model.base, conditions.new_code, self._given_times)
        starts = np.ascontiguousarray(plain[:, [k.X, k.Y]])
        with_stop_flag(kernel.search, specification, starts, *samples, searched, is_long=stages > 1)
        return plain, searched.reshape(len(plain), stages, -1)

    def _fitted(self, samples: Samples) -> Floats:
        """A record for each data set. The curve is refitted at the changes found, so that its limits are exact."""
        model = self.model
        given = len(self._given_times)
        base, searched = self._search(samples)
        times, sizes = (
            searched[:, -1, at : at + model.count] for at in (kernel.FOUND_TIMES, kernel.FOUND_SIZES)
        )
        order = np.hstack([given + np.argsort(times[:, given:]), np.tile(np.arange(given), (len(times), 1))])
        times = np.take_along_axis(times, order, 1)
        sizes = np.take_along_axis(sizes, order, 1)
        lacking = np.isnan(searched[:, -1, kernel.VALUE]) & np.isfinite(base[:, k.X])
        base[lacking] = unfitted(codes.TOO_FEW_FAILURES)
        for row in np.flatnonzero(np.isfinite(searched[:, -1, kernel.VALUE])):
            specification = _specification(model.base, model.conditions.new_code, times[row], sizes[row])
            base[row] = maximise(specification, samples._replace(bounds=samples.bounds[row : row + 1]))[0]
        model.base.mark_near_limits(base, np.full(len(base), self.calendar.faults))
        if not model.conditions.new_code:
            base[(abs(sizes) > _FARTHEST).any(axis=1) & has_state(base), k.STATUS] = codes.NO_FINITE_MLE
        times *= self.calendar.worked.observed_until
        shown = to_calendar(self.calendar, times.copy())
        shown[:, model.count - given :] = model.conditions.changes
        with np.errstate(all="ignore"):
            records = model.records(base, times, sizes, shown)
        records[:, k.NOW] = self.calendar.worked.observed_until
        return records

    def fit(self) -> Floats:
        return self._fitted(Samples.of([self.calendar.worked]))

    refit = _fitted

    def time_intervals(self, record: Floats, level: float) -> Floats:
        """Profile-likelihood intervals of the estimated times, by Siegmund's bound: [change, low or high]."""
        model = self.model
        whole = self.calendar
        data = self.data
        own = Samples.of([data])
        busy = data.ends[data.exact | (data.counts > 0)] / data.observed_until
        times = model.changes_in(record)[1]
        times = (
            whole.spent_by(whole.conditions.effort, times) if whole.conditions.effort else times
        ) / data.observed_until
        start = maximise(model.base.specification(), own)[:, [k.X, k.Y]].copy()

        def value(at: Floats) -> float:
            specification = _specification(model.base, model.conditions.new_code, at)
            searched = np.empty((1, kernel.RESULT))
            with_stop_flag(kernel.search, specification, start, *own, searched, is_long=False)
            return searched[0, kernel.VALUE]

        seen = np.cumsum(data.counts + data.exact)[data.exact | (data.counts > 0)]
        intervals = []
        first, last = busy[np.searchsorted(seen, [kernel.LEAST_FAULTS, seen[-1] - kernel.LEAST_FAULTS + 1])]
        sides = np.outer(busy[:: len(busy) // _PROFILED + 1], [1 - 1e-12, 1 + 1e-12]).ravel()
        for j in range(model.conditions.unknown_changes):
            grid = np.concatenate([sides, times[j] + _AROUND, times[j] - _AROUND])
            grid = np.append(grid[(grid > first) & (grid < last)], times[j])
            values = np.array([value(np.where(np.arange(len(times)) == j, time, times)) for time in grid])
            inside = grid[(values >= np.nanmax(values[-1:], initial=-np.inf) + np.log(1 - np.sqrt(level)))]
            intervals.append([inside.min(initial=times[j]), inside.max(initial=times[j])])
        return to_calendar(whole, np.reshape(intervals, (-1, 2)) * data.observed_until)

    def _with_changes(self, changes: tuple[float, ...], unknown: int) -> "ChangePointFitter":
        return ChangePointFitter(self.model.with_changes(changes, unknown), self.calendar)

    def _loglik_gains(self, simpler: "ChangePointFitter", samples: Samples) -> Floats:
        """For each data set, the log-likelihood gained over a model with one change fewer."""
        values = self._search(samples)[1][..., kernel.VALUE]
        if len(simpler._given_times) == len(self._given_times):
            return values[:, -1] - values[:, -2]
        return values[:, -1] - simpler._search(samples)[1][:, -1, kernel.VALUE]

    def _p_value(self, simpler: "ChangePointFitter", threads: int | None) -> float:
        """A likelihood-ratio test by simulation: how often data from the simpler model gains as much."""
        data = coarsened(self.calendar.worked, _MOST_TESTED, _TESTED_PARTS)
        own = Samples.of([data])
        record = simpler._fitted(own) if simpler.model.count else simpler._search(own)[0]
        if not (has_state(record[0]) and np.isfinite(gain := self._loglik_gains(simpler, own)[0])):
            return np.nan
        samples = _simulated_like(data, Curves.of(record), SIMULATIONS, seed=0)
        pieces = [
            samples._replace(bounds=samples.bounds[at : at + _PIECE]) for at in range(0, SIMULATIONS, _PIECE)
        ]
        beyond = tried = 0
        for gains in in_order(lambda piece: self._loglik_gains(simpler, piece), pieces, threads):
            for each in gains[np.isfinite(gains)]:
                beyond += int(each >= gain - 1e-6)
                tried += 1
                if beyond == _ENOUGH:
                    return beyond / tried
        return (1 + beyond) / (1 + tried)

    def _p_values(self, threads: int | None) -> Floats:
        """The p-values of the first change estimated, the second and so on; then of each given one."""
        changes = self.model.conditions.changes
        unknown = self.model.conditions.unknown_changes
        added = [
            self._with_changes(changes, j + 1)._p_value(self._with_changes(changes, j), threads)
            for j in range(unknown)
        ]
        others = (self._with_changes(changes[:j] + changes[j + 1 :], unknown) for j in range(len(changes)))
        return np.append(np.maximum.accumulate(added), [self._p_value(each, threads) for each in others])

    def tests(self, threads: int | None) -> Floats:
        """A p-value for each change, in the model's order.

        A change can stand in for the curve's own misfit. So it must also show under the curve that fits best without.
        """
        model = self.model
        p_values = self._p_values(threads)
        if model.rival is not model.base:
            rival = ChangePointFitter(model.under_rival(), self.calendar)
            p_values = np.fmax(p_values, rival._p_values(threads))
        times = self._search(Samples.of([self.calendar.worked]))[1][0, -1, kernel.FOUND_TIMES :]
        unknown = model.conditions.unknown_changes
        p_values[:unknown] = p_values[np.argsort(times[len(self._given_times) : model.count])]
        return p_values
