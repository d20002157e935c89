"""The expected value of perfect information: in all (EVPI), and of one input or group (EVPPI).

For a single input, the scenarios are sorted into bins of it, and each bin makes its own choice. For a group, the data
or a long table, each of some scenarios gets more draws of the other inputs. Choosing on a noisy mean flatters the
choice. Both ways measure that by letting each half of the sample choose, where the noise is twice as large.
"""

import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from relgrid.kernels.sampling import choices as kernels

from ..results.status import WORDS
from ..values import Floats, Ints
from .choices import Choices
from .criteria import ROUNDING, Criteria
from .factors import SCORES, DiscreteFactor, Resamples, through
from .inputs import Inputs
from .scenarios import NESTED, REPLICATES, Scenarios, generator, ratio_with_error
from .uncertain_function import UncertainFunction, status_tally

BINS, FOLDS = 32, 8
_BIN_WIDTH = 0.2  # of normal scores
_OUTER_SHARE, _HALF = 4, 8  # one scenario in so many gets two halves of so many draws
NESTED_WORK = 2 * _HALF // _OUTER_SHARE
"""The draws for a group, for each scenario of the study."""
_OUTER_AT_ONCE = 64


class Worth(NamedTuple):
    """A value of information, in the cost's currency, and its standard error."""

    value: float
    error: float


