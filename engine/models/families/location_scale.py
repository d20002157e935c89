"""The two models that a distribution with a location and a scale gives: cut off below t = 0, and on ln t."""

from collections.abc import Callable

import numpy as np

from relgrid.kernels.growth.family import Locate, Place
from relgrid.kernels.growth.layout import EVEN, FREE

from ...catalogue.curves import SCALE, SHAPE, TOTAL
from ...parameters import REAL, Parameter
from ...values import Floats
from ..built_in import BuiltInCurve
from ..curves import Family
from ..surfaces import State

LocationAndScale = Callable[[State], tuple[Floats, Floats]]
"""From a state to the location and the scale of its distribution on u."""

_LOCATION = Parameter(
    "location", "", "time of the greatest intensity, which may lie before 0", REAL, example=20
)


def cut_off(
    name: str, law: str, mean: str, family: Family, on_u: LocationAndScale, place: Place, locate: Locate
) -> BuiltInCurve:
    """The model whose failure times follow the distribution, truncated at t = 0."""
    return BuiltInCurve(
        name=name,
        formula=f"a·F(t), F {law}, cut off below 0",
        mean=mean,
        parameters=(TOTAL, _LOCATION, SCALE),
        family=family,
        moves=(FREE, EVEN),
        convert=lambda s: tuple(value * s.horizon for value in on_u(s)),
        place=place,
        locate=locate,
    )


def on_log_time(
    name: str, formula: str, mean: str, family: Family, on_u: LocationAndScale, place: Place, locate: Locate
) -> BuiltInCurve:
    """The model whose failure times have logarithms that follow the distribution."""

    def convert(s: State) -> tuple[Floats, Floats]:
        location, scale = on_u(s)
        return 1 / scale, np.exp(location) * s.horizon

    return BuiltInCurve(
        name=name,
        formula=formula,
        mean=mean,
        parameters=(TOTAL, SHAPE, SCALE),
        family=family,
        moves=(FREE, EVEN),
        convert=convert,
        place=place,
        locate=locate,
        on_log=True,
    )
