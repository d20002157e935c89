"""Differential equations without noise, and the calculus of expressions in their solution."""

import functools
import operator
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field

from relgrid.kernels.ode.layout import FLOOR, NOISE

from .calculus import derivative
from .expressions import ZERO, Node, apply, fold, named, names_in, substituted, walk

TIME = named("t", 1)
LOG_TIME = named("ln t")
IS_STIFF = named("the piece is stiff")
"""There a rate is taken from the solution's own slope, since its formula is the difference of two close numbers."""

_PEAKED = ("exp", "expm1", "erf", "normal_cdf", "tanh")


def _sum(terms: Iterable[Node]) -> Node:
    return functools.reduce(operator.add, terms, ZERO)


def column(state: str, parameter: str = "") -> Node:
    """The variable of a state, or of its derivative in a parameter."""
    return named(f"{state} by {parameter}" if parameter else state)


def rate_of(state: str, parameter: str = "") -> Node:
    """The variable of that one's derivative in t, as the solution has it."""
    return named(f"the rate of {column(state, parameter).name}")


def bend_of(state: str) -> Node:
    """The variable of the derivative of a state's rate in ln t."""
    return named(f"the bend of {state}")


@dataclass(frozen=True)
class Equations:
    """Each state's value at time 0, and its rate. With no states, they are those of a closed form."""

    starts: Mapping[str, Node] = field(default_factory=dict)
    rates: Mapping[str, Node] = field(default_factory=dict)
    landmarks: tuple[Node, ...] = ()
    """Expressions that are 0 where a rate has a kink, or may have a peak."""

    @classmethod
    def of(cls, starts: Mapping[str, Node], rates: Mapping[str, Node]) -> "Equations":
        """The equations, with the landmarks that their rates have as they are written.

        A root of an expression in the states is 0 where that is negative, so (a − N)^p stays at 0 once N reaches a.
        """

        def floored(node: Node, args: list[Node]) -> Node:
            is_root = node.op == "sqrt" or (node.op == "pow" and node.args[1].value % 1 != 0)
            if is_root and args[0].sign != 1 and not rates.keys().isdisjoint(names_in(args[0])):
                return apply(node.op, apply("max", args[0], 0), *args[1:])
            return apply(node.op, *args) if args else node

        rates = {state: fold([rate], floored)[rate] for state, rate in rates.items()}
        marks = []
        for node in walk(rates.values()):
            first = node.args[0] if node.args else ZERO
            is_square = (node.op == "pow" and node.args[1].value % 2 == 0) or node.args == (first, first)
            if (is_square or node.op in _PEAKED) and not first.sign:
                names = names_in(first)
                marks += [first] if TIME.name in names and rates.keys().isdisjoint(names) else []
        return cls(starts, rates, tuple(dict.fromkeys(marks)))

    def __bool__(self) -> bool:
        return bool(self.rates)

    @property
    def roots(self) -> list[Node]:
        """Every expression of theirs."""
        return [*self.rates.values(), *self.starts.values()]

    def each(self, change: Callable[[Node], Node]) -> "Equations":
        """The equations with every expression changed."""
        starts, rates = (
            {key: change(node) for key, node in own.items()} for own in (self.starts, self.rates)
        )
        return Equations(starts, rates, tuple(map(change, self.landmarks)))

    def has_states(self, *roots: Node) -> bool:
        """Whether any of these expressions depends on the solution."""
        own = {IS_STIFF.name, *self.rates}
        return not own.isdisjoint(names_in(*roots))

    @property
    def may_hide_a_peak(self) -> bool:
        """Whether a rate may rise and fall within a step, and leave no sign of it at the step's nodes."""
        return bool(self.landmarks) or not all(map(self.has_states, self.rates.values()))

    def _rate(self, state: str) -> Node:
        formula = self.rates[state]
        return apply("where", IS_STIFF, rate_of(state), formula) if self.has_states(formula) else formula

    def _through_states(self, root: Node, change: Callable[[str], Node]) -> Node:
        return _sum(derivative(root, state) * change(state) for state in self.rates)

    def _through_rates(self, root: Node, change: Callable[[str], Node]) -> Node:
        return _sum(derivative(root, rate_of(state).name) * change(state) for state in self.rates)

    def written_rate(self, root: Node) -> Node:
        """The derivative in t of an expression in the states, by their formulas alone."""
        return derivative(root, TIME.name) + self._through_states(root, self.rates.__getitem__)

    def rate(self, root: Node) -> Node:
        """The derivative in t of an expression in the states, in the form that keeps its digits."""
        return derivative(root, TIME.name) + self._through_states(root, self._rate)

    def by_parameter(self, root: Node, name: str) -> Node:
        """The derivative in a parameter of an expression in the states and their rates."""
        by_states = self._through_states(root, lambda state: column(state, name))
        return (
            derivative(root, name) + by_states + self._through_rates(root, lambda state: rate_of(state, name))
        )

    def by_log_time(self, root: Node) -> Node:
        """The derivative in ln t of such an expression, which is written in ln t."""
        t = apply("exp", LOG_TIME)
        by_states = self._through_states(
            root, lambda state: t * substituted(self._rate(state), {TIME.name: t})
        )
        return derivative(root, LOG_TIME.name) + by_states + self._through_rates(root, bend_of)

    def least_value(self, root: Node) -> Node:
        """The error that an expression in the states may have, however small they are."""
        return _sum(apply("abs", derivative(root, state)) for state in self.rates) * FLOOR

    def noise_in_rate(self, root: Node) -> Node:
        """What rounding may leave in the `rate` of an expression in the states."""
        total = ZERO
        for state, formula in self.rates.items():
            if self.has_states(formula):
                of_slope = (apply("abs", column(state)) * NOISE + 100 * FLOOR) / TIME
                terms = (apply("abs", derivative(formula, other) * column(other)) for other in self.rates)
                of_formula = _sum(terms) * (0.1 * NOISE)
                total += apply("abs", derivative(root, state)) * apply(
                    "where", IS_STIFF, of_slope, of_formula
                )
        return total
