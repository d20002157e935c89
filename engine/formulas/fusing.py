"""When a formula's program is turned into machine code: once enough evaluations have been asked of it.

Both give the same bits. So it does not matter when that happens, in which process, or whether it happens at all.
"""

import functools
from collections.abc import Sequence

import numpy as np

from relgrid.kernels.formulas import code as c
from relgrid.kernels.formulas import operations, points

from ..catalogue.entry import Specialised
from ..parameters import Domain
from ..values import Floats

WORTH_FUSING = 2**20
"""Evaluations. The machine takes some hundredths of a second for them, and so does compiling."""
_PER_SOLVED_VALUE = 10  # evaluations of differential equations, about
_MOST_INSTRUCTIONS = 3000  # a longer program would take many seconds to compile


def _is_worth_fusing(program: Floats, evaluations: float) -> bool:
    program[c.WORK] += evaluations
    if program[c.WORK] < WORTH_FUSING:
        return False
    from relgrid.kernels.formulas.fused.writer import size_of

    if not program[c.OPERATE_THERE_AT] and size_of(program) <= _MOST_INSTRUCTIONS:
        program[c.OPERATE_THERE_AT] = operations.operate_there.address
    return bool(program[c.OPERATE_THERE_AT])


def expect(program: Floats, evaluations: float) -> None:
    """Say that a program's stages are about to run at so many points. Kernels that are using it need not wait."""
    if equations := int(program[c.EQUATIONS_PROGRAM]):
        expect(program[int(program[c.FORMULAS_PROGRAM]) : equations], evaluations)
        expect(program[equations:], evaluations * _PER_SOLVED_VALUE)
    elif not program[c.FUSED_STAGES_AT] and _is_worth_fusing(program, evaluations):
        from relgrid.kernels.formulas.fused.stages import fuse_stages

        program[c.FUSED_STAGES_AT] = fuse_stages(program)


@functools.lru_cache(64)
def _with_fused_block(program: bytes, inputs: tuple[tuple[bool, float, float], ...]) -> Specialised:
    from relgrid.kernels.formulas.fused.block import Input, fuse_block

    own = np.frombuffer(program).copy()
    own[c.FUSED_BLOCK_AT], scratch = fuse_block(own, [Input(*each) for each in inputs])
    own[c.SLOW_INPUTS] = sum(is_slow << k for k, (is_slow, _, _) in enumerate(inputs))
    return Specialised(own, scratch, points.stream)


def for_points(program: Floats, count: int, inputs: Sequence[tuple[bool, Domain]]) -> Specialised | None:
    """The `specialise` of a formula that is evaluated at points."""
    if not _is_worth_fusing(program, count):
        return None
    program[c.WORK] = WORTH_FUSING
    known = (
        (is_slow and k < c.MOST_SLOW_INPUTS, own.low, own.high) for k, (is_slow, own) in enumerate(inputs)
    )
    return _with_fused_block(program.tobytes(), tuple(known))
