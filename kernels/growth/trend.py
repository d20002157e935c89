"""Laplace's statistic of a history."""

import math

from ..compiling.jit import OutVector, Vector, device, kernel


@device
def _laplace(lengths: Vector, counts: Vector, exact: Vector, first: int) -> float:
    span = 0.0
    for i in range(first, len(lengths)):
        span += lengths[i]
    if not span > 0:
        return math.nan
    end = shift = timed = counted = cubes = 0.0
    for i in range(first, len(lengths)):
        width = lengths[i] / span
        end += width
        # Observation that stops at a failure makes that one no evidence.
        on_end = exact[i] if i < len(lengths) - 1 else 0.0
        shift += on_end * (end - 0.5) + counts[i] * (end - 0.5 * width - 0.5)
        timed += on_end
        counted += counts[i]
        cubes += width * width * width
    # A failure known only by its interval varies by less than 1/12, by the variance within intervals.
    variance = (timed + counted * (1 - cubes)) / 12
    return shift / math.sqrt(variance) if variance > 0 else math.nan


@kernel
def laplace(lengths: Vector, counts: Vector, exact: Vector, out: OutVector) -> None:
    """The statistic of all intervals, and that of those after the median failure."""
    half = seen = 0.0
    for i in range(len(lengths)):
        half += 0.5 * (counts[i] + exact[i])
    middle = 0
    while middle < len(lengths) and (middle == 0 or seen < half):
        seen += counts[middle] + exact[middle]
        middle += 1
    out[0], out[1] = _laplace(lengths, counts, exact, 0), _laplace(lengths, counts, exact, middle)
