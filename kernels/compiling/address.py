"""Calls and memory by address.

Numba cannot cache a function that is passed another, and optimises a callee again inside every caller. An
address avoids both: each side compiles once, and only if it is needed. Nothing checks the argument types.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic


def _caller(result: Any) -> Any:
    @intrinsic
    def caller(_: Any, address: Any, arguments: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            given = cgutils.unpack_tuple(builder, values[1])
            kind = ir.FunctionType(context.get_value_type(result), [value.type for value in given])
            return builder.call(builder.inttoptr(values[0], kind.as_pointer()), given)

        return result(types.int64, arguments), emit

    return caller


call = _caller(types.void)
call_for_float = _caller(types.float64)


@intrinsic
def as_pointer(_: Any, address: Any) -> Any:
    """An integer address as a pointer to float64, for `numba.carray`."""
    pointer = types.CPointer(types.float64)
    return pointer(types.int64), lambda context, builder, _, values: builder.inttoptr(
        values[0], context.get_value_type(pointer)
    )
