"""A built-in curve with change points, at which its pace changes or new code arrives."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from relgrid.kernels.growth import layout as k

from ...data.conditions import Conditions
from ...data.failures import Failures
from ...data.timeline.window import between, last_edge
from ...parameters import NON_NEGATIVE, POSITIVE, Parameter
from ...results.formatting import Json
from ...values import Floats
from ..clocks import Part, linear_clock, on_clocks
from ..model import GrowthModel, Limit
from ..regions import BootstrapRegion, ConfidenceRegion
from ..time_transformed import TimeTransformed
from .change_point_fitter import ChangePointFitter

if TYPE_CHECKING:
    from ..built_in import BuiltInCurve


@dataclass(frozen=True, kw_only=True)
class ChangePointModel(TimeTransformed):
    """A curve with change points.

    Its values are the curve's parameters, each change's size, and the times: those estimated, then those given.
    """

    base: "BuiltInCurve"
    conditions: Conditions
    rival: "BuiltInCurve"
    """The curve that fits best without a change."""

    capabilities = replace(TimeTransformed.capabilities, takes_change_points=True)
    reports = ("change_points",)

    @property
    def reference(self) -> str:
        return self.name

    @property
    def count(self) -> int:
        """The number of change points, given and estimated."""
        return len(self.conditions.changes) + self.conditions.unknown_changes

    def changes_in(self, record: Floats) -> Floats:
        """A fit's changes, as a row of sizes and a row of times."""
        return record[k.VALUES + len(self.base.names) :][: 2 * self.count].reshape(2, -1)

    def records(self, base: Floats, times: Floats, sizes: Floats, calendar_times: Floats) -> Floats:
        """The model's records, from those of its base curve and the changes' times and log sizes."""
        own = self.base.parameters_of(np.nan_to_num(base[:, : k.STATE]))
        order = np.argsort(times)
        breaks = np.take_along_axis(times, order, 1)
        factors = np.exp(sizes)
        parts: list[Part]
        if self.conditions.new_code:
            clocks = (linear_clock(start[:, None], np.ones((len(base), 1))) for start in times.T)
            parts = [(0.0, None), *zip(sizes.T, clocks, strict=True)]
            factors = factors * own[0, :, None]
        else:
            paces = np.cumprod(np.take_along_axis(factors, order, 1), axis=1)
            parts = [(0.0, linear_clock(np.pad(breaks, [(0, 0), (1, 0)]), np.insert(paces, 0, 1, axis=1)))]
        return on_clocks(base, 0.0, parts, breaks, np.hstack([own.T, factors, calendar_times]))

    def with_changes(self, changes: tuple[float, ...], unknown: int) -> "ChangePointModel":
        """The same curve with other known change points, and another number to estimate."""
        conditions = replace(self.conditions, changes=changes, unknown_changes=unknown)
        return with_change_points(self.base, conditions, self.rival)

    def under_rival(self) -> "ChangePointModel":
        """The same change points on the rival curve."""
        return with_change_points(self.rival, self.conditions, self.rival)

    def fitter(self, data: Failures) -> ChangePointFitter:
        return ChangePointFitter(self, data)

    def limit(self, record: Floats, data: Failures) -> Limit:
        """The curve's own limit, if its fit is on an edge. Otherwise a pace has run to 0."""
        edges = np.equal(self.base.moves, k.EVEN) & (record[[k.X, k.Y]] == 0)
        return self.base.limit(record, data) if edges.any() or record[k.AT_EDGE] else Limit("rho → 0", {})

    def limit_slows_down(self, record: Floats, data: Failures) -> bool:
        return GrowthModel.limit_slows_down(self, record, data)

    def confidence_region(
        self, record: Floats, data: Failures, level: float, threads: int | None
    ) -> ConfidenceRegion:
        return _ChangePointRegion(self, record, data, level, threads)

    def change_points(self, record: Floats, data: Failures) -> list[Json]:
        size = "added" if self.conditions.new_code else "rho"
        sizes, times = self.changes_in(record).tolist()
        return [
            {"time": times[j], "date": data.date(times[j]), size: sizes[j]}
            | {"estimated": j < self.conditions.unknown_changes}
            for j in np.argsort(times).tolist()
        ]

    def change_point_tests(self, record: Floats, data: Failures, threads: int | None) -> list[float]:
        return self.fitter(data).tests(threads)[np.argsort(self.changes_in(record)[1])].tolist()

    def evened(self, record: Floats, data: Failures) -> Failures:
        """The data after the last change."""
        return between(data, last_edge(data, float(self.changes_in(record)[1].max())), None)


class _ChangePointRegion(BootstrapRegion):
    """Resamples cannot move a change to where no failure is, so its time gets an interval from the likelihood."""

    model: ChangePointModel

    def parameter_intervals(self) -> Floats:
        intervals = super().parameter_intervals()
        if count := self.model.conditions.unknown_changes:
            intervals[-count:] = self.model.fitter(self.data).time_intervals(self.record, self.level)
        return intervals


def with_change_points(
    base: "BuiltInCurve", conditions: Conditions, rival: "BuiltInCurve"
) -> ChangePointModel:
    """A built-in curve with the change points that the conditions name or ask for."""
    count = len(conditions.changes) + conditions.unknown_changes
    ends = [f"_{j + 1}" if count > 1 else "" for j in range(count)]
    size = (
        ("added", "", f"{base.names[0]} of the new code", NON_NEGATIVE)
        if conditions.new_code
        else ("rho", "ρ", "the pace after the change, over that before", POSITIVE)
    )
    sizes = (Parameter(size[0] + end, *size[1:]) for end in ends)
    times = (
        Parameter(f"tau{end}", "τ", "time of the change", POSITIVE)
        for end in ends[: conditions.unknown_changes]
    )
    return ChangePointModel(
        name=base.name,
        formula=base.formula,
        parameters=(*base.parameters, *sizes, *times),
        base=base,
        conditions=conditions,
        rival=rival,
    )
