"""What a catalogue entry is made of."""

import importlib
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any

from ..parameters import Parameter, check_names


@dataclass(frozen=True)
class Function:
    """A function of many points. Its parameters and outputs are in the order of its kernel's rows."""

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
    pack: Callable[[Any], Any] | None = None
    """Turns failure data into the kernel's `data` vector, where the function needs data."""
    fitted: Callable[[Any, Any], dict[str, Any]] | None = None
    """Estimates parameters from failure data and the parameters given, for those that are left out."""
    resampled: Callable[[Any, Any, int, int], dict[str, Any]] | None = None
    """The same for so many resamples, from a seed."""
    doubts: Callable[[Any, Any], list[str]] | None = None
    """Warnings about that fit."""
    fits: tuple[str, ...] = ()
    """The parameters that `fitted` gives."""
    structure: tuple[int, ...] = ()
    """A system's groups, which are the kernel's `data` vector."""
    rule: str = ""
    """A condition on several parameters at once, which the kernel checks."""

    def load_kernel(self) -> Any:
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
        """The parameters, once `names` is known to hold no stranger and to lack nothing."""
        given = list(names)
        parameters = self.parameters_for(given)
        check_names(self.name, parameters, given)
        return parameters
