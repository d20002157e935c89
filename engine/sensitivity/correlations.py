"""The correlations of uncertain inputs' normal scores: reading them, and refusing those that are impossible."""

import itertools
from collections.abc import Sequence
from numbers import Real

import numpy as np

from relgrid.kernels.sampling import laws
from relgrid.kernels.simd.lanes import WIDTH

from ..errors import InputError, unknown
from ..values import Floats

_ROUNDING = 1e-12


def _is_possible(matrix: Floats, places: Sequence[int]) -> bool:
    return bool(np.linalg.eigvalsh(matrix[np.ix_(places, places)])[0] > -_ROUNDING)


def _refusal(matrix: Floats, names: Sequence[str]) -> InputError:
    """It names the pairs among a set of inputs from which none can be left out."""
    guilty = list(range(len(names)))
    for place in range(len(names)):
        if not _is_possible(matrix, rest := [each for each in guilty if each != place]):
            guilty = rest
    pairs = list(itertools.combinations(guilty, 2))
    listed = ", ".join(f"{names[i]} with {names[j]} at {matrix[i, j]:g}" for i, j in pairs)
    unstated = " A pair that is not listed counts as 0." * any(matrix[pair] == 0 for pair in pairs)
    return InputError(f"These correlations cannot all hold at once: {listed}.{unstated} Change one of them.")


def correlation_matrix(given: object, names: Sequence[str]) -> Floats:
    """The matrix for these inputs, from a list such as [["x", "y", 0.5]]."""
    matrix = np.eye(len(names))
    seen = set()
    for entry in given if isinstance(given, list | tuple) else [None]:
        if not isinstance(entry, list | tuple) or len(entry) != 3:
            raise InputError(
                f'correlation = {given!r:.60}: give a list such as [["fix_cost", "field_cost", 0.7]].'
            )
        *pair, value = entry
        for name in pair:
            if name in ("data", "model"):
                raise InputError(f"The input {name} has no order, so it can have no correlation.")
            if name not in names:
                raise unknown("uncertain input", name, names, " in correlation")
        if pair[0] == pair[1] or frozenset(pair) in seen:
            raise InputError(f"The correlation must pair {pair[0]} with another input, and each pair once.")
        if isinstance(value, bool) or not isinstance(value, Real) or not -1 <= float(value) <= 1:
            raise InputError(
                f"The correlation of {pair[0]} with {pair[1]} is {value!r:.30}. It must be from -1 to 1."
            )
        seen.add(frozenset(pair))
        i, j = map(names.index, pair)
        matrix[i, j] = matrix[j, i] = value
    if seen and not _is_possible(matrix, range(len(names))):
        raise _refusal(matrix, names)
    return matrix


def cholesky(matrix: Floats) -> Floats:
    """The lower factor of a possible matrix. A score that those before it determine has a column of zeros."""
    lower = np.zeros(matrix.shape)
    for j in range(len(matrix)):
        rest = matrix[j:, j] - (lower[j:, :j] * lower[j, :j]).sum(axis=1)
        if rest[0] > _ROUNDING:
            lower[j:, j] = rest / np.sqrt(rest[0])
    return lower


def mixed(weights: Floats, scores: Floats) -> Floats:
    """A matrix times rows of scores."""
    count = scores.shape[1]
    whole = np.pad(scores, [(0, 0), (0, -count % WIDTH)]) if count % WIDTH else np.ascontiguousarray(scores)
    out = np.empty((len(weights), whole.shape[1]))
    laws.mix(np.ascontiguousarray(weights), whole, out)
    return out[:, :count]
