"""Sobol and Morris indices, from independent blocks that are each reduced to a few sums.

A block is a scrambled Sobol sequence of its own, so the spread between blocks gives the error of the samples. That of
the resamples is in `resampling`. A row whose output is not finite is left out of just the sums that it would enter.
"""

import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence

import numpy as np
from scipy.special import stdtrit

from relgrid.kernels.sampling import sums as kernels

from ..models.draws import percentiles
from ..sobol_sequence import SobolSequence
from ..values import Floats
from .factors import ContinuousFactor
from .inputs import Columns, Unit

Model = Callable[[Columns], Floats]
"""A function that takes a column for each varied parameter, and returns a row for each output."""
Prepare = Callable[[Columns], Callable[[], Floats]]
"""From columns to what gives a model's outputs at the values that they hold by then, in an array that it may reuse."""

ORDERS = ("first", "total", "second")
_PIECE = 2**13  # rows of a block that are computed at once
_LEVELS = 4
_TAIL = 0.005  # left off each end of a factor whose ends cannot be used
_STEP = 1e-5  # relative, of a finite difference
_ROW_DRAWS = 2000  # of a discrete factor


def _sums(terms: Floats) -> Floats:
    """The sum and the count of the finite terms along the last axis."""
    sums = terms.sum(axis=-1)
    if np.isfinite(sums).all():
        return np.stack([sums, np.full(sums.shape, terms.shape[-1])])
    finite = np.isfinite(terms)
    return np.stack([np.where(finite, terms, 0).sum(axis=-1), finite.sum(axis=-1)])


def dimensions_of(factors: Sequence[Unit]) -> int:
    """The uniform numbers that a draw of them all takes."""
    return sum(factor.dimensions for factor in factors)


def _shared_out(factors: Sequence[Unit], uniform: Floats) -> list[Floats]:
    """Each factor's row of uniform numbers, or a group's rows."""
    stops = itertools.accumulate(factor.dimensions for factor in factors)
    return [
        uniform[stop - 1] if factor.dimensions == 1 else uniform[stop - factor.dimensions : stop]
        for factor, stop in zip(factors, stops, strict=True)
    ]


def _drawn(factors: Sequence[Unit], uniform: Floats) -> list[Columns]:
    return [factor.draw(own) for factor, own in zip(factors, _shared_out(factors, uniform), strict=True)]


def sobol_points(inputs: int, size: int, random: np.random.Generator) -> Floats:
    """Uniform numbers as [sample A | sample B, input, row]. A smaller size gives the first rows of a larger one."""
    sequence = SobolSequence(2 * inputs, size, random)
    return sequence.fill(sequence.room_for(size))[:, :size].reshape(inputs, 2, size).swapaxes(0, 1)


def _mixtures(a: list[Columns], b: list[Columns], second_order: bool) -> Iterator[Columns]:
    """The columns of sample A, of sample B, and of A with each input in turn taken from B.

    For the second order there follow those of B with each input taken from A.
    """
    all_a, all_b = ({name: column for own in sample for name, column in own.items()} for sample in (a, b))
    yield from (all_a, all_b)
    yield from (all_a | own for own in b)
    if second_order and len(a) > 1:
        yield from (all_b | own for own in a)


def sobol_runs(model: Model, factors: Sequence[Unit], points: Floats, second_order: bool) -> Iterator[Floats]:
    """The outputs at the two samples, and at their mixtures."""
    a, b = (_drawn(factors, uniform) for uniform in points)
    return map(model, _mixtures(a, b, second_order))


def sobol_terms(runs: Iterator[Floats], inputs: int, second_order: bool) -> Iterator[tuple[str, Floats]]:
    """For each index in turn, its order and the terms whose mean is its part of the variance. The runs are centred."""
    at_a = next(runs)
    at_b = next(runs)
    moves = []
    for run in itertools.islice(runs, inputs):
        move = run - at_a
        yield "first", at_b * move  # Saltelli (2010)
        yield "total", 0.5 * move * move  # Jansen (1999)
        if second_order:
            moves.append(move)
    # Changing i on one sample and j on the other: the two moves share only what i and j do together.
    back = [run - at_b for run in runs]
    for i, j in itertools.combinations(range(len(back)), 2):
        yield "second", 0.5 * (back[i] * moves[j] + back[j] * moves[i])


