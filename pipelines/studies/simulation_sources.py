"""What a `simulate` study is of: the built-in model or a process, on its grid, with what its data gives."""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pydantic

from relgrid.engine.batches.fitted_parameters import FittedParameters
from relgrid.engine.batches.from_data import of_ito
from relgrid.engine.catalogue.ito import ENSEMBLE, MODEL
from relgrid.engine.data.failures import Failures
from relgrid.engine.ensembles.ensemble import PathModel
from relgrid.engine.ensembles.ito import ItoPaths, variance_diagnostics
from relgrid.engine.ensembles.plan import USUAL_QUANTILES, SimulationPlan
from relgrid.engine.ensembles.process import ProcessPaths, by_name
from relgrid.engine.ensembles.process_fit import ProcessFit, fit_to, free_parameters
from relgrid.engine.errors import InputError
from relgrid.engine.formulas.processes import Process, process_of
from relgrid.engine.inference.diagnostics import of_data
from relgrid.engine.models.ito.observed_path import path_of
from relgrid.engine.parameters import NON_NEGATIVE, Parameter, check_names
from relgrid.engine.results.formatting import Json, show
from relgrid.engine.results.result import Diagnostic
from relgrid.engine.values import Floats, checked, is_varied, single

from ..storage.grid import Grid, axis_of
from .simulation_chunks import Refit
from .study import Settings, Study

_MOST_TIMES = 10_000
_MOST_FITS = 256


class SimulationSettings(Settings):
    """The keys of a `simulate` study file. `SimulationPlan.of` checks those that it takes."""

    function: str = "sde-measures"
    process: object = None
    times: object
    paths: object = 10_000
    seed: object = 0
    quantiles: object = USUAL_QUANTILES
    samples: object = 0
    thresholds: object = ()
    minimise: object = None
    sampling: object = None
    step: object = None
    chunk_size: int | None = pydantic.Field(None, ge=1)

    @pydantic.field_validator("function")
    @classmethod
    def _is_ito(cls, name: str) -> str:
        if name != "sde-measures":
            raise ValueError(
                "only sde-measures is simulated. Others are run by `relgrid sweep` or `sensitivity`, and a file of "
                "your own equations is given as `process`"
            )
        return name


class SimulatedGrid(NamedTuple):
    """A study's paths and grid, and what its data adds."""

    source: PathModel
    grid: Grid
    fitted: Mapping[str, float]
    """The parameters that the data gives, at the grid's first point if there is a `refit`."""
    refit: Refit | None
    diagnostics: list[Diagnostic]
    identity: Json
    context: Json
    """What the summary says besides."""
    status: str = "ok"


def _times(given: object) -> object:
    """The study's times, with a range written out as its values."""
    if not isinstance(given, dict):
        return given
    axis = axis_of(Parameter("times", "t", "", NON_NEGATIVE), given)
    if axis.size > _MOST_TIMES:
        raise InputError(
            f"times has {axis.size:,} steps. Accuracy does not depend on their number, so use at most {_MOST_TIMES:,}."
        )
    return axis.at(np.arange(axis.size))


def _plan(settings: SimulationSettings, process: Process | None) -> SimulationPlan:
    return SimulationPlan.of(
        _times(settings.times),
        settings.paths,
        settings.seed,
        settings.quantiles,
        settings.samples,
        by_name(process, settings.thresholds) if process else settings.thresholds,
        sampling=settings.sampling,
        step=settings.step,
        minimise=settings.minimise,
        is_of_a_process=bool(process),
    )


def _grid(source: PathModel, given: Json) -> Grid:
    check_names(source.name, source.parameters, given)
    grid = Grid.of(source.parameters, given)
    for axis in grid.axes:
        checked(axis.parameter, axis.labels(np.arange(axis.size) if axis.listed else [0, axis.size - 1]))
    return grid


def _observed(failures: Failures | None, v: object) -> Json | None:
    """The data as a path of the built-in model, for the fan chart."""
    if failures is None or is_varied(v):
        return None
    try:
        path = path_of(failures, v=None if v is None else single(MODEL[0], v))
    except InputError:  # too short to fit, which a study that gives every parameter does not need
        return None
    return {"start": path.start, "times": path.times, "counts": path.counts}


def _largest_sigma(grid: Grid) -> float:
    for axis in grid.axes:
        if axis.name == "sigma":
            return float(axis.at([0, axis.size - 1]).max(initial=max(axis.listed, default=0)))
    return grid.fixed["sigma"]


@dataclass(frozen=True)
class _ItoRefit:
    parameters: FittedParameters

    def __call__(self, numbers: Mapping[str, Floats]) -> Mapping[str, Floats]:
        return {name: np.asarray(values) for name, values in self.parameters.at(numbers)[0].items()}


