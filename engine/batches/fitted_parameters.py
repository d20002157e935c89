"""What failure data gives a function's points for the parameters that are left out. Those given are held meanwhile."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from relgrid.kernels import status as codes

from ..catalogue.curves import RESAMPLE
from ..data.failures import Failures
from ..inference.estimates import Estimate
from ..inference.fixed_parameters import THE_DATA, fit_fixed
from ..inference.ito_estimate import ItoEstimate
from ..models.bootstrap import resampled_records
from ..models.draws import Draws
from ..models.ito.held_fits import fit_each, holdable
from ..models.model import GrowthModel
from ..models.records import has_state
from ..results.formatting import Json
from ..values import Codes, Floats, Ints, Numbers, is_varied, single

Fitted = tuple[dict[str, Numbers], Codes | None]
"""Values by name, and for each a status that says why it is NaN."""


@dataclass(frozen=True, kw_only=True)
class FittedParameters:
    """The values that data gives a function's points: fitted once, for each resample, or for each value held."""

    failures: Failures
    point: Json
    """The values fitted. Where they vary with those held, these are only stand-ins."""
    held: Mapping[str, object] = field(default_factory=dict)
    """The parameters given that the fit depends on."""
    resampling: tuple[int, int] = (0, 0)
    """How many resamples there are, and their seed."""
    table: Mapping[str, Floats] = field(default_factory=dict)
    """The values for each of them and, last, for the data."""
    draws: Draws | None = None
    """The same as curves, which can be limits too, in the table's place. One without a fit has no weight."""
    curve_state: Floats | None = None
    """Where the data gives a whole curve."""
    source: Estimate | None = None
    """The estimate whose draws are taken as curves. Without one, resamples are parameters."""

    @property
    def varies(self) -> bool:
        """Whether a value that is held differs between points, so that each needs a fit of its own."""
        return any(map(is_varied, self.held.values()))

    @property
    def is_needed(self) -> bool:
        """Whether points need more of it than `point`."""
        return self.varies or bool(self.table) or self.draws is not None

    def at(self, numbers: Mapping[str, Floats], threads: int | None = 1) -> Fitted:
        """The values for these points, if they vary or the points have resamples."""
        if self.varies:
            return self._refitted(numbers, threads)
        return {name: column[numbers[RESAMPLE].astype(int)] for name, column in self.table.items()}, None

    def with_resamples(self, resamples: int, seed: int) -> Self:
        """The same, for points that each name a resample."""
        if self.source:
            return replace(self, draws=self.source.numbered_draws(resamples, seed), source=None)
        resampled = replace(self, resampling=(resamples, seed))
        if self.varies:
            return resampled
        table = {
            name: np.append(column, self.point[name]) for name, column in resampled.resampled()[0].items()
        }
        return replace(resampled, table=table)

    def resampled(self) -> tuple[dict[str, Floats], Ints]:
        """The values for each resample, and the rows that have a fit. One at a limit has values outside the domain."""
        raise NotImplementedError

    def _refitted(self, numbers: Mapping[str, Floats], threads: int | None) -> Fitted:
        raise NotImplementedError


@dataclass(frozen=True, kw_only=True)
class CurveParameters(FittedParameters):
    """The parameters of a growth curve, which may be the limit of the one that was asked for."""

    model: GrowthModel
    accepts_limits: bool = False
    """Whether parameters on the way to a limit will do, as they do for a profile of the likelihood.

    They also do for a formula that uses only the curve, since that converges while its parameters run away.
    """

    def resampled(self) -> tuple[dict[str, Floats], Ints]:
        model, everyone = self.model, np.arange(self.resampling[0])
        if self.held:
            held = {
                p.name: np.array(single(p, self.held[p.name]))
                for p in model.parameters
                if p.name in self.held
            }
            fitted, _ = self._refitted(held | {RESAMPLE: everyone.astype(float)}, None)
            return {name: np.asarray(values) for name, values in fitted.items()}, everyone
        records = resampled_records(model, self.failures, *self.resampling, None)
        values = np.full((len(model.names), len(records)), np.nan)
        rows = np.flatnonzero(has_state(records))
        values[:, rows] = (model.parameters_of if self.accepts_limits else model.estimates_of)(records[rows])
        return dict(zip(model.names, values, strict=True)), rows

    def _refitted(self, numbers: Mapping[str, Floats], threads: int | None) -> Fitted:
        held = {name: numbers[name] for name in self.held}
        resample = numbers.get(RESAMPLE, np.array(THE_DATA)).astype(int)
        fits = fit_fixed(self.model, self.failures, held, resample, self.resampling, threads)
        tolerated = (codes.NEAR_LIMIT, codes.NO_FINITE_MLE) if self.accepts_limits else ()
        status = np.where(np.isin(fits.status, tolerated), np.uint8(codes.OK), fits.status)
        return {
            name: np.where(status == codes.OK, fits.parameters[name], np.nan) for name in self.point
        }, status


@dataclass(frozen=True, kw_only=True)
class ItoParameters(FittedParameters):
    """The parameters of the Itô model."""

    given: Mapping[str, object]
    """The model's parameters that the function was given."""
    estimate: ItoEstimate
    """The fit that holds those given as one number."""

    def resampled(self) -> tuple[dict[str, Floats], Ints]:
        drawn = self.estimate.draws(*self.resampling)
        columns = {name: np.asarray(drawn[name]) for name in self.point if np.ndim(drawn[name])}
        return columns, np.arange(self.resampling[0])

    def _refitted(self, numbers: Mapping[str, Floats], threads: int | None) -> Fitted:
        given = {**self.given, **{p.name: numbers[p.name] for p in holdable(self.given)}}
        fitted = fit_each(self.failures, given)
        names = [name for name in self.point if name not in ("v", "shape")]
        values: dict[str, Numbers] = {name: np.asarray(fitted[name]) for name in names}
        if RESAMPLE in numbers:
            rows = numbers[RESAMPLE].astype(int)
            resamples, seed = self.resampling
            drawn = fit_each(self.failures, given, resample=rows, seed=seed, resamples=resamples)
            values = {name: np.where(rows == THE_DATA, values[name], drawn[name]) for name in names}
        return values, None
