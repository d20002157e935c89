"""`Formula`: a function that a user writes, with named outputs."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from ..errors import InputError, unknown
from ..parameters import Parameter
from .declarations import Bounds, checked_name, declared
from .expressions import Node, apply, names_in, walk
from .named_formulas import MOST_NAMES, expanded, table_of
from .syntax import FUNCTIONS, PI

OF_THE_MODEL = ("mean", "intensity")

_FUNCTIONS = FUNCTIONS | {name: (1, partial(apply, name)) for name in OF_THE_MODEL}
_THE_CONSTANT = "the constant π, unless it is given"
_SEARCH_KEYS = ("over", "from", "to", "output")


def _undeclared(name: str, owner: str) -> Parameter:
    """A parameter without bounds. One called pi is the constant, unless it is given a value."""
    return declared(name, {"default": math.pi, "meaning": _THE_CONSTANT} if name == PI else {}, owner)


@dataclass(frozen=True, eq=False)
class FormulaDefinition:
    """A `Formula` as it was parsed and checked."""

    outputs: Mapping[str, Node]
    """Each output's expression, with the intermediate values substituted."""
    parameters: tuple[Parameter, ...]
    texts: Mapping[str, str]
    """Each formula as it was written. The keys of the search's bounds are `'from'` and `'to'`, with the quotes."""
    variable: str
    """The name that is minimised over. It is empty if nothing is minimised."""
    objective: str
    """The output that is minimised."""
    bounds: tuple[Node, ...]
    """The variable's lower and upper bound, if there is a variable."""
    uses_model: bool
    """Whether an expression calls `mean` or `intensity`."""

    @property
    def times(self) -> list[str]:
        """The names at which it asks for the model's `mean` or `intensity`, and which so are times."""
        calls = (node for node in walk(self.outputs.values()) if node.op in OF_THE_MODEL)
        return list(dict.fromkeys(node.args[0].name for node in calls if node.args[0].name))

    @property
    def names(self) -> set[str]:
        """The names that its formulas hold. A model's parameters are among them only if they are written out."""
        return {node.name for node in walk([*self.outputs.values(), *self.bounds]) if node.name}

    @property
    def identity(self) -> str:
        """A text of all that the results depend on. Stored studies hold its hash."""
        domains = [
            (p.name, p.domain.low, p.domain.high, None if p.meaning == _THE_CONSTANT else p.default)
            for p in self.parameters
        ]
        return repr([self.texts, list(self.outputs), self.variable, self.objective, domains])


