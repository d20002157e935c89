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
_MOST_TESTED, _TESTED_PARTS = 200, 80  # intervals
_ENOUGH = 10  # simulations that gain as much, after which more would add nothing (Besag and Clifford)
_PIECE = 10  # simulated data sets
_PROFILED, _AROUND = 150, np.geomspace(1e-5, 1, 60)  # failures, and distances from an estimate in spans
_SHARES = np.unique(np.append(np.geomspace(1e-12, 1, 400), np.linspace(0, 1, 1601)))


def _specification(
    base: "BuiltInCurve", new_code: bool, times: Floats, sizes: Floats | None = None
) -> Floats:
    """What the fitter knows it by. Times are in spans."""
    specification = np.zeros(changes.LENGTH)
    specification[: k.SPECIFICATION], specification[k.SURFACE] = base.specification(), changes.surface.address
    specification[changes.NEW_CODE], specification[changes.COUNT] = new_code, len(times)
    specification[changes.TIMES :][: len(times)], specification[changes.SIZES :][: len(times)] = (
        times,
        0 if sizes is None else sizes,
    )
    return specification


def _like(data: Failures, curve: Curves, count: int, seed: int) -> Samples:
    """Data sets from a curve, with as many failures, and observed as the data was."""
    random, size = np.random.default_rng(seed), len(data.lengths)
    if not data.has_exact_times:
        means = curve.expected(data.ends - data.lengths, data.ends)[0]
        counts = random.multinomial(data.faults, means / means.sum(), count).astype(float).ravel()
        bounds = np.add.outer(np.arange(count), np.arange(2)) * size
        return Samples(bounds, np.tile(data.lengths, count), counts, np.zeros(len(counts)))
    times, last = data.observed_until * _SHARES, bool(data.exact[-1])
    reached = curve.expected(0.0, times)[0]
    drawn = np.interp(np.sort(random.uniform(0, reached[-1], (count, data.faults - last))), reached, times)
    lengths = np.diff(drawn, prepend=0, append=data.observed_until)
    exact = np.tile(np.append(np.ones(data.faults - last), last), count)
    bounds = np.add.outer(np.arange(count), np.arange(2)) * lengths.shape[1]
    return Samples(bounds, lengths.ravel(), np.zeros(len(exact)), exact)


