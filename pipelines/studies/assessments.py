"""`assess`: a simulation study of an estimator, over a grid of true values and sample sizes."""

import functools
import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow
import pydantic

from relgrid.engine.analyses.fit.options import checked_method
from relgrid.engine.analyses.generate.options import INTERVALS, UNTIL
from relgrid.engine.catalogue.questions import LIKELIHOOD, SQUARES
from relgrid.engine.data.toml_files import Section
from relgrid.engine.errors import InputError
from relgrid.engine.inference.fitted_model import Fit
from relgrid.engine.inference.fitting import fit_each
from relgrid.engine.models.registry import Named, lookup_curve, lookup_model, resolved
from relgrid.engine.options import LEVEL
from relgrid.engine.parameters import check_names
from relgrid.engine.results.formatting import Json, plain
from relgrid.engine.values import Floats, checked, single

from ..execution.job import Job, Task
from ..storage import result_table
from ..storage.folder import TABLES
from ..storage.grid import Grid
from ..storage.parts import Part
from ..storage.workspace import Chunk
from .study import Source, load

_CHUNK = 125  # data sets
_MOST_POINTS = 100_000
_FIRST_ROWS = 30
_FEW_LOST = 0.05
_ESTIMATES = "found"  # the name under which chunks are stored


class AssessmentSettings(Section):
    """The keys of the study file of `assess`."""

    model: object
    until: object
    intervals: object = 0
    method: str | list[str] = LIKELIHOOD
    sets: int = pydantic.Field(1000, ge=2, le=10**6)
    seed: int = pydantic.Field(0, ge=0)
    level: float = 0.9
    parameters: Json = pydantic.Field(default_factory=dict)


def _estimates(fit: Fit, truth: dict[str, float]) -> list[list[float]]:
    """For each parameter: its estimate, and 1 or 0 for whether its interval holds the truth. NaN stands for none."""
    bounds = [fit.intervals.get(name) for name in fit.definition.names]
    pairs = zip(fit.definition.names, bounds, strict=True)
    return [[fit.parameters[name], own[0] <= truth[name] <= own[1] if own else np.nan] for name, own in pairs]


@dataclass(frozen=True)
class _Work:
    """What a worker needs to simulate data sets from a model and fit them."""

    model: Named
    methods: tuple[str, ...]
    level: float
    seed: int

    def __call__(self, values: dict[str, float], count: int, piece: int) -> Chunk:
        """Simulate and fit `count` data sets. All points share their random numbers, so that differences stand out."""
        model = lookup_model(self.model)
        truth = dict(values)
        until = truth.pop(UNTIL.name)
        intervals = int(truth.pop(INTERVALS.name))
        sets = model.simulated(truth, until, intervals, count, np.random.default_rng([self.seed, piece]))
        power = int(truth["power"]) if model.capabilities.takes_power else None
        estimates = [
            [_estimates(fits[0], truth) for fits in fit_each(sets, [model], power, self.level, 1, method)]
            for method in self.methods
        ]
        return Chunk(
            {
                _ESTIMATES: np.array(estimates, float),
                "faults": np.array([data.faults for data in sets], float),
            }
        )


def _statistics(estimates: Floats, covered: Floats, true: float) -> Json:
    """An estimator's bias, spread and coverage, over the data sets for which it gave an estimate."""
    errors = estimates[np.isfinite(estimates)] - true
    covered = covered[~np.isnan(covered)]
    usable = errors if len(errors) > 1 else np.full(2, np.nan)
    return {
        "true": true,
        "fitted": len(errors) / len(estimates),
        "bias": usable.mean(),
        "median_bias": np.median(usable),
        "sd": usable.std(ddof=1),
        "rmse": np.sqrt(np.mean(usable**2)),
        "coverage": covered.mean() if len(covered) else np.nan,
    }


