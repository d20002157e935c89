"""A catalogue function bound to its parameter values, ready for the kernel driver."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from relgrid.kernels.drivers import batch as driver

from ..catalogue import Function
from ..errors import InputError
from ..values import Floats, as_numbers, checked

_SHORT_RUN = 16  # values that change faster than this are cheaper to copy than to spread
_FOR_EVER = 2**62


def _column(numbers: Floats, shape: tuple[int, ...]) -> tuple[Floats, int]:
    """(values, repeat) such that point i of the broadcast `shape` has values[(i // repeat) % len(values)]."""
    if numbers.size == 1:
        return numbers.reshape(1), _FOR_EVER
    if numbers.shape == shape and numbers.flags.c_contiguous and numbers.flags.aligned:
        return numbers.reshape(-1), 1
    numbers = numbers.reshape((1,) * (len(shape) - numbers.ndim) + numbers.shape)
    varied = [axis for axis, size in enumerate(numbers.shape) if size != 1]
    first, last = varied[0], varied[-1] + 1
    values = np.broadcast_to(numbers.reshape(numbers.shape[first:last]), shape[first:last]).ravel()
    repeat = math.prod(shape[last:])
    if 1 < repeat < _SHORT_RUN:
        values, repeat = np.repeat(values, repeat), 1
    if repeat == 1 and 0 < len(values) < min(driver.BLOCK, math.prod(shape)):
        values = np.tile(values, 4 * driver.BLOCK // len(values))
    return np.require(values, requirements=["C", "A"]), repeat


def with_fitted(function: Function, given: Mapping[str, Any], data: Any) -> dict[str, Any]:
    """`given`, and estimates from `data` for the model parameters that it leaves out."""
    if data is None or function.pack:
        return dict(given)
    if function.fitted is None:
        raise InputError(f"{function.name} takes no data.")
    if all(name in given for name in function.fits):
        return dict(given)
    return {**function.fitted(data, given), **given}


def packed(function: Function, data: Any) -> Floats:
    """The kernel's data vector."""
    if function.pack is None:
        return np.array(function.structure, dtype=float)
    if data is None:
        raise InputError(
            f'{function.name} needs data: give --data FILE, `data = "FILE"` in a study, or data= in Python.'
        )
    return function.pack(data)


class Batch:
    """Points in the C order of `shape`. Any range of them can be evaluated without building the rest."""

    def __init__(self, function: Function, numbers: Mapping[str, Floats], data: Floats) -> None:
        """`numbers` holds every parameter as an array; they broadcast against each other."""
        self.function = function
        try:
            self.shape = _broadcast([array.shape for array in numbers.values()])
        except ValueError:
            shapes = ", ".join(f"{name} {array.shape}" for name, array in numbers.items() if array.ndim)
            raise InputError(f"These shapes do not broadcast together: {shapes}.") from None
        self.size = math.prod(self.shape)
        parameters = function.parameters_for(numbers)
        # The driver holds addresses, so the arrays must live as long as this object.
        self._columns = [_column(numbers[parameter.name], self.shape) for parameter in parameters]
        self.arguments = (
            function.load_kernel().address,
            np.array(
                [(values.ctypes.data, len(values), repeat) for values, repeat in self._columns], np.int64
            ),
            np.array([(p.domain.low, p.domain.high, p.domain.whole) for p in parameters], np.float64),
            data,
            function.scratch,
        )

    def __reduce__(self) -> Any:
        raise TypeError("A Batch holds addresses of this process; build it where it runs.")

    def allocate(self, count: int) -> tuple[Floats, NDArray[np.uint8]]:
        return np.empty((len(self.function.outputs), count)), np.empty(count, np.uint8)

    def run(self) -> tuple[Floats, NDArray[np.uint8]]:
        """A row per output, and the status codes, on the calling thread."""
        out, codes = self.allocate(self.size)
        driver.evaluate(*self.arguments, 0, self.size, out, codes, 0)
        return out, codes


def _broadcast(shapes: list[tuple[int, ...]]) -> tuple[int, ...]:
    varied = set(shapes) - {()}
    return varied.pop() if len(varied) == 1 else np.broadcast_shapes(*varied)


def resolve(function: Function, given: Mapping[str, Any]) -> dict[str, Floats]:
    """Every parameter as numbers. A bad scalar would spoil every point, so it is an error."""
    numbers = {}
    for parameter in function.check_names(given):
        value = given.get(parameter.name, parameter.default)
        if isinstance(value, float) or not (array := as_numbers(parameter, value)).ndim:
            array = checked(parameter, value)
        numbers[parameter.name] = array
    return numbers
