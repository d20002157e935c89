"""Parameter grids, and their division into chunks. A grid is never built: a chunk derives its points."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pydantic
from numpy.typing import ArrayLike, NDArray

from relgrid.engine.data.toml_files import Section, parse
from relgrid.engine.errors import InputError
from relgrid.engine.parameters import Parameter
from relgrid.engine.results.formatting import Json
from relgrid.engine.values import Floats, Ints, as_numbers, checked, is_varied, refusal, single, within

Box = tuple[slice, ...]
"""A range of steps along each axis."""
Shape = tuple[int, ...]

_MOST_POINTS = 2**62
_CHECKED_STEPS = 2**16  # of one axis, against its domain


class _Range(Section):
    start: pydantic.FiniteFloat = pydantic.Field(alias="from")
    stop: pydantic.FiniteFloat = pydantic.Field(alias="to")
    steps: int = pydantic.Field(ge=1, le=2**53)
    spacing: Literal["linear", "log"] = "linear"


@dataclass(frozen=True)
class Axis:
    """The values that one parameter takes in a grid: those `listed`, or `size` steps from `start` to `stop`."""

    parameter: Parameter
    size: int
    listed: tuple[float, ...] = ()
    start: float = 0
    stop: float = 0
    log: bool = False

    @property
    def name(self) -> str:
        return self.parameter.name

    def at(self, index: ArrayLike) -> Floats:
        """The values at these steps."""
        index = np.asarray(index)
        if self.listed:
            return np.array(self.listed)[index]
        ends = np.log10([self.start, self.stop]) if self.log else np.array([self.start, self.stop])
        values = index * ((ends[1] - ends[0]) / max(self.size - 1, 1)) + ends[0]
        inner = np.power(10.0, values) if self.log else values
        return np.where(index == 0, self.start, np.where(index == self.size - 1, self.stop, inner))

    def labels(self, index: ArrayLike) -> Floats | NDArray[np.str_]:
        """The values as users write them: words where the parameter is a choice."""
        choices = self.parameter.domain.choices
        return np.array(choices)[self.at(index).astype(int)] if choices else self.at(index)

    def identity(self) -> list[str]:
        """The axis as a study's identity records it."""
        return [self.name, repr(self.listed or (self.start, self.stop, self.size, self.log))]


def axis_of(parameter: Parameter, given: object) -> Axis:
    """The axis for a list of values, or for a table of `from`, `to`, `steps` and `spacing`."""
    name = parameter.name
    if isinstance(given, Mapping):
        if parameter.domain.choices:
            raise InputError(f"{name} takes a word or a list of words, not a range.")
        span = parse(_Range, given, f" in the range of {name}")
        if span.spacing == "log" and min(span.start, span.stop) <= 0:
            raise InputError(
                f"{name} runs from {span.start:g} to {span.stop:g}: log spacing needs both above 0."
            )
        return Axis(parameter, span.steps, (), span.start, span.stop, span.spacing == "log")
    numbers = checked(parameter, given) if parameter.domain.choices else as_numbers(parameter, given)
    if numbers.ndim != 1 or not len(numbers):
        raise InputError(f"{name} = {given!r:.60}: give a value, a list of values, or {{ from, to, steps }}.")
    return Axis(parameter, len(numbers), tuple(numbers.tolist()))


