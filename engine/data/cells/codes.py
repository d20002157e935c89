"""Grouping equal cells, so that work is done once for each distinct value."""

import numpy as np
from numpy.typing import NDArray


def encode(cells: list[str]) -> tuple[list[str], NDArray[np.intp]]:
    """The distinct cells in order of appearance, and each cell's place among them."""
    places = {cell: place for place, cell in enumerate(dict.fromkeys(cells))}
    return list(places), np.fromiter(map(places.__getitem__, cells), np.intp, len(cells))


def members(codes: NDArray[np.intp], size: int) -> list[NDArray[np.intp]]:
    """The positions of each code, in rising order."""
    return np.split(
        np.argsort(codes.astype(np.min_scalar_type(size)), kind="stable"),
        np.cumsum(np.bincount(codes, minlength=size))[:-1],
    )
