"""Runs a formula's program. Each instruction works on whole vectors, so reading it costs little beside its work.

So a new formula gives its first result at once. `fused/` makes machine code of one that has much work to do.
"""

from numba import carray

from ..compiling.address import as_pointer, call, call_for_float
from ..compiling.jit import OutVector, Vector, addressed, device
from ..simd.elementary import INF, exp, exp_of_moderate, expm1, log, log1p, log_of_normal
from ..simd.lanes import WIDTH, Lanes, all_of, any_of, fma, load, prefetch, splat, store, where
from . import code as c
from .operations import apply

TINY, LOG_TINY = 1e-300, -690.0  # a smaller result may have underflowed


@device
def _is_normal(x: Lanes) -> bool:
    return all_of((x > TINY) & (x < INF))


@device
def _doubt(file: OutVector, verdicts: int, count: int, cleared: bool, i: int, mask: Lanes) -> bool:
    """Mark points of one entry. The verdicts are cleared when the first is marked; returns whether they have been."""
    if not any_of(mask):
        return cleared
    for place in range(verdicts, verdicts + (0 if cleared else count), WIDTH):
        store(file, place, c.SOUND)
    store(file, verdicts + i, where(mask, c.DOUBTFUL, load(file, verdicts + i)))
    return True


@device
def left_the_range(op: int, x: Lanes, y: Lanes, result: Lanes) -> Lanes:
    """For the less common operations: where one may hide an overflow of its operands, or has underflowed."""
    underflowed = (abs(result) < TINY) & (x != 0.0) & (y != 0.0)
    overflowed = (abs(x) == INF) | (abs(y) == INF)
    return overflowed | underflowed if op >= c.POW else overflowed


@device
def is_sound(size: Lanes, error: Lanes, share: float, floor: float) -> Lanes:
    """Where a value of this size is finite, and an error of so many roundings is within its tolerance."""
    return (error * c.ROUNDING <= fma(size, share, floor)) & (size < INF)