class Formula:
    """A function from formulas, for `evaluate` and for studies. Each keyword is an output.

    A formula may use any other by name. `mean(x)` and `intensity(x)` are those of the `model` that it is evaluated
    under, whose parameters it then takes too. Every other name is a parameter.

    Args:
        let: Intermediate values, by name.
        minimise: {"over": name, "from": low, "to": high}, where the bounds are numbers or formulas. The first output,
            or the one named as "output", is brought to its global minimum, and the variable is one more output.
        parameters: Each one's (low, high), or a table of "from", "to" and "default". If any is declared, all must be.
        name: What results call it.
        outputs: The formulas.

    Attributes:
        definition: The parsed expressions, parameters and search.

    Example:
        >>> from relgrid import Formula, evaluate
        >>> cost = Formula(cost="c*T + 4*(a - mean(T))", minimise={"over": "T", "from": 0, "to": 1000})
        >>> evaluate(cost, a=150, b=0.05, c=[1, 2])["T"].round(2)
        array([68.02, 54.16])
    """

    def __init__(
        self,
        *,
        let: Mapping[str, str | float] | None = None,
        minimise: Mapping[str, str | float] | None = None,
        parameters: Mapping[str, Bounds] | None = None,
        name: str = "formula",
        **outputs: str,
    ) -> None:
        self.name = str(name)
        tables = {"let": let, "minimise": minimise, "parameters": parameters}
        steps, search, bounds = (
            table_of(key, value, name, "For an output, choose another name.") for key, value in tables.items()
        )
        if not outputs:
            raise InputError(f'{name} has no output. Give one, such as cost = "c*t + a*exp(-b*t)".')
        own = [declared(key, value, name) for key, value in bounds.items()]
        variable, objective = self._search(search, list(outputs))
        defined = [checked_name(key, name) for key in (*outputs, *steps, *filter(None, [variable]))]
        if twice := [key for key in defined if defined.count(key) > 1 or key in bounds]:
            raise InputError(f"The name {twice[0]} has two meanings in {name}. Rename one.")
        texts = {**outputs, **steps, **{f"'{key}'": search[key] for key in ("from", "to") if search}}
        if len(texts) > MOST_NAMES + 2:
            raise InputError(f"{self.name} has over {MOST_NAMES} outputs and intermediate values.")
        nodes = expanded(texts, self.name, [*bounds, *defined] if bounds else None, _FUNCTIONS)
        search_bounds = (nodes["'from'"], nodes["'to'"]) if search else ()
        roots = [*(nodes[key] for key in outputs), *search_bounds]
        if search and (variable in names_in(*search_bounds) or variable not in names_in(nodes[objective])):
            raise InputError(f"In {name}, {objective} must depend on {variable}, and its bounds must not.")
        uses_model = any(node.op in OF_THE_MODEL for node in walk(roots))
        used = [key for key in names_in(*roots) if key != variable]
        if unused := [key for key in bounds if key not in used]:
            raise InputError(f"The parameter {unused[0]} has no effect on {name}. Use it, or leave it out.")
        if len(used) > MOST_NAMES or not (used or uses_model):
            raise InputError(f"{name} has {len(used)} parameters, and a function takes 1 to {MOST_NAMES}.")
        self.definition = FormulaDefinition(
            outputs={key: nodes[key] for key in outputs},
            parameters=tuple(own or [_undeclared(key, name) for key in used]),
            texts={key: " ".join(str(text).split()) for key, text in texts.items()},
            variable=variable,
            objective=objective,
            bounds=search_bounds,
            uses_model=uses_model,
        )
        self._arguments = {"let": steps, "minimise": search, "parameters": bounds, "name": name, **outputs}

    def _search(self, search: Mapping[str, object], outputs: list[str]) -> tuple[str, str]:
        """The variable and the output of a minimum, if there is one."""
        for key in search.keys() - _SEARCH_KEYS:
            raise unknown("key", key, _SEARCH_KEYS, f" in minimise of {self.name}")
        if search and not search.keys() >= {"over", "from", "to"}:
            raise InputError(
                f"minimise in {self.name} needs the variable as over, and its bounds as from and to."
            )
        if (objective := str(search.get("output", outputs[0]))) not in outputs:
            raise unknown("output", objective, outputs, f" in minimise of {self.name}")
        return checked_name(search["over"], self.name) if search else "", objective

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Formula) and self.definition.identity == other.definition.identity

    def __hash__(self) -> int:
        return hash(self.definition.identity)

    def __reduce__(self) -> tuple[object, ...]:
        """A worker gets the text, and builds its own program."""
        return partial(Formula, **self._arguments), ()  # type: ignore[arg-type]

    def __repr__(self) -> str:
        return f"<Formula {'; '.join(f'{key} = {text}' for key, text in self.definition.texts.items())}>"


def read_formula(path: Path) -> Formula:
    """Read a `Formula` from a TOML file, which is named after the file unless it has a name."""
    from ..data.toml_files import read_toml

    content = read_toml(path)[0]
    is_curve = content.keys() - {"parameters"} == {"mean"} or isinstance(content.get("states"), dict)
    if "function" in content or is_curve:
        kind = "a study" if "function" in content else "a curve file, so give it as the model"
        kind = "a process, so give it to simulate" if is_curve and "mean" not in content else kind
        raise InputError(f"{path} is {kind}. A function file has a formula for each output.")
    return Formula(
        **{"name": path.stem, **{checked_name(key, str(path)): value for key, value in content.items()}}
    )
