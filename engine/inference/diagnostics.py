"""How far beyond a history an answer may reach before it gets a warning."""

import math

FAR_BEYOND = 3
"""Times the span observed."""


def beyond_the_data(what: str, time: float, observed: float) -> list[str]:
    """A warning, if a time is far beyond the span observed. Both count from the start of observation."""
    if not FAR_BEYOND * observed < time < math.inf:
        return []
    return [
        f"{what} is {time / observed:.3g} times the span observed, so it rests on the model's tail. Refit later."
    ]