class _Moments:
    """Each output's range, its sum, and its sums about a centre, over the two plain samples, piece by piece."""

    def __init__(self, outputs: int, piece: int) -> None:
        self.centre = np.zeros(outputs)
        """The centre of the sums so far. It comes from the first piece in which the output has a finite value."""
        self._candidates = np.empty((outputs, 2 * piece))  # that piece
        self._sums = self._empty()

    def _empty(self) -> Floats:
        sums = np.zeros((kernels.MOMENTS, len(self.centre)))
        sums[kernels.LEAST], sums[kernels.GREATEST] = np.inf, -np.inf
        return sums

    def _nearest_to_the_mean(self, sums: Floats) -> Floats:
        centre = np.empty(len(self.centre))
        kernels.find_centres(self._candidates, sums, centre)
        return centre

    def add(self, at_a: Floats, at_b: Floats) -> None:
        if (is_new := self._sums[kernels.LEVEL + 1] == 0).any():
            self._candidates[is_new] = np.hstack([at_a, at_b])[is_new]
            own = self._empty()
            kernels.add_moments(self._candidates, self.centre, own)
            self.centre[is_new] = self._nearest_to_the_mean(own)[is_new]
        for values in (at_a, at_b):
            kernels.add_moments(values, self.centre, self._sums)

    def recentred(self) -> dict[str, Floats]:
        """The sums about the `centre` that suits the whole sample."""
        sums, centre = self._sums.copy(), self._nearest_to_the_mean(self._sums)
        level, shift, square = (sums[row : row + 2] for row in (kernels.LEVEL, kernels.SHIFT, kernels.SQUARE))
        offset = self.centre - centre
        square[0] += offset * (2 * shift[0] + offset * shift[1])
        shift[0] += offset * shift[1]
        ends = {"least": sums[kernels.LEAST], "greatest": sums[kernels.GREATEST]}
        return {"level": level, "shift": shift, "square": square, "centre": centre, **ends}


def _runs_by_piece(
    prepare: Prepare,
    factors: Sequence[Unit],
    size: int,
    piece: int,
    random: np.random.Generator,
    second_order: bool,
) -> Iterator[list[Floats]]:
    """`sobol_runs` for so many rows at a time. The same arrays serve each piece, and so stay in the cache."""
    sequence = SobolSequence(2 * dimensions_of(factors), size, random)
    uniform = sequence.room_for(piece)
    drawn = [{name: np.empty(uniform.shape[1]) for name in factor.names} for factor in factors for _ in "ab"]
    shown = [{name: column[:piece] for name, column in own.items()} for own in drawn]
    runs = list(map(prepare, _mixtures(shown[::2], shown[1::2], second_order)))
    shares = itertools.chain(
        *zip(*(_shared_out(factors, uniform[side::2]) for side in range(2)), strict=True)
    )
    draws = list(zip((factor for factor in factors for _ in "ab"), shares, drawn, strict=True))
    for start in range(0, size, piece):
        sequence.fill(uniform, start)
        for factor, own, columns in draws:
            factor.draw_into(own, columns)
        yield [np.ascontiguousarray(run()) for run in runs]


@np.errstate(invalid="ignore", over="ignore")
def sobol_block(
    prepare: Prepare,
    factors: Sequence[Unit],
    size: int,
    random: np.random.Generator,
    second_order: bool,
    kept: int = 0,
) -> tuple[dict[str, Floats], list[Floats]]:
    """The block's sums, each indexed [sum | count, ..., output], and the first `kept` rows of each of its runs.

    The size is a power of two.
    """
    piece = min(size, max(_PIECE, 1 << max(kept - 1, 0).bit_length()))
    pieces = _runs_by_piece(prepare, factors, size, piece, random, second_order)
    runs = next(pieces)
    first_rows = [run[:, :kept].copy() for run in runs]
    inputs = len(factors)
    moments = _Moments(*runs[0].shape)
    moves = np.zeros((inputs, kernels.TERMS, len(runs[0])))
    pairs = []
    for at_a, at_b, *mixed in itertools.chain([runs], pieces):
        moments.add(at_a, at_b)
        for own, run in zip(moves, mixed, strict=False):
            kernels.add_moves(at_a, at_b, moments.centre, run, own)
        if len(mixed) > inputs:
            every = sobol_terms(iter([at_a, at_b, *mixed]), inputs, second_order)
            pairs.append(np.stack([_sums(terms) for order, terms in every if order == "second"], axis=1))
    sums = moments.recentred()
    moves[:, kernels.FIRST] += (moments.centre - sums["centre"]) * moves[:, kernels.MOVES]
    for order, row in (("first", kernels.FIRST), ("total", kernels.TOTAL)):
        sums[order] = moves[:, row : row + 2].swapaxes(0, 1)
    return sums | ({"second": np.sum(pairs, axis=0)} if pairs else {}), first_rows


