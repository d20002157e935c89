"""Sobol and Morris indices, from independent blocks that are each reduced to a few sums.

A block is a scrambled Sobol sequence of its own, so the spread between blocks gives the intervals. A row whose
output is not finite is left out of just the sums that it would enter.
"""

import itertools
import threading
from collections.abc import Callable, Mapping, Sequence

import numpy as np
from scipy.special import stdtrit

from ..inference.draws import percentiles
from ..values import Floats
from .distributions import Continuous, Factor

Model = Callable[[dict[str, Floats]], Floats]
"""From a column per varied parameter to a row per output."""

_LEVELS = 4
_TAIL = 0.005  # left off each end of a factor whose ends cannot be used
_ABOVE_ZERO = 1e-300  # a lower bound under this stands for a 0 that is out of domain
_STEP = 1e-5  # relative, of a finite difference
_ROW_DRAWS = 2000  # of a factor that is rows
# Older SciPy loads its direction numbers on first use, and a second thread would get wrong points meanwhile.
_STARTING = threading.Lock()


def _sums(terms: Floats) -> Floats:
    """The sum and the count of the finite terms along the last axis."""
    sums = terms.sum(axis=-1)
    if np.isfinite(sums).all():
        return np.stack([sums, np.full(sums.shape, terms.shape[-1])])
    finite = np.isfinite(terms)
    return np.stack([np.where(finite, terms, 0).sum(axis=-1), finite.sum(axis=-1)])


def _drawn(factors: Sequence[Factor], uniform: Floats) -> list[dict[str, Floats]]:
    return [factor.draw(row) for factor, row in zip(factors, uniform, strict=True)]


def _mixed(model: Model, base: list[dict[str, Floats]], *swapped: dict[str, Floats]) -> Floats:
    return model({name: column for columns in (*base, *swapped) for name, column in columns.items()})


@np.errstate(invalid="ignore", over="ignore")
def sobol_block(
    model: Model, factors: Sequence[Factor], size: int, random: np.random.Generator, second_order: bool
) -> tuple[dict[str, Floats], Floats]:
    """The block's sums, each indexed [sum | count, ..., output], and its outputs at the plain sample."""
    from scipy.stats import qmc

    with _STARTING:
        sequence = qmc.Sobol(2 * len(factors), seed=random)
    uniform = np.ascontiguousarray(sequence.random(size).T) + 2.0**-31
    a, b = _drawn(factors, uniform[::2]), _drawn(factors, uniform[1::2])
    plain = np.hstack([_mixed(model, a), _mixed(model, b)])
    total, count = level = _sums(plain)
    # Centred on a value that occurs, so that a constant output has no variance at all.
    nearest = np.nan_to_num(abs(plain - (total / np.maximum(count, 1))[:, None]), nan=np.inf).argmin(axis=1)
    centre = np.nan_to_num(plain[np.arange(len(plain)), nearest], posinf=0, neginf=0)[:, None]
    at_a, at_b = np.hsplit(plain - centre, 2)
    sums = {
        "level": level,
        "centre": centre[:, 0],
        "shift": _sums(plain - centre),
        "square": _sums((plain - centre) ** 2),
    }
    moves, first, whole = [], [], []
    for columns in b:
        move = _mixed(model, a, columns) - centre - at_a
        first.append(_sums(at_b * move))  # Saltelli (2010)
        whole.append(_sums(0.5 * move * move))  # Jansen (1999)
        if second_order:
            moves.append(move)
    sums |= {"first": np.stack(first, axis=1), "total": np.stack(whole, axis=1)}
    if second_order and len(factors) > 1:
        # Changing i on one sample and j on the other: the two moves share only what i and j do together.
        back = [_mixed(model, b, columns) - centre - at_b for columns in a]
        pairs = itertools.combinations(range(len(factors)), 2)
        sums["second"] = np.stack(
            [_sums(0.5 * (back[i] * moves[j] + back[j] * moves[i])) for i, j in pairs], axis=1
        )
    finite = np.isfinite(plain)
    sums |= {
        "least": plain.min(axis=1, initial=np.inf, where=finite),
        "greatest": plain.max(axis=1, initial=-np.inf, where=finite),
    }
    return sums, plain


