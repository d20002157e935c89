"""Reads a program's instructions, and writes each as LLVM IR."""

import contextlib
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

from llvmlite import ir

from ...compiling.jit import Vector
from ...simd import elementary
from ...simd.elementary import INF
from ...simd.emitting import WIDTH
from ...simd.tracing import FLOATS, Traced, any_of, constant, fma, traced
from .. import code as c
from .. import machine, operations

DOUBLE = ir.DoubleType()
WORD = ir.IntType(64)
POINTER = DOUBLE.as_pointer()
_ONE_OPERAND = (c.COPY, c.NEG, c.EXP, c.EXPM1, c.LOG, c.LOG1P)


class Step(NamedTuple):
    """An instruction. Its last three numbers are places in the file, unless `code.py` says otherwise."""

    op: int
    watched: bool
    to: float
    first: int
    second: int
    third: float

    @property
    def operands(self) -> tuple[int, ...]:
        if self.op == c.CONSTANT:
            return ()
        if self.op in (c.BOUND, c.WHERE):
            return self.first, self.second, int(self.third)
        return (self.first,) if self.op in _ONE_OPERAND else (self.first, self.second)

    def reading(self, places: Sequence[int]) -> "Step":
        """The same step, with its `operands` in other places."""
        own = [self.first, self.second, self.third]
        own[: len(places)] = places
        return self._replace(first=int(own[0]), second=int(own[1]), third=own[2])


def steps_of(code: Vector, stage: int) -> list[Step]:
    """A stage's instructions, but for those that only ask for memory."""
    record = c.STAGES + stage * c.STAGE
    rows = code[int(code[record + c.FIRST]) : int(code[record + c.END])].reshape(-1, c.INSTRUCTION).tolist()
    return [
        Step(int(op) % c.WATCHED, op >= c.WATCHED, to, int(first), int(second), third)
        for op, to, first, second, third in rows
        if op != c.FETCH
    ]


def results_of(code: Vector, stage: int) -> list[int]:
    """The places of a stage's outputs."""
    count = int(code[c.STAGES + stage * c.STAGE + c.WRITTEN])
    return [int(code[c.OUTPUTS] + k * code[c.STRIDE]) for k in range(count)]


def identity_of(code: Vector, *form: object) -> bytes:
    """All that machine code depends on: the program without its addresses, and the form that the code takes."""
    return repr(form).encode() + code[: c.WORK].tobytes() + code[c.STAGES :].tobytes()