@addressed
def execute(code: Vector, stage: int, file: OutVector, count: int) -> float:
    """Run one stage. Returns 1 if the verdicts have been written, and 0 if every point is sound.

    An overflow is doubted where it would be lost from sight, as in x/∞. Otherwise it reaches a CHECK.
    """
    varying = int(code[c.VARYING])
    record = c.STAGES + stage * c.STAGE
    verdicts = int(code[c.VERDICTS if stage else c.SHARED_VERDICTS])
    doubts = False
    for at in range(int(code[record + c.FIRST]), int(code[record + c.END]), c.INSTRUCTION):
        op, to, a, b = int(code[at]), int(code[at + 1]), int(code[at + 2]), int(code[at + 3])
        op, watched = op & (c.WATCHED - 1), op >= c.WATCHED
        # Every entry meets the one entry of a uniform operand.
        along_a, along_b = -int(a >= varying), -int(b >= varying)
        if op == c.MUL:
            for i in range(0, count, WIDTH):
                x, y = load(file, a + (i & along_a)), load(file, b + (i & along_b))
                z = x * y
                store(file, to + i, z)
                if watched and any_of(abs(z) < TINY):
                    lost = (abs(z) < TINY) & (x != 0.0) & (y != 0.0)
                    doubts = _doubt(file, verdicts, count, doubts, i, lost)
        elif op == c.ADD:
            for i in range(0, count, WIDTH):
                store(file, to + i, load(file, a + (i & along_a)) + load(file, b + (i & along_b)))
        elif op == c.SUB:
            for i in range(0, count, WIDTH):
                store(file, to + i, load(file, a + (i & along_a)) - load(file, b + (i & along_b)))
        elif op == c.BOUND:
            third = int(code[at + 4])
            along_third = -int(third >= varying)
            for i in range(0, count, WIDTH):
                x, y = load(file, a + (i & along_a)), load(file, b + (i & along_b))
                store(file, to + i, fma(abs(x), abs(y), load(file, third + (i & along_third))))
        elif op == c.DIV:
            for i in range(0, count, WIDTH):
                x = load(file, a + (i & along_a))
                z = x / load(file, b + (i & along_b))
                store(file, to + i, z)
                if watched and any_of(abs(z) < TINY):
                    doubts = _doubt(file, verdicts, count, doubts, i, (abs(z) < TINY) & (x != 0.0))
        elif op == c.NEG:
            for i in range(0, count, WIDTH):
                store(file, to + i, -load(file, a + i))
        elif op == c.EXP:
            for i in range(0, count, WIDTH):
                x = code[at + 4] * load(file, a + i)
                if all_of(abs(x) < -LOG_TINY):
                    store(file, to + i, exp_of_moderate(x))
                else:
                    store(file, to + i, exp(x))
                    doubts = _doubt(file, verdicts, count, doubts, i, x < LOG_TINY) if watched else doubts
        elif op == c.EXPM1:
            for i in range(0, count, WIDTH):
                x = code[at + 4] * load(file, a + i)
                store(file, to + i, expm1(x))
                doubts = _doubt(file, verdicts, count, doubts, i, x == -INF) if watched else doubts
        elif op == c.LOG:
            for i in range(0, count, WIDTH):
                x = load(file, a + i)
                store(file, to + i, log_of_normal(x) if _is_normal(x) else log(x))
        elif op == c.CHECK:
            floor, share = code[at + 1], code[at + 4]
            for i in range(0, count, WIDTH):
                size = abs(load(file, a + (i & along_a)))
                error = load(file, b + (i & along_b))
                doubts = _doubt(file, verdicts, count, doubts, i, ~is_sound(size, error, share, floor))
        elif op == c.FETCH:
            for i in range(0, count, WIDTH):
                prefetch(carray(as_pointer(int(file[a])), count), i)
        elif op == c.LOG1P:
            for i in range(0, count, WIDTH):
                store(file, to + i, log1p(load(file, a + i)))
        elif op == c.COPY:
            for i in range(0, count, WIDTH):
                store(file, to + i, load(file, a + (i & along_a)))
        elif op == c.CONSTANT:
            store(file, to, splat(code[at + 4]))
        else:
            third = int(code[at + 4])
            for i in range(0, count, WIDTH):
                x, y = load(file, a + (i & along_a)), load(file, b + (i & along_b))
                if op == c.POW and _is_normal(x):
                    exponent = y * log_of_normal(x)
                    if all_of(abs(exponent) < -LOG_TINY):
                        store(file, to + i, exp_of_moderate(exponent))
                        continue
                operands = a + (i & along_a), b + (i & along_b), third + i * (third >= varying)
                apply(code, op, file, to + i, *operands)
                if watched:
                    lost = left_the_range(op, x, y, load(file, to + i))
                    doubts = _doubt(file, verdicts, count, doubts, i, lost)
    if not stage:
        if not doubts:
            store(file, verdicts, c.SOUND)
        return 0.0
    listing = int(code[record + c.LISTING])
    if not (listing and code[listing + c.GUARANTEED]):
        return 0.0
    shared = load(file, int(code[c.SHARED_VERDICTS])) != c.SOUND
    for i in range(0, count if any_of(shared) else 0, WIDTH):
        doubts = _doubt(file, verdicts, count, doubts, i, shared)
    if doubts:
        call(int(code[c.VERIFY_AT]), (code, listing, file, count))
    return 1.0 if doubts else 0.0


@device
def run(code: Vector, stage: int, file: OutVector, count: int) -> bool:
    """Run a stage on so many columns of the varying registers. Returns whether `verdicts_at` has anything to say."""
    fused = int(code[c.FUSED_STAGES_AT])
    if fused != 0 and call_for_float(fused, (code.ctypes.data, stage, file.ctypes.data, count)) == 0.0:
        return False
    arguments = (code, stage, file, count)
    return call_for_float(int(code[c.EXECUTE_AT]), arguments) != 0.0


@device
def verdicts_at(code: Vector, file: OutVector, column: int) -> Lanes:
    """One entry of the verdicts of the last run."""
    return load(file, int(code[c.VERDICTS]) + column)


@device
def input_at(code: Vector, number: int) -> int:
    """Where a varying input begins in the file."""
    return int(code[c.VARYING] + number * code[c.STRIDE])


@device
def output_at(code: Vector, number: int) -> int:
    """Where an output begins in the file."""
    return int(code[c.OUTPUTS] + number * code[c.STRIDE])
