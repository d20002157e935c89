"""The word and the advice for each status code."""

from typing import NamedTuple

from relgrid.kernels import status as codes


class Status(NamedTuple):
    word: str
    advice: str


STATUSES = {
    codes.OK: Status("ok", "The result stands."),
    codes.OUT_OF_DOMAIN: Status(
        "out-of-domain",
        "A parameter is missing or outside its domain; `relgrid functions NAME` lists the domains.",
    ),
    codes.NOT_FINITE: Status(
        "not-finite", "An output is infinite or beyond float64. The other outputs stand. Check the units."
    ),
    codes.NO_FINITE_OPTIMUM: Status(
        "no-finite-optimum", "The cost falls for ever, so no time is best. Put a price on time, or bound it."
    ),
}
WORDS = tuple(STATUSES[code].word for code in range(len(STATUSES)))
ADVICE = dict(STATUSES.values())