@np.errstate(invalid="ignore", over="ignore")
def morris_block(model: Model, factors: Sequence[Unit], size: int, random: np.random.Generator) -> Floats:
    """Sums of the elementary effects, their sizes and their squares: [which, sum | count, factor, output].

    From each of `size` points of a four-level grid, every factor in turn moves by two levels.
    """
    levels = random.integers(_LEVELS, size=(dimensions_of(factors), size))
    here, there = levels / (_LEVELS - 1), (levels + _LEVELS // 2) % _LEVELS / (_LEVELS - 1)
    steps = np.full((len(factors), size), 1 / 3)
    for factor, step, *ends in zip(
        factors, steps, *(_shared_out(factors, u) for u in (here, there)), strict=True
    ):
        if isinstance(factor, ContinuousFactor):
            step[:] = ends[1] - ends[0]
        for end in ends:
            if not isinstance(factor, ContinuousFactor):
                # Rows and groups have no order, so any two draws are compared. Two uniform ones differ by 1/3.
                end[:] = random.random(end.shape)
            elif factor.has_open_ends:
                end[:] = _TAIL + (1 - 2 * _TAIL) * end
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


def _about_one_centre(blocks: Mapping[str, Floats]) -> tuple[Floats, Floats, Floats]:
    """The centre of the fullest block, and each block's sums of the deviations from it and of their squares."""
    counts = blocks["level"][:, 1]
    centre = blocks["centre"][counts.argmax(axis=0), np.arange(counts.shape[1])]
    offset = np.where(counts > 0, blocks["centre"] - centre, 0)
    shifts = blocks["shift"][:, 0] + counts * offset
    return centre, shifts, blocks["square"][:, 0] + offset * (shifts + blocks["shift"][:, 0])


@np.errstate(invalid="ignore", over="ignore")
def pooled_block(blocks: Mapping[str, Floats]) -> dict[str, Floats]:
    """The sums of `sobol_block`, stacked, as those of one larger block."""
    pooled = {key: blocks[key].sum(axis=0) for key in ("level", "shift", "square", *ORDERS) if key in blocks}
    pooled["centre"], shifts, squares = _about_one_centre(blocks)
    pooled["shift"][0], pooled["square"][0] = shifts.sum(axis=0), squares.sum(axis=0)
    return pooled | {"least": blocks["least"].min(axis=0), "greatest": blocks["greatest"].max(axis=0)}


@np.errstate(invalid="ignore", divide="ignore", over="ignore")
def sobol_indices(blocks: Mapping[str, Floats], level: float) -> dict[str, Floats]:
    """The outputs' mean and sd, and the indices of each order with their jackknife intervals.

    An order is [index | half-width below | half-width above, factor or pair, output].
    `blocks` holds the sums of `sobol_block`, stacked.
    """
    counts = blocks["level"][:, 1]
    mean = blocks["level"][:, 0].sum(axis=0) / counts.sum(axis=0)
    _, shifts, squares = _about_one_centre(blocks)

    def without_each(values: Floats) -> Floats:
        """The sum over all blocks, and then the sums that leave one out."""
        return values.sum(axis=0) - np.concatenate([np.zeros_like(values[:1]), values])

    count = without_each(counts)
    n = len(counts)
    variance = without_each(squares) / count - (without_each(shifts) / count) ** 2
    estimates = {"mean": mean, "sd": np.sqrt(variance[0])}
    for order in ORDERS:
        if order in blocks:
            sums = without_each(blocks[order])
            index, *rest = sums[:, 0] / sums[:, 1] / np.where(variance > 0, variance, np.nan)[:, None]
            half_width = stdtrit(n - 1, 0.5 + level / 2) * np.sqrt(
                (n - 1) * np.var(rest, axis=0)
            )  # the jackknife
            estimates[order] = np.array([index, half_width, half_width])
    return estimates


@np.errstate(invalid="ignore", divide="ignore")
def skewed_half_widths(totals: Floats) -> Floats:
    """The half-widths of total indices from `sobol_indices`, widened for a long tail such as resamples give.

    A total index is a mean of squares. A small sample that misses their tail has both the index and its error too low,
    so the interval goes further up where the error is a large part of the index.
    """
    index, below, above = totals
    skew = np.nan_to_num(np.clip(above / index, 0, 2) * np.clip(1 - index, 0, 1))
    return np.array([below, above * (1 + 2 * skew)])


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
    rows = []
    for name in names:
        columns = {other: np.full(3, value) for other, value in base.items()}
        below, here, above = model(columns | {name: base[name] * np.array([1 - _STEP, 1, 1 + _STEP])}).T
        sides = np.array([above - here, here - below]) / (_STEP * here)
        rows.append(np.where(np.isnan(sides), sides[::-1], sides).mean(axis=0))
    return np.array(rows)


def swings(model: Model, base: Mapping[str, float], factors: Sequence[Unit]) -> Floats:
    """The outputs with one factor at its 5% and 95% points, as [factor, end, output].

    A discrete factor or a group has no such points, so for it this is the 5% and 95% points of the output.
    """
    ends = []
    for factor in factors:
        ordered = isinstance(factor, ContinuousFactor)
        u = np.array([0.05, 0.95]) if ordered else (np.arange(_ROW_DRAWS) + 0.5) / _ROW_DRAWS
        if factor.dimensions > 1:
            u = sobol_points(factor.dimensions, _ROW_DRAWS, np.random.default_rng(0))[0]
        values = model({name: np.full(u.shape[-1], value) for name, value in base.items()} | factor.draw(u))
        ends.append(values.T if ordered else np.transpose([percentiles(row, 0.9) for row in values]))
    return np.array(ends)
