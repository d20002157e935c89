"""Parameters that several growth curves share, and those of the default one."""

from os import PathLike

from ..parameters import POSITIVE, Parameter

DEFAULT_MODEL = "goel-okumoto"
BEST = "best"
"""In place of a name: the model that the data chooses."""
DRIFTING = "drifting"
"""The model whose rate may drift. It has no parameters to give: its futures come from data."""
RECENT_RATE, FAIR_RATE = "recent-rate", "fair-rate"
"""The simple forecasts of a backtest. The first has Poisson noise only; the second is the baseline."""
BAYES = "bayes"
"""The average of Bayesian curves. With a hyphen and a curve's name, that curve alone."""
RESAMPLE = "resample"
"""Among a function's numbers: which resample of the data a point is fitted to, or −1 for the data itself."""

TOTAL = Parameter("a", "a", "expected faults in all", POSITIVE, example=150)
FACTOR = Parameter("a", "a", "factor of the mean count", POSITIVE, example=20)
SHAPE = Parameter("shape", "", "shape of the curve", POSITIVE, example=1.5)
SCALE = Parameter("scale", "", "time scale of the curve", POSITIVE, example=25)
RATE = Parameter("rate", "", "one over the time scale of the curve", POSITIVE, example=0.06)
GOEL_OKUMOTO_PARAMETERS = (
    TOTAL,
    Parameter("b", "b", "rate at which each fault is found", POSITIVE, example=0.05),
)


def is_file(name: object) -> bool:
    """Whether a model or a function is named by its file."""
    return isinstance(name, PathLike) or (isinstance(name, str) and name.lower().endswith(".toml"))
