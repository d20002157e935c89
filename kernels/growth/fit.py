"""Maximum likelihood for many data sets and models.

A limiting model is an edge of the surface. The corner, the edges and the inside are searched in that order, and a
later one wins only by more than rounding, so a supremum at infinity is found exactly and never approached.
"""

import numpy as np

from ..compiling.jit import IntMatrix, Matrix, OutMatrix, Vector, device, kernel, subroutine
from ..simd.elementary import INF, NAN
from ..solvers.trust_region import CONVERGED, RAN_AWAY, STALLED, Maximum, Problem, maximise, objective
from ..status import (
    FAILURE_AT_TIME_ZERO,
    NEEDS_EXACT_TIMES,
    NO_FINITE_MLE,
    NOT_CONVERGED,
    OK,
    TOO_FEW_FAILURES,
)
from .exponential import fit_in_closed_form, is_goel_okumoto
from .gap_likelihood import FIRST, gap_sample
from .layout import (
    AT_EDGE,
    EVEN,
    FAMILY,
    FREE,
    FROZEN,
    LEAST_FAULTS,
    LITTLEWOOD,
    LOGLIK,
    LV_BAYES,
    ON_LOG,
    STATE,
    STATUS,
    SURFACE,
    X_KIND,
    Y_KIND,
    X,
    Y,
)
from .nhpp_likelihood import CELLS, CONSTANT, FACTS, FAULTS, MEAN, SATURATED, sample

_SCAN = (0.3, 0.9, 1.5, 2.4, 3.6, 5.4, 8.0)
_INSIDE = 0.15  # a start just off an edge
# So close to the best that any curve can do, a maximum is a burst. A search may tire along that ridge a little sooner.
_BURST, _STALLED_BURST = 1e-6, 1e-2


@device
def _better(best: Maximum, candidate: Maximum, margin: float) -> Maximum:
    """The better of two maxima. The candidate must win by the margin.

    Failures at the same moment make some likelihoods unbounded, so a true peak beats a search that ran away.
    """
    if (
        best.value > -INF
        and candidate.value > -INF
        and (best.outcome == RAN_AWAY) != (candidate.outcome == RAN_AWAY)
    ):
        return candidate if candidate.outcome == CONVERGED else best
    return candidate if candidate.value > best.value + margin else best


@subroutine
def _along_line(problem: Problem, x: float, y: float, move_x: bool) -> Maximum:
    """Scan one coordinate, and maximise from every rise."""
    best = Maximum(-INF, x, y, STALLED)
    before = -INF
    here = objective(problem, _SCAN[0] if move_x else x, y if move_x else _SCAN[0])
    for k in range(len(_SCAN)):
        after = -INF
        if k + 1 < len(_SCAN):
            after = objective(problem, _SCAN[k + 1] if move_x else x, y if move_x else _SCAN[k + 1])
        if here > before and here >= after:
            candidate = maximise(
                problem, _SCAN[k] if move_x else x, y if move_x else _SCAN[k], move_x, not move_x
            )
            best = _better(best, candidate, 0.0)
        before, here = here, after
    return best


@subroutine
def _search(problem: Problem, x_kind: int, y_kind: int, margin: float) -> Maximum:
    corner = Maximum(objective(problem, 0.0, 0.0), 0.0, 0.0, CONVERGED)
    x_edge = y_edge = inside = Maximum(-INF, 0.0, 0.0, STALLED)
    if x_kind == FREE:
        x_edge = maximise(problem, 0.5, 0.0, True, False)
    elif x_kind == EVEN:
        x_edge = _along_line(problem, 0.0, 0.0, True)
    if x_kind != FREE and y_kind != FROZEN:
        y_edge = _along_line(problem, 0.0, 0.0, False)
    if x_kind == FREE and y_kind != FROZEN:
        inside = maximise(problem, 0.0, 0.8, True, True)
        if not inside.value > x_edge.value + margin:
            inside = _better(inside, maximise(problem, x_edge.x, _INSIDE, True, True), 0.0)
    elif x_kind != FROZEN and y_kind != FROZEN:
        starts = (
            (max(abs(x_edge.x), _INSIDE), _INSIDE),
            (_INSIDE, max(abs(y_edge.y), _INSIDE)),
            (1.2, 1.2),
        )
        for x, y in starts:
            inside = _better(inside, maximise(problem, x, y, True, True), 0.0)
        if problem.model[FAMILY] >= LV_BAYES:
            # A very short first gap can raise a second peak, where ψ(1) is near 0.
            candidate = maximise(problem, max(abs(inside.x), 0.5), 4.5, True, True)
            inside = _better(inside, candidate, margin) if candidate.outcome == CONVERGED else inside
    best = corner
    for candidate in (x_edge, y_edge, inside):
        # The corner is always level, so it says nothing against a search that ran away from it.
        if best.x == 0.0 and best.y == 0.0:
            best = candidate if candidate.value > best.value + margin else best
        else:
            best = _better(best, candidate, margin)
    return best