@np.errstate(invalid="ignore", over="ignore")
def morris_block(model: Model, factors: Sequence[Factor], size: int, random: np.random.Generator) -> Floats:
    """Sums of the elementary effects, their sizes and their squares: [which, sum | count, factor, output].

    From each of `size` points of a four-level grid, every factor in turn moves by two levels.
    """
    levels = random.integers(_LEVELS, size=(len(factors), size))
    here, there = levels / (_LEVELS - 1), (levels + _LEVELS // 2) % _LEVELS / (_LEVELS - 1)
    steps = there - here
    for k, factor in enumerate(factors):
        if not isinstance(factor, Continuous):
            # Rows have no order, so any two are compared. Two uniform draws differ by 1/3.
            here[k], there[k], steps[k] = random.random(size), random.random(size), 1 / 3
        elif factor.law.endswith("normal") or 0 < factor.low < _ABOVE_ZERO:
            here[k], there[k] = _TAIL + (1 - 2 * _TAIL) * here[k], _TAIL + (1 - 2 * _TAIL) * there[k]
    base = _drawn(factors, here)
    # One batch holds the start, and then a copy of it for each factor's move.
    columns = {
        name: np.tile(column, (len(factors) + 1, 1)) for drawn in base for name, column in drawn.items()
    }
    for k, moved in enumerate(_drawn(factors, there), 1):
        for name, column in moved.items():
            columns[name][k] = column
    outputs = model(columns).reshape(-1, len(factors) + 1, size).swapaxes(0, 1)
    effects = (outputs[1:] - outputs[0]) / steps[:, None]
    return np.array([_sums(effects), _sums(abs(effects)), _sums(effects * effects)])


@np.errstate(invalid="ignore", divide="ignore", over="ignore")
def sobol_indices(blocks: Mapping[str, Floats], level: float) -> dict[str, Floats]:
    """The outputs' mean and sd, and each order's indices as [index | low | high, factor or pair, output].

    `blocks` holds the sums of `sobol_block`, stacked.
    """
    counts = blocks["level"][:, 1]
    mean = blocks["level"][:, 0].sum(axis=0) / counts.sum(axis=0)
    offset = np.where(
        counts > 0, blocks["centre"] - blocks["centre"][counts.argmax(axis=0), np.arange(len(mean))], 0
    )
    shifts = blocks["shift"][:, 0] + counts * offset
    squares = blocks["square"][:, 0] + offset * (shifts + blocks["shift"][:, 0])

    def without_each(values: Floats) -> Floats:
        """The sum over all blocks, and then the sums that leave one out."""
        return values.sum(axis=0) - np.concatenate([np.zeros_like(values[:1]), values])

    count, n = without_each(counts), len(counts)
    variance = without_each(squares) / count - (without_each(shifts) / count) ** 2
    found = {"mean": mean, "sd": np.sqrt(variance[0])}
    for order in ("first", "total", "second"):
        if order in blocks:
            sums = without_each(blocks[order])
            index, *rest = sums[:, 0] / sums[:, 1] / np.where(variance > 0, variance, np.nan)[:, None]
            reach = stdtrit(n - 1, 0.5 + level / 2) * np.sqrt((n - 1) * np.var(rest, axis=0))  # the jackknife
            found[order] = np.array([index, index - reach, index + reach])
    return found


@np.errstate(invalid="ignore", divide="ignore", over="ignore")
def morris_indices(sums: Floats) -> dict[str, Floats]:
    """The elementary effects' mean, mean size and standard deviation, from the sums of `morris_block`."""
    mu, mu_star, square = sums[:, 0] / sums[:, 1]
    return {
        "mu": mu,
        "mu_star": mu_star,
        "sigma": np.sqrt(np.maximum(square - mu * mu, 0) / (1 - 1 / sums[0, 1])),
    }


@np.errstate(invalid="ignore", divide="ignore", over="ignore")
def elasticities(model: Model, base: Mapping[str, float], names: Sequence[str]) -> Floats:
    """Each output's relative change per relative change of a parameter, as [parameter, output].

    At the edge of a domain the difference is one-sided.
    """
    found = []
    for name in names:
        columns = {other: np.full(3, value) for other, value in base.items()}
        below, here, above = model(columns | {name: base[name] * np.array([1 - _STEP, 1, 1 + _STEP])}).T
        sides = np.array([above - here, here - below]) / (_STEP * here)
        found.append(np.where(np.isnan(sides), sides[::-1], sides).mean(axis=0))
    return np.array(found)


def swings(model: Model, base: Mapping[str, float], factors: Sequence[Factor]) -> Floats:
    """The outputs with one factor at its 5% and 95% points, as [factor, end, output].

    Rows have no such points, so for them it is the 5% and 95% points of the output.
    """
    found = []
    for factor in factors:
        ordered = isinstance(factor, Continuous)
        u = np.array([0.05, 0.95]) if ordered else (np.arange(_ROW_DRAWS) + 0.5) / _ROW_DRAWS
        values = model({name: np.full(len(u), value) for name, value in base.items()} | factor.draw(u))
        found.append(values.T if ordered else np.transpose([percentiles(row, 0.9) for row in values]))
    return np.array(found)
