"""Parameter values: from what users give to checked float64 arrays."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from .errors import InputError, unknown
from .messages import Message, Named
from .parameters import Parameter, check_names

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Mask = NDArray[np.bool_]
Codes = NDArray[np.uint8]
"""Status codes."""
Interval = tuple[float, float]
Numbers = float | Floats
"""One number, or an array that broadcasts."""
Rows = slice | list[int] | Ints | Mask
"""What picks rows of an array."""


def _error(parameter: Parameter, text: str) -> InputError:
    return InputError(Message(Named(parameter.name), " ", text))


def as_numbers(parameter: Parameter, value: object) -> Floats:
    """`value` as an array of its own shape. Words become their position among the choices, or NaN."""
    if choices := parameter.domain.choices:
        try:
            words = np.strings.lower(np.strings.strip(np.asarray(value, dtype=str)))
        except ValueError:
            raise _error(parameter, f"= {value!r:.60} is not a word or an array of words.") from None
        if isinstance(value, np.ma.MaskedArray):
            words = np.where(np.ma.getmaskarray(value), "", words)
        return np.select(
            [words == choice for choice in choices], np.arange(len(choices), dtype=float), np.nan
        )
    try:
        # NumPy would drop an imaginary part, and turn dates and durations into ticks of some unit.
        if np.asarray(value).dtype.kind in "cmM":
            raise TypeError
        if isinstance(value, np.ma.MaskedArray):
            return np.ma.filled(value.astype(np.float64), np.nan)
        return np.asarray(value, dtype=np.float64)
    except (TypeError, ValueError, OverflowError):
        raise _error(parameter, f"= {value!r:.60} is not a number or an array of numbers.") from None


def is_varied(value: object) -> bool:
    """Whether a study gives a parameter as a list or a table, not as one value."""
    return bool(np.iterable(value)) and not isinstance(value, str)


def within(parameter: Parameter, numbers: Floats) -> Mask:
    """Whether each number lies in the parameter's domain."""
    domain = parameter.domain
    inside = (numbers >= domain.low) & (numbers <= domain.high)
    return inside & (numbers == np.floor(numbers)) if domain.whole else inside


def refusal(parameter: Parameter, value: object) -> InputError:
    """The error for a value outside the parameter's domain."""
    if parameter.domain.choices:
        return unknown(parameter.name, str(value), parameter.domain.choices)
    return _error(
        parameter,
        f"= {value} is outside its domain: it must be {parameter.domain.text} ({parameter.meaning}).",
    )


def checked(parameter: Parameter, value: object) -> Floats:
    """`as_numbers`, where every value must lie in the domain."""
    domain = parameter.domain
    if type(value) is float and not domain.whole and domain.low <= value <= domain.high:
        return np.array(value)
    numbers = as_numbers(parameter, value)
    inside = within(parameter, numbers)
    if not inside.all():
        if isinstance(value, np.ma.MaskedArray) and np.ma.is_masked(value):
            raise InputError(
                f"{parameter.name} has a masked value, but every value is needed here. Fill it in."
            )
        raise refusal(parameter, np.asarray(value, dtype=object).flat[np.argmin(inside)])
    return numbers


def single(parameter: Parameter, value: object) -> float:
    """A parameter's value, or its default for None, as one number within its domain."""
    numbers = checked(
        parameter, parameter.default if value is None and parameter.default is not None else value
    )
    if numbers.ndim:
        raise InputError(f"{parameter.name} must be one value here, not an array of shape {numbers.shape}.")
    return float(numbers)


def settings(
    owner: str,
    parameters: Sequence[Parameter],
    given: Mapping[str, object],
    optional: Sequence[Parameter] = (),
) -> dict[str, float]:
    """One checked number for each of `parameters`, and for those of `optional` that are given."""
    given = {name: value for name, value in given.items() if value is not None}
    check_names(owner, parameters, given, optional)
    wanted = (*parameters, *(parameter for parameter in optional if parameter.name in given))
    return {parameter.name: single(parameter, given.get(parameter.name)) for parameter in wanted}


def together(parameters: Sequence[Parameter], given: Mapping[str, object]) -> dict[str, float]:
    """The values of parameters that come all together or not at all."""
    present = {p.name: given[p.name] for p in parameters if given.get(p.name) is not None}
    return settings(Message(Named(next(iter(present)))), parameters, present) if present else {}
