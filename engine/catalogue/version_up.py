"""When to ship the next version, under the Itô model."""

from ..parameters import NON_NEGATIVE, POSITIVE, PROBABILITY, SHARE, Parameter
from .entry import Function
from .ito import COMPONENT, FITS, ITO, MODEL, STEP

EFFORTS = (
    Parameter("fix_effort", "m0", "effort to fix a fault before the version-up", NON_NEGATIVE, example=1),
    Parameter("maintain_effort", "m1", "effort to fix a fault after it", NON_NEGATIVE, example=2),
    Parameter("time_effort", "m2", "effort per unit of time until it", NON_NEGATIVE, example=1),
    Parameter("previous_cycle", "t0", "length of the previous release cycle", NON_NEGATIVE, example=150),
    Parameter("new_share", "c", "share of the components that are new", SHARE, example=0.1),
    Parameter(
        "past_versions",
        "u",
        "major versions so far; the more there are, the slower the penalty for lateness grows",
        POSITIVE,
        example=8,
    ),
)
TARGET = Parameter(
    "target", "", "the probability of imperfect debugging at which to release", PROBABILITY, example=0.4
)

FUNCTIONS = (
    Function(
        "version-up-effort",
        "Total expected effort of a version-up at time t",
        (*MODEL, *EFFORTS, Parameter("t", "t", "time of the version-up", NON_NEGATIVE, example=100)),
        {"effort": "total expected effort"},
        "ito.version_up.effort",
        components=COMPONENT,
        model=ITO,
        fits=FITS,
    ),
    Function(
        "version-up-optimum",
        "The version-up time of least expected effort",
        (*MODEL, *EFFORTS),
        {"time": "best time, from the previous release", "effort": "total expected effort at that time"},
        "ito.version_up.optimum",
        nanoseconds=400,
        components=COMPONENT,
        model=ITO,
        fits=FITS,
    ),
    Function(
        "version-up-target",
        "The time from which imperfect debugging is at least as likely as a target",
        (*MODEL, STEP, TARGET),
        {"time": "that time, from the previous release"},
        "ito.version_up.target",
        nanoseconds=400,
        components=COMPONENT,
        model=ITO,
        fits=FITS,
    ),
)
