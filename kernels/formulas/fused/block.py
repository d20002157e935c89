"""Machine code for a formula at many points, which reads its inputs and writes its outputs where they lie."""

import functools
import math
import operator
from collections.abc import Callable, Collection, Sequence
from typing import Any, NamedTuple

from ...compiling.generated import address_of
from ...compiling.jit import Vector
from ...drivers.batch import BLOCK, ROW
from ...simd.emitting import WIDTH, prefetch
from ...simd.tracing import Traced, any_of, constant, where
from .. import code as c
from .ordinary import OrdinarySteps, can_write
from .sizes import MODERATE
from .writer import DOUBLE, POINTER, WORD, Step, Writer, identity_of, results_of, steps_of

_LARGEST = math.nextafter(math.inf, 0)


class Input(NamedTuple):
    """What the code takes for granted of a parameter, or checks."""

    is_slow: bool
    """Whether it changes at most once in a block."""
    low: float
    high: float


class _Division(NamedTuple):
    """A program's steps, by whether they rest on an input that changes quickly. No place is written twice."""

    slow: list[Step]
    quick: list[Step]
    results: list[int]
    kept: list[int]
    """The results of slow steps that the others need."""


def _inputs(code: Vector) -> range:
    return range(int(code[c.VARYING]), int(code[c.VERDICTS]), int(code[c.STRIDE]))


def _divided(code: Vector, slow_inputs: Collection[int]) -> _Division:
    changing = {place for k, place in enumerate(_inputs(code)) if k not in slow_inputs}
    latest: dict[int, int] = {}
    slow: list[Step] = []
    quick: list[Step] = []
    for place, step in enumerate([*steps_of(code, 0), *steps_of(code, 1)], int(code[c.SIZE])):
        step = step.reading([latest.get(each, each) for each in step.operands])
        if step.op != c.CHECK:
            latest[int(step.to)] = place
            step = step._replace(to=place)
        is_quick = not changing.isdisjoint(step.operands)
        (quick if is_quick else slow).append(step)
        changing |= {place} if is_quick else set()
    results = [latest[place] for place in results_of(code, 1)]
    needed = {*results, *(place for step in quick for place in step.operands)}
    kept = [int(step.to) for step in slow if step.op not in (c.CHECK, c.CONSTANT) and step.to in needed]
    return _Division(slow, quick, results, kept)


