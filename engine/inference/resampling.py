"""Bootstrap draws beyond one model on one history: for many histories at once, and with the model chosen anew."""

from collections.abc import Callable, Sequence

import numpy as np

from relgrid.kernels.growth.layout import LOGLIK, STATUS
from relgrid.kernels.status import OK

from ..data.failures import Failures
from ..models.bootstrap import pieces_of, resampled_sets
from ..models.clocks import on_calendar
from ..models.curves import Curves
from ..models.draws import Draws
from ..models.model import Model
from ..models.records import has_state
from ..models.samples import Samples, coarsened
from ..threads import in_order
from ..values import Floats, Mask
from .selection import best_of_each


def bootstrap_each(model: Model, asked: Sequence[tuple[Failures, int, int]]) -> list[Draws]:
    """The bootstrap of each evenly tested history, with its number of resamples and its seed, from one call."""
    pieces = [
        resampled_sets(coarsened(data), resamples, seed, piece)
        for data, resamples, seed in asked
        for piece in pieces_of(resamples)
    ]
    ends = np.cumsum([resamples for _, resamples, _ in asked])
    records = np.split(model.batch_fitter().fit(Samples.joined(pieces)), ends[:-1])
    return [Draws.of(Curves.of(own[has_state(own)])) for own in records]


def bootstrap_with_selection(
    models: Sequence[Model],
    preferred: Callable[[Curves], Mask],
    failures: Failures,
    resamples: int,
    seed: int,
    threads: int | None,
) -> Draws:
    """The curve of the best model in each resample, if possible among the curves that are `preferred`."""
    data = coarsened(failures.worked)

    def chosen(piece: int) -> Floats:
        samples = resampled_sets(data, resamples, seed, piece)
        records = np.array([model.batch_fitter().fit(samples) for model in models])
        for model, own in zip(models, records, strict=True):
            model.mark_near_limits(own, np.full(len(own), failures.faults))
        sound = (records[..., STATUS] == OK) & has_state(records)
        criteria = np.array([[2.0 * model.free_parameters] for model in models]) - 2 * records[..., LOGLIK]
        liked = sound.copy()
        liked[sound] = preferred(Curves.of(records[sound]))
        best = best_of_each(criteria, sound, liked)
        return on_calendar(records[best, np.arange(len(best))][best >= 0], failures)

    return Draws.of(Curves.of(Curves.joined(list(in_order(chosen, pieces_of(resamples), threads))).states))
