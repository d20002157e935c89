"""Machine code that stands in for `machine.execute`: every stage, on the file of registers."""

from typing import Any

from ...compiling.generated import address_of
from ...compiling.jit import Vector
from ...simd.tracing import Traced, constant
from .. import code as c
from .writer import DOUBLE, POINTER, WORD, Writer, identity_of, results_of, stage_count, steps_of


def _constants(code: Vector) -> dict[int, float]:
    return {int(step.to): step.third for step in steps_of(code, 0) if step.op == c.CONSTANT}


def _write_stage(writer: Writer, code: Vector, stage: int) -> None:
    _, _, file, count = writer.function.args
    constants, varying = _constants(code), code[c.VARYING]
    listing = int(code[c.STAGES + stage * c.STAGE + c.LISTING])
    if listing and code[listing + c.GUARANTEED]:
        writer.doubt(writer.load(file, int(code[c.SHARED_VERDICTS])) != c.SOUND)
    with writer.lanes(count) as column:

        def fetch(place: int) -> Traced:
            if place in constants:
                return constant(writer.builder, constants[place])
            return writer.load(file, place, column if place >= varying else 0)

        values: dict[int, Traced] = {}
        for step in steps_of(code, stage):
            writer.run(step, values, fetch)
        for place in results_of(code, stage):
            writer.store(values[place], file, place, column)


def _write_first_stage(writer: Writer, code: Vector) -> None:
    file = writer.function.args[2]
    values: dict[int, Traced] = {}
    for step in steps_of(code, 0):
        writer.run(step, values, lambda place: writer.load(file, place))
        writer.store(values[int(step.to)], file, int(step.to))
    writer.store(constant(writer.builder, c.SOUND), file, int(code[c.SHARED_VERDICTS]))


def fuse_stages(code: Vector) -> int:
    """The address of a function (program, stage, file, count) that runs a stage and returns 0, or else gives up."""

    def write(module: Any, name: str) -> None:
        writer = Writer(module, name, [WORD, POINTER, WORD])
        blocks = [writer.function.append_basic_block() for _ in range(stage_count(code))]
        choice = writer.builder.switch(writer.function.args[1], blocks[0])
        for stage, block in enumerate(blocks):
            writer.builder.position_at_end(block)
            if stage:
                choice.add_case(stage, block)
                _write_stage(writer, code, stage)
            else:
                _write_first_stage(writer, code)
            writer.builder.ret(DOUBLE(0))

    return address_of(identity_of(code), write)
