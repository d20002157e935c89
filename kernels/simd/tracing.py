"""Lanes that write LLVM IR as Python computes with them, which takes milliseconds where Numba takes seconds.

`traced` runs a branch-free `device` function on them, so that generated code has the kernels' own mathematics. Nothing
is fused that the function does not fuse itself.
"""

import functools
import struct
from collections.abc import Callable, Sequence
from types import FunctionType
from typing import Any

from llvmlite import ir

from . import emitting
from .emitting import REGISTER, WIDTH

FLOATS = ir.VectorType(ir.DoubleType(), WIDTH)
_BITS = ir.VectorType(ir.IntType(64), WIDTH)


def _operator(of_floats: str, of_bits: str, swapped: bool = False) -> Callable[["Traced", Any], "Traced"]:
    def apply(own: "Traced", other: Any) -> "Traced":
        operands = own.value, own.like(other).value
        instruction = getattr(own.builder, of_floats if own.value.type == FLOATS else of_bits)
        return own.made(instruction(*(operands[::-1] if swapped else operands)))

    return apply


def _comparison(symbol: str) -> Callable[["Traced", Any], Any]:
    def compare(own: "Traced", other: Any) -> "Traced":
        method = own.builder.fcmp_unordered if symbol == "!=" else own.builder.fcmp_ordered
        return own.made(own.builder.sext(method(symbol, own.value, own.like(other).value), _BITS))

    return compare


class Traced:
    """A vector of floats, or of words, in the function that `builder` writes. A mask is words with all bits equal."""

    def __init__(self, builder: Any, value: Any) -> None:
        self.builder = builder
        self.value = value

    def made(self, value: Any) -> "Traced":
        """Another value of the same function."""
        return Traced(self.builder, value)

    def like(self, other: "Traced | float") -> "Traced":
        """`other` itself, or a number in every lane of a vector of this one's type."""
        if isinstance(other, Traced):
            return other
        if self.value.type == FLOATS:
            return constant(self.builder, other)
        return self.made(emitting.spread(self.builder, self.value.type.element(other)))

    __add__ = __radd__ = _operator("fadd", "add")
    __sub__ = _operator("fsub", "sub")
    __rsub__ = _operator("fsub", "sub", swapped=True)
    __mul__ = __rmul__ = _operator("fmul", "mul")
    __truediv__ = _operator("fdiv", "udiv")
    __and__ = _operator("and_", "and_")
    __or__ = _operator("or_", "or_")
    __lshift__ = _operator("shl", "shl")
    __rshift__ = _operator("lshr", "lshr")
    __lt__ = _comparison("<")
    __le__ = _comparison("<=")
    __gt__ = _comparison(">")
    __ge__ = _comparison(">=")
    __eq__ = _comparison("==")
    __ne__ = _comparison("!=")
    __hash__ = None  # type: ignore[assignment]

    def __neg__(self) -> "Traced":
        return self.made(self.builder.fneg(self.value))

    def __abs__(self) -> "Traced":
        return self.made(emitting.function(self.builder, "fabs", self.value))

    def __invert__(self) -> "Traced":
        return self.made(self.builder.xor(self.value, self.like(-1).value))

    def __bool__(self) -> bool:
        raise TypeError("Traced lanes have no value yet, so Python cannot branch on them.")


def constant(builder: Any, number: float) -> Traced:
    """A float in every lane. It goes in as its bits, so NaN and infinity need no spelling."""
    bits = ir.IntType(64)(struct.unpack("<q", struct.pack("<d", number))[0])
    return Traced(builder, emitting.spread(builder, bits.bitcast(ir.DoubleType())))


def _floats(*given: Traced | float) -> tuple[Traced, list[Any]]:
    """One of these that is traced, and each as a vector."""
    first = next(each for each in given if isinstance(each, Traced))
    return first, [
        (each if isinstance(each, Traced) else constant(first.builder, each)).value for each in given
    ]


def _holds(builder: Any, mask: Any) -> Any:
    return builder.icmp_signed("<", mask, mask.type(None))


def _emitted(emit: Callable[..., Any]) -> Callable[..., Traced]:
    def apply(*given: Traced | float) -> Traced:
        first, vectors = _floats(*given)
        return first.made(emit(first.builder, *vectors))

    return apply


where = _emitted(lambda builder, mask, *sides: builder.select(_holds(builder, mask), *sides))
fma = _emitted(emitting.fma)
at_most = _emitted(emitting.bounded("<"))
at_least = _emitted(emitting.bounded(">"))
sqrt = _emitted(lambda builder, x: emitting.function(builder, "sqrt", x))
to_bits = _emitted(lambda builder, x: builder.bitcast(x, _BITS))
from_bits = _emitted(lambda builder, x: builder.bitcast(x, FLOATS))


def polynomial(x: Traced, coefficients: Sequence[float]) -> Traced:
    """A polynomial at x, with the constant first."""
    return x.made(emitting.polynomial(x.builder, x.value, _floats(x, *coefficients)[1][1:]))


def any_of(mask: Traced) -> Any:
    """LLVM's truth value for whether the mask holds in any lane."""
    builder, word = mask.builder, ir.IntType(REGISTER)
    starts = range(0, WIDTH, REGISTER)
    registers = (
        emitting.lanes_of(builder, mask.value, mask.value, range(at, at + REGISTER)) for at in starts
    )
    signs = _holds(builder, functools.reduce(builder.or_, registers))
    return builder.icmp_unsigned("!=", builder.bitcast(signs, word), word(0))


_ON_TRACED = ("where", "fma", "at_most", "at_least", "sqrt", "to_bits", "from_bits", "polynomial")


@functools.cache
def traced(function: Callable[..., Any]) -> Callable[..., Any]:
    """A `device` function without branches, as one of traced lanes. So are the functions that it calls."""
    names = {
        name: function.__globals__[name]
        for name in function.__code__.co_names
        if name in function.__globals__
    }
    names |= {name: traced(value) for name, value in names.items() if isinstance(value, FunctionType)}
    return FunctionType(function.__code__, names | {name: globals()[name] for name in _ON_TRACED})
