"""Ensembles of a process that a user writes."""

import functools
import itertools
from collections.abc import Collection, Mapping, Sequence

import numpy as np

from relgrid.kernels.processes import tallies

from ..errors import InputError, unknown
from ..formulas.expressions import Node
from ..formulas.processes import TIME, Process
from ..formulas.programs import values_of
from ..parameters import Parameter
from ..results.result import Diagnostic
from ..values import Floats, Numbers
from . import best_time
from .ensemble import Outcome, Point, Tally, Variables, by_replicate, key_of, moments_of, passage_quantiles
from .histograms import knots_of, read_off
from .plan import SimulationPlan, Unit
from .process_doubts import diagnose
from .scheme import at_the_start
from .step_choice import choose_step
from .walker import Walker, base_grid, passages_of

MOST_PASSAGES = 16
_MOST_CELLS, _MOST_BINNED_CELLS = 2**16, 2**13  # in one ensemble
_USUAL_STEPS = 128  # of a path whose step is still to be chosen
_KNOT_PATHS = 1024
_PATHS_TOGETHER = 2**15  # fewer take less time than clearing their histograms and adding those up
_LEVEL = "units at the level"
_AT_EACH_TIME = ("mean", "mean_error", "mean_bias", "variance", "variance_error")


def by_name(process: Process, thresholds: object) -> object:
    """`thresholds` as a table by state or output. A plain list is that of a process's only state."""
    if isinstance(thresholds, Mapping) or not np.size(np.array(thresholds, object)):
        return thresholds
    if len(process.starts) > 1:
        example = f"{{ {next(iter(process.starts))} = [100] }}"
        raise InputError(f"{process.name} has several states, so give thresholds by name, as in {example}.")
    return {next(iter(process.starts)): thresholds}


def _values(nodes: Sequence[Node], point: Point) -> Floats:
    return values_of(nodes, **point, **{TIME: 0.0})