@dataclass(frozen=True)
class Information:
    """How each unit of the inputs gets its value of information."""

    inputs: Inputs

    @cached_property
    def binned(self) -> dict[str, int]:
        """The units that are one number, or a few rows, each with the place of its factor."""
        binned = {}
        for name, (place, *others) in self.inputs.places.items():
            factor = self.inputs.factors[place]
            is_long = isinstance(factor, Resamples) or (
                isinstance(factor, DiscreteFactor) and len(factor) > BINS
            )
            if not (others or is_long):
                binned[name] = place
        return binned

    @property
    def nested(self) -> list[str]:
        """The others. To know the only input is to know all, which takes no work."""
        names = list(self.inputs.places)
        return [name for name in names if name not in self.binned and len(names) > 1]

    @property
    def cell_count(self) -> int:
        """The cells of all binned units, in all folds."""
        return FOLDS * len(self.binned) * BINS

    def cells(self, scenarios: Scenarios) -> Ints:
        """For each scenario, its cell for each binned unit."""
        cells = np.empty((len(scenarios), len(self.binned)), np.int64)
        for k, place in enumerate(self.binned.values()):
            factor, scores = self.inputs.factors[place], scenarios.scores[place]
            if isinstance(factor, DiscreteFactor):
                bins = factor.rows(through(factor.kernel_law, scores, are_scores=True))
            else:
                bins = np.clip(np.floor(scores / _BIN_WIDTH) + BINS // 2, 0, BINS - 1)
            cells[:, k] = (scenarios.replicates % FOLDS * len(self.binned) + k) * BINS + bins
        return cells

    def nested_sums(
        self, function: UncertainFunction, choices: Choices, scenarios: Scenarios, seed: int, start: int
    ) -> dict[str, np.ndarray]:
        """The sums of `kernels.add_halves` for each nested unit and replicate. The scenarios' rows begin at `start`."""
        barred, columns = choices.barred, choices.columns
        curves = np.zeros((len(self.nested), REPLICATES, len(barred)))
        least = np.zeros((len(self.nested), REPLICATES, 3))
        statuses = np.zeros(len(WORDS), np.int64)
        room = np.empty((3, len(barred)))
        rows = len(scenarios) // REPLICATES
        size = int(np.gcd(rows // _OUTER_SHARE, _OUTER_AT_ONCE))
        costs = np.empty((size * 2 * _HALF, len(barred)))
        cost = function.outputs.index(choices.decision.output)
        for (k, name), replicate in itertools.product(enumerate(self.nested), range(REPLICATES)):
            random = generator(seed, NESTED, k, replicate, 1 + start)
            for first in range(replicate * rows, replicate * rows + rows // _OUTER_SHARE, size):
                inner = self._inner(name, scenarios, slice(first, first + size), random)
                for part, outputs, codes in function.over_choices(inner, columns):
                    costs[part] = outputs[cost]
                    statuses += status_tally(codes.reshape(-1, len(barred))[:, : len(choices)].ravel())
                kernels.add_halves(costs, barred, _HALF, curves[k, replicate], room, least[k, replicate])
        return {"nested_curves": curves[..., : len(choices)], "nested_own": least, "statuses": statuses}

    def _inner(
        self, unit: str, scenarios: Scenarios, outer: slice, random: np.random.Generator
    ) -> dict[str, Floats]:
        """For each outer scenario, two Latin hypercubes of the other inputs, given this unit."""
        known = self.inputs.places[unit]
        scores = np.repeat(scenarios.scores[:, outer], 2 * _HALF, axis=1)
        strata = random.permuted(np.tile(np.arange(_HALF), (scores.size // _HALF, 1)), axis=1)
        shares = (strata + random.random(strata.shape)).reshape(scores.shape) / _HALF
        columns = self.inputs.at(self.inputs.given(known, scores, through(SCORES, shares)))
        names = (name for place in known for name in self.inputs.factors[place].names)
        return columns | {name: np.repeat(scenarios.columns[name][outer], 2 * _HALF) for name in names}

    @np.errstate(invalid="ignore", divide="ignore", over="ignore")
    def values(
        self, choices: Choices, criteria: Criteria, sums: Mapping[str, np.ndarray]
    ) -> tuple[Worth, dict[str, Worth]]:
        """The EVPI, and each unit's EVPPI. Whoever knows more still chooses among the choices that the pilot allows."""
        means = criteria.values["mean"]
        allowed = choices.allowed if (choices.allowed & criteria.has_cost).any() else criteria.has_cost
        usual = int(np.where(allowed, means, np.inf).argmin())
        value, error = ratio_with_error(criteria.sums["mean"][:, usual] - sums["own_cost"], criteria.counts)
        by_pilot = means[usual] - means[criteria.is_feasible].min()
        by_choice = math.hypot(by_pilot, criteria.by_spacing("mean", usual))
        is_some = value > ROUNDING * abs(means[usual])
        whole = Worth(float(value) if is_some else 0.0, math.hypot(error, by_choice))

        each = dict.fromkeys(self.inputs.places, whole)
        if len(each) == 1:
            return whole, each
        tables = sums["by_cell"].reshape(FOLDS, len(self.binned), BINS, len(choices))
        counts = criteria.counts.reshape(-1, FOLDS).sum(axis=0)
        for k, (name, place) in enumerate(self.binned.items()):
            is_continuous = not isinstance(self.inputs.factors[place], DiscreteFactor)
            each[name] = _from_bins(
                (tables[:, k] - tables[:, k, :, usual, None])[..., allowed], counts, is_continuous
            )
        for k, name in enumerate(self.nested):
            count, together, apart = sums["nested_own"][k].T
            value, error = ratio_with_error(sums["nested_curves"][k, :, usual] - 2 * together + apart, count)
            each[name] = Worth(
                float(value), float(np.hypot(error, 0.25 * (together - apart).sum() / count.sum()))
            )
        for name, worth in each.items():
            share = worth.value / whole.value if whole.value else 0.0
            # Whoever knows one input chooses among those that are priced, and loses at most about what a scenario does.
            by_grid = min(criteria.between_choices, max(worth.value, 0))
            in_all = math.hypot(worth.error, by_grid / 2, share * by_choice)
            each[name] = Worth(float(np.clip(worth.value + 0.6 * by_grid, 0, whole.value)), in_all)
        return whole, each


def _from_bins(extra: Floats, counts: Floats, is_continuous: bool) -> Worth:
    """From what each choice costs beyond the usual one, as [fold, bin, choice]. A bin's width loses with its square."""

    def saving(table: Floats, count: float) -> float:
        return float(-table.min(axis=-1).sum() / count)

    whole = extra.sum(axis=0)
    value = saving(whole, counts.sum())
    halves = [(np.arange(FOLDS) >> bit & 1) == side for bit in range(3) for side in range(2)]
    by_noise = np.mean([saving(extra[half].sum(axis=0), counts[half].sum()) for half in halves]) - value
    by_width = (value - saving(whole[::2] + whole[1::2], counts.sum())) / 3 * is_continuous
    error = ratio_with_error(-extra[:, np.arange(BINS), whole.argmin(axis=-1)].sum(axis=1), counts)[1]
    return Worth(float(value - by_noise + by_width), math.hypot(error, by_noise / 2, by_width / 2))
