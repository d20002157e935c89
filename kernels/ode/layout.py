"""The form of a solved program, and of the room in which it works. Importing this is free.

A solved program stands in for a formula's program whose inputs include the states of differential equations. It has
that program's header, then a plan, and then that program and the one of the equations.

A *column* is a state, or its derivative in a parameter: first all states, and then all again for each parameter.
A solution is a list of *pieces*, each a polynomial on x from 0 to 1. The first runs along t, and the others along ln t.
"""

from ..formulas.code import STAGES

NODES = 12
SAMPLES = NODES + 1
"""The times of a step at which the equations are evaluated: a probe just after its start, and then the nodes."""
STEPS_OVER_THE_DATA, STEPS_FOR_ALL_TIME = 4000, 16_000
"""The most steps, with those that are rejected."""
HORIZON = 1e30
"""The time up to which equations are solved, unless they come to rest. A power of t goes on from there."""
FLOOR = 1e-30
"""An error in a state that is always allowed."""
NOISE = 1e-13
"""What rounding may leave in a piece's slope, as a share of the state."""

# The plan. IS_LINEAR says that the Jacobian depends on no state. LOG_END is the uniform input that holds ln of the
# last time that is wanted, or −1 for the HORIZON, and the first step is at most the FIRST_SHARE of that time. LOG_TIME
# is the varying input that holds ln t. From FIRST_GIVEN on, the varying inputs are the solution's. The stages up to
# LAST_ROUGH need few digits. EQUATIONS_FILE and ROOM are places in the file, and SOLVE_AT is the solver's address.
STATES, PARAMETERS, SWITCHES, IS_LINEAR, LOG_END, LOG_TIME, FIRST_GIVEN = range(STAGES, STAGES + 7)
FIRST_SHARE, MOST_STEPS, LAST_ROUGH, EQUATIONS_FILE, ROOM, SOLVE_AT, COLUMNS_READ = range(
    STAGES + 7, STAGES + 14
)
"""From COLUMNS_READ on, each stage has the number of columns that it reads."""

# The solution's inputs are whether the piece is stiff, each state's rate's derivative in ln t, and then each column's
# value and rate. A stage's last output says where its first has too few digits.

# The stages of the equations. Their uniform inputs are the program's own, and then whether each switch is below 0.
# Their varying inputs are t and the states. STARTS gives each column. RATES gives the rates, the Jacobian by rows, and
# each switch's value and scale. FORCING gives the same rates and Jacobian, and then the rates' derivatives in each
# parameter. SWITCH_SLOPES gives, for each switch, its derivatives in t, in the states and in the parameters.
STARTS, RATES, FORCING, SWITCH_SLOPES = range(1, 5)

# The entries of a piece: its ends in ln t, whether it is stiff, and for each column its value at the start and the
# Legendre coefficients of its slope in x.
START, END, IS_STIFF, PIECE_HEAD = range(4)
COLUMN = 1 + NODES

# The room begins with these entries: the tolerance that has been solved to, or 0; the number of pieces; and their end.
SOLVED_TO, PIECES, LAST, ROOM_HEAD = range(4)
# Beyond the end, a column goes on from its value, with a slope in ln t that is a power of t.
TAIL_VALUE, TAIL_SLOPE, TAIL_POWER, TAIL = range(4)
