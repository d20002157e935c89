"""The form of a formula's program. Importing this is free.

A program works on a file of registers. A uniform register holds one entry: a number for each lane, such as a parameter.
A varying one holds several, such as the times at which a curve is asked for. Stage 0 computes the uniform registers,
and each later stage its own outputs from the varying inputs.

The file begins with the uniform inputs. From VARYING on come the varying inputs, and from OUTPUTS on a stage's outputs,
each STRIDE after the last.

A stage may guarantee the digits of its first outputs. It then takes up to three passes:

1. `machine.py` computes in float64, with a running bound on the rounding error, and marks the points in doubt.
2. `enclosure.py` repeats those points in interval arithmetic, which clears most, such as a harmless underflow.
3. `precise.py` repeats the rest with as much range and precision as they need. What it cannot settle is NaN, and LOST.
"""

# The header. SIZE is that of the file. VERDICTS is the place of a varying register, and SHARED_VERDICTS that of
# stage 0's. WORK counts the evaluations that have been asked of it in this process. The names that end in _AT hold the
# addresses of kernels, and the two that start with FUSED those of its own machine code from `fused/`, or 0.
SIZE, VARYING, OUTPUTS, STRIDE, UNIFORM_INPUTS, VERDICTS, SHARED_VERDICTS, WORK = range(8)
EXECUTE_AT, OPERATE_AT, ENCLOSE_AT, REFINE_AT, VERIFY_AT = range(8, 13)
OPERATE_THERE_AT, FUSED_STAGES_AT, FUSED_BLOCK_AT, SLOW_INPUTS = range(13, 17)
"""SLOW_INPUTS has a bit for each input that the fused block takes as slow."""
FORMULAS_PROGRAM, EQUATIONS_PROGRAM, STAGES = range(17, 20)
"""Where a solved program, which `ode/layout.py` describes, holds its two programs. Both are 0 in any other."""
MOST_SLOW_INPUTS = 52
# From STAGES on, each stage has a record: where its instructions begin and end, where its listing is, and how many
# outputs it writes.
FIRST, END, LISTING, WRITTEN, STAGE = range(5)

# The verdicts on a point.
SOUND, DOUBTFUL, REFINED, LOST = range(4)

# An instruction is its operation, where its result goes, and where three operands are. A constant holds its value.
# EXP and EXPM1 hold a sign in the place of the third, by which they first multiply their operand.
INSTRUCTION = 5
CONSTANT, COPY, ADD, SUB, MUL, DIV, NEG, ABS, SQRT, MIN, MAX, LT, LE, EQ, NE, WHERE = range(16)
EXP, EXPM1, LOG, LOG1P, POW, ERF, NORMAL_CDF = range(16, 23)
LGAMMA, DIGAMMA, TRIGAMMA, GAMMA_CDF, GAMMA_CDF_BY_SHAPE = range(23, 28)
ERFCX, GAMMA_TAIL_RATIO = 28, 29
"""Only `balls.py` asks for these two. The ratio is negative where it is that of the upper tail."""
SIN, COS, NORMAL_QUANTILE = range(30, 33)
FETCH = 33
"""Ask for a register's worth of memory, at the address in the file's place of its first operand. It has no result."""
BOUND = 34
"""|x·y| + z, from which bounds on errors are made."""
CHECK = 35
"""Doubt the points at which x is not finite, or the bound y is above share·|x| + floor.

The floor stands in the place of the result, and the share in that of the third operand. A bound counts ROUNDINGs.
"""
WATCHED = 64
"""Added to an operation, so that it doubts the points at which it leaves the range of float64."""
ROUNDING = 2.0**-53

# A listing is the stage as written, for the second and third pass: no register is used twice, and nothing is left to
# stage 0. Its head holds the number of its steps, of those that the first output needs, of those that the guaranteed
# outputs need, of its outputs and of the guaranteed ones; and the most limbs that a number may have.
STEPS, FIRST_STEPS, GUARANTEED_STEPS, RESULTS, GUARANTEED, MOST_LIMBS, HEAD = range(7)
# Then each output has the step that gives it, and its tolerance: an error of SHARE·|value| + FLOOR is allowed, and any
# error in a value that is surely below NEGLIGIBLE.
SOURCE, SHARE, FLOOR, NEGLIGIBLE, RESULT = range(5)
# Then come the steps: an operation, and the steps that give its operands. A CONSTANT holds its value. A COPY holds the
# place of an input in the file, and that of the input's upper end, which is the same unless it spans an interval.
STEP = 4
