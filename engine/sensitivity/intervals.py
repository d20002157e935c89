"""The intervals of Sobol indices from both their sources of error, and warnings where they are unreliable."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ..results.formatting import show
from ..values import Floats

_USEFUL = 0.1  # the widest interval that still says how much an input matters
_TIED = 0.04  # inputs whose intervals overlap although they are this narrow matter about equally
_FEW_RESAMPLES = 200
_MOST_GROWTH = 256  # times the samples or resamples: advice beyond this would be a guess
_NAMED = 4  # inputs in a warning
_FAR_OUT = 5  # times an interval's half-width: chance does not take an index so far


@dataclass(frozen=True)
class Indices:
    """The Sobol indices of one order, with their errors.

    Arrays end in [factor or pair, output], and half-widths start with [below | above].
    """

    values: Floats
    by_samples: Floats
    """The half-widths that come from the finite number of samples."""
    by_resamples: Floats
    """The half-widths that come from the finite number of resamples of the data."""

    @property
    def half_widths(self) -> Floats:
        """The half-widths from both sources of error together."""
        return np.hypot(self.by_samples, self.by_resamples)

    def interval(self, stretch: float = 1.0) -> Floats:
        """The lower and upper ends, with the half-widths multiplied by `stretch`."""
        below, above = stretch * self.half_widths
        return np.array([self.values - below, self.values + above])

    def shortfalls(self, are_ranked: bool) -> Floats:
        """By what factor each index needs more draws: [samples | resamples, ...]. It is 0 for one that is resolved.

        Each source of error may take half of the room. There is less room for an index whose rank is in doubt.
        """
        low, high = self.interval()
        overlaps = ((low[:, None] < high) & (low < high[:, None])).sum(axis=1) > 1 if are_ranked else False
        widest = np.where(overlaps, _TIED, _USEFUL)
        # An index has no interval where all its variance lies in one block.
        widths = np.array(
            [np.nan_to_num(self.by_samples.sum(axis=0), nan=1), np.nan_to_num(self.by_resamples.sum(axis=0))]
        )
        is_unresolved = np.isfinite(self.values) & ~(high - low <= widest)
        return np.where(is_unresolved & (2 * widths > widths[::-1]), 2 * (widths / widest) ** 2, 0.0)


def advice(
    orders: Mapping[str, Indices],
    names: Mapping[str, Sequence[str]],
    outputs: Mapping[int, str],
    samples: int,
    resamples: tuple[int, int],
) -> list[str]:
    """Warnings for the `outputs` that have an index which is not resolved.

    `names` are each order's inputs or pairs, and `resamples` are how many there are and how many there may be.
    """
    drawn, most = resamples
    warnings = []
    shortfalls = np.concatenate([own.shortfalls(order == "total") for order, own in orders.items()], axis=1)
    labels = np.concatenate([names[order] for order in orders])
    for output, output_name in outputs.items():
        if not (inputs := dict.fromkeys(labels[shortfalls[..., output].any(axis=0)])):
            continue
        needed = np.clip(shortfalls[..., output].max(axis=1), 1, _MOST_GROWTH)
        more_samples, more_resamples = (2 ** math.ceil(math.log2(factor)) for factor in needed)
        listed = ", ".join(list(inputs)[:_NAMED]) + (
            f" and {len(inputs) - _NAMED} more" * (len(inputs) > _NAMED)
        )
        wanted = {
            "samples": (samples, samples * more_samples),
            "resamples": (drawn, min(drawn * more_resamples, most)),
        }
        remedies = [
            f"more `{key}` (about {new:,} in place of {old:,})"
            for key, (old, new) in wanted.items()
            if new > old
        ]
        remedy = (
            f"Use {' and '.join(remedies)}." if remedies else "A few extreme resamples carry its variance."
        )
        warnings.append(
            f"For {output_name}, the indices of {listed} are not resolved: their intervals are wide, or overlap, so "
            f"read their sizes and order as rough. {remedy}"
        )
    if 0 < drawn < _FEW_RESAMPLES and len(names["total"]) > 1:
        warnings.append(
            f"{drawn:,} resamples can miss the rare ones that carry much of the variance, and the intervals then hold "
            f"less often than their level says. Use {_FEW_RESAMPLES:,} or more `resamples`."
        )
    return warnings


def faults(orders: Mapping[str, Indices], output: int, statistics: Mapping[str, float]) -> list[str]:
    """What is impossible in the results for an output that is finite at every point.

    An estimate may stray outside its range by chance, so only a miss far beyond its interval counts.
    """
    (first_low, first_high), (total_low, total_high) = (
        orders[order].interval(_FAR_OUT)[..., output] + [[-_USEFUL], [_USEFUL]]
        for order in ("first", "total")
    )
    least, greatest, mean = (statistics[key] for key in ("min", "max", "mean"))
    rounding = 1e-9 * max(abs(least), abs(greatest))
    failed = {
        f"its mean of {show(mean)} lies outside its range": mean < least - rounding
        or mean > greatest + rounding,
        "an index lies outside 0 to 1": np.any((first_high < 0) | (total_low > 1)),
        "a first-order index is above its total index": np.any(first_low > total_high),
        "the first-order indices add up to more than 1": np.maximum(first_low, 0).sum() > 1,
        "the total indices add up to less than 1": total_high.sum() < 1,
    }
    return [fault for fault, is_failed in failed.items() if is_failed]
