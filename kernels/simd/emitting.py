"""The width of a vector, and the pieces of LLVM IR that Numba's lanes and traced lanes share."""

from collections.abc import Callable, Sequence
from typing import Any

from llvmlite import ir
from numba.core import cgutils

from ..compiling.cache import cpu_features

REGISTER = 8 if "+avx512f" in cpu_features() else 4 if "+avx2" in cpu_features() else 2
# Several registers wide, so that independent chains of arithmetic hide each other's latency.
WIDTH = 4 * REGISTER

I32 = ir.IntType(32)


def _call(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    kind = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments)


def function(builder: Any, name: str, *vectors: Any) -> Any:
    """One of LLVM's own functions of floats, such as sqrt."""
    return _call(builder, f"llvm.{name}.v{WIDTH}f64", vectors[0].type, *vectors)


def fma(builder: Any, x: Any, y: Any, z: Any) -> Any:
    """x·y + z, fused if the CPU can do that."""
    return function(builder, "fmuladd", x, y, z)


def spread(builder: Any, scalar: Any) -> Any:
    """A vector with this scalar in every lane."""
    first = builder.insert_element(ir.VectorType(scalar.type, WIDTH)(ir.Undefined), scalar, I32(0))
    return builder.shuffle_vector(first, first, ir.VectorType(I32, WIDTH)(None))


def lanes_of(builder: Any, first: Any, second: Any, picks: range) -> Any:
    """Some of the lanes of two vectors, which are numbered through both."""
    return builder.shuffle_vector(first, second, ir.Constant(ir.VectorType(I32, len(picks)), list(picks)))


def bounded(symbol: str) -> Callable[..., Any]:
    """What emits x, or its bound where `bound symbol x` holds."""
    return lambda builder, x, bound: builder.select(builder.fcmp_ordered(symbol, bound, x), bound, x)


def prefetch(builder: Any, pointer: Any) -> None:
    """Ask for the memory of one vector."""
    start = builder.bitcast(pointer, cgutils.voidptr_t)
    for line in range(0, 8 * WIDTH, 64):
        place = builder.gep(start, [I32(line)])
        _call(builder, "llvm.prefetch.p0", ir.VoidType(), place, I32(0), I32(2), I32(1))


def _abreast(builder: Any, x: Any) -> Any:
    """x itself, through an empty instruction that needs all its registers at once.

    To spare registers, LLVM would finish one's whole chain of arithmetic before it starts the next, and the CPU
    would wait out every latency.
    """
    if REGISTER < 4:
        return x
    pieces = [lanes_of(builder, x, x, range(start, start + REGISTER)) for start in range(0, WIDTH, REGISTER)]
    kinds = [piece.type for piece in pieces]
    places = ("=v," if REGISTER == 8 else "=x,") * 4 + "0,1,2,3"
    empty = ir.InlineAsm(ir.FunctionType(ir.LiteralStructType(kinds), kinds), "", places)
    passed = builder.call(empty, pieces, attrs=("readnone", "nounwind"))
    a, b, c, d = (builder.extract_value(passed, k) for k in range(4))
    half = range(WIDTH // 2)
    return lanes_of(builder, lanes_of(builder, a, b, half), lanes_of(builder, c, d, half), range(WIDTH))


def polynomial(builder: Any, x: Any, coefficients: Sequence[Any]) -> Any:
    """A polynomial with the constant first. The even and the odd terms are two chains, which halves the wait."""

    def step(value: Any, factor: Any, term: Any) -> Any:
        return _abreast(builder, fma(builder, value, factor, term))

    constant, *terms = coefficients
    square = builder.fmul(x, x)
    chains: dict[int, Any] = {}
    for power, term in reversed(list(enumerate(terms))):
        chains[power % 2] = step(chains[power % 2], square, term) if power % 2 in chains else term
    return step(step(chains[1], x, chains[0]), x, constant)
