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

from ..compiling.cache import cpu_features

Lanes: TypeAlias = Any

REGISTER = 8 if "+avx512f" in cpu_features() else 4 if "+avx2" in cpu_features() else 2
# Several registers wide, so that independent chains of arithmetic hide each other's latency.
WIDTH = 4 * REGISTER

_I32 = ir.IntType(32)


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
    scalar = context.cast(builder, value, given, kind.element)
    first = builder.insert_element(ir.Constant(kind.llvm, ir.Undefined), scalar, _I32(0))
    return builder.shuffle_vector(first, first, ir.Constant(ir.VectorType(_I32, WIDTH), None))


def _call(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    kind = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments)


def _lanes_of(builder: Any, first: Any, second: Any, picks: range) -> Any:
    return builder.shuffle_vector(first, second, ir.Constant(ir.VectorType(_I32, len(picks)), list(picks)))


def _abreast(builder: Any, x: Any) -> Any:
    """x itself, through an empty instruction that needs all its registers at once.

    To spare registers, LLVM would finish one's whole chain of arithmetic before it starts the next, and the CPU
    would wait out every latency.
    """
    if REGISTER < 4:
        return x
    pieces = [_lanes_of(builder, x, x, range(start, start + REGISTER)) for start in range(0, WIDTH, REGISTER)]
    kinds = [piece.type for piece in pieces]
    places = ("=v," if REGISTER == 8 else "=x,") * 4 + "0,1,2,3"
    empty = ir.InlineAsm(ir.FunctionType(ir.LiteralStructType(kinds), kinds), "", places)
    passed = builder.call(empty, pieces, attrs=("readnone", "nounwind"))
    a, b, c, d = (builder.extract_value(passed, k) for k in range(4))
    half = range(WIDTH // 2)
    return _lanes_of(builder, _lanes_of(builder, a, b, half), _lanes_of(builder, c, d, half), range(WIDTH))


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
_unary(abs, _FLOATS, lambda builder, x: _call(builder, f"llvm.fabs.v{WIDTH}f64", x.type, x))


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
            x = combine(builder, *(_lanes_of(builder, x, x, range(s, s + half)) for s in (0, half)))
        return builder.extract_element(x, _I32(0))

    return emit


def _pick(symbol: str) -> Callable[..., Any]:
    return lambda builder, x, bound: builder.select(builder.fcmp_ordered(symbol, bound, x), bound, x)


splat = _operation(_FLOATS, _FLOATS, lambda builder, x: x)
splat_bits = _operation(_BITS, _BITS, lambda builder, x: x)
count_from = _operation(_BITS, _BITS, lambda builder, x: builder.add(x, _INDICES))
ramp = _operation(_FLOATS, _FLOATS, lambda builder, x: builder.fadd(x, builder.uitofp(_INDICES, x.type)))
to_bits = _operation(_BITS, _FLOATS, lambda builder, x: builder.bitcast(x, _BITS.llvm))
from_bits = _operation(_FLOATS, _BITS, lambda builder, x: builder.bitcast(x, _FLOATS.llvm))
sqrt = _operation(_FLOATS, _FLOATS, lambda builder, x: _call(builder, f"llvm.sqrt.v{WIDTH}f64", x.type, x))
floor = _operation(_FLOATS, _FLOATS, lambda builder, x: _call(builder, f"llvm.floor.v{WIDTH}f64", x.type, x))
any_of = _operation(types.boolean, _MASK, _compare_mask("!=", 0))
all_of = _operation(types.boolean, _MASK, _compare_mask("==", -1))
total = _operation(types.float64, _FLOATS, _fold(lambda builder, x, y: builder.fadd(x, y)))
least = _operation(types.float64, _FLOATS, _fold(_pick("<")))
greatest = _operation(types.float64, _FLOATS, _fold(_pick(">")))


def _bound(symbol: str) -> Any:
    @intrinsic
    def bound(_: Any, x: Any, limit: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            pairs = zip(values, signature.args, strict=True)
            return _pick(symbol)(builder, *(_splat(context, builder, v, t, _FLOATS) for v, t in pairs))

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
def polynomial(_: Any, x: Any, coefficients: Any) -> Any:
    """A polynomial at x, from a tuple of coefficients with the constant first.

    The even and the odd ones are two chains, which halves the wait.
    """

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        def step(value: Any, factor: Any, term: Any) -> Any:
            return _abreast(
                builder, _call(builder, f"llvm.fmuladd.v{WIDTH}f64", value.type, value, factor, term)
            )

        constant, *terms = (
            _splat(context, builder, c, types.float64, _FLOATS)
            for c in cgutils.unpack_tuple(builder, values[1])
        )
        square = builder.fmul(values[0], values[0])
        chains: dict[int, Any] = {}
        for power, term in reversed(list(enumerate(terms))):
            chains[power % 2] = step(chains[power % 2], square, term) if power % 2 in chains else term
        return step(step(chains[1], values[0], chains[0]), values[0], constant)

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
        start = builder.bitcast(_addressed(context, builder, signature, values), cgutils.voidptr_t)
        for line in range(0, 8 * WIDTH, 64):
            place = builder.gep(start, [_I32(line)])
            _call(builder, "llvm.prefetch.p0", ir.VoidType(), place, _I32(0), _I32(2), _I32(1))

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
