"""What a part of a sensitivity study gives its summary, and the figures that every study has."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from relgrid.engine.catalogue.curves import RESAMPLE
from relgrid.engine.parameters import Parameter
from relgrid.engine.results.formatting import Json
from relgrid.engine.sensitivity import indices
from relgrid.engine.sensitivity.inputs import Unit
from relgrid.engine.values import Floats, Ints

from ...runs.summaries import quantiles_of
from ...storage.parts import Part
from .setting import Setting


@dataclass
class Findings:
    """What the blocks or the scenarios have found."""

    summary: Json
    statuses: Ints
    sample: Floats
    """Some values of each output."""
    sums: Part
    """What the folder keeps, for a report and for a larger study."""
    status: str = "ok"
    warnings: list[str] = field(default_factory=list)
    alarms: list[str] = field(default_factory=list)
    """The warnings that come first, since they explain a status."""


def by_output(outputs: Sequence[str], names: Sequence[str], values: Floats) -> Json:
    """An array with the axes [name, ..., output] as nested mappings, {output: {name: ...}}."""
    return {
        output: {name: values[row][..., k] for row, name in enumerate(names)}
        for k, output in enumerate(outputs)
    }


def as_written(parameter: Parameter, value: float) -> float | str:
    """A value as users write it: a word where the parameter is a choice."""
    return parameter.domain.choices[int(value)] if parameter.domain.choices else value


def at_base(setting: Setting) -> Json:
    """The summary's local measures: the outputs, elasticities and swings at the base point."""
    function, base, units = setting.function, setting.base, setting.inputs.units
    shown = {name: value for name, value in base.items() if name != RESAMPLE}
    smooth = [name for name in shown if not setting.parameters[name].domain.whole]
    outputs = function({name: np.full(1, value) for name, value in base.items()})[:, 0]
    return {
        "base": {name: as_written(setting.parameters[name], value) for name, value in shown.items()},
        "base_outputs": dict(zip(function.outputs, outputs, strict=True)),
        "elasticities": by_output(function.outputs, smooth, indices.elasticities(function, base, smooth)),
        "swings": by_output(function.outputs, names_of(units), indices.swings(function, base, units)),
    }


def names_of(units: Sequence[Unit]) -> list[str]:
    """The inputs' names."""
    return [unit.name for unit in units]


def _distribution(sample: Floats) -> Json:
    finite = np.sort(sample[np.isfinite(sample)])
    span = np.quantile(finite, [0.002, 0.998]) if len(finite) else np.zeros(2)
    reach = max(0.0, 1e-6 * (abs(span[0]) or 1) - np.ptp(span))
    edges = np.linspace(span[0] - reach, span[1] + reach, 41)
    counts = np.diff(
        np.append(np.searchsorted(finite, edges[:-1]), np.searchsorted(finite, edges[-1], "right"))
    )
    return {"quantiles": quantiles_of(finite), "histogram": {"edges": edges, "shares": counts / len(sample)}}


def distributions(outputs: Sequence[str], statistics: Mapping[str, Floats], sample: Floats) -> Json:
    """The summary's `outputs`: each one's statistics, and the quantiles and the histogram of a sample of it."""
    return {
        name: {key: values[k] for key, values in statistics.items()} | _distribution(sample[k])
        for k, name in enumerate(outputs)
    }