class _BlockWriter:
    """Writes the function of `fuse_block`."""

    def __init__(self, writer: Writer, code: Vector, inputs: Sequence[Input], division: _Division) -> None:
        self._writer = writer
        self._division = division
        self._inputs = dict(zip(_inputs(code), inputs, strict=True))
        _, table, self._y, self._is_fresh, self._count = writer.function.args
        rows = [writer.pointer_at(table, k) for k in range(len(inputs) + len(division.results))]
        self._sources = dict(zip(self._inputs, rows, strict=False))
        self._targets = rows[len(inputs) :]
        self._streams = [
            row for row, own in zip(rows, inputs, strict=False) if not own.is_slow
        ] + self._targets
        self._constants = {int(step.to): step.third for step in division.slow if step.op == c.CONSTANT}
        self._has_slow_steps = len(division.slow) > len(self._constants)
        # After the status and the outputs, y keeps the slow steps' doubts and results.
        self._slow_doubts = (1 + len(division.results)) * ROW
        self._homes = {place: self._slow_doubts + k * WIDTH for k, place in enumerate(division.kept, 1)}
        self._any_doubt = writer.builder.alloca(DOUBLE)

    def _in_row(self, column: Any) -> Any:
        """Where a column falls in one of the driver's rows, which are only a block long."""
        return self._writer.builder.and_(column, WORD(BLOCK - 1))

    def _stale_columns(self) -> Any:
        """The columns for which the slow steps must be done: all if a slow input changes within the block."""
        writer, builder = self._writer, self._writer.builder
        is_fresh = builder.icmp_signed("!=", self._is_fresh, WORD(0))
        stale = builder.select(is_fresh, WORD(WIDTH), WORD(0))
        for place, row in self._sources.items():
            if self._inputs[place].is_slow:
                ends = (writer.number(row, at) for at in (0, self._in_row(builder.sub(self._count, WORD(1)))))
                changes = builder.icmp_unsigned("!=", *(builder.bitcast(end, WORD) for end in ends))
                stale = builder.select(changes, self._count, stale)
        return stale

    def _fetch(self, column: Any, place: int) -> Traced:
        if place in self._constants:
            return constant(self._writer.builder, self._constants[place])
        if place in self._homes:
            return self._writer.load(self._y, self._homes[place])
        return self._writer.load(
            self._sources[place], self._in_row(column) if self._inputs[place].is_slow else column
        )

    def _mark(self, at: Any, mask: Traced) -> None:
        self._writer.store(where(mask, 1.0, self._writer.load(self._y, at)), self._y, at)

    def _write_slow_steps(self, column: Any) -> None:
        writer = self._writer
        writer.store(constant(writer.builder, 0.0), self._y, self._slow_doubts)
        writer.on_doubt = functools.partial(self._mark, self._slow_doubts)
        values: dict[int, Traced] = {}
        for step in self._division.slow:
            writer.run(step, values, functools.partial(self._fetch, column))
        for place, home in self._homes.items():
            writer.store(values[place], self._y, home)

    def _write_quick_steps(self, column: Any) -> None:
        writer = self._writer
        fetch = functools.partial(self._fetch, column)

        def mark(mask: Traced) -> None:
            self._mark(self._in_row(column), mask)
            writer.builder.store(DOUBLE(1), self._any_doubt)

        writer.on_doubt = mark
        if self._has_slow_steps:
            writer.doubt(writer.load(self._y, self._slow_doubts) != 0.0)
        quick = [(fetch(place), own) for place, own in self._inputs.items() if not own.is_slow]
        if quick:
            writer.doubt(~_are_within(quick))
        values: dict[int, Traced] = {}
        for step in self._division.quick:
            writer.run(step, values, fetch)
        for target, place in zip(self._targets, self._division.results, strict=True):
            writer.store(values[place] if place in values else fetch(place), target, column)

    def _ordinary_steps(self, column: Any) -> OrdinarySteps:
        steps = OrdinarySteps(self._writer, functools.partial(self._fetch, column), self._constants)
        read = {place for step in self._division.quick for place in step.operands}
        for place, own in self._inputs.items():
            if place in read or not own.is_slow:
                steps.require_moderate(place)
            if not own.is_slow and (own.low > MODERATE.least or own.high < MODERATE.greatest):
                steps.require(_are_within([(steps.value(place), own)]))
        for step in self._division.quick:
            steps.run(step)
        return steps

    def _write_ordinary_loop(self, start: Any, leave_at: Callable[[Any, Any], None]) -> None:
        """Compute points for as long as they are ordinary. `leave_at` takes a condition, and the column reached."""
        writer = self._writer
        if self._has_slow_steps:
            leave_at(any_of(writer.load(self._y, self._slow_doubts) != 0.0), start)
        with writer.lanes(self._count, start) as column:
            for row in self._streams:
                prefetch(writer.builder, writer.at(row, column, BLOCK))
            steps = self._ordinary_steps(column)
            for target, place in zip(self._targets, self._division.results, strict=True):
                writer.store(steps.value(place), target, column)
            leave_at(any_of(~steps.are_ordinary()), column)

    def write(self) -> None:
        """A loop with every test takes the stale columns, and comes back for the rest if a point is not ordinary."""
        writer, builder = self._writer, self._writer.builder
        has_ordinary_loop = all(map(can_write, self._division.quick))
        builder.store(DOUBLE(0), self._any_doubt)
        stale, before = self._stale_columns(), builder.block
        careful = writer.function.append_basic_block()
        builder.branch(careful)
        builder.position_at_end(careful)
        start, stop = builder.phi(WORD), builder.phi(WORD)
        start.add_incoming(WORD(0), before)
        stop.add_incoming(stale if has_ordinary_loop else self._count, before)
        with writer.lanes(stop, start) as column:
            with builder.if_then(builder.icmp_signed("<", column, stale), likely=False):
                self._write_slow_steps(column)
            self._write_quick_steps(column)

        def leave_at(condition: Any, column: Any) -> None:
            with builder.if_then(condition, likely=False):
                start.add_incoming(column, builder.block)
                stop.add_incoming(self._count, builder.block)
                builder.branch(careful)

        if has_ordinary_loop:
            with builder.if_then(builder.icmp_signed("<", stop, self._count)):
                self._write_ordinary_loop(stop, leave_at)
        builder.ret(builder.load(self._any_doubt))


def _are_within(inputs: Sequence[tuple[Traced, Input]]) -> Traced:
    """Where every input lies in its domain. Those that need only be finite are tested together, by their sum."""
    free = [x for x, own in inputs if own.low <= -_LARGEST and own.high >= _LARGEST]
    inside = [
        (x >= own.low) & (x <= own.high) for x, own in inputs if own.low > -_LARGEST or own.high < _LARGEST
    ]
    inside += [abs(functools.reduce(operator.add, free)) <= _LARGEST] if free else []
    return functools.reduce(operator.and_, inside)


def fuse_block(code: Vector, inputs: Sequence[Input]) -> tuple[int, int]:
    """The address of a function that computes stage 1 at a block of points, and the scratch rows that it needs.

    Its arguments are the program; the addresses of each input and each output; the driver's y; whether a slow input is
    fresh; and the count. It marks the points that are in doubt or out of domain in the status row, and returns whether
    there are any. What rests only on slow inputs is kept in y from block to block. If those do not change, and the
    others are long enough, the count may be above a block's.
    """
    division = _divided(code, [k for k, each in enumerate(inputs) if each.is_slow])

    def write(module: Any, name: str) -> None:
        writer = Writer(module, name, [POINTER, POINTER, WORD, WORD])
        _BlockWriter(writer, code, inputs, division).write()

    return address_of(identity_of(code, *inputs), write), 1 + (1 + len(division.kept)) * WIDTH // ROW
