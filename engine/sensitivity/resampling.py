"""How far the Sobol indices may be off because the input `data` has only so many resamples.

Every block draws from the same resamples, so the spread between blocks cannot show this. An index's error is the sum
of the resamples' influences on it, and a resample's influence is the mean score of the rows that use it. So each block
keeps its first rows, as a trace. Two things keep the other inputs' noise out of the influences: each is squared as the
product of its estimates from different blocks, and some rows are run again with the data held fixed, and that score is
taken off.
"""

import itertools
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from scipy.special import stdtrit

from ..values import Floats, Ints
from .factors import DiscreteFactor, Resamples
from .indices import ORDERS, Model, sobol_runs, sobol_terms
from .inputs import Unit

# The limits of all blocks' traces together.
_MOST_ROWS = 2**15
_MOST_NUMBERS = 2**22
HELD_SHARE = 4  # one traced row in so many is run again
_GROUPS = 8  # of blocks, which are independent of each other
# These two were chosen so that intervals keep their level on real data; `make coverage` measures that.
_LEAST_FREEDOM = 8  # degrees, however few of the resamples carry the error
_SKEW_REACH = 2.5  # standard errors added on the side of the tail, if one resample carries all the error


def traced_rows(blocks: int, size: int, numbers: int) -> int:
    """How many rows each block traces, where a row has so many numbers. It is a power of 2, as a block's size is."""
    most = min(_MOST_ROWS, _MOST_NUMBERS // numbers) // blocks
    return min(size, 2 ** (max(most, HELD_SHARE).bit_length() - 1))


def trace(
    model: Model, factors: Sequence[Unit], points: Floats, runs: Sequence[Floats], second_order: bool
) -> dict[str, Floats | Ints]:
    """The `runs` at a block's first points, some of them again with the data held, and which resamples they used."""
    data, *others = factors
    assert isinstance(data, Resamples)
    held = DiscreteFactor(
        data.name, {name: np.full(1, value) for name, value in data.centre.items()}, data.centre, ""
    )
    first = points[..., : points.shape[-1] // HELD_SHARE]
    return {
        "runs": np.array(runs),
        "held_runs": np.array(list(sobol_runs(model, [held, *others], first, second_order))),
        "units": data.units[data.rows(points[:, 0])],
    }


def _deviations(terms: Floats) -> Floats:
    """What each term adds to the error of the mean of the finite ones."""
    finite = np.isfinite(terms)
    return (
        np.where(finite, terms - terms.mean(where=finite), 0) / finite.mean()
        if finite.any()
        else 0.0 * finite
    )


def _scores(runs: Floats, estimates: Mapping[str, Floats], output: int) -> Iterator[tuple[str, int, Floats]]:
    """Each index's order and place, and what each row adds to its error. `runs` are standardised: [run, block, row]."""
    variance = _deviations(runs[:2] ** 2).mean(axis=0)
    places = defaultdict[str, Iterator[int]](itertools.count)
    for order, terms in sobol_terms(iter(runs), estimates["first"].shape[1], "second" in estimates):
        place = next(places[order])
        yield order, place, _deviations(terms) - estimates[order][0, place, output] * variance


def _influences(scores: Floats, held: Floats, cells: Ints, count: int) -> tuple[Floats, Floats]:
    """Each resample's influence on an index, and an unbiased estimate of its square.

    `cells` are [sample A | sample B, block, row], and number each pair of a group of blocks and a resample.
    """
    weights = np.ones(scores.shape)
    paired = scores[:, : held.shape[1]] - held
    if (noise := paired.var() / scores.var()) < 1:
        scores = np.hstack([paired - paired.mean(), scores[:, held.shape[1] :]])
        weights[:, held.shape[1] :] = noise
    weights /= weights.sum()
    sums = np.bincount(cells.ravel(), np.tile((scores * weights).ravel(), 2), _GROUPS * count).reshape(
        _GROUPS, -1
    )
    shares = np.bincount(np.arange(len(scores)) % _GROUPS, weights.sum(axis=1))
    return sums.sum(axis=0), (sums.sum(axis=0) ** 2 - (sums**2).sum(axis=0)) / (1 - shares @ shares)


def _half_width(influences: Floats, squares: Floats, level: float) -> Floats:
    """How far below and above the index the interval goes.

    Where a few resamples carry the error, its estimate is unsure, and others like them may not have been drawn at all.
    So the interval has Satterthwaite's degrees of freedom, and goes further on the side to which those few pull.
    """
    if not (variance := squares.sum()) > 0:
        return np.zeros(2)
    freedom = max(2 * variance**2 / (len(squares) * squares.var()), _LEAST_FREEDOM)
    errors = stdtrit(min(freedom, max(len(squares) - 1, 1)), 0.5 + level / 2)
    skew = np.clip(squares @ influences / variance**1.5, -1, 1) * (stdtrit(np.inf, 0.5 + level / 2) / 2) ** 2
    return np.sqrt(variance) * (errors + _SKEW_REACH * np.maximum([-skew, skew], 0))


@np.errstate(invalid="ignore", divide="ignore", over="ignore")
def half_widths(
    blocks: Mapping[str, Floats], estimates: Mapping[str, Floats], level: float
) -> dict[str, Floats]:
    """For each order, the half-widths from the resamples alone: [below | above, factor or pair, output].

    `blocks` holds the traces, stacked, and `estimates` is what `sobol_indices` gives.
    """
    seen, places = np.unique(blocks["units"], return_inverse=True)
    units = places.reshape(blocks["units"].shape).swapaxes(0, 1)
    cells = units + len(seen) * (np.arange(len(blocks["units"])) % _GROUPS)[:, None]
    widths = {order: np.zeros_like(estimates[order][1:]) for order in ORDERS if order in estimates}
    for output in np.flatnonzero(estimates["sd"] > 0).tolist():
        runs, held_runs = (
            (blocks[key][:, :, output].swapaxes(0, 1) - estimates["mean"][output]) / estimates["sd"][output]
            for key in ("runs", "held_runs")
        )
        # As in a jackknife, a resample is judged against the variance that is left without it.
        own = np.bincount(units.ravel(), np.nan_to_num(runs[:2] ** 2, posinf=0).ravel())
        left = np.fmax(1 - own / own.sum(), 0.5)
        for (order, place, scores), (_, _, held) in zip(
            _scores(runs, estimates, output), _scores(held_runs, estimates, output), strict=True
        ):
            influences, squares = _influences(scores, held, cells, len(seen))
            widths[order][:, place, output] = _half_width(influences / left, squares / left**2, level)
    return widths
