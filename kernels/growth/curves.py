"""What the engine asks of curves themselves: intensities, expected counts, states and landmarks."""

from ..compiling.jit import Ints, Matrix, OutMatrix, kernel
from ..simd.elementary import exp
from ..simd.lanes import WIDTH
from .layout import STATE, P
from .table import (
    ANCHOR,
    CARE,
    CURVE,
    END,
    ENTRIES,
    FOR_A_REPORT,
    LANDMARKS,
    MASS,
    PLACE_AT,
    POINT,
    SCALE,
    SHARED,
    START,
    absorb_horizon,
    ask,
    consult,
    fill_with,
    follow,
    get,
    link,
    log_count,
    log_intensity,
    new_table,
    on_log,
    put,
    table_for,
    to_u,
)

_LEAST_TIME = 1e-300  # stands for 0, where a density on ln t is all but at its limit


@kernel
def measure(links: Matrix, kinds: Ints, states: Matrix, starts: Matrix, ends: Matrix, out: OutMatrix) -> None:
    """For the state in each row: the failures expected from `starts` to `ends`, or with no ends the intensity.

    `links` has a row for each of the states' `kinds`.
    """
    table = table_for(links)
    rates = ends.size == 0
    for n in range(len(states)):
        fill_with(table, states[n])
        link(table, links[kinds[n]])
        put(table, CURVE, CARE, FOR_A_REPORT)
        absorb_horizon(table, on_log(table))
        for first in range(0, starts.shape[1], ENTRIES * WIDTH):
            count = min(ENTRIES * WIDTH, starts.shape[1] - first)
            entries = (count + WIDTH - 1) // WIDTH
            put(table, START, entries - 1, 1.0)
            put(table, END, entries - 1, 1.0)
            for i in range(count):
                table[START, i] = max(starts[n, first + i], _LEAST_TIME if rates else 0.0)
                table[END, i] = 1.0 if rates else ends[n, first + i]
            for k in range(entries):
                put(table, POINT if rates else START, k, to_u(table, get(table, START, k)))
                put(table, END, k, to_u(table, get(table, END, k)))
            ask(table, points=entries if rates else 0, intervals=0 if rates else entries, slopes=0)
            for k in range(entries):
                put(table, MASS, k, exp(log_intensity(table, k)[0] if rates else log_count(table, k)))
            for i in range(count):
                out[n, first + i] = table[MASS, i]


@kernel
def states_of(place: int, parameters: Matrix, states: OutMatrix) -> None:
    """Complete the states of one model from its parameters, which have a row each."""
    table = new_table(0.0)
    count = len(states)
    table[SHARED, PLACE_AT] = place
    for first in range(0, count, WIDTH):
        for k in range(len(parameters)):
            for lane in range(WIDTH):
                table[CURVE, k * WIDTH + lane] = parameters[k, min(first + lane, count - 1)]
        follow(table, PLACE_AT)
        for lane in range(min(WIDTH, count - first)):
            for k in range(P, STATE):
                states[first + lane, k] = table[CURVE, k * WIDTH + lane]


@kernel
def landmarks_of(links: Matrix, kinds: Ints, states: Matrix, out: OutMatrix) -> None:
    """The anchor and the scale of each state, in ln t or in t."""
    table = table_for(links)
    for n in range(len(states)):
        fill_with(table, states[n])
        link(table, links[kinds[n]])
        absorb_horizon(table, on_log(table))
        consult(table, LANDMARKS)
        out[n, 0], out[n, 1] = table[CURVE, ANCHOR * WIDTH], table[CURVE, SCALE * WIDTH]
