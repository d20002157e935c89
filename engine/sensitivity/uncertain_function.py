"""A bound function as a function of a study's uncertain inputs alone."""

import functools
import graphlib
import math
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from relgrid.kernels.drivers.batch import aligned

from ..batches.binding import MODEL, Binding
from ..errors import InputError
from ..results.status import WORDS
from ..values import Codes, Floats, Ints
from .inputs import Columns

_SLAB = 2**15  # points whose outputs stay in the cache
_OPERATORS = "*/+^("

Slab = tuple[Ints | slice, Floats, Codes]
"""Some scenarios, their outputs as [output, scenario, choice], and their statuses."""


@functools.lru_cache(64)
def _program(text: str) -> tuple[list[str], Floats]:
    """The names in a formula, and its program."""
    from relgrid.kernels.formulas.points import ENTRIES

    from ..formulas.expressions import names_in, number, substituted
    from ..formulas.programs import EIGHT_DIGITS, Stage, assemble
    from ..formulas.syntax import PI, parse

    root = substituted(parse(text, text, None), {PI: number(math.pi)})
    return names_in(root), assemble([], names_in(root) or ["none"], [Stage([root], [EIGHT_DIGITS])], ENTRIES)


def value_of(text: str, numbers: Mapping[str, Floats]) -> Floats:
    """A formula's value at numbers that broadcast."""
    from ..formulas.programs import tabulated

    names, program = _program(text)
    return tabulated(program, [numbers[name] for name in names] or [0.0])[0]


def names_of(text: str, label: str, known: Collection[str]) -> list[str]:
    """The names in a formula, which must be known."""
    from ..formulas.expressions import names_in
    from ..formulas.syntax import parse

    return [name for name in names_in(parse(text, label, list(known))) if name in known]


def formulas_among(given: Mapping[str, object], known: Collection[str]) -> tuple[dict[str, str], set[str]]:
    """The parameters that are formulas of others, each after those it needs; and all the names that they use."""
    texts = {
        name: " ".join(value.split())
        for name, value in given.items()
        if isinstance(value, str) and _is_formula(value, known)
    }
    needs = {name: names_of(text, f"the formula of {name}", known) for name, text in texts.items()}
    try:
        order = [name for name in graphlib.TopologicalSorter(needs).static_order() if name in texts]
    except graphlib.CycleError as error:
        raise InputError(f"{' needs '.join(error.args[1][::-1])}. Break the circle.") from None
    return {name: texts[name] for name in order}, {name for own in needs.values() for name in own}


def _is_formula(text: str, known: Collection[str]) -> bool:
    """A text may also be a number, or a choice such as s-shaped."""
    try:
        float(text)
    except ValueError:
        return any(sign in text for sign in _OPERATORS) or any(
            word.strip() in known for word in text.split("-")
        )
    return False


def status_tally(statuses: Codes) -> Ints:
    """How many of these points have each status."""
    if np.count_nonzero(statuses):
        return np.bincount(statuses, minlength=len(WORDS))
    tally = np.zeros(len(WORDS), np.int64)
    tally[0] = len(statuses)
    return tally


@dataclass(frozen=True)
class UncertainFunction:
    """A binding with the values of its `fixed` parameters, and the formulas of those that follow from others."""

    binding: Binding
    fixed: dict[str, float]
    derived: dict[str, str] = field(default_factory=dict)

    @property
    def outputs(self) -> list[str]:
        """The names of its outputs."""
        return list(self.binding.function.outputs)

    def holding(self, values: Mapping[str, float]) -> "UncertainFunction":
        """The same with more parameters fixed."""
        return replace(self, fixed={**self.fixed, **values})

    def numbers(self, columns: Columns) -> Columns:
        """Every parameter, at these values of the uncertain ones."""
        numbers = {name: np.asarray(value) for name, value in self.fixed.items()} | columns
        for name, text in self.derived.items():
            numbers[name] = np.asarray(value_of(text, numbers))
        return numbers

    def run(self, columns: Columns) -> tuple[Floats, Codes]:
        """A row for each output, and the statuses."""
        return self.binding.run(self.numbers(columns))

    def __call__(self, columns: Columns) -> Floats:
        return self.run(columns)[0]

    def repeatable(self, columns: Columns) -> Callable[[], tuple[Floats, Codes]]:
        """`run`, for columns of one length that are refilled between calls. A call may reuse the last one's arrays."""
        if self.derived:
            return functools.partial(self.run, columns)
        return self.binding.repeatable(self.numbers(columns))

    def over_choices(self, scenarios: Columns, choices: Columns) -> Iterator[Slab]:
        """The outputs of every choice in every scenario, a few scenarios at a time, in arrays that are reused."""
        count, width = (len(next(iter(own.values()))) for own in (scenarios, choices))
        if not self.binding.listed:
            yield from self._under(0, scenarios, choices, count, width)
            return
        for place in range(len(self.binding.variants)):
            rows = np.flatnonzero(scenarios[MODEL] == place)
            own = {name: values[rows] for name, values in scenarios.items()}
            for part, outputs, codes in (
                self._under(place, own, choices, len(rows), width) if len(rows) else ()
            ):
                yield rows[part], outputs, codes

    def _under(
        self, place: int, scenarios: Columns, choices: Columns, count: int, width: int
    ) -> Iterator[Slab]:
        variant = self.binding.variants[place]
        step = max(_SLAB // width, 1)
        slabs = [slice(first, min(first + step, count)) for first in range(0, count, step)]

        def numbers(rows: slice) -> Columns:
            return self.numbers({name: values[rows, None] for name, values in scenarios.items()} | choices)

        if self.derived or (variant.fitted_parameters and variant.fitted_parameters.draws is not None):
            for rows in slabs:
                outputs, codes = variant.run(numbers(rows), 1)
                yield rows, outputs.reshape(len(outputs), -1, width), codes
            return
        batch = variant.batch(numbers(slice(None)))
        outputs, codes = aligned(len(self.outputs), step * width), np.empty(step * width, np.uint8)
        for rows in slabs:
            if rows.stop - rows.start < step:
                outputs, codes = batch.allocate((rows.stop - rows.start) * width)
            batch.run_range(rows.start * width, outputs, codes)
            yield rows, outputs.reshape(len(outputs), -1, width), codes
