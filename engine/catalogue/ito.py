"""The Itô model of fault counts."""

from ..parameters import NON_NEGATIVE, POSITIVE, Parameter, one_of
from .entry import Function

MODEL = (
    Parameter("v", "v", "faults known at the previous release", POSITIVE, example=216),
    Parameter("sigma", "σ", "size of the noise", NON_NEGATIVE, example=0.02),
    Parameter(
        "shape", "", "shape of each component's growth", one_of("exponential", "s-shaped"), "exponential"
    ),
)
COMPONENT = (
    Parameter("p", "p_i", "what a component adds to ln S in the end", NON_NEGATIVE, example=1),
    Parameter("alpha", "α_i", "a component's rate of growth", POSITIVE, example=0.02),
)
STEP = Parameter("dt", "Δt", "length of time over which imperfect debugging is judged", POSITIVE, 1.0)


ITO = "ito"
FITS = ("v", "sigma", "p_1", "alpha_1")
ENSEMBLE = Function(
    "simulate", "Path ensembles of the Itô model", MODEL, {}, "", components=COMPONENT, model=ITO, fits=FITS
)

FUNCTIONS = (
    Function(
        "sde-measures",
        "Mean, variance, MTBF and imperfect debugging of the Itô fault count at time t",
        (
            *MODEL,
            Parameter("t", "t", "time since the previous release", NON_NEGATIVE, example=60),
            STEP,
        ),
        {
            "mean": "expected fault count",
            "variance": "variance of the fault count",
            "mtbf_instant": "instantaneous mean time between faults",
            "mtbf_cumulative": "cumulative mean time between faults",
            "imperfect_debugging": "probability that the count does not rise over dt",
        },
        "ito.measures.measures",
        components=COMPONENT,
        model=ITO,
        fits=FITS,
    ),
)