class Writer:
    """Writes one function, whose first argument is the program. `on_doubt` writes what becomes of lanes in doubt."""

    def __init__(self, module: Any, name: str, arguments: Sequence[Any]) -> None:
        self.function = ir.Function(module, ir.FunctionType(DOUBLE, [POINTER, *arguments]), name)
        self.function.attributes.add("nounwind")
        self.builder = ir.IRBuilder(self.function.append_basic_block())
        self._spare = self.builder.bitcast(self.builder.alloca(FLOATS, 3), POINTER)
        self.on_doubt: Callable[[Traced], None] = self.give_up

    def at(self, pointer: Any, *offsets: Any) -> Any:
        """A pointer so many numbers further on."""
        for offset in offsets:
            pointer = self.builder.gep(pointer, [WORD(offset) if isinstance(offset, int) else offset])
        return pointer

    def load(self, pointer: Any, *offsets: Any) -> Traced:
        place = self.builder.bitcast(self.at(pointer, *offsets), FLOATS.as_pointer())
        return Traced(self.builder, self.builder.load(place, align=8))

    def store(self, x: Traced, pointer: Any, *offsets: Any) -> None:
        self.builder.store(
            x.value, self.builder.bitcast(self.at(pointer, *offsets), FLOATS.as_pointer()), align=8
        )

    def number(self, pointer: Any, *offsets: Any) -> Any:
        return self.builder.load(self.at(pointer, *offsets))

    def pointer_at(self, table: Any, place: int) -> Any:
        """An address that is kept as a number."""
        return self.builder.inttoptr(self.builder.fptosi(self.number(table, place), WORD), POINTER)

    @contextlib.contextmanager
    def lanes(self, count: Any, start: Any = None) -> Iterator[Any]:
        """A loop over the first columns of the entries below `count`, from 0 or from `start`."""
        builder, before = self.builder, self.builder.block
        head, body, end = (self.function.append_basic_block() for _ in range(3))
        builder.branch(head)
        builder.position_at_end(head)
        column = builder.phi(WORD)
        column.add_incoming(start or WORD(0), before)
        builder.cbranch(builder.icmp_signed("<", column, count), body, end)
        builder.position_at_end(body)
        yield column
        column.add_incoming(builder.add(column, WORD(WIDTH)), builder.block)
        builder.branch(head)
        builder.position_at_end(end)

    def doubt(self, mask: Traced, unless_zero: Sequence[Traced] = ()) -> None:
        """Doubt the lanes of the mask, but for those in which one of `unless_zero` is 0."""
        with self.builder.if_then(any_of(mask), likely=False):
            for operand in unless_zero:
                mask &= operand != 0.0
            with self.builder.if_then(any_of(mask)):
                self.on_doubt(mask)

    def give_up(self, _: Traced) -> None:
        """Leave the function, with the value 1."""
        self.builder.ret(DOUBLE(1))

    def _operate(self, op: int, x: Traced, y: Traced) -> Traced:
        """By the kernel that has every operation, for any operands."""
        builder = self.builder
        self.store(x, self._spare)
        self.store(y, self._spare, WIDTH)
        there, kernel = (
            builder.fptosi(self.number(self.function.args[0], at), WORD)
            for at in (c.OPERATE_THERE_AT, c.OPERATE_AT)
        )
        callee = builder.inttoptr(there, ir.FunctionType(ir.VoidType(), [WORD] * 3).as_pointer())
        builder.call(callee, [kernel, WORD(op), builder.ptrtoint(self._spare, WORD)])
        return self.load(self._spare, 2 * WIDTH)

    def _general(self, step: Step, x: Traced, y: Traced) -> Traced:
        result = self._operate(step.op, x, y)
        self._watch(step, x, y, result)
        return result

    def _watch(self, step: Step, x: Traced, y: Traced, result: Traced) -> None:
        if not step.watched or step.op in (c.ADD, c.SUB, c.BOUND, c.NEG, c.LOG, c.LOG1P, c.COPY):
            return
        if step.op in (c.MUL, c.DIV):
            self.doubt(abs(result) < machine.TINY, (x, y) if step.op == c.MUL else (x,))
        elif step.op in (c.EXP, c.EXPM1):
            self.doubt(x < machine.LOG_TINY if step.op == c.EXP else x == -INF)
        else:
            self.doubt(traced(machine.left_the_range)(step.op, x, y, result))

    def _mostly(self, usual: Traced, quick: Callable[[], Traced], step: Step, x: Traced, y: Traced) -> Traced:
        """`quick` if every lane is `usual`, which raises no doubt, and otherwise the general operation."""
        builder = self.builder
        with builder.if_else(any_of(~usual), likely=False) as (rarely, mostly):
            with rarely:
                general, rare_block = self._general(step, x, y), builder.block
            with mostly:
                common, common_block = quick(), builder.block
        merged = builder.phi(FLOATS)
        merged.add_incoming(general.value, rare_block)
        merged.add_incoming(common.value, common_block)
        return Traced(builder, merged)

    def compute(self, step: Step, operands: Sequence[Traced]) -> Traced:
        """The result of a step that has one."""
        op = step.op
        if op == c.CONSTANT:
            return constant(self.builder, step.third)
        x, y, z = (*operands, operands[-1], operands[-1])[:3]
        if op in (c.EXP, c.EXPM1) and step.third < 0:
            x = -x
        if op in (c.EXP, c.EXPM1):
            quick = traced(elementary.exp_of_moderate if op == c.EXP else elementary.expm1_of_moderate)
            return self._mostly(abs(x) < -machine.LOG_TINY, lambda: quick(x), step, x, x)
        if op in (c.LOG, c.POW):
            is_normal = (x > machine.TINY) & (x < INF)
            logarithm = traced(elementary.log_of_normal)
            if op == c.LOG:
                return self._mostly(is_normal, lambda: logarithm(x), step._replace(watched=False), x, x)
            exponent = y * logarithm(x)
            usual = is_normal & (abs(exponent) < -machine.LOG_TINY)
            return self._mostly(usual, lambda: traced(elementary.exp_of_moderate)(exponent), step, x, y)
        if op > c.POW and op != c.BOUND:
            return self._general(step, x, y)
        if op == c.BOUND:
            result = fma(abs(x), abs(y), z)
        elif op == c.COPY:
            result = x
        else:
            result = traced(operations.elementary_result)(op, x, y, z)
        self._watch(step, x, y, result)
        return result

    def run(self, step: Step, values: dict[int, Traced], fetch: Callable[[int], Traced]) -> None:
        """Do a step on `values`, by their places. `fetch` gives those that no step has made."""
        operands = [values[place] if place in values else fetch(place) for place in step.operands]
        if step.op == c.CHECK:
            size = abs(operands[0])
            self.doubt(~traced(machine.is_sound)(size, operands[1], step.third, step.to))
        else:
            values[int(step.to)] = self.compute(step, operands)


def stage_count(code: Vector) -> int:
    """With stage 0, whose instructions follow the last record."""
    return (int(code[c.STAGES + c.FIRST]) - c.STAGES) // c.STAGE


def size_of(code: Vector) -> int:
    """The number of a program's instructions."""
    records = code[c.STAGES : int(code[c.STAGES + c.FIRST])].reshape(-1, c.STAGE)
    return int((records[:, c.END] - records[:, c.FIRST]).sum()) // c.INSTRUCTION
