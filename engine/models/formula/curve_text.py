"""The three ways to write a curve: by its mean, by its intensity, or by a mean in states that have rates."""

import logging
import math
from collections.abc import Mapping
from typing import Any, NamedTuple

from ...errors import InputError, unknown
from ...formulas.declarations import checked_name
from ...formulas.equations import Equations, column
from ...formulas.expressions import ZERO, Node, names_in, number, substituted
from ...formulas.named_formulas import as_text, table_of
from ...formulas.syntax import ALSO_NAMES, PI, parse

MOST_STATES = 8
STATE_KEYS = ("start", "drift")
_COUNT = "the count"


class CurveText(NamedTuple):
    """A curve as it is written, and as it is parsed."""

    keywords: dict[str, Any]
    """Its `mean`, `intensity` and `states`, as far as it has them, with their spacing made plain."""
    mean: Node
    equations: Equations
    where: str
    """What a message calls it."""

    @property
    def formula(self) -> str:
        """All of it on one line."""
        if "intensity" in self.keywords:
            return f"the integral of {self.keywords['intensity']}"
        states = self.keywords.get("states", {}).items()
        equations = "; ".join(f"{key}' = {own['drift']}, {key}(0) = {own['start']}" for key, own in states)
        return self.keywords["mean"] + f", where {equations}" * bool(states)


def are_states(value: object) -> bool:
    """Whether a keyword `states` holds equations, and not the bounds of a parameter of that name."""
    return isinstance(value, Mapping) and any(isinstance(each, Mapping) for each in value.values())


def state_tables(states: object, name: str) -> dict[str, dict[str, object]]:
    """Each state's start and drift."""
    tables = {
        key: table_of(f"states.{key}", own, name, "It holds start and drift.")
        for key, own in table_of("states", states, name).items()
    }
    if len(tables) > MOST_STATES:
        raise InputError(f"{name} has {len(tables)} states, and a curve may have at most {MOST_STATES}.")
    for state, table in tables.items():
        if "noise" in table:
            raise InputError(
                f"states.{state} of {name} has noise, which a curve cannot have. To simulate or fit it as a process, "
                "give the file to simulate, without its mean."
            )
        for key in table.keys() - STATE_KEYS:
            raise unknown("key", key, STATE_KEYS, f" in states.{state} of {name}")
        if len(table) < len(STATE_KEYS):
            raise InputError(
                f'states.{state} of {name} needs a start and a drift, as in start = 0 and drift = "b*(a - {state})".'
            )
    return tables


def _closed_form(mean: str, where: str, declared: list[str]) -> Node:
    """Where no parameter is declared, pi is one like any other name, unless a sine or its like is in the formula."""
    root = parse(mean, where, ["t", *declared] if declared else None)
    if declared or PI not in names_in(root):
        return root
    if any(f"{name}(" in "".join(mean.split()) for name in ALSO_NAMES):
        return substituted(root, {PI: number(math.pi)})
    logging.getLogger("relgrid").warning(
        "Warning: In %s, pi is a parameter. For the constant, declare the parameters with their bounds.",
        where,
    )
    return root


def _plain(text: object) -> str:
    return " ".join(str(text).split())


def curve_text(
    mean: Any, intensity: object, states: object, name: str | None, declared: list[str]
) -> CurveText:
    """Parse a curve. Without `declared` parameters, it may use any name."""
    of_it, owner = (f" of {name}", name) if name else ("", "the curve")
    tables = state_tables(states, owner)
    if (mean is None) == (intensity is None):
        raise InputError(f"Give {owner} one of these: a mean, or an intensity.")
    if tables and mean is None:
        raise InputError(
            f"The intensity{of_it} cannot use states. Make it the drift of one more state, such as N with start = 0, "
            'and give mean = "N".'
        )
    where = f"the {'intensity' if mean is None else 'mean'}{of_it}"
    if mean is not None and not tables:
        return CurveText({"mean": _plain(mean)}, _closed_form(mean, where, declared), Equations(), where)
    for state in tables:
        if checked_name(state, owner) in ("t", *declared):
            raise InputError(f"The name {state} has two meanings in {owner}. Rename one.")

    def parsed(text: object, label: str) -> Node:
        root = parse(as_text(text, label), label, ["t", *declared, *tables] if declared else None)
        return root if PI in (*declared, *tables) else substituted(root, {PI: number(math.pi)})

    if mean is None:
        equations = Equations.of({_COUNT: ZERO}, {_COUNT: parsed(intensity, where)})
        if "t" not in (names := names_in(*equations.roots)) and len(names) > 1:
            raise InputError(
                f"There is no t in {where}. Write the time as t. For a rate that depends on the failures so far, give "
                'mean = "N" and [states.N] with that drift.'
            )
        return CurveText({"intensity": _plain(intensity)}, column(_COUNT), equations, where)
    root = parsed(mean, where)
    starts, drifts = (
        {state: parsed(table[key], f"states.{state}.{key}{of_it}") for state, table in tables.items()}
        for key in STATE_KEYS
    )
    for state, start in starts.items():
        for other in {"t", *tables}.intersection(names_in(start)):
            raise InputError(f"states.{state}.start{of_it} uses {other}, but may depend only on parameters.")
    needed = [own for own in names_in(root) if own in tables]
    if not needed:
        raise InputError(
            f'No state appears in {where}. Name the state that counts failures, as in mean = "{next(iter(tables))}".'
        )
    for state in needed:  # the list grows
        needed += [own for own in names_in(drifts[state]) if own in tables and own not in needed]
    # A state that comes before those it needs spares the solver most of its work.
    equations = Equations.of(*({state: own[state] for state in needed} for own in (starts, drifts)))
    plain = {state: {key: _plain(table[key]) for key in STATE_KEYS} for state, table in tables.items()}
    return CurveText({"mean": _plain(mean), "states": plain}, root, equations, where)
