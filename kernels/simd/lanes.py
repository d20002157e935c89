"""SIMD values for Numba.

A `Lanes` value is WIDTH numbers on which the usual operators act at once; a scalar operand is spread over
all of them. It is an LLVM vector, so vectorising does not depend on an optimiser's mood, and state can stay
in registers across an inner loop. Comparisons give a mask for `where`, `any_of` and `all_of`.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from . import emitting
from .emitting import REGISTER as REGISTER
from .emitting import WIDTH as WIDTH

Lanes: TypeAlias = Any


class LanesType(types.Type):
    """Numba's type for an LLVM vector of WIDTH floats, words or mask bytes."""

    def __init__(self, element: Any, llvm_element: Any) -> None:
        self.element = element
        self.llvm = ir.VectorType(llvm_element, WIDTH)
        super().__init__(name=f"{element}x{WIDTH}")


@register_model(LanesType)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: LanesType) -> None:
        super().__init__(manager, kind, kind.llvm)


_FLOATS = LanesType(types.float64, ir.DoubleType())
_BITS = LanesType(types.uint64, ir.IntType(64))
# A mask is held as bytes: vectors of single bits do not pass reliably through memory.
_MASK = LanesType(types.boolean, ir.IntType(8))
_PREDICATE = ir.VectorType(ir.IntType(1), WIDTH)
_INDICES = ir.Constant(_BITS.llvm, list(range(WIDTH)))


def _splat(context: Any, builder: Any, value: Any, given: Any, kind: LanesType) -> Any:
    if isinstance(given, LanesType):
        return value
    return emitting.spread(builder, context.cast(builder, value, given, kind.element))


def _kind(*given: Any) -> LanesType | None:
    return next((kind for kind in given if isinstance(kind, LanesType)), None)


def _binary(function: Any, emit: dict[LanesType, Callable[..., Any]], result: Any = None) -> None:
    @type_callable(function)
    def typing(_: Any) -> Any:
        def typer(left: Any, right: Any) -> Any:
            kind = _kind(left, right)
            if kind in emit and all(t == kind or isinstance(t, types.Number) for t in (left, right)):
                return result or kind
            return None

        return typer

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = _kind(*signature.args)
        assert kind is not None
        pairs = zip(values, signature.args, strict=True)
        return emit[kind](builder, *(_splat(context, builder, v, t, kind) for v, t in pairs))

    for operands in ((LanesType, LanesType), (LanesType, types.Number), (types.Number, LanesType)):
        lower_builtin(function, *operands)(lower)


def _instruction(name: str) -> Callable[..., Any]:
    options = {"flags": ("contract",)} if name.startswith("f") else {}
    return lambda builder, left, right: getattr(builder, name)(left, right, **options)


def _comparison(symbol: str) -> Callable[..., Any]:
    method = "fcmp_unordered" if symbol == "!=" else "fcmp_ordered"
    return lambda builder, left, right: builder.sext(
        getattr(builder, method)(symbol, left, right), _MASK.llvm
    )


for _name, _instructions in {
    "add": {_FLOATS: "fadd", _BITS: "add"},
    "sub": {_FLOATS: "fsub", _BITS: "sub"},
    "mul": {_FLOATS: "fmul", _BITS: "mul"},
    "truediv": {_FLOATS: "fdiv"},
    "and": {_BITS: "and_", _MASK: "and_"},
    "or": {_BITS: "or_", _MASK: "or_"},
    "xor": {_BITS: "xor"},
    "lshift": {_BITS: "shl"},
    "rshift": {_BITS: "lshr"},
}.items():
    for _form in (f"__{_name}__", f"__i{_name}__"):
        _binary(getattr(operator, _form), {kind: _instruction(name) for kind, name in _instructions.items()})

for _name, _symbol in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "==", "ne": "!="}.items():
    _binary(getattr(operator, _name), {_FLOATS: _comparison(_symbol)}, _MASK)


def _unary(function: Any, kind: LanesType, emit: Callable[..., Any]) -> None:
    type_callable(function)(lambda _: lambda value: kind if value == kind else None)
    lower_builtin(function, kind)(lambda context, builder, signature, values: emit(builder, values[0]))


_unary(operator.neg, _FLOATS, lambda builder, x: builder.fneg(x))
_unary(operator.invert, _MASK, lambda builder, x: builder.not_(x))
_unary(abs, _FLOATS, lambda builder, x: emitting.function(builder, "fabs", x))


def _operation(result: Any, operand: LanesType, emit: Callable[..., Any]) -> Any:
    """An intrinsic of one argument."""

    @intrinsic
    def operation(_: Any, x: Any) -> Any:
        return result(x), lambda context, builder, _, values: emit(
            builder, _splat(context, builder, values[0], x, operand)
        )

    return operation


def _predicate(builder: Any, mask: Any) -> Any:
    return builder.icmp_signed("<", mask, ir.Constant(_MASK.llvm, None))


def _compare_mask(symbol: str, value: int) -> Callable[..., Any]:
    word = ir.IntType(WIDTH)
    return lambda builder, mask: builder.icmp_unsigned(
        symbol, builder.bitcast(_predicate(builder, mask), word), word(value)
    )


