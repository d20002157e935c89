"""The word and the advice for each status code."""

from typing import NamedTuple

from relgrid.kernels import status as codes


class Status(NamedTuple):
    """The word for a status code, and what to do about it."""

    word: str
    advice: str


STATUSES = {
    codes.OK: Status("ok", "The result stands."),
    codes.OUT_OF_DOMAIN: Status(
        "out-of-domain",
        "A parameter is missing or outside its domain; `relgrid functions NAME` lists the domains.",
    ),
    codes.NOT_FINITE: Status(
        "not-finite",
        "An output is infinite, undefined or beyond float64; the others stand. Check the units, and a formula's roots "
        "and logarithms. A cost may need a finite warranty.",
    ),
    codes.NO_FINITE_OPTIMUM: Status(
        "no-finite-optimum",
        "The cost falls for ever, so no time is best. Give time a cost, such as a test_cost, or an upper bound.",
    ),
    codes.NO_FINITE_MLE: Status(
        "no-finite-mle",
        "There is no finite maximum likelihood estimate: the likelihood keeps rising as a parameter runs to infinity. "
        "Use the limiting model, or another one.",
    ),
    codes.TOO_FEW_FAILURES: Status(
        "too-few-failures",
        "The model has too many parameters for this data. Use a simpler one, or more data.",
    ),
    codes.NEEDS_EXACT_TIMES: Status(
        "needs-exact-times",
        "The model needs the time of each failure, and the data holds counts per interval.",
    ),
    codes.FAILURE_AT_TIME_ZERO: Status(
        "failure-at-time-zero",
        "A failure at time 0 has no likelihood under a model on ln t. Start the clock earlier, or use another model.",
    ),
    codes.NOT_CONVERGED: Status(
        "not-converged",
        "The search stopped short. A fit's log-likelihood is then only a lower bound, and a portfolio may have a plan "
        "that was not found.",
    ),
    codes.NEAR_LIMIT: Status(
        "near-limit",
        "The maximum puts the total at over a thousand times the faults seen, which is no estimate. Use another model.",
    ),
    codes.NO_GROWTH: Status(
        "no-growth",
        "Failures are speeding up, or not clearly slowing down, so no curve can be relied on. Use the model drifting.",
    ),
    codes.CLIPPED: Status(
        "clipped",
        "The published eq. 3 fell below 0 for a component, and 0 was used. The form `bounded` never does.",
    ),
    codes.NEVER_REACHED: Status(
        "never-reached", "The target, or the required reliability, is never reached, so the time is infinite."
    ),
    codes.MEAN_FALLS: Status(
        "mean-falls",
        "A formula's mean value function falls at some time, which no count can. Check it, or bound its parameters.",
    ),
    codes.INFEASIBLE: Status(
        "infeasible", "No plan keeps every limit. `relgrid portfolio` with those values says what is short."
    ),
    codes.IMPRECISE: Status(
        "imprecise",
        "A formula loses its digits or its range here, even with extra precision, or the solution of its equations "
        "breaks off. Rewrite it, or bound its parameters.",
    ),
    codes.INCONSISTENT: Status(
        "inconsistent",
        "The answer failed a check that a correct answer always passes, such as costing no more than another choice. "
        "Do not use it.",
    ),
}
WORDS = tuple(STATUSES[code].word for code in range(len(STATUSES)))
ADVICE = dict(STATUSES.values())
