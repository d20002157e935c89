"""A block kernel for outputs that were computed elsewhere, so that they are reduced and stored like any others."""

from ..compiling.jit import Flags, OutMatrix, Vector, addressed


@addressed
def copy_inputs(x: OutMatrix, y: OutMatrix, fresh: Flags, count: int, data: Vector) -> None:
    """Give each input row as an output."""
    for k in range(len(x)):
        for i in range(x.shape[1]):
            y[k + 1, i] = x[k, i]
