"""The Itô model of fault counts."""

from .entry import NON_NEGATIVE, POSITIVE, Function, Parameter, one_of

MODEL = (
    Parameter("v", "v", "faults known at the previous release", POSITIVE),
    Parameter("sigma", "σ", "size of the noise", NON_NEGATIVE),
    Parameter(
        "shape", "", "shape of each component's growth", one_of("exponential", "s-shaped"), "exponential"
    ),
)
COMPONENT = (
    Parameter("p", "p_i", "what a component adds to ln S in the end", NON_NEGATIVE),
    Parameter("alpha", "α_i", "a component's rate of growth", POSITIVE),
)

ENSEMBLE = Function("simulate", "Path ensembles of the Itô model", MODEL, {}, "", components=COMPONENT)

FUNCTIONS = (
    Function(
        "sde-measures",
        "Mean, variance, MTBF and imperfect debugging of the Itô fault count at time t",
        (
            *MODEL,
            Parameter("t", "t", "time since the previous release", NON_NEGATIVE),
            Parameter("dt", "Δt", "span over which imperfect debugging is judged", POSITIVE, 1.0),
        ),
        {
            "mean": "expected fault count",
            "variance": "variance of the fault count",
            "mtbf_instant": "instantaneous mean time between faults",
            "mtbf_cumulative": "cumulative mean time between faults",
            "imperfect_debugging": "probability that the count does not rise over dt",
        },
        "ito.measures",
        components=COMPONENT,
    ),
)
