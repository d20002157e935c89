"""The form of a formula's program. Importing this is free.

A program works on a file of registers. A uniform register holds one entry: a number for each lane, such as a parameter.
A varying one holds several, such as the times at which a curve is asked for. Stage 0 computes the uniform registers,
and each later stage its own outputs from the varying inputs.

The file begins with the uniform inputs. From VARYING on come the varying inputs, and from OUTPUTS on a stage's outputs,
each STRIDE after the last.
"""

# The header. MACHINE is the address of the kernel that runs it, and SIZE that of its file.
MACHINE, SIZE, VARYING, OUTPUTS, STRIDE, UNIFORM_INPUTS = range(6)
STAGES = 6
"""From here on, where each stage's instructions begin, and then where the last one's end."""

# An instruction is its operation, where its result goes, and where three operands are. A constant holds its value.
INSTRUCTION = 5
CONSTANT, COPY, ADD, SUB, MUL, DIV, NEG, ABS, SQRT, MIN, MAX, LT, LE, EQ, NE, WHERE = range(16)
EXP, EXPM1, LOG, LOG1P, POW, ERF, NORMAL_CDF = range(16, 23)
LGAMMA, DIGAMMA, TRIGAMMA, GAMMA_CDF, GAMMA_CDF_BY_SHAPE = range(23, 28)
FETCH = 28
"""Ask for a register's worth of memory, at the address in the file's place of its first operand. It has no result."""
