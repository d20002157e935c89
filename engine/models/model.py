"""What a model is. It owns its fitter, its intervals and its limits, and its `capabilities` say which it has.

A fit is held as a record: a state, its log-likelihood and its status, as `kernels/growth/layout.py` describes.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, ClassVar, NamedTuple, TypeVar

import numpy as np

from ..data.failures import Failures
from ..errors import InputError
from ..parameters import Parameter
from ..results.formatting import Json
from ..results.result import Diagnostic
from ..values import Floats, Ints, Numbers
from .capabilities import Capabilities
from .curves import Curves, Search
from .fitters import BatchFitter, Fitter, FixedFitter, OneOfABatch
from .futures import CurveFuture, Future
from .samples import Samples
from .simulated import drawn_from_curve

if TYPE_CHECKING:
    from relgrid.kernels.compiling.jit import Kernel

    from .bayes.priors import Prior
    from .gaps.gap_posterior import GapPosterior
    from .posterior import Posterior
    from .regions import ConfidenceRegion

Key = TypeVar("Key")


class Listing(NamedTuple):
    """A model's line in `relgrid models`."""

    model: str
    kind: str
    parameters: str
    formula: str


class Limit(NamedTuple):
    """What a likelihood runs into where it has no finite maximum: another model, or parameters at their ends."""

    model: str
    parameters: dict[str, float]


class Counts(NamedTuple):
    """Cumulative failures at times through the data."""

    times: Floats
    seen: Floats
    expected: Floats
    jumps: Floats
    """The failures that fall exactly on each time."""


@dataclass(frozen=True, kw_only=True)
class Model:
    """A software-reliability model. A kind overrides the methods that its capabilities call for."""

    name: str
    formula: str
    parameters: tuple[Parameter, ...]

    capabilities: ClassVar[Capabilities] = Capabilities()
    kind: ClassVar[str] = "curve"
    """What `relgrid models` calls it."""

    # Names.

    @cached_property
    def names(self) -> tuple[str, ...]:
        """The names of its parameters."""
        return tuple(parameter.name for parameter in self.parameters)

    @property
    def reference(self) -> "str | Model":
        """Its name, or the model itself where a name would not find it, as in another process."""
        return self.name

    @property
    def identity(self) -> str:
        """A text of all that its results depend on. A study resumes only under the same."""
        return self.name

    @property
    def listing(self) -> Listing:
        """Its line in `relgrid models`."""
        return Listing(self.name, self.kind, ", ".join(self.names), self.formula)

    def variant(self, name: str) -> "Model | None":
        """The model that a name stands for, if that is this one or one of its forms, as phase-type-5 is."""
        return self if name == self.name else None

    @property
    def kernels(self) -> "tuple[Kernel, ...]":
        """The kernels that are made for it alone, for compiling ahead."""
        return ()

    # Posteriors, for a model without a likelihood.

    def posterior(self, data: Failures) -> "Posterior":
        """The posterior distribution of a history's curve."""
        raise NotImplementedError

    def pooled(self, groups: Mapping[Key, Failures], threads: int | None = None) -> Mapping[Key, Failures]:
        """The histories of sibling projects after partial pooling, each with a prior that the others inform."""
        return groups

    def independent_units(self, draws: int, seed: int) -> Ints | None:
        """A group's number for each draw, where draws within a group depend on each other. None if none do."""
        return None

    # Fitting.

    def adapted(self, data: Failures, rival: "Model | None" = None) -> "Model":
        """The model as it is for this data, with its covariates or change points. It refuses what it cannot take.

        `rival` is the curve that fits best without any change point.
        """
        conditions = data.conditions
        if conditions.has_changes and not self.capabilities.takes_change_points:
            raise InputError(
                f"Only the built-in curves take change points, and {self.name} is not one of them."
            )
        if conditions.effort and not self.capabilities.takes_effort:
            raise InputError(
                f"{self.name} works on whole intervals, so it cannot measure time by effort. Give the "
                "effort as a covariate."
            )
        return self

    def covariate_subsets(self, covariates: Sequence[str]) -> "list[Model]":
        """The model once for each subset of the covariates, if it takes them."""
        return [self]

    def batch_fitter(self, power: int = 1) -> BatchFitter:
        """Its fitter for many evenly tested histories at once."""
        raise NotImplementedError

    def fitter(self, data: Failures) -> Fitter:
        """Its fitter for one history and its resamples. The model must be `adapted` to the data."""
        return OneOfABatch(self.batch_fitter(), data.worked)

    def mark_near_limits(self, records: Floats, faults: Floats) -> None:
        """Give the status `near-limit`, in place, to fits whose maximum is finite but absurd."""

    def gap_posterior(self, data: Failures, priors: Mapping[str, "Prior"], power: int) -> "GapPosterior":
        """The posterior of its parameters, under these priors and wide ones for the rest."""
        raise NotImplementedError

    # Reading a fit's record.

    def parameters_of(self, states: Floats, faults: Numbers = 0) -> Floats:
        """A row for each parameter, with a column for each state."""
        raise NotImplementedError

    def parameters_by_name(self, record: Floats, faults: int) -> dict[str, float]:
        """The parameters of one fit."""
        return dict(zip(self.names, self.parameters_of(record[None], faults)[:, 0].tolist(), strict=True))

    def form_of(self, record: Floats) -> dict[str, int]:
        """The settings under which a fit was made, which are shown beside its parameters."""
        return {}

    @property
    def free_parameters(self) -> int:
        """The number of parameters that AIC and BIC count."""
        return len(self.parameters)

    def is_comparable(self, record: Floats) -> bool:
        """Whether a fit's likelihood is that of all the data, so that its AIC can be set beside others."""
        return True

    def limit(self, record: Floats, data: Failures) -> Limit:
        """The limiting model of a fit without a finite maximum."""
        raise NotImplementedError

    def limit_slows_down(self, record: Floats, data: Failures) -> bool:
        """Whether failures thin out under a fit that has no sound estimate, so that a decision can still use it."""
        curve = Curves.of(record)
        now, later = curve.intensity(curve.horizon * [1, 2])[0]
        return later < now

    def boundary(self, record: Floats) -> tuple[dict[str, float], list[str]]:
        """The parameters that have run to a bound or to infinity, with where; and those that the data does not set."""
        return {}, []

    def confidence_region(
        self, record: Floats, data: Failures, level: float, threads: int | None
    ) -> "ConfidenceRegion":
        """The states that the data leaves plausible, from which every interval comes."""
        raise NotImplementedError

    def change_points(self, record: Floats, data: Failures) -> list[Json]:
        """A fit's change points in the order of time, each with its `time`, `date`, size, and whether `estimated`."""
        return []

    def change_point_tests(self, record: Floats, data: Failures, threads: int | None) -> list[float]:
        """A p-value for each of `change_points`."""
        return []

    def evened(self, record: Floats, data: Failures) -> Failures:
        """The data for a test of trend, adjusted for the covariates or change points that a fit has."""
        return data

    def expected_counts(self, record: Floats, data: Failures) -> Counts:
        """The failures seen through the data, beside those that a fit expects."""
        raise NotImplementedError

    def further_goodness(self, record: Floats, data: Failures) -> dict[str, float]:
        """Goodness-of-fit statistics that only this kind has."""
        return {}

    def notes(self, record: Floats, data: Failures) -> list[Diagnostic]:
        """Diagnostics of a fit of this kind, which are shown wherever it is listed."""
        return []

    def cautions(self, record: Floats, data: Failures) -> list[Diagnostic]:
        """Further diagnostics, which are shown only where an answer relies on the fit."""
        return []

    @property
    def details(self) -> Json:
        """The keys that this kind adds to a fit's JSON."""
        return {}

    reports: ClassVar[tuple[str, ...]] = ()
    """The attributes of a `Fit` that only fits of this kind put into their JSON."""

    # Prediction and simulation.

    def future(self, records: Floats, faults: Numbers, quiet: Numbers) -> Future:
        """The time after the data, under each record. `faults` and the failure-free time `quiet` may be columns."""
        raise NotImplementedError

    @property
    def true_parameters(self) -> tuple[Parameter, ...]:
        """The parameters that a simulation from it needs."""
        return self.parameters

    def simulated(
        self,
        values: Mapping[str, float],
        until: float,
        intervals: int,
        count: int,
        random: np.random.Generator,
    ) -> list[Failures]:
        """So many data sets, as counts in equal intervals, or with 0 intervals as exact times."""
        raise NotImplementedError


