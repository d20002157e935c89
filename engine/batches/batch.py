"""A catalogue function bound to its parameter values, ready for the kernel driver."""

import math
from collections.abc import Mapping, Sequence
from typing import NoReturn

import numpy as np

from relgrid.kernels.drivers import batch as driver

from ..catalogue import Function
from ..errors import InputError
from ..parameters import Parameter
from ..threads import for_each, thread_count
from ..values import Codes, Floats, as_numbers, checked

_SHORT_RUN = 16  # values that change faster than this are cheaper to copy than to spread
_LONG_RUN = 4 * driver.BLOCK  # a value that lasts so long fills most of its blocks alone
_FOR_EVER = 2**62
_LEAST_PIECE = 2**18  # nanoseconds: less work than this does not pay for a thread
_LONGEST_PIECE = 2**25  # nanoseconds: Ctrl-C is heard between pieces
_USUAL_DATA = 256  # numbers: a function's time for a point is stated for so much data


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
        values = np.repeat(values, repeat)
        repeat = 1
    if repeat == 1 and 0 < len(values) < min(driver.BLOCK, math.prod(shape)):
        values = np.tile(values, 4 * driver.BLOCK // len(values))
    return np.require(values, requirements=["C", "A"]), repeat


class Batch:
    """A function's points, in the C order of `shape`. Any range of them can be evaluated without building the rest."""

    def __init__(
        self, function: Function, numbers: Mapping[str, Floats], data: Floats, unfitted: Codes | None = None
    ) -> None:
        """`numbers` holds every parameter as an array; they broadcast against each other.

        `unfitted` broadcasts too. A code other than 0 says why the fit failed, and becomes the point's status.
        """
        self.function = function
        self.shape = common_shape(numbers)
        self.unfitted = (
            None if unfitted is None or not unfitted.any() else np.broadcast_to(unfitted, self.shape).ravel()
        )
        self.size = math.prod(self.shape)
        self._nanoseconds = int(function.nanoseconds) * (1 + len(data) // _USUAL_DATA)
        parameters = function.parameters_for(numbers)
        # The driver holds addresses, so the arrays must live as long as this object.
        self._columns = [_column(numbers[parameter.name], self.shape) for parameter in parameters]
        scratch, self._driver = function.scratch, driver.evaluate
        if function.specialise:
            pairs = zip(self._columns, parameters, strict=True)
            inputs = [(repeat >= _LONG_RUN, parameter.domain) for (_, repeat), parameter in pairs]
            if specialised := function.specialise(data, self.size, inputs):
                data, scratch, self._driver = specialised
        self.arguments = (
            function.load_kernel().address,
            np.array(
                [(values.ctypes.data, len(values), repeat) for values, repeat in self._columns], np.int64
            ),
            np.array([(p.domain.low, p.domain.high, p.domain.whole) for p in parameters], np.float64),
            data,
            scratch,
        )

    def __reduce__(self) -> NoReturn:
        raise TypeError("A Batch holds addresses of this process; build it where it runs.")

    def allocate(self, count: int) -> tuple[Floats, Codes]:
        """Room for the outputs of `count` points, and status codes that the driver changes only where one is not ok."""
        return np.empty((len(self.function.outputs), count)), np.zeros(count, np.uint8)

    def run(self, threads: int | None = 1) -> tuple[Floats, Codes]:
        """Evaluate every point. Returns a row per output, and the status codes."""
        return self.run_into(*self.allocate(self.size), threads)

    def run_range(self, start: int, out: Floats, codes: Codes) -> None:
        """Evaluate as many points from this one on as the arrays of `allocate` hold, on this thread."""
        codes.fill(0)
        self._driver(*self.arguments, start, len(codes), out, codes, 0)
        if self.unfitted is not None:
            own = self.unfitted[start : start + len(codes)]
            codes[:] = np.where(own, own, codes)

    def run_into(self, out: Floats, codes: Codes, threads: int | None = 1) -> tuple[Floats, Codes]:
        """`run`, into the arrays of `allocate`."""
        if threads == 1 and self.size * self._nanoseconds < _LONGEST_PIECE and self.unfitted is None:
            self._driver(*self.arguments, 0, self.size, out, codes, 0)
            return out, codes
        workers = thread_count(threads)
        piece = max(_LEAST_PIECE // int(self.function.nanoseconds) + 1, -(-self.size // (8 * workers)))
        piece = min(piece, max(_LONGEST_PIECE // self._nanoseconds, driver.BLOCK))

        def compute(start: int) -> None:
            self._driver(*self.arguments, start, min(piece, self.size - start), out, codes, start)

        for_each(compute, range(0, self.size, piece), workers)
        return out, codes if self.unfitted is None else np.where(self.unfitted, self.unfitted, codes)


def common_shape(numbers: Mapping[str, Floats]) -> tuple[int, ...]:
    """The shape that the parameters' arrays broadcast to. It is an InputError if they do not."""
    varied = {array.shape for array in numbers.values()} - {()}
    try:
        return varied.pop() if len(varied) == 1 else np.broadcast_shapes(*varied)
    except ValueError:
        shapes = ", ".join(f"{name} {array.shape}" for name, array in numbers.items() if array.ndim)
        raise InputError(f"These shapes do not broadcast together: {shapes}.") from None


def resolve(parameters: Sequence[Parameter], given: Mapping[str, object]) -> dict[str, Floats]:
    """Every parameter's value or default, as an array. A bad scalar would spoil every point, so it is an error."""
    numbers = {}
    for parameter in parameters:
        value = given.get(parameter.name, parameter.default)
        if isinstance(value, float) or not (array := as_numbers(parameter, value)).ndim:
            array = checked(parameter, value)
        numbers[parameter.name] = array
    return numbers
