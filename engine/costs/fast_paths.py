"""The rule for every fast path: it lists what it supports, and steps aside if any other term is in use."""

from collections.abc import Collection, Mapping

import numpy as np

from relgrid.kernels.costs.terms import NEUTRAL_TERMS

from ..catalogue import Function

_REPAIRS = {"fix_cost", "field_cost", "fix_slope", "fix_time", "field_slope", "field_time"}
RELEASE_CLOSED_FORMS = frozenset({"a", "b", "test_cost", *_REPAIRS, "warranty"})
"""What Goel-Okumoto's closed forms of a release support."""
_WARRANTY_CLOSED_FORMS = frozenset({"a", "b", "team_cost", *_REPAIRS, "user_share", "lifecycle"})
_BY_KERNEL = {
    "costs.goel_okumoto.release.cost": RELEASE_CLOSED_FORMS | {"t"},
    "costs.goel_okumoto.release.optimum": RELEASE_CLOSED_FORMS,
    "costs.goel_okumoto.warranty.cost": _WARRANTY_CLOSED_FORMS | {"t"},
    "costs.goel_okumoto.warranty.optimum": _WARRANTY_CLOSED_FORMS | {"user_cap"},
}


def supports(supported: Collection[str], values: Mapping[str, object]) -> bool:
    """Whether each of `values` is either supported, or a cost term at its neutral default for every project."""
    return all(
        name in supported or (name in NEUTRAL_TERMS and np.all(value == NEUTRAL_TERMS[name]))
        for name, value in values.items()
    )


def outgrows_closed_form(function: Function) -> bool:
    """Whether a catalogue function has a parameter that its closed form does not list.

    A block kernel takes its rows by their position, so even a neutral value would mislead it.
    """
    supported = _BY_KERNEL.get(function.kernel)
    return supported is not None and not supported.issuperset([p.name for p in function.parameters])