@dataclass(frozen=True)
class Grid:
    """Every combination of the values on some axes, with the other parameters fixed."""

    axes: tuple[Axis, ...]
    fixed: dict[str, float]

    @classmethod
    def of(cls, parameters: Sequence[Parameter], given: Mapping[str, object]) -> "Grid":
        """The grid for a study's parameters. Axes keep the order in which they are given; the last changes fastest."""
        by_name = {parameter.name: parameter for parameter in parameters}
        varied = [name for name, value in given.items() if is_varied(value)]
        fixed = {p.name: single(p, given.get(p.name)) for p in parameters if p.name not in varied}
        grid = cls(tuple(axis_of(by_name[name], given[name]) for name in varied), fixed)
        if grid.size >= _MOST_POINTS:
            raise InputError(
                f"The grid has {grid.size:.3g} points, more than relgrid can index. Use fewer steps."
            )
        return grid

    @property
    def shape(self) -> Shape:
        return tuple(axis.size for axis in self.axes)

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(axis.name for axis in self.axes)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def identity(self, fitted: Collection[str]) -> Json:
        """The grid as a study's identity records it, without the values of the `fitted` parameters."""
        # Fitted values may differ in their last digit between CPUs; the data stands for them.
        fixed = {name: repr(value) for name, value in self.fixed.items() if name not in fitted}
        return {"axes": [axis.identity() for axis in self.axes], "fixed": fixed}

    def warnings(self) -> list[str]:
        """A warning for each axis that strays from its domain. One that lies wholly outside is an error."""
        warnings: list[str] = []
        for axis in self.axes:
            steps = np.linspace(0, axis.size - 1, min(axis.size, _CHECKED_STEPS))
            values = axis.at(np.unique(steps.round().astype(int)))
            inside = within(axis.parameter, values)
            if not inside.all():
                problem = refusal(axis.parameter, values[np.argmin(inside)])
                if not inside.any():
                    raise problem
                warnings.append(problem.message + " Such points get the status out-of-domain.")
        return warnings

    def numbers(self, box: Box) -> dict[str, Floats]:
        """Every parameter over a box, shaped to broadcast."""
        return self.numbers_at([np.arange(span.start, span.stop) for span in box])

    def numbers_at(self, steps: Sequence[Ints]) -> dict[str, Floats]:
        """The same over every combination of these steps along each axis."""
        varied = {axis.name: axis.at(span) for axis, span in zip(self.axes, np.ix_(*steps), strict=True)}
        return {**{name: np.asarray(value) for name, value in self.fixed.items()}, **varied}

    def point(self, flat: int) -> dict[str, float | str]:
        """The value on each axis at the point with this flat index."""
        index = np.unravel_index(flat, self.shape)
        return {axis.name: axis.labels(k).item() for axis, k in zip(self.axes, index, strict=True)}


@dataclass(frozen=True)
class Tiling:
    """A division of a grid into boxes. Each is a run of consecutive points, and one chunk of the stored arrays."""

    shape: Shape
    tile: Shape

    @classmethod
    def of(cls, shape: Shape, points: int) -> "Tiling":
        """The tiling of a shape into boxes of at most `points` points."""
        tile = []
        for size in reversed(shape):
            pieces = -(-size // max(points, 1))
            tile.append(-(-size // pieces))
            points = points // size if pieces == 1 else 1
        return cls(shape, tuple(reversed(tile)))

    @property
    def counts(self) -> Shape:
        """The number of boxes along each axis."""
        return tuple(-(-size // step) for size, step in zip(self.shape, self.tile, strict=True))

    def __len__(self) -> int:
        return math.prod(self.counts)

    def box(self, index: int) -> Box:
        """The box with this index, counted in C order."""
        places = zip(map(int, np.unravel_index(index, self.counts)), self.tile, self.shape, strict=True)
        return tuple(slice(k * step, min((k + 1) * step, size)) for k, step, size in places)

    def around(self, boxes: range) -> Box:
        """The least box that holds these."""
        spans = list(self.box(boxes[0]))
        has_wrapped = False
        for k, last in enumerate(self.box(boxes[-1]) if len(boxes) > 1 else ()):
            first = spans[k]
            spans[k] = slice(0, self.shape[k]) if has_wrapped else slice(first.start, last.stop)
            has_wrapped |= first != last
        return tuple(spans)

    def first_point(self, index: int) -> int:
        """The flat index in the grid of a box's first point."""
        return sum(span.start * math.prod(self.shape[k + 1 :]) for k, span in enumerate(self.box(index)))
