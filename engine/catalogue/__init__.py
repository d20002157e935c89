"""Every function that can be evaluated, swept and analysed, declared once. Importing this loads no kernel."""

from ..errors import unknown
from . import ito, likelihoods, release, version_up, warranty, wearout
from .entry import Function as Function

_GROUPS = (release, warranty, likelihoods, ito, version_up, wearout)
FUNCTIONS = {function.name: function for group in _GROUPS for function in group.FUNCTIONS}


def lookup(name: str) -> Function:
    """The catalogue's function of this name, or an InputError with the nearest name."""
    if name not in FUNCTIONS:
        raise unknown("function", name, FUNCTIONS)
    return FUNCTIONS[name]
