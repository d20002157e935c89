"""Settings of the questions asked of one project's data, beyond the parameters of the functions."""

from ..parameters import NON_NEGATIVE, POSITIVE, PROBABILITY, Parameter

USUAL_CONFIDENCE = 0.9
CONFIDENCE = Parameter(
    "confidence",
    "",
    "the least chance of meeting the goal that counts as ready",
    PROBABILITY,
    USUAL_CONFIDENCE,
)
PATHS = 2000
"""The futures that a forecast draws, by default."""
QUANTILES = Parameter("quantiles", "", "probabilities", PROBABILITY)
MISSION = Parameter("mission", "", "length of a mission, in the data's unit of time", POSITIVE)
PERIOD = Parameter("period", "", "the length of time over which failures are counted", POSITIVE)
TARGET = Parameter("target", "", "the probability wanted that a mission passes without failure", PROBABILITY)
RELEASED_AT = Parameter(
    "released_at", "", "the time in the data at which the warranty starts", NON_NEGATIVE, 0.0
)
COUNTING_STEP = Parameter(
    "step", "", "the length of time over which reports are counted, such as a day", POSITIVE
)
FLOOR = (
    Parameter("min_reliability", "", "least probability that a mission passes without failure", PROBABILITY),
    MISSION,
)
LIKELIHOOD, SQUARES = METHODS = "maximum-likelihood", "least-squares"
"""The methods by which a curve is fitted."""
MOST_PATHS = 100_000
"""The most draws that a posterior gives."""
