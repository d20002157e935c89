"""Bootstrap fits of a growth curve.

Each failure is drawn a Poisson(1) number of times. That resamples a Poisson process, its total included, without
assuming that the model is right.
"""

from collections.abc import Callable, Sequence

import numpy as np

from relgrid.kernels.growth.layout import LOGLIK, STATUS
from relgrid.kernels.status import OK

from ..data.failures import Failures
from ..errors import whole_number
from ..models.curves import Curves
from ..models.model import GrowthModel
from ..threads import in_order
from ..values import Floats, Mask
from .draws import Draws
from .fitted_model import has_state, mark_near_limits
from .maximum_likelihood import fitter
from .samples import Samples
from .selection import best_of_each

_MOST_INTERVALS = 1000
PIECE = 125  # resamples that share a random stream, whatever the number of threads


def _coarsened(failures: Failures) -> tuple[Floats, Floats, Floats]:
    """Long data as some 300 counts, finest at the start. That keeps nearly all it says about a smooth curve."""
    size, exact = len(failures.lengths), failures.exact.astype(float)
    if size <= _MOST_INTERVALS:
        return failures.lengths, failures.counts, exact
    places = np.concatenate([np.geomspace(1, size / 256, 32), np.linspace(1, size, 256)]).astype(int)
    ends = failures.ends
    edges = np.unique(np.concatenate([ends[places - 1], np.linspace(0, ends[-1], 33)[1:]]))
    edges = np.unique(ends[np.minimum(np.searchsorted(ends, edges[edges > 0]), size - 1)])
    counts = np.bincount(np.searchsorted(edges, ends), failures.counts + exact, len(edges)).astype(float)
    return np.diff(edges, prepend=0.0), counts, np.zeros(len(edges))


def resampled_sets(failures: Failures, resamples: int, seed: int, piece: int) -> Samples:
    """The resamples from number piece·PIECE on. They are the same whatever model is fitted to them."""
    lengths, counts, exact = _coarsened(failures)
    count, random = min(PIECE, resamples - piece * PIECE), np.random.default_rng([seed, piece * PIECE])
    bounds = np.add.outer(np.arange(count), np.arange(2)) * len(lengths)
    drawn = (random.poisson(means, (count, len(means))).astype(float).ravel() for means in (counts, exact))
    return Samples(bounds, np.tile(lengths, count), *drawn)


def resampled_records(
    model: GrowthModel, failures: Failures, resamples: int, seed: int, threads: int | None
) -> Floats:
    resamples, seed = whole_number("resamples", resamples, 1, 10**6), whole_number("seed", seed, 0)

    def fitted(piece: int) -> Floats:
        return fitter(model)(resampled_sets(failures, resamples, seed, piece))

    return np.vstack(list(in_order(fitted, range(-(-resamples // PIECE)), threads)))


def bootstrap(
    model: GrowthModel, failures: Failures, resamples: int, seed: int, threads: int | None
) -> Draws:
    """The curve of each resample that has one. Where a resample has no finite estimate, it is the limiting curve."""
    records = resampled_records(model, failures, resamples, seed, threads)
    return Draws.of(Curves.of(records[has_state(records)]))


def bootstrap_choosing(
    models: Sequence[GrowthModel],
    preferred: Callable[[Curves], Mask],
    failures: Failures,
    resamples: int,
    seed: int,
    threads: int | None,
) -> Draws:
    """The same with the model chosen anew in each resample, if possible among the curves that are `preferred`."""
    resamples, seed = whole_number("resamples", resamples, 1, 10**6), whole_number("seed", seed, 0)

    def chosen(piece: int) -> Floats:
        samples = resampled_sets(failures, resamples, seed, piece)
        records = np.array([fitter(model)(samples) for model in models])
        for model, own in zip(models, records, strict=True):
            mark_near_limits(model, own, np.full(len(own), failures.faults))
        sound = (records[..., STATUS] == OK) & has_state(records)
        criteria = np.array([[2.0 * len(model.parameters)] for model in models]) - 2 * records[..., LOGLIK]
        liked = sound.copy()
        liked[sound] = preferred(Curves.of(records[sound]))
        best = best_of_each(criteria, sound, liked)
        return records[best, np.arange(len(best))][best >= 0]

    return Draws.of(Curves.of(np.vstack(list(in_order(chosen, range(-(-resamples // PIECE)), threads)))))


def too_few(resamples: int, level: float) -> list[str]:
    """A bound needs a few resamples beyond it."""
    least = round(5 / (1 - level))
    warning = f"{resamples:,} resamples are too few for a {level * 100:g}% interval. Use {least:,} or more."
    return [warning] if 0 < resamples < least else []
