"""`Process`: states that a user's stochastic differential equations move, with jumps and outputs."""

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import NamedTuple

from relgrid.kernels.processes.jumps import MARKS

from ..errors import InputError, unknown
from .declarations import checked_name, declared
from .expressions import Node, names_in, number, substituted
from .named_formulas import MOST_NAMES, expanded, table_of
from .syntax import PI

MOST_STATES, MOST_NOISES, MOST_JUMP_KINDS, MOST_OUTPUTS = 16, 8, 8, 16
TIME = "t"

_KEYS = ("states", "jumps", "outputs", "correlation", "let", "parameters", "name")
_STATE_KEYS = ("start", "drift", "noise")
_RATE = "rate"
_OF_SIMULATE = (
    *(
        "times",
        "paths",
        "seed",
        "quantiles",
        "samples",
        "thresholds",
        "step",
        "sampling",
        "minimise",
        "process",
    ),
    *("time", "quantile", "sample", "lost", "objective"),
)
"""Its keywords, axes and variables, beside which a parameter could not be given or stored."""


class Jump(NamedTuple):
    """A kind of jump."""

    rate: Node
    changes: dict[str, Node]
    """What it adds to each state that it moves."""


def _within(count: int, most: int, what: str, owner: str) -> None:
    if count > most:
        raise InputError(f"{owner} has {count} {what}, and a process may have at most {most}.")


