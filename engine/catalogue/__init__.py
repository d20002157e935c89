"""Every function that can be evaluated, swept and analysed, declared once. Importing this loads no kernel."""

from ..errors import unknown
from . import ito, likelihoods, release
from .entry import Function, Parameter

FUNCTIONS = {function.name: function for group in (release, likelihoods, ito) for function in group.FUNCTIONS}

__all__ = ["FUNCTIONS", "Function", "Parameter", "lookup"]


def lookup(name: str) -> Function:
    if name not in FUNCTIONS:
        raise unknown("function", name, FUNCTIONS)
    return FUNCTIONS[name]