def _of_the_built_in_model(settings: SimulationSettings, failures: Failures | None) -> SimulatedGrid:
    from_data, diagnostics = None, []
    if failures:
        outcome = of_ito(ENSEMBLE, settings.parameters, failures)
        from_data, diagnostics = outcome.parameters, of_data(failures) + outcome.diagnostics
    fitted = from_data.point if from_data else {}
    source = ItoPaths(_plan(settings, None), fitted | settings.parameters)
    grid = _grid(source, fitted | settings.parameters)
    return SimulatedGrid(
        source=source,
        grid=grid,
        fitted=fitted,
        refit=_ItoRefit(from_data) if from_data and from_data.varies else None,
        diagnostics=diagnostics + variance_diagnostics(source.plan, _largest_sigma(grid)),
        identity={"held": sorted(from_data.held)} if from_data and from_data.held else {},
        context={"observed": _observed(failures, settings.parameters.get("v"))},
    )


@dataclass(frozen=True)
class _ProcessFits:
    """A process's fit at each combination of the axes that move its state."""

    held: list[str]
    fits: dict[tuple[float, ...], ProcessFit] = field(default_factory=dict)

    def rows(self) -> list[Json]:
        """A row of the summary for each fit."""
        return [
            {"held": dict(zip(self.held, key, strict=True))} | fit.summary() for key, fit in self.fits.items()
        ]

    def __call__(self, numbers: Mapping[str, Floats]) -> Mapping[str, Floats]:
        columns = np.broadcast_arrays(*(numbers[name] for name in self.held))
        rows = [
            self.fits[key].parameters
            for key in zip(*(column.ravel().tolist() for column in columns), strict=True)
        ]
        return {name: np.reshape([row[name] for row in rows], columns[0].shape) for name in rows[0]}


def _fitted(source: ProcessPaths, given: Json, failures: Failures) -> tuple[_ProcessFits, list[Diagnostic]]:
    process = source.process
    free = [p for p in process.parameters if p.name in free_parameters(process, given)]
    grid = _grid(source, given | {p.name: p.example for p in free})
    axes = [axis for axis in grid.axes if free and axis.name in process.parameters_in(process.dynamics)]
    if (count := int(np.prod([axis.size for axis in axes], dtype=float))) > _MOST_FITS:
        names = " and ".join(axis.name for axis in axes)
        raise InputError(
            f"The data would be fitted at each of {count:,} values of {names}. Use at most {_MOST_FITS}."
        )
    fits = _ProcessFits([axis.name for axis in axes])
    by_code: dict[str, Diagnostic] = {}
    for key in itertools.product(*(axis.at(np.arange(axis.size)).tolist() for axis in axes)):
        held = dict(zip(fits.held, key, strict=True))
        try:
            fit, diagnostics = fit_to(process, failures, given | grid.point(0) | held)
        except InputError as error:
            raise InputError(f"At {show(held)}: " + error.message) if held else error from None
        fits.fits.update({key: fit} if fit else {})
        by_code |= {each.code: each for each in diagnostics if each.code not in by_code}
    return fits, list(by_code.values())


def _of_a_process(study: Study[SimulationSettings], failures: Failures | None) -> SimulatedGrid:
    settings = study.settings
    if "function" in settings.model_fields_set:
        raise InputError("The study has both a function and a process. Leave one out.")
    process = process_of(settings.process, study.folder)
    source = ProcessPaths(process, _plan(settings, process))
    fits, diagnostics = _fitted(source, settings.parameters, failures) if failures else (_ProcessFits([]), [])
    first = next(iter(fits.fits.values()), None)
    fitted = first.parameters if first else {}
    grid = _grid(source, fitted | settings.parameters)
    for corner in (0, grid.size - 1):
        source.check(grid.fixed | {name: float(value) for name, value in grid.point(corner).items()})
    context: Json = {"series": list(source.series), "states": list(process.starts), "observed": None}
    context["moving_axes"] = [name for name in grid.names if name in source.drawn]
    if first:
        context["observed"] = {"start": 0.0, "times": first.times, "counts": first.counts}
        context |= {"fits": fits.rows()} if fits.held else {"fit": first.summary()}
    status = next((fit.status for fit in fits.fits.values() if fit.status != "ok"), "ok")
    identity = {"process": process.identity}
    return SimulatedGrid(
        source, grid, fitted, fits if fits.held else None, diagnostics, identity, context, status
    )


def simulated_grid(study: Study[SimulationSettings], failures: Failures | None) -> SimulatedGrid:
    """What a study simulates. Data is fitted here."""
    if study.settings.process is None:
        return _of_the_built_in_model(study.settings, failures)
    return _of_a_process(study, failures)
