"""What a catalogue entry is made of."""

import importlib
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple

from ..parameters import Domain, Parameter, check_names

if TYPE_CHECKING:
    from relgrid.kernels.compiling.jit import Kernel

    from ..data.failures import Failures
    from ..formulas.functions import Formula
    from ..models.model import Model
    from ..values import Floats


class Specialised(NamedTuple):
    """What serves one batch of a function better than its own `data` and `scratch`, and than the usual driver."""

    data: "Floats"
    scratch: int
    driver: "Kernel"


@dataclass(frozen=True)
class Function:
    """A catalogue entry: a function that is evaluated at many points by one kernel.

    Its parameters and outputs are in the order of that kernel's rows.
    """

    name: str
    summary: str
    parameters: tuple[Parameter, ...]
    outputs: dict[str, str]
    kernel: str
    """`module.name` within relgrid.kernels, imported when first used."""
    scratch: int = 0
    nanoseconds: float = 10
    """The order of a point's cost, which sets the size of chunks."""
    components: tuple[Parameter, ...] = ()
    """Parameters that come once per component, as p_1, alpha_1, p_2, ..."""
    optional: tuple[Parameter, ...] = ()
    """Parameters that come all together or not at all."""
    pack: Callable[["Failures"], "Floats"] | None = None
    """Turns failure data into the kernel's `data` vector, where the function needs data."""
    model: str | None = None
    """The model that its kernel computes."""
    task: str = ""
    """What it computes, if it takes any model in place of that one: a task of the costs, or `loglik`."""
    fits: tuple[str, ...] = ()
    """The model's parameters, which data gives where they are left out."""
    structure: tuple[int, ...] = ()
    """A system's groups, which are the kernel's `data` vector."""
    rule: str = ""
    """A condition on several parameters at once, which the kernel checks."""
    formula: "Formula | None" = None
    """The user's formula, if the function is made from one."""
    specialise: "Callable[[Floats, int, Sequence[tuple[bool, Domain]]], Specialised | None] | None" = None
    """Given its `data`, the number of points, and for each parameter whether it changes slowly and its domain."""
    curves: "tuple[Model, ...]" = ()
    """Users' curves and priors that may be named as its model."""
    whole_curve: bool = False
    """Whether the data gives it a whole curve, so that its model brings no parameters."""

    def reference(self, model: str | None = None) -> "str | Model":
        """The user's model of this name, or else the name, for the registry. The default is the function's own."""
        name = model or str(self.model)
        return next((curve for curve in self.curves if curve.name == name), name)

    def load_kernel(self) -> "Kernel":
        """Import the function's kernel."""
        module, name = self.kernel.rsplit(".", 1)
        return getattr(importlib.import_module(f"relgrid.kernels.{module}"), name)

    def parameters_for(self, names: Iterable[str]) -> tuple[Parameter, ...]:
        """Every parameter, with as many components as `names` mentions."""
        if not self.components:
            return self.parameters
        stems = "|".join(parameter.name for parameter in self.components)
        matches = (re.fullmatch(rf"(?:{stems})_([1-9]\d{{0,3}})", name) for name in names)
        count = max((int(match[1]) for match in matches if match), default=1)
        numbered = (replace(p, name=f"{p.name}_{k}") for k in range(1, count + 1) for p in self.components)
        return (*self.parameters, *numbered)

    def check_names(self, names: Iterable[str]) -> tuple[Parameter, ...]:
        """The parameters for these names. It is an InputError if one is unknown, or a required one is missing."""
        given = list(names)
        parameters = self.parameters_for(given)
        check_names(self.name, parameters, given, self.optional)
        return parameters
