"""`simulate`: path ensembles of the Itô model."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from relgrid.kernels import ensemble as kernels

from .answer import Table, as_html, as_text
from .catalogue import Parameter, ito
from .catalogue.entry import NON_NEGATIVE, Domain
from .errors import InputError, whole_number
from .evaluation import evaluate
from .threads import in_order
from .values import Floats, checked, single

Tally = dict[str, Any]

UNIT = 4096
"""Paths are summed in units of this many, and units in order, whatever the number of threads."""

_BINS = 2048
_BAND_REACH = 6.4  # standard deviations of σW on either side
_TIMES = Parameter("times", "t", "the times at which paths are observed", NON_NEGATIVE)
_QUANTILES = Parameter("quantiles", "", "probabilities", Domain("between 0 and 1", 1e-12, 1 - 1e-12))


def add(tallies: Iterable[Tally]) -> Tally:
    total: Tally = {}
    for tally in tallies:
        for name, sums in tally.items():
            total[name] = total[name] + sums if name in total else sums
    return total


def _quantiles(counts: Any, probabilities: Floats) -> Floats:
    """Quantiles of each row's histogram, in bins from the centre; linear within a bin."""
    below = np.cumsum(counts, axis=1)
    rows = np.arange(len(counts))
    found = np.empty((len(probabilities), len(counts)))
    for k, rank in enumerate(probabilities * below[0, -1]):
        place = (below < rank).sum(axis=1)
        found[k] = place + 1 - (below[rows, place] - rank) / counts[rows, place]
    return found - _BINS / 2


@dataclass(frozen=True)
class Ensemble:
    """One parameter point's paths: `tally` any range of them, add the tallies, and `finish`."""

    times: Floats
    paths: int
    seed: int
    sigma: float
    median: Floats
    quantiles: Floats
    samples: int

    @property
    def _steps(self) -> Floats:
        return self.sigma * np.sqrt(np.diff(self.times, prepend=0.0))

    @property
    def _bin_width(self) -> Floats:
        return self.sigma * np.sqrt(self.times) * (2 * _BAND_REACH / _BINS)

    def _noise(self, first: int, count: int) -> Floats:
        out = np.empty((len(self.times), count))
        kernels.noise(self.seed, first, self._steps, out)
        return out

    def tally(self, first: int, count: int) -> Tally:
        tally: Tally = {"powers": np.zeros((len(self.times), 4))}
        kernels.power_sums(self.seed, first, count, self._steps, tally["powers"])
        if len(self.quantiles):
            tally["bands"] = np.zeros((len(self.times), _BINS), np.int64)
            for start in range(first, first + count, kernels.TILE):
                noise = self._noise(start, min(kernels.TILE, first + count - start))
                kernels.tally(noise, 1 / np.maximum(self._bin_width, 1e-300), tally["bands"])
        return tally

    def finish(self, tally: Tally) -> dict[str, Floats]:
        n = self.paths
        m1, m2, m3, m4 = (tally["powers"] / n).T
        with np.errstate(over="ignore", invalid="ignore"):
            variance = np.maximum(m2 - m1**2, 0) * (n / (n - 1))
            fourth = m4 - 4 * m1 * m3 + 6 * m1**2 * m2 - 3 * m1**4
            spread = np.maximum(fourth - variance**2 * ((n - 3) / (n - 1)), 0)
            results = {
                "mean": self.median * (1 + m1),
                "mean_error": self.median * np.sqrt(variance / n),
                "variance": self.median**2 * variance,
                "variance_error": self.median**2 * np.sqrt(spread / n),
            }
            if len(self.quantiles):
                results["quantiles"] = self.median * np.exp(
                    _quantiles(tally["bands"], self.quantiles) * self._bin_width
                )
            if self.samples:
                results["samples"] = self.median * np.exp(self._noise(0, self.samples).T)
        return results

    @property
    def warnings(self) -> list[str]:
        # The sample variance's relative variance is about e^(4σ²t)/paths.
        horizon = math.log(self.paths) / (4 * self.sigma**2) if self.sigma**2 else math.inf
        if self.times[-1] <= horizon:
            return []
        return [
            f"After t = {horizon:.4g} rare paths carry the variance, and {self.paths:,} paths understate it and "
            "its error. Use quantiles, or the exact moments of sde-measures."
        ]


def ensemble(
    parameters: Mapping[str, Any], times: Any, paths: Any, seed: Any, quantiles: Any = (), samples: Any = 0
) -> Ensemble:
    """Check the settings of an ensemble."""
    parameters = {name: value for name, value in parameters.items() if value is not None}
    model = {p.name: single(p, parameters.get(p.name)) for p in ito.ENSEMBLE.check_names(parameters)}
    times = np.array(checked(_TIMES, times), ndmin=1)
    if times.ndim != 1 or not len(times):
        raise InputError(f"times must be a list of one or more times, not an array of shape {times.shape}.")
    if (falls := np.diff(times) < 0).any():
        k = int(np.argmax(falls))
        raise InputError(f"times must not fall, but {times[k + 1]:g} follows {times[k]:g}. Sort them.")
    paths = whole_number("paths", paths, 2)
    samples = whole_number("samples", samples, 0, min(paths, 2**28 // len(times)))
    median = evaluate("sde-measures", threads=1, **{**parameters, "sigma": 0.0}, t=times)["mean"]
    probabilities = np.ravel(checked(_QUANTILES, quantiles))
    return Ensemble(
        times, paths, whole_number("seed", seed, 0), model["sigma"], median, probabilities, samples
    )


class Paths(Mapping[str, Floats]):
    """Statistics of an ensemble. Every array has time as its last axis."""

    def __init__(self, settings: Ensemble, results: dict[str, Floats]) -> None:
        self._results = {"time": settings.times, **results}
        self._settings = settings
        self.warnings = settings.warnings

    def __getitem__(self, name: str) -> Floats:
        return self._results[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._results)

    def __len__(self) -> int:
        return len(self._results)

    def _table(self) -> Table:
        names = [name for name, values in self.items() if values.ndim == 1]
        shown = np.unique(np.linspace(0, len(self["time"]) - 1, 10).astype(int))
        return Table(
            f"{self._settings.paths:,} paths", names, [[self[name][j] for name in names] for j in shown]
        )

    def __repr__(self) -> str:
        return "\n".join([as_text(self._table()), *(f"Warning: {warning}" for warning in self.warnings)])

    def _repr_html_(self) -> str:
        return as_html(self._table())


def simulate(
    *,
    times: Any,
    paths: int = 10_000,
    seed: int = 0,
    quantiles: Sequence[float] = (),
    samples: int = 0,
    threads: int | None = None,
    **parameters: Any,
) -> Paths:
    """Simulate the Itô fault count from t = 0 with exact steps, and observe it at `times`.

    The parameters are those of `sde-measures`, without t and dt. The result holds `time`, `mean`, `variance` and
    their Monte Carlo standard errors `mean_error` and `variance_error`; and on request `quantiles` (a row per
    probability) and `samples` (the first paths, a row each). Memory does not grow with `paths`.
    """
    settings = ensemble(parameters, times, paths, seed, quantiles, samples)
    firsts = range(0, settings.paths, UNIT)
    tallies = in_order(
        lambda first: settings.tally(first, min(UNIT, settings.paths - first)), firsts, threads
    )
    return Paths(settings, settings.finish(add(tallies)))
