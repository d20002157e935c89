"""A built-in curve with change points, at which its pace changes or new code arrives."""

from dataclasses import dataclass

import numpy as np

from relgrid.kernels.growth import changes as kernels
from relgrid.kernels.growth import layout as k

from ...data.conditions import Conditions
from ...parameters import NON_NEGATIVE, POSITIVE, Parameter
from ...values import Floats
from ..clocks import Part, TimeTransformed, on_clocks, straight
from ..model import BuiltInCurve


@dataclass(frozen=True, kw_only=True)
class ChangePointModel(TimeTransformed):
    """Its values are its curve's parameters, each change's size, and the times: those estimated, then those given."""

    base: BuiltInCurve
    conditions: Conditions
    rival: BuiltInCurve
    """The curve that fits best without a change."""

    @property
    def reference(self) -> str:
        return self.name

    @property
    def count(self) -> int:
        return len(self.conditions.changes) + self.conditions.unknown_changes

    def changes_in(self, record: Floats) -> Floats:
        """The sizes and the times."""
        return record[k.VALUES + len(self.base.names) :][: 2 * self.count].reshape(2, -1)

    def records(self, base: Floats, times: Floats, sizes: Floats, shown: Floats) -> Floats:
        """From records of the curve, and ln of the sizes. `shown` are the same times on the calendar."""
        own, order = self.base.parameters_of(np.nan_to_num(base[:, : k.STATE])), np.argsort(times)
        breaks, factors = np.take_along_axis(times, order, 1), np.exp(sizes)
        parts: list[Part]
        if self.conditions.new_code:
            clocks = (straight(start[:, None], np.ones((len(base), 1))) for start in times.T)
            parts, factors = [(0.0, None), *zip(sizes.T, clocks, strict=True)], factors * own[0, :, None]
        else:
            paces = np.cumprod(np.take_along_axis(factors, order, 1), axis=1)
            parts = [(0.0, straight(np.pad(breaks, [(0, 0), (1, 0)]), np.insert(paces, 0, 1, axis=1)))]
        return on_clocks(base, 0.0, parts, breaks, np.hstack([own.T, factors, shown]))


def specification(base: BuiltInCurve, new_code: bool, times: Floats, sizes: Floats | None = None) -> Floats:
    """What the fitter knows it by. Times are in spans."""
    found = np.zeros(kernels.LENGTH)
    found[: k.SPECIFICATION], found[k.SURFACE] = base.specification(), kernels.surface.address
    found[kernels.NEW_CODE], found[kernels.COUNT] = new_code, len(times)
    found[kernels.TIMES :][: len(times)], found[kernels.SIZES :][: len(times)] = (
        times,
        0 if sizes is None else sizes,
    )
    return found


def changing(base: BuiltInCurve, conditions: Conditions, rival: BuiltInCurve) -> ChangePointModel:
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
