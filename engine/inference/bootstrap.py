"""Bootstrap fits of a growth curve.

Each failure is drawn a Poisson(1) number of times. That resamples a Poisson process, its total included, without
assuming that the model is right.
"""

from collections.abc import Callable, Sequence

import numpy as np

from relgrid.kernels.growth.layout import LOGLIK, STATUS
from relgrid.kernels.status import OK

from ..data.failures import Failures
from ..errors import no_effect, whole_number
from ..models.clocks import TimeTransformed, on_calendar
from ..models.curves import Curves
from ..models.draws import Draws
from ..models.model import GrowthModel, Model
from ..models.records import best_of_each, has_state, mark_near_limits
from ..models.samples import Samples, coarsened
from ..models.surfaces import fitter
from ..options import USUAL_LEVEL
from ..threads import in_order
from ..values import Floats, Mask
from .uneven import adapted, fitter_for

PIECE = 125  # resamples that share a random stream, whatever the number of threads


def resampled_sets(failures: Failures, resamples: int, seed: int, piece: int) -> Samples:
    """The resamples from number piece·PIECE on. They are the same whatever model is fitted to them."""
    lengths, counts, exact = failures.lengths, failures.counts, failures.exact * 1.0
    count, random = min(PIECE, resamples - piece * PIECE), np.random.default_rng([seed, piece * PIECE])
    bounds = np.add.outer(np.arange(count), np.arange(2)) * len(lengths)
    drawn = (random.poisson(means, (count, len(means))).astype(float).ravel() for means in (counts, exact))
    return Samples(bounds, np.tile(lengths, count), *drawn)


def resampled_records(
    model: Model, failures: Failures, resamples: int, seed: int, threads: int | None
) -> Floats:
    resamples, seed = whole_number("resamples", resamples, 1, 10**6), whole_number("seed", seed, 0)

    own = fitter_for(adapted([model], failures)[0], failures)

    def fitted(piece: int) -> Floats:
        return on_calendar(own.refit(resampled_sets(own.data, resamples, seed, piece)), failures)

    # The first piece goes alone where the others start from the search that it makes.
    first = [fitted(0)] if isinstance(model, TimeTransformed) else []
    return Curves.joined(
        [*first, *in_order(fitted, range(len(first), -(-resamples // PIECE)), threads)]
    ).states


def bootstrap(model: Model, failures: Failures, resamples: int, seed: int, threads: int | None) -> Draws:
    """The curve of each resample that has one. Where a resample has no finite estimate, it is the limiting curve."""
    records = resampled_records(model, failures, resamples, seed, threads)
    return Draws.of(Curves.of(records[has_state(records)]))


def bootstrap_each(model: Model, asked: Sequence[tuple[Failures, int, int]]) -> list[Floats]:
    """The states of `bootstrap`, for even histories with their resamples and seeds, from one call of the kernel."""
    pieces = [
        resampled_sets(coarsened(data), resamples, seed, piece)
        for data, resamples, seed in asked
        for piece in range(-(-resamples // PIECE))
    ]
    records = np.split(
        fitter(model)(Samples.joined(pieces)), np.cumsum([count for _, count, _ in asked])[:-1]
    )
    return [Curves.of(own[has_state(own)]).states for own in records]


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
    data = coarsened(failures.worked)

    def chosen(piece: int) -> Floats:
        samples = resampled_sets(data, resamples, seed, piece)
        records = np.array([fitter(model)(samples) for model in models])
        for model, own in zip(models, records, strict=True):
            mark_near_limits(model, own, np.full(len(own), failures.faults))
        sound = (records[..., STATUS] == OK) & has_state(records)
        criteria = np.array([[2.0 * len(model.parameters)] for model in models]) - 2 * records[..., LOGLIK]
        liked = sound.copy()
        liked[sound] = preferred(Curves.of(records[sound]))
        best = best_of_each(criteria, sound, liked)
        return on_calendar(records[best, np.arange(len(best))][best >= 0], failures)

    return Draws.of(
        Curves.of(Curves.joined(list(in_order(chosen, range(-(-resamples // PIECE)), threads))).states)
    )


def unused_without_intervals(reason: str, level: float = USUAL_LEVEL, seed: int = 0) -> list[str]:
    """Warnings for a level and a seed that are not the defaults, where there is no interval for this reason."""
    changed = {"level": level != USUAL_LEVEL, "seed": seed != 0}
    return [no_effect(name, reason) for name, is_changed in changed.items() if is_changed]


def too_few(resamples: int, level: float) -> list[str]:
    """A bound needs a few resamples beyond it."""
    least = round(5 / (1 - level))
    warning = f"{resamples:,} resamples are too few for a {level * 100:g}% interval. Use {least:,} or more."
    return [warning] if 0 < resamples < least else []