class ProcessPaths:
    """The `PathModel` of a process."""

    is_stepped = True

    def __init__(self, process: Process, plan: SimulationPlan) -> None:
        self.process = process
        self.plan = plan
        self.name = process.name
        self.parameters: Sequence[Parameter] = process.parameters
        self.series: Mapping[str, str] = {name: f"{name}_" for name in (*process.starts, *process.outputs)}
        asked = {
            "thresholds": list(plan.levels),
            "minimise": [plan.objective.output] if plan.objective else [],
        }
        for key, names in asked.items():
            for name in set(names) - self.series.keys():
                raise unknown("state or output", name, self.series, f" in {key}")
        if len(passages := passages_of(plan)) > MOST_PASSAGES:
            raise InputError(
                f"thresholds has {len(passages)} values, and a process takes at most {MOST_PASSAGES}."
            )
        watched = [node for name, node in process.outputs.items() if name in plan.levels]
        self.drawn: Collection[str] = process.parameters_in([*process.dynamics, *watched])
        self.steps = max(len(base_grid(plan).steps), 1 if plan.step else _USUAL_STEPS)
        self.variables = self._variables()
        together = _PATHS_TOGETHER * len(plan.units) // plan.paths if plan.needs_bins else 1
        self.units_together = max(min(together, len(plan.units) // 2), 1)
        self._shared_series = len(process.starts) + len(passages)
        cells = _MOST_BINNED_CELLS if plan.needs_bins else _MOST_CELLS
        most = cells // (self._shared_series + len(process.outputs))
        if len(plan.times) > most:
            advice = ", or ask for no quantiles" if plan.needs_bins else ""
            raise InputError(
                f"times has {len(plan.times):,} values, and {self.name} can take at most {most:,}. Give fewer{advice}."
            )
        self.most_shared = (cells // len(plan.times) - self._shared_series) // max(
            len(process.outputs), 1
        ) or 1

    def _cells(self, points: int) -> int:
        return (self._shared_series + points * len(self.process.outputs)) * len(self.plan.times)

    def _variables(self) -> Variables:
        variables: list[tuple[str, tuple[str, ...]]] = []
        for name, prefix in self.series.items():
            variables += [(prefix + statistic, ("time",)) for statistic in _AT_EACH_TIME]
            variables += [
                (f"{prefix}quantiles", ("quantile", "time")),
                (f"{prefix}samples", ("sample", "time")),
            ]
            if name in self.plan.levels:
                axis = f"{name}_threshold"
                variables += [
                    (f"{prefix}reached", (axis, "time")),
                    (f"{prefix}reached_error", (axis, "time")),
                ]
                variables += [(f"{prefix}passage_quantiles", (axis, "quantile"))]
        variables += [
            ("lost", ("time",)),
            ("step", ()),
            *(best_time.VARIABLES.items() if self.plan.objective else ()),
        ]
        names = [name for name, _ in variables] + [p.name for p in self.parameters] + list(self.plan.axes)
        if twice := [name for name in names if names.count(name) > 1]:
            raise InputError(
                f"{twice[0]} would have two meanings in the results of {self.name}. Rename the state, "
                "output or parameter that gives this name."
            )
        return self.plan.filled(dict(variables))

    def tally_bytes(self, points: int) -> int:
        """About the size of a tally of so many points."""
        return (
            8
            * self._cells(points)
            * (tallies.SUMS + self.plan.needs_bins * tallies.BINS * (tallies.PER_BIN + 1))
        )

    def check(self, point: Point) -> None:
        """Refuse a point whose correlations no noises can have."""
        motions, correlations = list(self.process.noises), self.process.correlations
        if not correlations:
            return
        matrix = np.eye(len(motions))
        values = _values(list(correlations.values()), point)
        for (first, second), value in zip(correlations, values, strict=True):
            matrix[motions.index(second), motions.index(first)] = value
        if not (np.isfinite(values).all() and np.linalg.eigvalsh(matrix)[0] > -1e-12):
            listed = ", ".join(
                f"{' and '.join(pair)} {value:g}" for pair, value in zip(correlations, values, strict=True)
            )
            raise InputError(
                f"The correlations of {self.name} ({listed}) are impossible. Each must lie from -1 to 1, "
                "and together they must form a valid correlation matrix."
            )

    def ensemble(self, points: Sequence[Point]) -> "ProcessEnsemble":
        """The ensemble of points that agree in the `drawn` parameters. This runs its pilot."""
        self.check(points[0])
        return ProcessEnsemble(Walker(self.process, self.plan, points))


class ProcessEnsemble:
    """The paths of a process at the step that its pilot has chosen."""

    def __init__(self, walker: Walker) -> None:
        self._walker = walker
        self._plan = walker.plan
        self._choice = choose_step(walker)
        walker.centres(self._choice.level)
        self._knots = np.empty((0, 0))
        if self._plan.needs_bins:
            self._knots = knots_of(walker.values(self._choice.level, Unit(0, 0, 0, _KNOT_PATHS)))

    def _rows(self, point: int) -> dict[str, int]:
        """The series of each state and output at a point."""
        process = self._walker.process
        first = self._walker.shared_series + point * len(process.outputs)
        return {name: k for k, name in enumerate(process.starts)} | {
            name: k for k, name in enumerate(process.outputs, first)
        }

    def _cells(self, row: int) -> slice:
        return slice(row * len(self._plan.times), (row + 1) * len(self._plan.times))

    def tally(self, units: Sequence[Unit]) -> Tally:
        """The sums and histograms over some units' paths."""
        objective, level = self._plan.objective, self._choice.level
        self._walker.expect(level, self._plan.paths)
        bins = np.zeros((len(self._knots), tallies.BINS * tallies.PER_BIN))
        tally: Tally = {"bins": bins, f"{_LEVEL} {level}": np.ones(())}
        points = range(len(self._walker.points)) if objective and objective.measure != "mean" else ()
        cells = [self._cells(self._rows(point)[objective.output]) for point in points if objective]
        earlier: Numbers = 0.0
        for replicate, own in itertools.groupby(units, lambda unit: unit.replicate):
            tally[key_of("sums", replicate)] = np.sum(
                [self._walker.sums(level, unit, self._knots, bins) for unit in own], axis=0
            )
            if cells:
                counts = np.array([bins[each, :: tallies.PER_BIN] for each in cells])
                tally[key_of("counts", replicate)], earlier = (counts - earlier).astype(np.int32), counts
        return tally

    def _arrays(self, sums: Floats, tally: Tally) -> dict[str, Floats]:
        """Each statistic of every series, which is the first axis. A cell with a lost path has none."""
        plan, walker, level = self._plan, self._walker, self._choice.level
        moments = moments_of(sums, plan.replicate_sizes, plan.is_sobol)
        mean_bias, variance_bias = self._choice.bias
        arrays = {
            "mean": walker.centres(level) + moments.mean,
            "mean_error": np.hypot(moments.mean_error, mean_bias),
            "mean_bias": mean_bias,
            "variance": moments.variance,
            "variance_error": np.hypot(moments.variance_error, variance_bias),
        }
        is_lost = sums[..., tallies.LOST].any(axis=0)
        arrays = {name: np.where(is_lost, np.nan, values) for name, values in arrays.items()}
        if len(plan.quantiles):
            quantiles = [
                read_off(self._knots, tally["bins"], share)[0].reshape(walker.shape)
                for share in plan.quantiles
            ]
            arrays["quantiles"] = np.where(is_lost, np.nan, quantiles).swapaxes(0, 1)
        if plan.samples:
            values = np.hstack([walker.values(level, unit) for unit in plan.sampled_units() if unit.paths])
            arrays["samples"] = values.reshape(*walker.shape, -1).swapaxes(1, 2)
        return arrays

    def _passages(self, arrays: dict[str, Floats]) -> dict[str, Floats]:
        plan, first = self._plan, len(self._walker.process.starts)
        statistics: dict[str, Floats] = {}
        for name, levels in plan.levels.items():
            rows = slice(first, first := first + len(levels))
            reached = np.clip(arrays["mean"][rows], 0, 1)
            statistics |= {f"{name}_reached": reached, f"{name}_reached_error": arrays["mean_error"][rows]}
            if len(plan.quantiles):
                start = _values([at_the_start(self._walker.process, name)], self._walker.points[0])[0]
                times = list(
                    map(functools.partial(passage_quantiles, plan), reached, 1.0 * (levels == start))
                )
                statistics[f"{name}_passage_quantiles"] = np.where(np.isnan(reached[:, -1:]), np.nan, times)
        return statistics

    def _best_time(
        self, point: int, sums: Floats, tally: Tally, arrays: dict[str, Floats]
    ) -> tuple[dict[str, Floats], list[Diagnostic]]:
        plan = self._plan
        assert plan.objective
        row = self._rows(point)[plan.objective.output]
        mean, bias = arrays["mean"][row], self._choice.bias[:, row]
        if plan.objective.measure == "mean":
            return best_time.best_time(
                plan, mean, sums[:, row, :, 0] / plan.replicate_sizes[:, None], bias[0]
            )
        knots, which = self._knots[self._cells(row)], int(plan.objective.measure == "tail")
        counts = (
            tally[key_of("counts", replicate)][point].astype(float) for replicate in range(plan.replicates)
        )
        curve, *replicates = (
            read_off(knots, bins, plan.objective.below)[which]
            for bins in (tally["bins"][self._cells(row)], *counts)
        )
        curve = np.where(np.isnan(mean), np.nan, curve)
        # It moves with the mean, and stretches with the standard deviation.
        stretch = np.nan_to_num(0.5 * bias[1] / arrays["variance"][row], posinf=0, neginf=0)
        return best_time.best_time(plan, curve, np.array(replicates), bias[0] + stretch * (curve - mean))

    @property
    def _step(self) -> float:
        return float(self._walker.grid(self._choice.level).steps.max(initial=0))

    @np.errstate(over="ignore", invalid="ignore", divide="ignore")
    def outcomes(self, tally: Tally) -> list[Outcome]:
        """Each point's statistics, from the tally of all the plan's paths."""
        if [key for key in tally if key.startswith(_LEVEL)] != [f"{_LEVEL} {self._choice.level}"]:
            raise InputError(
                "This run's chunks chose different step sizes, which can happen on different CPUs. Give a "
                "step, and run it again."
            )
        sums = by_replicate(tally, "sums", self._plan)
        arrays = self._arrays(sums, tally)
        lost = sums[..., tallies.LOST].sum(axis=0)
        shared = self._passages(arrays) | {"step": np.array(self._step)}
        outcomes = []
        for point in range(len(self._walker.points)):
            rows = self._rows(point)
            statistics = {
                f"{name}_{key}": values[row] for name, row in rows.items() for key, values in arrays.items()
            }
            statistics |= shared | {"lost": lost[list(rows.values())].max(axis=0)}
            diagnostics, status = diagnose(self._plan, statistics, list(rows), self._choice)
            best, more = self._best_time(point, sums, tally, arrays) if self._plan.objective else ({}, [])
            outcomes.append(Outcome(statistics | best, diagnostics + more, status))
        return outcomes
