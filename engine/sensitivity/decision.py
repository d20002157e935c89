"""What a study is to decide: its table `[decision]`, as it is read and checked."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pydantic

from ..data.toml_files import Section, parse
from ..errors import InputError, unknown, whole_number
from ..parameters import Parameter
from ..results.formatting import Json, about
from ..values import Floats, checked, single

MOST_CHOICES = 4096
_COMPARISON = re.compile(r"\s*(\w+)\s*(<=?|>=?)\s*(\S+)\s*")


class DecisionTable(Section):
    """The keys of `[decision]`. Those of a variable take a list, with an entry for each of two variables."""

    over: str | list[str]
    start: object = pydantic.Field(None, alias="from")
    stop: object = pydantic.Field(None, alias="to")
    steps: object = None
    values: object = None
    output: str | None = None
    tail: float = pydantic.Field(0.05, ge=0.002, le=0.9)
    constraint: str | None = None
    chance: float | None = pydantic.Field(None, gt=0, le=1)
    past: bool = False

    @classmethod
    def of(cls, given: Mapping[str, object]) -> "DecisionTable":
        """The table, with one or two different variables."""
        table = parse(cls, given, " in [decision]")
        if not 1 <= len(table.names) == len(set(table.names)) <= 2:
            raise InputError(f"over = {table.over!r:.60} in [decision]: name one variable, or a list of two.")
        return table

    @property
    def names(self) -> list[str]:
        """The variables."""
        return [self.over] if isinstance(self.over, str) else self.over

    def each(self, key: str, value: object) -> Sequence[object]:
        """A key's value for each variable."""
        if not isinstance(value, list | tuple):
            return [value] * len(self.names)
        if len(value) != len(self.names):
            raise InputError(
                f"{key} = {value!r:.60} in [decision]: give one number for each variable in `over`."
            )
        return value


class Variable(NamedTuple):
    """What is chosen, from `low` to `high`. Without `values`, the study finds its own."""

    name: str
    low: float
    high: float
    values: tuple[float, ...]
    is_whole: bool
    is_date: bool
    """Whether it is a time on the data's clock."""


class Constraint(NamedTuple):
    """An output that must stay on one side of a limit, with at least this chance."""

    output: str
    comparison: str
    limit: float
    chance: float

    @property
    def sign(self) -> float:
        """1 where the output must be small, and −1 where it must be large."""
        return 1.0 if self.comparison.startswith("<") else -1.0

    @property
    def bound(self) -> float:
        """The greatest sign·output that meets it."""
        return (
            self.sign * self.limit
            if "=" in self.comparison
            else math.nextafter(self.sign * self.limit, -math.inf)
        )

    def __str__(self) -> str:
        return f"{self.output} {self.comparison} {self.limit:.12g}"


@dataclass(frozen=True)
class Decision:
    """The variables to choose, so that an output is least."""

    variables: tuple[Variable, ...]
    output: str
    tail: float
    constraint: Constraint | None

    @property
    def names(self) -> list[str]:
        """The variables' names."""
        return [variable.name for variable in self.variables]

    def identity(self) -> Json:
        """The decision as a study's identity records it."""
        constraint = self.constraint and [str(self.constraint), self.constraint.chance]
        variables = [repr(tuple(variable)) for variable in self.variables]
        return {"over": variables, "output": self.output, "tail": self.tail, "constraint": constraint}


def _listed(parameter: Parameter, given: object, now: float | None) -> Floats:
    values = np.unique(checked(parameter, given))
    if not len(values := values[values >= (-math.inf if now is None else now)]):
        raise InputError(
            f"values in [decision] has no {parameter.name}{'' if now is None else ' that is yet to come'}."
        )
    return values


def _variable(parameter: Parameter, ends: Sequence[object], steps: object, now: float | None) -> Variable:
    name, domain = parameter.name, parameter.domain
    start, stop = ends
    if stop is None or (start is None and now is None and domain.low != 0):
        raise InputError(
            f"Give the range of {name} in [decision], as `from` and `to`, or a list of `values`."
        )
    low, high = (
        single(parameter, start or 0 if start is not None or now is None else now),
        single(parameter, stop),
    )
    if now is not None and high <= now:
        raise InputError(
            f"The data ends at {name} = {about(now)}, so every choice up to to = {about(high)} has gone by. Raise "
            "`to`, or set past = true in [decision]."
        )
    if not (low < high and math.isfinite(high - low)):
        raise InputError(f"In [decision], `from` must be below `to` for {name}, and both must be finite.")
    values = np.linspace(low, high, 0 if steps is None else whole_number("steps", steps, 2, MOST_CHOICES))
    if now is not None and low < now:
        low = now
        values = np.append(now, values[values > now]) if len(values) else values
    values = np.unique(values.round() if domain.whole else values)
    return Variable(name, low, high, tuple(values.tolist()), domain.whole, False)


def _constraint(table: DecisionTable, outputs: Sequence[str]) -> Constraint | None:
    if table.constraint is None:
        if table.chance is not None:
            raise InputError(
                'chance in [decision] is that of meeting a constraint, such as "user_cost <= 500".'
            )
        return None
    try:
        output, comparison, limit = _COMPARISON.fullmatch(table.constraint).groups()  # type: ignore[union-attr]
        constraint = Constraint(output, comparison, float(limit), table.chance or 0.95)
    except (AttributeError, ValueError):
        constraint = None
    if constraint is None or not math.isfinite(constraint.limit):
        raise InputError(
            f'constraint = {table.constraint!r:.60}: compare an output with a number, as in "user_cost <= 500".'
        )
    if constraint.output not in outputs:
        raise unknown("output", constraint.output, outputs, " in the constraint")
    return constraint


def decision_of(
    table: DecisionTable,
    parameters: Mapping[str, Parameter],
    outputs: Sequence[str],
    nows: Mapping[str, float],
) -> Decision:
    """The decision. `nows` has the end of the data for each variable that is a time on its clock."""
    output = table.output or outputs[0]
    if output not in outputs:
        raise unknown("output", output, outputs, " in [decision]")
    variables = []
    for place, name in enumerate(table.names):
        parameter = parameters[name]
        now = None if table.past else nows.get(name)
        if parameter.domain.choices:
            raise InputError(f"{name} is a choice of words. A decision is over numbers.")
        if table.values is None:
            ends = [
                table.each(key, value)[place] for key, value in (("from", table.start), ("to", table.stop))
            ]
            variable = _variable(parameter, ends, table.each("steps", table.steps)[place], now)
        elif (table.start, table.stop, table.steps) == (None, None, None):
            given = table.values if len(table.names) == 1 else table.each("values", table.values)[place]
            values = _listed(parameter, given, now).tolist()
            variable = Variable(name, values[0], values[-1], tuple(values), parameter.domain.whole, False)
        else:
            raise InputError("Give [decision] either `values`, or `from` and `to`.")
        variables.append(variable._replace(is_date=name in nows))
    if math.prod(len(variable.values) or 1 for variable in variables) > MOST_CHOICES:
        raise InputError(f"[decision] has over {MOST_CHOICES:,} choices. Give fewer, or leave `steps` out.")
    return Decision(tuple(variables), output, table.tail, _constraint(table, outputs))