class Assessment(Job):
    """A simulation study of an estimator. Each chunk fits some data sets that are drawn at one point of the grid."""

    kind = "assessment"
    result_files = 1

    def __init__(self, source: Source) -> None:
        study = load(AssessmentSettings, source)
        settings = study.settings
        self.text = study.text
        self._model = lookup_model(resolved(settings.model, study.folder))  # type: ignore[arg-type]
        named = dict.fromkeys(np.ravel(settings.method).tolist())
        methods = tuple(checked_method("method", name) for name in named)
        if SQUARES in methods:
            lookup_curve(self._model.reference, "least squares")
        own = self._model.true_parameters
        sizes = {UNTIL.name: settings.until, INTERVALS.name: settings.intervals}
        if clash := sizes.keys() & {*settings.parameters, *self._model.names}:
            raise InputError(f"'{clash.pop()}' sets the size of a sample, and is no parameter of a model.")
        check_names(self._model.name, own, settings.parameters)
        self._grid = Grid.of((*own, UNTIL, INTERVALS), settings.parameters | sizes)
        if self._grid.size > _MOST_POINTS or not methods:
            raise InputError(
                f"A study of an estimator needs a method, and takes up to {_MOST_POINTS:,} points."
            )
        for axis in self._grid.axes:
            checked(axis.parameter, axis.at(np.arange(axis.size)))
        self._work = _Work(self._model.reference, methods, single(LEVEL, settings.level), settings.seed)
        self._sets = settings.sets
        self._pieces = -(-settings.sets // _CHUNK)
        self.points = self._grid.size * settings.sets
        self.chunks = self._grid.size * self._pieces
        self.disk_bytes = 4096 * self.chunks + 16 * self.points * len(methods) * len(own)
        self.context = study.context(None)
        self._warnings = []
        if methods == (SQUARES,) and "level" in settings.model_fields_set:
            self._warnings.append("The key 'level' has no effect here: least squares gives no intervals.")

    def identity(self) -> Json:
        work = self._work
        asked = {
            "model": self._model.identity,
            "methods": work.methods,
            "sets": self._sets,
            "seed": work.seed,
            "level": work.level,
        }
        return asked | self._grid.identity(())

    def _values(self, point: int) -> dict[str, float]:
        return self._grid.fixed | {name: float(value) for name, value in self._grid.point(point).items()}

    def task(self, index: int) -> Task:
        point, piece = divmod(index, self._pieces)
        return functools.partial(
            self._work, self._values(point), min(_CHUNK, self._sets - piece * _CHUNK), piece
        )

    def _rows(self, point: int, parts: list[Part]) -> Iterator[Json]:
        """The table's rows for one point of the grid: one for each method and parameter."""
        values = self._values(point)
        by_method = np.concatenate([part[_ESTIMATES] for part in parts], axis=1)
        place = {
            name if name in (UNTIL.name, INTERVALS.name) else f"true_{name}": values[name]
            for name in self._grid.names
        }
        failures = np.concatenate([part["faults"] for part in parts]).mean()
        for method, by_set in zip(self._work.methods, by_method, strict=True):
            for name, (estimates, covered) in zip(self._model.names, by_set.transpose(1, 2, 0), strict=True):
                labels = {"method": method, "parameter": name, "failures": failures}
                yield place | labels | _statistics(estimates, covered, values[name])

    def merge(self, parts: Iterator[Part], out: Path) -> Json:
        rows = [
            row
            for point in range(self._grid.size)
            for row in self._rows(point, list(itertools.islice(parts, self._pieces)))
        ]
        result_table.write(pyarrow.Table.from_pylist(rows), out / TABLES[self.kind], 1)
        coverages = [row["coverage"] for row in rows if row["coverage"] >= 0]
        least = min(row["fitted"] for row in rows)
        lost = f"At one point only {least:.0%} of the data sets have an estimate. Its figures describe those alone."
        return {
            "model": self._model.name,
            "points": self._grid.size,
            "sets": self._sets,
            "level": self._work.level,
            "coverage": [min(coverages), max(coverages)] if coverages else None,
            "rows": len(rows),
            "first_rows": plain(rows[:_FIRST_ROWS]),
            "warnings": self._warnings + ([lost] if least < 1 - _FEW_LOST else []),
        }
