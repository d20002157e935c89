"""What is asked of an ensemble, whatever its model and its parameters, and how its paths are divided."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..catalogue.questions import QUANTILES
from ..errors import InputError, unknown, whole_number
from ..parameters import NON_NEGATIVE, POSITIVE, PROBABILITY, REAL, Parameter, one_of
from ..results.formatting import Json
from ..values import Floats, Ints, checked, single

USUAL_QUANTILES = (0.05, 0.5, 0.95)
REPLICATES = 16
"""Independent shares of the paths, whose spread gives the errors that no formula does."""
MOST_PATHS = 2**34

_SAMPLINGS = ("random", "sobol")
_UNIT, _UNIT_OF_A_REPLICATE = 2**12, 2**14  # paths
_MOST_SAMPLED = 2**28  # values in the paths that are kept
_TIMES = Parameter("times", "t", "the times at which paths are observed", NON_NEGATIVE)
_THRESHOLDS = Parameter("thresholds", "", "fault counts whose first passage is timed", POSITIVE)
_LEVELS = Parameter("thresholds", "", "values whose first passage is timed", REAL)
_STEP = Parameter("step", "", "the longest step of the scheme", POSITIVE)
_SAMPLING = Parameter("sampling", "", "how the paths are drawn", one_of(*_SAMPLINGS), _SAMPLINGS[0])
_MEASURES = {
    "quantile": Parameter(
        "quantile", "", "the share of the paths below the value that is minimised", PROBABILITY
    ),
    "tail": Parameter("tail", "", "the share of the highest paths whose mean is minimised", PROBABILITY),
}


class Objective(NamedTuple):
    """What the best time makes least: the mean of a state or an output, a quantile of it, or its CVaR."""

    output: str
    measure: str = "mean"
    """mean, quantile or tail."""
    share: float = math.nan

    @classmethod
    def of(cls, given: object) -> "Objective":
        """From `minimise`: a name, or a table of `output` with a `quantile` or a `tail`."""
        table = dict(given) if isinstance(given, Mapping) else {"output": given}
        for key in table.keys() - {"output", *_MEASURES}:
            raise unknown("key", key, ("output", *_MEASURES), " in minimise")
        if not isinstance(output := table.pop("output", None), str) or len(table) > 1:
            raise InputError(
                f"minimise = {given!r:.60}: give an output's name, or a table of output and one of quantile and tail."
            )
        return next(
            (cls(output, key, single(_MEASURES[key], share)) for key, share in table.items()), cls(output)
        )

    @property
    def below(self) -> float:
        """The share of the paths that lie below its quantile, or below its tail."""
        return 1 - self.share if self.measure == "tail" else self.share

    @property
    def words(self) -> str:
        if self.measure == "tail":
            return f"the CVaR of {self.output} (its mean in the highest {100 * self.share:g}% of paths)"
        return (
            f"the {'mean' if self.measure == 'mean' else f'{100 * self.share:g}% quantile'} of {self.output}"
        )


class Unit(NamedTuple):
    """Paths that are tallied together. Units are added in order, whatever the number of threads."""

    replicate: int
    first: int
    """The number of its first path."""
    offset: int
    """The number of that path within its replicate."""
    paths: int

    def split(self, size: int) -> list["Unit"]:
        """The same paths, in parts of at most this size."""
        return [
            Unit(self.replicate, self.first + done, self.offset + done, min(size, self.paths - done))
            for done in range(0, self.paths, size)
        ]


def _checked_times(given: object) -> Floats:
    times = np.array(checked(_TIMES, given), ndmin=1)
    if times.ndim != 1 or not len(times):
        raise InputError(f"times must be a list of one or more times, not an array of shape {times.shape}.")
    if (falls := np.diff(times) < 0).any():
        k = int(np.argmax(falls))
        raise InputError(f"times must not fall, but {times[k + 1]:g} follows {times[k]:g}. Sort them.")
    return times


@dataclass(frozen=True)
class SimulationPlan:
    """What is asked of an ensemble, whatever its parameters."""

    times: Floats
    """When the paths are observed."""
    paths: int
    seed: int
    quantiles: Floats
    """The probabilities at which quantiles are taken."""
    samples: int
    """How many of the first paths are kept."""
    thresholds: Floats
    """The built-in model's fault counts whose first passage is timed."""
    levels: Mapping[str, Floats] = field(default_factory=dict)
    """The same for a process, by state or output."""
    is_sobol: bool = False
    step: float | None = None
    """The longest step of a process, if it is given."""
    objective: Objective | None = None
    replicates: int = 1

    @classmethod
    def of(
        cls,
        times: object,
        paths: object,
        seed: object,
        quantiles: object,
        samples: object,
        thresholds: object,
        *,
        sampling: object = None,
        step: object = None,
        minimise: object = None,
        is_of_a_process: bool = False,
    ) -> "SimulationPlan":
        """The plan for these arguments of `simulate`, once they are checked. A process has `thresholds` by name."""
        times = _checked_times(times)
        is_sobol = _SAMPLINGS[int(single(_SAMPLING, sampling))] == "sobol"
        objective = None if minimise is None else Objective.of(minimise)
        has_replicates = is_sobol or bool(objective) or is_of_a_process
        limits = (REPLICATES if is_sobol or objective else 2, MOST_PATHS) if has_replicates else (2,)
        paths = whole_number("paths", paths, *limits)
        samples = whole_number("samples", samples, 0, min(paths, _MOST_SAMPLED // len(times)))
        if objective and len(np.unique(times)) < 3:
            raise InputError(
                "minimise finds the best time among the times, so give at least three different ones."
            )
        by_name = thresholds if is_of_a_process and isinstance(thresholds, Mapping) else {}
        return cls(
            times=times,
            paths=paths,
            seed=whole_number("seed", seed, 0),
            quantiles=checked(QUANTILES, quantiles).flatten(),
            samples=samples,
            thresholds=checked(_THRESHOLDS, () if is_of_a_process else thresholds).flatten(),
            levels={name: checked(_LEVELS, own).flatten() for name, own in by_name.items() if np.size(own)},
            is_sobol=is_sobol,
            step=None if step is None else single(_STEP, step),
            objective=objective,
            replicates=min(REPLICATES, paths) if has_replicates else 1,
        )

    @property
    def needs_bins(self) -> bool:
        """Whether a quantile or a CVaR is asked for, which takes histograms."""
        return bool(len(self.quantiles) or (self.objective and self.objective.measure != "mean"))

    @property
    def _unit_paths(self) -> int:
        return _UNIT if self.replicates == 1 else _UNIT_OF_A_REPLICATE

    @property
    def units(self) -> range:
        """The numbers of the units."""
        return range(self.replicates * -(-self.paths // (self.replicates * self._unit_paths)))

    @property
    def replicate_sizes(self) -> Ints:
        """The paths in each replicate."""
        return np.diff([self.paths * k // self.replicates for k in range(self.replicates + 1)])

    def unit(self, number: int) -> Unit:
        """One of the units. The last of a replicate may be empty."""
        replicate, place = divmod(number, len(self.units) // self.replicates)
        start, stop = (self.paths * k // self.replicates for k in (replicate, replicate + 1))
        offset = place * self._unit_paths
        return Unit(replicate, start + offset, offset, min(self._unit_paths, stop - start - offset))

    def sampled_units(self) -> list[Unit]:
        """The units of the paths that are kept, cut to those."""
        units: list[Unit] = []
        for unit in map(self.unit, self.units):
            if unit.first >= self.samples:
                break
            units.append(unit._replace(paths=min(unit.paths, self.samples - unit.first)))
        return units

    @property
    def axes(self) -> dict[str, Floats | Ints]:
        """The coordinates along each axis that a statistic may have."""
        own: dict[str, Floats | Ints] = {
            "time": self.times,
            "quantile": self.quantiles,
            "sample": np.arange(self.samples),
        }
        return (
            own
            | {"threshold": self.thresholds}
            | {f"{name}_threshold": own for name, own in self.levels.items()}
        )

    def filled(self, variables: Mapping[str, tuple[str, ...]]) -> dict[str, tuple[str, ...]]:
        """The variables that have no empty axis, each with the names of its axes."""
        sizes = {name: len(values) for name, values in self.axes.items()}
        return {name: axes for name, axes in variables.items() if all(sizes[axis] for axis in axes)}

    def identity(self) -> Json:
        """The plan as a study's identity records it. What is not asked for leaves no trace."""
        asked = {
            "sampling": self.is_sobol and "sobol",
            "step": self.step,
            "minimise": self.objective and repr(self.objective),
        }
        own = {name: values.tolist() for name, values in self.axes.items()} | {
            "paths": self.paths,
            "seed": self.seed,
        }
        return own | {key: value for key, value in asked.items() if value}
