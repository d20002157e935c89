"""Growth curves at known parameters, many at once and of any families.

Times are arrays with a row per curve, or anything that broadcasts to that.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import Literal, NamedTuple, Protocol, cast

import numpy as np
from numpy.typing import ArrayLike

from relgrid.kernels.compiling.jit import Kernel
from relgrid.kernels.growth import clocks, piecewise
from relgrid.kernels.growth import curves as kernels
from relgrid.kernels.growth import family as building
from relgrid.kernels.growth import layout as k
from relgrid.kernels.growth.table import CURVE_LINKS, EXTRA_ROOM

from ..caching import cached_property
from ..values import Floats, Ints, Mask, Numbers, Rows

# Times, in units of the observed span, between which any curve is smooth and simple, but for its peak.
_POWERS = np.concatenate([np.arange(-60, -24, 2), np.arange(-24, 12, 0.5), np.arange(12, 61, 2)])
_KNOTS = np.unique(np.concatenate([2.0**_POWERS, np.arange(17) / 8]))
_AROUND_PEAK = np.sinh(np.linspace(-3.6, 3.6, 25)) * 2  # scales
_SHORT_SPAN = 1e-7  # of its start: a shorter one is lost in their sum
_NO_ENDS = np.empty((0, 0))
_FIRST_FORMULA = 2 * k.LITTLEWOOD  # among the kinds of states

EVALUATIONS_IN_A_COST = 30
"""About how often a decision asks a curve for a value."""

Search = Literal["peak", "knots", "scan"]
"""How a best time is found: under an intensity with one peak, under one with knots, or under any."""


class _Piecewise:
    """The family whose states hold their rates at knots."""

    logs = piecewise.logs
    shape = piecewise.shape


_FAMILIES: dict[int, "Family | _Piecewise"] = {k.PIECEWISE: _Piecewise()}


class _CurveKind(Protocol):
    """What curves must have in common to share a call of a kernel."""

    @property
    def search(self) -> Search: ...
    def links(self, for_costs: bool, of_states: bool) -> list[float]: ...
    def expect(self, evaluations: float) -> None: ...


class _OfFamily(NamedTuple):
    """Curves of one family, on t or on ln t."""

    family: "Family | _Piecewise"
    on_log: int

    @property
    def search(self) -> Search:
        return "knots" if isinstance(self.family, _Piecewise) else "peak"

    def links(self, for_costs: bool, of_states: bool) -> list[float]:
        shape = self.family.shape.address if for_costs else 0
        return [self.on_log, self.family.logs.address, shape, 0, 0, 0]

    def expect(self, evaluations: float) -> None:
        pass


@cache
def _lasting_links(links: tuple[float, ...]) -> Floats:
    """The links as an array that is never freed, since kernels read it by its address."""
    return np.array(links, float)


class _OnClocks(NamedTuple):
    """Curves of a base kind, on clocks."""

    base: _CurveKind

    @property
    def search(self) -> Search:
        return "scan"

    def links(self, for_costs: bool, of_states: bool) -> list[float]:
        base = _lasting_links(tuple(self.base.links(False, True)))
        shape = clocks.shape.address if for_costs else 0
        return [1, clocks.logs.address, shape, clocks.place.address, base.ctypes.data, base[EXTRA_ROOM]]

    def expect(self, evaluations: float) -> None:
        self.base.expect(evaluations)


FORMULAS: dict[float, _CurveKind] = {}
"""Every formula of this process, by its key."""


@dataclass(frozen=True)
class Family:
    """Densities with two numbers, p and q, as the device functions that `kernels/growth/family.py` describes."""

    number: int
    """Its number in a state: any number below 98 that no other family has."""
    log_density: building.LogDensity
    log_mass: building.LogMass
    peak: building.Peak
    inverse_intensity: building.InverseIntensity = building.no_inverse
    log_moment: building.LogMass = building.no_moment
    """This and `inverse_intensity` are closed forms that spare a search or a quadrature, unless they give NaN."""
    limit: str = "constant-rate"
    """The model that a state on an edge of the likelihood's surface belongs to, if it is still of this family."""

    def __post_init__(self) -> None:
        if not 0 <= self.number < k.FORMULA or _FAMILIES.setdefault(self.number, self) is not self:
            raise ValueError(f"A family needs a number of its own, below {k.FORMULA}: {self.number} is not.")

    @cached_property
    def logs(self) -> Kernel:
        """The kernel of its log density and its log mass."""
        return building.logs_kernel(self.log_density, self.log_mass)

    @cached_property
    def shape(self) -> Kernel:
        """The kernel of its peak and its closed forms, which only costs need."""
        return building.shape_kernel(self.log_density, self.peak, self.inverse_intensity, self.log_moment)


