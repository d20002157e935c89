"""Fits a curve under a history's conditions: on the clock of its effort, with its covariates or its change points."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from relgrid.kernels.growth import layout as k

from ..data.failures import Failures
from ..errors import InputError
from ..models.change_points.change_point_fitter import ChangeFitter
from ..models.change_points.change_point_model import ChangePointModel, changing
from ..models.clocks import TimeTransformed
from ..models.hazards.hazard_fitter import HazardFitter
from ..models.hazards.hazard_model import HAZARDS, HazardModel, with_covariates
from ..models.model import BuiltInCurve, GrowthModel, Model
from ..models.phase_type.phase_fitter import best_phases, phase_fitter
from ..models.phase_type.phase_model import PhaseTypeModel, phase_type
from ..models.registry import CURVES
from ..models.samples import Samples, coarsened
from ..models.surfaces import fitter
from ..values import Floats

_MOST_FOR_SUBSETS = 10  # covariates


class CurveFitter(Protocol):
    """One curve on one history. Its records are on the clock of the effort, where there is one."""

    @property
    def data(self) -> Failures:
        """What is resampled."""

    def fit(self) -> Floats: ...
    def refit(self, samples: Samples) -> Floats: ...


@dataclass(frozen=True)
class _Plain:
    model: GrowthModel
    whole: Failures

    @cached_property
    def data(self) -> Failures:
        return coarsened(self.whole)

    def fit(self) -> Floats:
        return self.refit(Samples.of([self.whole]))

    def refit(self, samples: Samples) -> Floats:
        return fitter(self.model)(samples)


def fitter_for(model: GrowthModel, data: Failures) -> CurveFitter:
    """For a model that is `adapted` to the data."""
    if isinstance(model, ChangePointModel):
        return ChangeFitter(model, data)
    if isinstance(model, HazardModel):
        return HazardFitter(model, data)
    return (
        phase_fitter(model.phases, data.worked)
        if isinstance(model, PhaseTypeModel)
        else _Plain(model, data.worked)
    )


def usual_curves(data: Failures) -> Sequence[str]:
    """Those among which the data chooses."""
    return list(HAZARDS if data.conditions.covariates else CURVES)


def _best_without_changes(models: Sequence[BuiltInCurve], data: Failures) -> BuiltInCurve:
    if len(models) == 1:
        return models[0]
    scores = [len(model.names) - _Plain(model, data.worked).fit()[0, k.LOGLIK] for model in models]
    return models[int(np.argmin(np.nan_to_num(scores, nan=np.inf, neginf=np.inf)))]


def adapted(models: Sequence[Model], data: Failures) -> list[GrowthModel]:
    """The models as they are for this data: with its covariates or its change points, and their phases chosen."""
    conditions, found = data.conditions, []
    built_in = [model for model in models if isinstance(model, BuiltInCurve)]
    rival = _best_without_changes(built_in, data) if built_in and conditions.has_changes else None
    for model in models:
        if not isinstance(model, GrowthModel):
            raise InputError(
                f"{model.name} is a model of gaps, which takes no {conditions.in_words}. Name a curve."
            )
        if rival and isinstance(model, BuiltInCurve):
            model = changing(model, conditions, rival)
        elif conditions.has_changes and not isinstance(model, ChangePointModel):
            raise InputError(
                f"Only the built-in curves take change points, and {model.name} is none of them."
            )
        elif isinstance(model, HazardModel) and conditions.effort:
            raise InputError(
                f"{model.name} counts intervals, and has no clock. Give the effort as a covariate."
            )
        elif isinstance(model, HazardModel) and model.covariates is None:
            model = with_covariates(model, conditions.covariates)
        elif isinstance(model, PhaseTypeModel) and not model.phases:
            model = phase_type(best_phases(data.worked), model.name)
        found.append(model)
    return found


def is_uneven(models: Sequence[Model], data: Failures) -> bool:
    return bool(data.conditions) or any(isinstance(model, TimeTransformed) for model in models)


def with_subsets(models: Sequence[Model], data: Failures) -> list[Model]:
    """Each hazard model once for every subset of the covariates, which its name then lists."""
    names = data.conditions.covariates
    if not (0 < len(names) <= _MOST_FOR_SUBSETS and any(isinstance(model, HazardModel) for model in models)):
        raise InputError(f"Subsets need a hazard model, and 1 to {_MOST_FOR_SUBSETS} columns as --covariate.")
    subsets = [each for size in range(len(names) + 1) for each in itertools.combinations(names, size)]
    return [
        with_covariates(model, each, f"{model.name}({', '.join(each)})")
        if isinstance(model, HazardModel)
        else model
        for model in models
        for each in (subsets if isinstance(model, HazardModel) else subsets[:1])
    ]