def _fold(combine: Callable[..., Any]) -> Callable[..., Any]:
    """Reduce the lanes by halves, always in the same order."""

    def emit(builder: Any, x: Any) -> Any:
        while (half := x.type.count // 2) >= 1:
            x = combine(builder, *(emitting.lanes_of(builder, x, x, range(s, s + half)) for s in (0, half)))
        return builder.extract_element(x, emitting.I32(0))

    return emit


splat = _operation(_FLOATS, _FLOATS, lambda builder, x: x)
splat_bits = _operation(_BITS, _BITS, lambda builder, x: x)
count_from = _operation(_BITS, _BITS, lambda builder, x: builder.add(x, _INDICES))
ramp = _operation(_FLOATS, _FLOATS, lambda builder, x: builder.fadd(x, builder.uitofp(_INDICES, x.type)))
to_bits = _operation(_BITS, _FLOATS, lambda builder, x: builder.bitcast(x, _BITS.llvm))
from_bits = _operation(_FLOATS, _BITS, lambda builder, x: builder.bitcast(x, _FLOATS.llvm))
sqrt = _operation(_FLOATS, _FLOATS, lambda builder, x: emitting.function(builder, "sqrt", x))
floor = _operation(_FLOATS, _FLOATS, lambda builder, x: emitting.function(builder, "floor", x))
any_of = _operation(types.boolean, _MASK, _compare_mask("!=", 0))
all_of = _operation(types.boolean, _MASK, _compare_mask("==", -1))
total = _operation(types.float64, _FLOATS, _fold(lambda builder, x, y: builder.fadd(x, y)))
least = _operation(types.float64, _FLOATS, _fold(emitting.bounded("<")))
greatest = _operation(types.float64, _FLOATS, _fold(emitting.bounded(">")))


def _bound(symbol: str) -> Any:
    @intrinsic
    def bound(_: Any, x: Any, limit: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            pairs = zip(values, signature.args, strict=True)
            return emitting.bounded(symbol)(
                builder, *(_splat(context, builder, v, t, _FLOATS) for v, t in pairs)
            )

        return _FLOATS(x, limit), emit

    return bound


# NaN in the first argument stays; NaN as the limit is ignored.
at_most = _bound("<")
at_least = _bound(">")


@intrinsic
def where(_: Any, mask: Any, chosen: Any, otherwise: Any) -> Any:
    """`chosen` in the lanes where the mask holds, and `otherwise` in the rest. Both are always computed."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(values[1:], signature.args[1:], strict=True)
        sides = (_splat(context, builder, v, t, _FLOATS) for v, t in pairs)
        return builder.select(_predicate(builder, values[0]), *sides)

    return _FLOATS(mask, chosen, otherwise), emit


@intrinsic
def fma(_: Any, x: Any, y: Any, z: Any) -> Any:
    """x·y + z, with one rounding where the CPU can. LLVM may or may not fuse the same when it is written out."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(values, signature.args, strict=True)
        return emitting.fma(builder, *(_splat(context, builder, v, t, _FLOATS) for v, t in pairs))

    return _FLOATS(x, y, z), emit


@intrinsic
def polynomial(_: Any, x: Any, coefficients: Any) -> Any:
    """A polynomial at x, from a tuple of coefficients with the constant first."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        terms = [emitting.spread(builder, each) for each in cgutils.unpack_tuple(builder, values[1])]
        return emitting.polynomial(builder, values[0], terms)

    return _FLOATS(x, coefficients), emit


@intrinsic
def lane(_: Any, x: Any, index: Any) -> Any:
    """The number in one lane."""
    return types.float64(x, types.int64), lambda context, builder, _, values: builder.extract_element(*values)


def _pointer(context: Any, builder: Any, kind: Any, array: Any, index: list[Any]) -> Any:
    view = context.make_array(kind)(context, builder, array)
    return builder.bitcast(
        cgutils.get_item_pointer(context, builder, kind, view, index), _FLOATS.llvm.as_pointer()
    )


def _addressed(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    index = cgutils.unpack_tuple(builder, values[1]) if signature.args[0].ndim > 1 else [values[1]]
    return _pointer(context, builder, signature.args[0], values[0], index)


def _index_type(array: Any) -> Any:
    return types.UniTuple(types.int64, array.ndim) if array.ndim > 1 else types.int64


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """WIDTH numbers from `array[index]` on. The array must be padded: nothing checks its end."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_addressed(context, builder, signature, values), align=8)

    return _FLOATS(array, _index_type(array)), emit


@intrinsic
def store(_: Any, array: Any, index: Any, x: Any) -> Any:
    """Write WIDTH numbers from `array[index]` on. The array must be padded: nothing checks its end."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        value = _splat(context, builder, values[2], x, _FLOATS)
        builder.store(value, _addressed(context, builder, signature, values), align=8)

    return types.void(array, _index_type(array), x), emit


@intrinsic
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """Ask for the memory that `load` would read. Past the array's end it is harmless."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        emitting.prefetch(builder, _addressed(context, builder, signature, values))

    return types.void(array, _index_type(array)), emit


@intrinsic(prefer_literal=True)
def load_rows(_: Any, matrix: Any, column: Any, rows: Any) -> Any:
    """A tuple of the first `rows` rows at one column. Rows that go unused cost nothing."""
    if not isinstance(rows, types.IntegerLiteral):
        return None
    result = types.UniTuple(_FLOATS, rows.literal_value)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        places = ([values[1].type(row), values[1]] for row in range(result.count))
        pointers = (_pointer(context, builder, matrix, values[0], place) for place in places)
        return context.make_tuple(builder, result, [builder.load(pointer, align=8) for pointer in pointers])

    return result(matrix, types.int64, rows), emit