@dataclass(frozen=True, kw_only=True)
class GrowthModel(Model):
    """A non-homogeneous Poisson process (NHPP), given by its mean value function."""

    mean: str
    """The mean value function, as users write a formula."""
    on_log: bool = False
    """Whether kernels see it as a density on ln t."""

    @property
    def search(self) -> Search:
        """How the best time is found under it."""
        return "peak"

    def links(self, for_costs: bool) -> list[float]:
        """The addresses of its kernels, for one that takes its parameters. `kernels/growth/table.py` lists them."""
        raise NotImplementedError

    def expect(self, evaluations: float) -> None:
        """Be told that its kernels are about to evaluate it so often. A formula may then be compiled."""

    def curves(self, parameters: Sequence[Floats] | Floats) -> Curves:
        """The curves with these parameters: the inverse of `parameters_of`."""
        raise NotImplementedError

    def fixed_fitter(self, sample: Samples) -> FixedFitter:
        """Its fitter with some parameters held fixed, for this data set and its resamples."""
        raise NotImplementedError

    def estimates_of(self, records: Floats) -> Floats:
        """`parameters_of` for fits. One that has no finite maximum gets values outside the parameters' domains."""
        return self.parameters_of(records)

    def expected_counts(self, record: Floats, data: Failures) -> Counts:
        expected = Curves.of(record).expected(0.0, data.ends)[0]
        return Counts(data.ends, np.cumsum(data.counts + data.exact), expected, data.exact.astype(float))

    def future(self, records: Floats, faults: Numbers, quiet: Numbers) -> Future:
        return CurveFuture(Curves.of(records))

    def simulated(
        self,
        values: Mapping[str, float],
        until: float,
        intervals: int,
        count: int,
        random: np.random.Generator,
    ) -> list[Failures]:
        curve = self.curves([np.array([values[name]]) for name in self.names])
        return drawn_from_curve(curve, self.name, values, until, intervals, count, random)
