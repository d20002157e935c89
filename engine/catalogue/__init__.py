"""Every function that can be evaluated, swept and analysed, declared once. Importing this loads no kernel."""

from typing import Any

from ..errors import unknown
from . import ito, likelihoods, release, version_up, warranty, wearout
from .entry import Function as Function

_GROUPS = (release, warranty, likelihoods, ito, version_up, wearout)
FUNCTIONS = {function.name: function for group in _GROUPS for function in group.FUNCTIONS}


def lookup(name: str, system: Any = None) -> Function:
    if name not in FUNCTIONS:
        raise unknown("function", name, FUNCTIONS)
    if system is None:
        return FUNCTIONS[name]
    from .systems import of_system

    return of_system(FUNCTIONS[name], system)