class Process:
    """A process file as it was parsed and checked. Its expressions have the intermediate values put in.

    Attributes:
        starts, drifts: By state.
        noises: For each Brownian motion, its coefficient in each state that it moves.
        correlations: By pair of those motions.
        jumps: By their names.
        outputs: By their names.
        parameters: Every other name.
        declares_bounds: Whether the file lists its parameters.
        identity: A text of all that its paths and outputs depend on.
    """

    def __init__(self, content: Mapping[str, object], name: str = "the process") -> None:
        self._content = dict(content)
        self.name = name = str(content.get("name", name))
        for key in content:
            if key not in _KEYS:
                raise unknown("key", key, _KEYS, f" in {name}")
        states, jumps, outputs, lets, bounds = (
            table_of(key, content.get(key), name)
            for key in ("states", "jumps", "outputs", "let", "parameters")
        )
        if not states:
            raise InputError(
                f'{name} has no state. Give one, such as [states.N] with start = 0 and drift = "b*(a - N)".'
            )
        _within(len(states), MOST_STATES, "states", name)
        _within(len(jumps), MOST_JUMP_KINDS, "kinds of jump", name)
        _within(len(outputs), MOST_OUTPUTS, "outputs", name)
        _within(len(lets), MOST_NAMES, "intermediate values", name)
        defined = self._checked_names([*states, *outputs, *lets, *bounds])
        state_tables = {key: self._state_table(key, table) for key, table in states.items()}
        jump_tables = {key: self._jump_table(key, table, states) for key, table in jumps.items()}
        noise_tables = {
            key: table_of(
                f"states.{key}.noise", table.get("noise"), name, 'Name each noise, as in { W = "sigma" }.'
            )
            for key, table in state_tables.items()
        }
        motions = list(dict.fromkeys(motion for table in noise_tables.values() for motion in table))
        _within(len(motions), MOST_NOISES, "noises", name)
        pairs = self._pairs(content.get("correlation", []), motions)

        texts = {**lets, **outputs}
        for key, table in state_tables.items():
            texts |= {f"states.{key}.start": table["start"], f"states.{key}.drift": table.get("drift", 0)}
            texts |= {f"states.{key}.noise.{motion}": text for motion, text in noise_tables[key].items()}
        for key, table in jump_tables.items():
            texts |= {f"jumps.{key}.{part}": text for part, text in table.items()}
        texts |= {f"correlation.{first}.{second}": text for (first, second), text in pairs.items()}
        nodes = expanded(texts, name, [*defined, TIME, *MARKS] if bounds else None)
        if PI not in defined:
            nodes = {key: substituted(node, {PI: number(math.pi)}) for key, node in nodes.items()}
        self._check_scopes({key: node for key, node in nodes.items() if key not in lets}, states, jump_tables)

        self.starts = {key: nodes[f"states.{key}.start"] for key in states}
        self.drifts = {key: nodes[f"states.{key}.drift"] for key in states}
        self.noises = {
            motion: {
                key: nodes[f"states.{key}.noise.{motion}"] for key in states if motion in noise_tables[key]
            }
            for motion in motions
        }
        self.correlations = {
            (first, second): nodes[f"correlation.{first}.{second}"] for first, second in pairs
        }
        self.jumps = {
            key: Jump(
                nodes[f"jumps.{key}.{_RATE}"],
                {own: nodes[f"jumps.{key}.{own}"] for own in table if own != _RATE},
            )
            for key, table in jump_tables.items()
        }
        self.outputs = {key: nodes[key] for key in outputs}
        self._set_parameters(bounds, motions)
        spaced = {key: " ".join(str(text).split()) for key, text in texts.items()}
        self.identity = repr(
            [spaced, list(outputs), [(p.name, p.domain.low, p.domain.high) for p in self.parameters]]
        )

    def _checked_names(self, names: list[str]) -> list[str]:
        for key in names:
            if checked_name(key, self.name) in (TIME, *MARKS):
                meaning = "the time" if key == TIME else "a jump's random draw"
                raise InputError(f"The name '{key}' in {self.name} is {meaning}. Choose another.")
            if names.count(key) > 1:
                raise InputError(f"The name {key} has two meanings in {self.name}. Rename one.")
        return names

    def _state_table(self, state: str, given: object) -> dict[str, object]:
        table = table_of(f"states.{state}", given, self.name, "It holds start, drift and noise.")
        for key in table:
            if key not in _STATE_KEYS:
                hint = ". Move it above the first heading" if key in _KEYS else ""
                raise unknown("key", key, _STATE_KEYS, f" in states.{state} of {self.name}{hint}")
        if "start" not in table:
            raise InputError(f"states.{state} of {self.name} needs its value at time 0, such as start = 0.")
        return table

    def _jump_table(self, jump: str, given: object, states: Collection[str]) -> dict[str, object]:
        table = table_of(
            f"jumps.{checked_name(jump, self.name)}",
            given,
            self.name,
            "It holds rate, and the change in each state.",
        )
        if _RATE in states:
            raise InputError(
                f"In {self.name}, '{_RATE}' is the key of a jump's rate. Give the state another name."
            )
        for key in table:
            if key != _RATE and key not in states:
                raise unknown("state", key, [*states, _RATE], f" in jumps.{jump} of {self.name}")
        if _RATE not in table or len(table) < 2:
            example = f'{next(iter(states))} = "1"'
            raise InputError(
                f"jumps.{jump} of {self.name} needs a rate, and a state's change, such as {example}."
            )
        return table

    def _pairs(self, given: object, motions: list[str]) -> dict[tuple[str, str], object]:
        """Each correlation as it is written, by its pair of noises in their own order."""
        pairs: dict[tuple[str, str], object] = {}
        for motion in motions:
            checked_name(motion, self.name)
        for entry in given if isinstance(given, list | tuple) else [None]:
            if not isinstance(entry, list | tuple) or len(entry) != 3:
                raise InputError(
                    f'correlation = {given!r:.60} in {self.name}: give a list such as [["W", "V", 0.5]].'
                )
            for motion in entry[:2]:
                if motion not in motions:
                    raise unknown("noise", motion, motions, f" in the correlation of {self.name}")
            first, second = sorted(entry[:2], key=motions.index)
            if first == second or (first, second) in pairs:
                raise InputError(
                    f"The correlation of {self.name} must pair {first} with a different noise, and list "
                    "each pair only once."
                )
            pairs[first, second] = entry[2]
        return pairs

    def _check_scopes(
        self, nodes: Mapping[str, Node], states: Collection[str], jumps: Mapping[str, object]
    ) -> None:
        changes = {f"jumps.{jump}.{state}" for jump in jumps for state in states}
        for key, node in nodes.items():
            for name in names_in(node):
                if name in MARKS and key not in changes:
                    raise InputError(
                        f"{key} of {self.name} uses {name}, which is drawn only for a jump's change."
                    )
                is_constant = key.startswith("correlation.") or (
                    key.startswith("states.") and key.split(".")[2] == "start"
                )
                if is_constant and name in (*states, TIME):
                    raise InputError(f"{key} of {self.name} uses {name}, but may depend only on parameters.")

    def _set_parameters(self, bounds: Mapping[str, object], motions: Sequence[str]) -> None:
        used = self.parameters_in([*self.dynamics, *self.outputs.values()])
        for key in used:
            if key in _OF_SIMULATE:
                raise InputError(
                    f"The name '{key}' in {self.name} has another meaning in simulate. Choose another."
                )
            if key in motions and key not in bounds:
                raise InputError(
                    f"{key} is a noise of {self.name}, and no formula can use it. For its path, add a state with "
                    f"noise = {{ {key} = 1 }}."
                )
        if unused := [key for key in bounds if key not in used]:
            raise InputError(
                f"The parameter {unused[0]} has no effect on {self.name}. Use it, or leave it out."
            )
        _within(len(used), MOST_NAMES, "parameters", self.name)
        self.declares_bounds = bool(bounds)
        self.parameters = tuple(declared(key, bounds.get(key, {}), self.name) for key in bounds or used)

    @property
    def dynamics(self) -> list[Node]:
        """Every expression that the states' paths depend on."""
        noises = [node for own in self.noises.values() for node in own.values()]
        jumps = [node for jump in self.jumps.values() for node in (jump.rate, *jump.changes.values())]
        return [*self.starts.values(), *self.drifts.values(), *noises, *self.correlations.values(), *jumps]

    def parameters_in(self, roots: Iterable[Node]) -> list[str]:
        """The names of the parameters in some of its expressions."""
        return [name for name in names_in(*roots) if name not in (*self.starts, TIME, *MARKS)]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Process) and self.identity == other.identity

    def __hash__(self) -> int:
        return hash(self.identity)

    def __reduce__(self) -> tuple[object, ...]:
        """A worker gets the text, and builds its own programs."""
        return Process, (self._content, self.name)


def process_of(source: object, folder: Path = Path()) -> Process:
    """The process of a TOML file, which is named after the file unless it has a name; or of the same as a mapping."""
    from ..data.toml_files import read_toml

    if isinstance(source, Mapping):
        return Process(source)
    if not isinstance(source, str | PathLike):
        raise InputError(f"process = {source!r:.60}: give a TOML file, or its content as a mapping.")
    return Process(read_toml(path := folder / source)[0], path.name)