def linear_family() -> Family:
    """The family with a linear log density, which is the limit of every other."""
    return cast(Family, _FAMILIES[k.LINEAR])


@dataclass(frozen=True)
class Curves:
    """Mean value functions m(t) at known parameters, with their intensities."""

    states: Floats
    """A row per curve, as `kernels/growth/layout.py` describes. Unlike parameters, it can be a limit."""

    @classmethod
    def of(cls, records: Floats | Sequence[Floats]) -> "Curves":
        """The curves of one fit's record or of several, under any models."""
        if not isinstance(records, np.ndarray):
            if len({len(record) for record in records}) != 1:
                return cls.joined([cls.of(record).states for record in records])
            records = np.array(records)
        width = records.shape[-1]
        width = (
            width if width > k.FORMULA_RECORD else k.FORMULA_STATE if width >= k.FORMULA_STATE else k.STATE
        )
        return cls(np.ascontiguousarray(np.atleast_2d(records)[:, :width]))

    @classmethod
    def joined(cls, parts: Sequence[Floats]) -> "Curves":
        """The curves of several arrays of states, padded to the longest."""
        width = max([k.STATE, *(part.shape[1] for part in parts)])
        states = np.zeros((sum(map(len, parts)), width))
        first = 0
        for part in parts:
            states[first : first + len(part), : part.shape[1]] = part
            first += len(part)
        return cls(states)

    def __reduce__(self) -> tuple[object, ...]:
        """Only the states are pickled, and the formulas that they name, which register themselves when loaded."""
        is_formula = self.states[:, k.FAMILY] == k.FORMULA
        keys = np.unique(self.states[is_formula, k.SETTING]).tolist()
        return _unpickled, (self.states, [FORMULAS[key] for key in keys if key in FORMULAS])

    def __len__(self) -> int:
        return len(self.states)

    def __getitem__(self, rows: Rows) -> "Curves":
        return Curves(self.states[rows])

    @property
    def horizon(self) -> Floats:
        """Each curve's end of observation, as a column."""
        own = self.states[:, k.HORIZON, None]
        return np.where(self.on_clocks[:, None], self.states[:, k.NOW, None], own) if self._is_long else own

    @property
    def _is_long(self) -> bool:
        return self.states.shape[1] > k.FORMULA_RECORD

    @property
    def on_clocks(self) -> Mask:
        """Whether each curve is a base curve on a clock."""
        return (self.states[:, k.PARTS] > 0) & ~self.has_knots if self._is_long else np.zeros(len(self), bool)

    @property
    def has_knots(self) -> Mask:
        """Whether each intensity is piecewise linear, as that of a forecast is."""
        return self.states[:, k.FAMILY] == k.PIECEWISE

    @property
    def earliest(self) -> Floats:
        """The first time of release. A fitted curve holds for all time, but a forecast starts now."""
        return np.where(self.has_knots[:, None], self.horizon, 0.0)

    @cached_property
    def _kinds(self) -> tuple[Ints, dict[int, _CurveKind]]:
        """A number for each row, which it shares with the rows that can share a kernel's lanes; and what each is."""
        families = self.states[:, k.FAMILY]
        kinds = (2 * families + self.states[:, k.ON_LOG]).astype(np.int64)
        formulas = {}
        if self.states.shape[1] > k.STATE and (is_formula := families == k.FORMULA).any():
            keys, places = np.unique(self.states[is_formula, k.SETTING], return_inverse=True)
            kinds[is_formula] = _FIRST_FORMULA + places
            formulas = {_FIRST_FORMULA + place: FORMULAS[key] for place, key in enumerate(keys.tolist())}
        clocked = _FIRST_FORMULA + len(formulas)
        if self._is_long:
            kinds += clocked * self.on_clocks

        def kind_of(number: int) -> _CurveKind:
            if number >= clocked:
                return _OnClocks(kind_of(number - clocked))
            return formulas.get(number) or _OfFamily(_FAMILIES[number // 2], number % 2)

        present = kinds.tolist() if len(kinds) == 1 else np.flatnonzero(np.bincount(kinds)).tolist()
        return kinds, {number: kind_of(number) for number in present}

    @property
    def exponential_growth(self) -> Floats | None:
        """If every intensity is a constant times e^(g·t), a column of the g. Otherwise None."""
        states = self.states
        if states.shape[1] > k.RECORD or states[:, k.ON_LOG].any() or (states[:, k.FAMILY] != k.LINEAR).any():
            return None
        return states[:, [k.P]] / states[:, [k.HORIZON]]

    def linked(self, for_costs: bool) -> tuple[Floats, Ints]:
        """A row of links for each kind, and each row's kind. Only the families that are here are compiled."""
        kinds, present = self._kinds
        links = np.zeros((max(present, default=0) + 1, CURVE_LINKS))
        for number, kind in present.items():
            links[number] = kind.links(for_costs, True)
            kind.expect(len(self.states) * (EVALUATIONS_IN_A_COST if for_costs else 1))
        return links, kinds

    def by_search(self) -> dict[Search, Ints]:
        """The rows that need each search, with those of a kind together."""
        kinds, present = self._kinds
        order = np.argsort(kinds.astype(np.uint16), kind="stable")
        searches = {kind.search for kind in present.values()}
        if len(searches) == 1:
            return {searches.pop(): order}
        return {
            search: order[np.isin(kinds[order], [n for n, kind in present.items() if kind.search == search])]
            for search in searches
        }

    def rows(self, *values: ArrayLike) -> list[Floats]:
        """The values, each as a whole array with a row per curve."""
        shape = np.broadcast(self.horizon, *values).shape
        arrays = [np.empty(shape) for _ in values]
        for whole, value in zip(arrays, values, strict=True):
            whole[...] = value
        return arrays

    def _measure(self, starts: Floats, ends: Floats = _NO_ENDS) -> Floats:
        values = np.empty(starts.shape)
        kernels.measure(*self.linked(False), self.states, starts, ends, values)
        return values

    def intensity(self, t: Numbers) -> Floats:
        """The failure intensity at each time."""
        return self._measure(*self.rows(t))

    def expected(self, start: Numbers, end: Numbers) -> Floats:
        """The failures expected in an interval, without subtracting two totals."""
        return self._measure(*self.rows(start, end))

    def expected_over(self, start: Numbers, span: Numbers) -> Floats:
        """The failures expected over a span, which may be too short to survive being added to its start."""
        start, span = self.rows(start, span)
        means = self.expected(start, start + span)
        short = span < _SHORT_SPAN * start
        if not short.any():
            return means
        return np.where(short, self.intensity(start + 0.5 * span) * np.where(short, span, 1.0), means)

    def knots(self, low: Numbers, high: Numbers, lead: Numbers = 0.0) -> Floats:
        """Rising times from `low` to `high`, or to the last knot, that resolve a fit's r(t) and r(t + lead)."""
        landmarks = np.empty((len(self), 2))
        kernels.landmarks_of(*self.linked(True), self.states, landmarks)
        u = landmarks[:, :1] + landmarks[:, 1:] * _AROUND_PEAK
        with np.errstate(over="ignore"):
            on_log = (self.states[:, k.ON_LOG] > 0) | self.on_clocks
            peak = np.clip(np.where(on_log[:, None], np.exp(u), u), 0, _KNOTS[-1] * self.horizon)
        if self.has_knots.any():
            own = self.horizon + self.states[:, k.SPAN, None] * piecewise.PLACES
            peak = np.hstack([peak, np.where(self.has_knots[:, None], own, peak[:, :1])])
        parts = [_KNOTS * self.horizon, peak, *self.rows(low), *([peak - lead] if np.any(lead) else [])]
        return np.clip(np.sort(np.hstack(parts), axis=1), low, high)


def _unpickled(states: Floats, _formulas: list[_CurveKind]) -> Curves:
    return Curves(states)