@dataclass(frozen=True)
class ChangeFitter:
    """It works on the clock of the effort, where there is one."""

    model: "ChangePointModel"
    calendar: Failures

    @cached_property
    def data(self) -> Failures:
        return coarsened(self.calendar.worked)

    @cached_property
    def _given(self) -> Floats:
        """In spans. A failure at the very time of a change comes before it."""
        times, name = np.array(self.model.conditions.changes), self.calendar.conditions.effort
        times = self.calendar.spent_by(name, times) if name else times
        return np.clip(times / self.calendar.worked.observed_until * (1 + 1e-12), 1e-12, 1 - 1e-12)

    def _search(self, samples: Samples) -> tuple[Floats, Floats]:
        """The records without any change, and the kernel's results: [set, changes estimated, column]."""
        model, conditions = self.model, self.model.conditions
        plain, stages = maximise(model.base.specification(), samples), conditions.unknown_changes + 1
        out = np.empty((len(plain) * stages, kernel.RESULT))
        asked = _specification(model.base, conditions.new_code, self._given)
        starts = np.ascontiguousarray(plain[:, [k.X, k.Y]])
        with_stop_flag(kernel.search, asked, starts, *samples, out, is_long=stages > 1)
        return plain, out.reshape(len(plain), stages, -1)

    def _fitted(self, samples: Samples) -> Floats:
        """The fitter then finds the curve again beside these changes, so that its limits are exact."""
        model, given, (base, found) = self.model, len(self._given), self._search(samples)
        times, sizes = (
            found[:, -1, at : at + model.count] for at in (kernel.FOUND_TIMES, kernel.FOUND_SIZES)
        )
        order = np.hstack([given + np.argsort(times[:, given:]), np.tile(np.arange(given), (len(times), 1))])
        times, sizes = np.take_along_axis(times, order, 1), np.take_along_axis(sizes, order, 1)
        lacking = np.isnan(found[:, -1, kernel.VALUE]) & np.isfinite(base[:, k.X])
        base[lacking] = unfitted(codes.TOO_FEW_FAILURES)
        for row in np.flatnonzero(np.isfinite(found[:, -1, kernel.VALUE])):
            asked = _specification(model.base, model.conditions.new_code, times[row], sizes[row])
            base[row] = maximise(asked, samples._replace(bounds=samples.bounds[row : row + 1]))[0]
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
        """[estimated change, low or high]: the times whose likelihood is near the greatest, by Siegmund's bound."""
        model, whole, data = self.model, self.calendar, self.data
        own, busy = Samples.of([data]), data.ends[data.exact | (data.counts > 0)] / data.observed_until
        times = model.changes_in(record)[1]
        times = (
            whole.spent_by(whole.conditions.effort, times) if whole.conditions.effort else times
        ) / data.observed_until
        start = maximise(model.base.specification(), own)[:, [k.X, k.Y]].copy()

        def value(at: Floats) -> float:
            asked, out = (
                _specification(model.base, model.conditions.new_code, at),
                np.empty((1, kernel.RESULT)),
            )
            with_stop_flag(kernel.search, asked, start, *own, out, is_long=False)
            return out[0, kernel.VALUE]

        seen, found = np.cumsum(data.counts + data.exact)[data.exact | (data.counts > 0)], []
        first, last = busy[np.searchsorted(seen, [kernel.LEAST_FAULTS, seen[-1] - kernel.LEAST_FAULTS + 1])]
        sides = np.outer(busy[:: len(busy) // _PROFILED + 1], [1 - 1e-12, 1 + 1e-12]).ravel()
        for j in range(model.conditions.unknown_changes):
            grid = np.concatenate([sides, times[j] + _AROUND, times[j] - _AROUND])
            grid = np.append(grid[(grid > first) & (grid < last)], times[j])
            values = np.array([value(np.where(np.arange(len(times)) == j, time, times)) for time in grid])
            inside = grid[(values >= np.nanmax(values[-1:], initial=-np.inf) + np.log(1 - np.sqrt(level)))]
            found.append([inside.min(initial=times[j]), inside.max(initial=times[j])])
        return to_calendar(whole, np.reshape(found, (-1, 2)) * data.observed_until)

    def _with(self, changes: tuple[float, ...], unknown: int) -> "ChangeFitter":
        return ChangeFitter(self.model.with_changes(changes, unknown), self.calendar)

    def _gains(self, simpler: "ChangeFitter", samples: Samples) -> Floats:
        values = self._search(samples)[1][..., kernel.VALUE]
        if len(simpler._given) == len(self._given):
            return values[:, -1] - values[:, -2]
        return values[:, -1] - simpler._search(samples)[1][:, -1, kernel.VALUE]

    def _p_value(self, simpler: "ChangeFitter", threads: int | None) -> float:
        """How often data from the simpler model gains as much from one more change. Long data is tested as counts."""
        data = coarsened(self.calendar.worked, _MOST_TESTED, _TESTED_PARTS)
        own = Samples.of([data])
        record = simpler._fitted(own) if simpler.model.count else simpler._search(own)[0]
        if not (has_state(record[0]) and np.isfinite(gain := self._gains(simpler, own)[0])):
            return np.nan
        samples = _like(data, Curves.of(record), SIMULATIONS, seed=0)
        pieces = [
            samples._replace(bounds=samples.bounds[at : at + _PIECE]) for at in range(0, SIMULATIONS, _PIECE)
        ]
        beyond = tried = 0
        for gains in in_order(lambda piece: self._gains(simpler, piece), pieces, threads):
            for each in gains[np.isfinite(gains)]:
                beyond, tried = beyond + int(each >= gain - 1e-6), tried + 1
                if beyond == _ENOUGH:
                    return beyond / tried
        return (1 + beyond) / (1 + tried)

    def _p_values(self, threads: int | None) -> Floats:
        """For the first change estimated, the second and so on; and for each given one, beside all the others."""
        changes, unknown = self.model.conditions.changes, self.model.conditions.unknown_changes
        added = [self._with(changes, j + 1)._p_value(self._with(changes, j), threads) for j in range(unknown)]
        others = (self._with(changes[:j] + changes[j + 1 :], unknown) for j in range(len(changes)))
        return np.append(np.maximum.accumulate(added), [self._p_value(each, threads) for each in others])

    def tests(self, threads: int | None) -> Floats:
        """A p-value for each change, in the model's order.

        A change can stand in for the curve's own misfit. So it must also show under the curve that fits best without.
        """
        model, found = self.model, self._p_values(threads)
        if model.rival is not model.base:
            rival = ChangeFitter(model.under_rival(), self.calendar)
            found = np.fmax(found, rival._p_values(threads))
        times = self._search(Samples.of([self.calendar.worked]))[1][0, -1, kernel.FOUND_TIMES :]
        unknown = model.conditions.unknown_changes
        found[:unknown] = found[np.argsort(times[len(self._given) : model.count])]
        return found
