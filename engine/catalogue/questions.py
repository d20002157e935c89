"""Settings of the questions asked of one project's data, beyond the parameters of the functions."""

from .entry import POSITIVE, PROBABILITY, Parameter

LEVEL = Parameter("level", "", "the confidence level of intervals", PROBABILITY, 0.9)
QUANTILES = Parameter("quantiles", "", "probabilities", PROBABILITY)
MISSION = Parameter("mission", "", "length of a mission, in the data's unit of time", POSITIVE)
PERIOD = Parameter("period", "", "the span over which failures are counted", POSITIVE)
TARGET = Parameter("target", "", "the probability wanted that a mission passes without failure", PROBABILITY)
FLOOR = (
    Parameter("min_reliability", "", "least probability that a mission passes without failure", PROBABILITY),
    MISSION,
)