@device
def _problem(model: Vector, lengths: Vector, counts: Vector, exact: Vector) -> Problem:
    if model[FAMILY] >= LITTLEWOOD:
        table = gap_sample(lengths, exact)
    else:
        table = sample(lengths, counts, exact, model[ON_LOG] != 0.0)
    return Problem(int(model[SURFACE]), model, table, np.zeros(STATE))


@device
def _obstacle(model: Vector, table: OutMatrix, counted: bool) -> int:
    facts = table[FACTS]
    if model[FAMILY] >= LITTLEWOOD and counted:
        return NEEDS_EXACT_TIMES
    usable = facts[FAULTS] - (facts[FIRST] if model[FAMILY] == LV_BAYES else 0.0)
    if usable < model[LEAST_FAULTS] or (counted and facts[CELLS] < model[LEAST_FAULTS] - 1):
        return TOO_FEW_FAILURES
    return FAILURE_AT_TIME_ZERO if facts[MEAN] == -INF else OK


@kernel
def fit(
    model: Vector,
    bounds: IntMatrix,
    lengths: Vector,
    counts: Vector,
    exact: Vector,
    out: OutMatrix,
) -> None:
    """Fit one model to each data set; set k is the intervals bounds[k, 0] … bounds[k, 1] − 1."""
    for k in range(len(out)):
        rows = slice(bounds[k, 0], bounds[k, 1])
        record = out[k]
        if is_goel_okumoto(model) and fit_in_closed_form(
            model, lengths[rows], counts[rows], exact[rows], record
        ):
            continue
        problem = _problem(model, lengths[rows], counts[rows], exact[rows])
        table, state = problem.table, problem.state
        counted = False
        for count in counts[rows]:
            counted |= count > 0.0
        record[:] = NAN
        record[STATUS] = _obstacle(model, table, counted)
        if record[STATUS] != OK:
            continue
        x_kind, y_kind = int(model[X_KIND]), int(model[Y_KIND])
        value, x, y, outcome = _search(problem, x_kind, y_kind, 1e-7 + 1e-12 * table[FACTS, FAULTS])
        objective(problem, x, y)
        for entry in range(STATE):
            record[entry] = state[entry]
        record[LOGLIK] = value + table[FACTS, CONSTANT]
        record[X] = x
        record[Y] = y
        saturated = value > table[FACTS, SATURATED] - (_STALLED_BURST if outcome == STALLED else _BURST)
        record[AT_EDGE] = outcome == RAN_AWAY or saturated
        if record[AT_EDGE] or (x_kind == EVEN and x == 0.0) or (y_kind == EVEN and y == 0.0):
            record[STATUS] = NO_FINITE_MLE
        elif outcome == STALLED or value == -INF:
            record[STATUS] = NOT_CONVERGED
        if outcome == RAN_AWAY and not counted:
            record[LOGLIK] = INF


@kernel
def evaluate_surface(
    model: Vector,
    lengths: Vector,
    counts: Vector,
    exact: Vector,
    places: Matrix,
    out: OutMatrix,
) -> None:
    """The state and the log-likelihood at each (x, y) of one data set's surface."""
    problem = _problem(model, lengths, counts, exact)
    for k in range(len(places)):
        out[k, LOGLIK] = objective(problem, places[k, 0], places[k, 1]) + problem.table[FACTS, CONSTANT]
        for entry in range(STATE):
            out[k, entry] = problem.state[entry]
