"""Fitting the Itô model to cumulative counts.

The total count cannot tell many components' rates apart. So their ratios come from each component's own reports,
and the total then gives three numbers, as it does without components: a factor on the sizes (Σp), one on the rates
(α), and σ.
"""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from statistics import NormalDist

import numpy as np

from ...results.formatting import Json
from ...values import Floats, Mask, Numbers
from .growth_shapes import UnitGrowth
from .likelihood import (
    HELD_SIZE_RATES,
    RATES,
    RateSearch,
    Regressors,
    further_growth,
    holds_growth,
    most_likely_given,
)
from .observed_path import ObservedPath

METHODS = ("ml", "least-squares")
_LOOSE = 0.5  # a standard error of the logarithm: the 90% interval spans a factor of five
_Z_90 = 1.645  # standard errors to either end of that interval
_SINGULAR = 1e7  # the condition number from which parameters cannot be told apart
_PIECE = 2**22  # steps of simulated paths that are drawn at once


@dataclass(frozen=True)
class ItoFit:
    """The Itô model fitted to a path. ln S grows by `total` times `growth` at `rate`, and by any held components."""

    growth: UnitGrowth
    method: str
    path: ObservedPath
    total: float
    """What the fitted components add to ln S in the end, Σp."""
    rate: float
    """Their common rate α."""
    sigma: float
    loose: tuple[str, ...] = ()
    """The parameters that the data does not pin down."""
    held: Mapping[str, float] = field(default_factory=dict)
    """The parameters that were given, and not fitted."""

    @property
    def shape(self) -> str:
        """The shape of each component's growth."""
        return self.growth.shape

    @property
    def expected_rises(self) -> Floats:
        """The mean increment of ln S in each step of the path."""
        further = further_growth(self.held, self.shape, self.path.times)
        return self.total * np.diff(self.growth.at(self.rate, self.path.times)) + np.diff(further)

    def median(self, times: Floats) -> Floats:
        """The median count at each time."""
        growth = self.total * self.growth.at(self.rate, times) + further_growth(self.held, self.shape, times)
        return self.path.counts[0] * np.exp(growth)

    def mean(self, times: Floats) -> Floats:
        """The expected count at each time."""
        return self.median(times) * np.exp(0.5 * self.sigma**2 * times)

    def quantiles(self, times: Floats, shares: Iterable[float]) -> Floats:
        """Quantiles of the count, which is log-normal, with a row for each share and a column for each time."""
        deviates = [NormalDist().inv_cdf(share) for share in shares]
        return self.median(times) * np.exp(np.outer(deviates, self.sigma * np.sqrt(times)))

    def band(self, times: Floats, level: float) -> Floats:
        """The lower and upper bounds that hold the count at each time with probability `level`."""
        return self.quantiles(times, (0.5 - level / 2, 0.5 + level / 2))

    @property
    def mse(self) -> float:
        """The mean squared error of the expected count against the cumulative reports (eq. 15)."""
        return float(np.mean((self.path.counts - self.mean(self.path.times))[1:] ** 2))

    @property
    def loglik(self) -> float:
        """The log-likelihood of the increments of ln S, for a fit by maximum likelihood that holds nothing."""
        if self.method != "ml" or self.held or not self.sigma:
            return math.nan
        return float(-0.5 * np.log(2 * np.pi * np.e * self.sigma**2 * self.path.steps).sum())

    def parameters_at(self, total: Numbers, rate: Numbers, sigma: Numbers) -> dict[str, Numbers | str]:
        """The parameters by name for another total, rate and σ, which may be arrays. Those held stay as they are."""
        parameters: dict[str, Numbers | str] = {
            "v": float(self.path.counts[0]),
            "sigma": sigma,
            "shape": self.shape,
        }
        components = zip(self.growth.sizes.tolist(), self.growth.ratios.tolist(), strict=True)
        for k, (size, ratio) in enumerate(components, 1):
            parameters |= {f"p_{k}": total * size, f"alpha_{k}": rate * ratio}
        return {**parameters, **self.held}

    @property
    def parameters(self) -> Json:
        """The parameters by name, as `sde-measures` takes them."""
        return self.parameters_at(self.total, self.rate, self.sigma)

    def summary(self) -> Json:
        """Its form in JSON."""
        return {
            "shape": self.shape,
            "method": self.method,
            "mse": self.mse,
            "loglik": self.loglik,
            "parameters": self.parameters,
            "loose": self.loose,
        }


def _by_likelihood(growth: UnitGrowth, path: ObservedPath) -> ItoFit:
    """The fit that makes the increments of ln S most likely."""
    total, rate, sigma = RateSearch(growth, path).fit(path.rises[None])[:, 0].tolist()
    return ItoFit(growth, "ml", path, total, rate, sigma)


def _by_least_squares(growth: UnitGrowth, path: ObservedPath) -> ItoFit:
    """The fit whose expected count has the least squared error against the cumulative reports."""
    from scipy.optimize import least_squares

    span = path.times[-1]
    counts = path.counts
    shares = path.times / span
    logs = np.log(counts / counts[0])

    def basis(log_rate: float) -> Floats:
        curve = growth.at(math.exp(log_rate), shares)
        return np.column_stack([curve / curve[-1], shares])

    def residuals(x: Floats) -> Floats:
        """x is the growth Λ and the drift σ²t/2 at the end, and the logarithm of the rate."""
        return (counts[0] * np.exp(np.minimum(basis(x[2]) @ x[:2], 100)) - counts) / (counts[-1] - counts[0])

    # At each rate the fit to the logarithms is linear, and near enough to show where the valleys lie.
    starts = []
    for log_rate in np.log(RATES[::4]):
        rows = basis(log_rate) * counts[:, None]
        wanted = logs * counts
        both = np.linalg.lstsq(rows, wanted)[0]
        starts.append(
            [*(both if both.min() >= 0 else [rows[:, 0] @ wanted / (rows[:, 0] @ rows[:, 0]), 0]), log_rate]
        )
    losses = np.array([np.inf, *(residuals(np.array(x)) @ residuals(np.array(x)) for x in starts), np.inf])
    valleys = sorted(
        np.flatnonzero((losses[1:-1] < losses[:-2]) & (losses[1:-1] <= losses[2:])),
        key=losses[1:].__getitem__,
    )
    bounds = [0, 0, math.log(RATES[0]) - 1e-9], [np.inf, np.inf, math.log(RATES[-1]) + 1e-9]
    solutions = (
        least_squares(residuals, starts[k], bounds=bounds, xtol=1e-12, ftol=1e-13, gtol=1e-13)
        for k in valleys[:3]
    )
    level, drift, log_rate = min(solutions, key=lambda solution: solution.cost).x.tolist()
    total = level / float(growth.at(math.exp(log_rate), np.ones(1))[0])
    sigma = math.sqrt(2 * drift / span) if drift > 1e-9 * level else 0.0
    return ItoFit(growth, "least-squares", path, total, math.exp(log_rate) / span, sigma)


@np.errstate(over="ignore", invalid="ignore")
def loose_stems(fit: ItoFit, noise: float) -> list[str]:
    """Of p, alpha and sigma, the fitted ones whose logarithm has a large standard error under noise of this size."""
    path = fit.path
    free = [stem for stem in ("p", "alpha") if f"{stem}_1" not in fit.held]
    if not free:
        return []
    below, here, above = fit.total * fit.growth.at(fit.rate * np.array([0.999, 1, 1.001]), path.times)
    slopes = np.column_stack([here if stem == "p" else (above - below) / 0.002 for stem in free])
    if fit.method == "ml":
        design = weights = np.diff(slopes, axis=0) / np.sqrt(path.steps)[:, None]
    else:
        # The residuals are a random walk, not independent: each step's noise moves all later counts.
        mean = fit.mean(path.times)[1:, None]
        if fit.sigma > 0:
            slopes = np.column_stack([slopes, fit.sigma**2 * path.times])
        design = mean * slopes[1:]
        weights = np.cumsum((mean * design)[::-1], axis=0)[::-1] * np.sqrt(path.steps)[:, None]
    rates = RATES if "p" in free else HELD_SIZE_RATES
    information = design.T @ design
    at_limit = "alpha" in free and not rates[1] < fit.rate * path.times[-1] < rates[-2]
    if at_limit or not 0 < information.trace() < np.inf or np.linalg.cond(design) > _SINGULAR:
        errors = np.full(design.shape[1], np.inf)
    else:
        errors = noise * np.linalg.norm(np.linalg.solve(information, weights.T), axis=1)
    errors = np.append(errors, 0.0 if fit.method == "ml" else np.inf)
    return [name for name, error in zip((*free, "sigma"), errors, strict=False) if not error < _LOOSE]


def _component_rates(shape: str, path: ObservedPath, sizes: Floats) -> tuple[Floats, Mask]:
    """Each component's rate, from the part of ln S that it reported, and whether that pins it down."""
    rates = RATES / path.times[-1]
    parts = path.shares * path.rises
    grid = Regressors.of(UnitGrowth(shape), path, rates)
    cross = parts @ grid.weighted.T

    def losses(total: float) -> Floats:
        """Each component's squared error at each rate, less a constant. Its variance is taken to be σ²·size."""
        return total * total * sizes[:, None] * grid.squares - 2 * total * cross

    totals = path.rises.sum() * np.geomspace(0.3, 1e3, 300)
    profiles = losses(min(totals, key=lambda total: losses(total).min(axis=1).sum()))
    least = profiles.min(axis=1, keepdims=True)
    variance = ((parts**2 / path.steps).sum(axis=1) / sizes + least[:, 0]).mean() / len(path.steps)
    is_plausible = profiles <= least + _Z_90**2 * max(variance, 0)
    slowest = rates[is_plausible.argmax(axis=1)]
    fastest = rates[-1 - is_plausible[:, ::-1].argmax(axis=1)]
    is_narrow = np.log(fastest / slowest) < 2 * _Z_90 * _LOOSE
    return rates[profiles.argmin(axis=1)], is_narrow & ~is_plausible[:, 0] & ~is_plausible[:, -1]


def fit_path(
    path: ObservedPath, shape: str, methods: Sequence[str] = METHODS, sizes: Floats | None = None
) -> list[ItoFit]:
    """A fit by each method. With `sizes`, which sum to 1, it is by component."""
    growth = UnitGrowth(shape)
    is_pinned = np.ones(1, bool)
    if sizes is not None:
        rates, is_pinned = _component_rates(shape, path, sizes)
        growth = UnitGrowth(shape, sizes, rates / np.exp(sizes @ np.log(rates)))
    likeliest = _by_likelihood(growth, path)
    fits = []
    for method in methods:
        fit = likeliest if method == "ml" else _by_least_squares(growth, path)
        stems = loose_stems(fit, likeliest.sigma)
        loose = [name for name in fit.parameters if name.partition("_")[0] in stems]
        loose += [f"alpha_{k}" for k in np.flatnonzero(~is_pinned) + 1 if "alpha" not in stems]
        fits.append(replace(fit, loose=tuple(loose)))
    return fits


def simulated_rises(fit: ItoFit, paths: int, seed: int) -> Iterator[Floats]:
    """The increments of ln S along paths drawn from a fit, a row per path and a few rows at a time."""
    random = np.random.default_rng(seed)
    expected = fit.expected_rises
    spread = fit.sigma * np.sqrt(fit.path.steps)
    for rows in np.array_split(np.arange(paths), 1 + paths * len(expected) // _PIECE):
        yield random.normal(expected, spread, (len(rows), len(expected)))


def resampled(fit: ItoFit, resamples: int, seed: int) -> dict[str, Numbers | str]:
    """The parametric bootstrap: parameters refitted, by maximum likelihood, to paths drawn from a fit.

    Components keep their ratios, and what the fit held is held again.
    """
    rises = simulated_rises(fit, resamples, seed)
    if holds_growth(fit.held):
        return fit.parameters_at(
            *most_likely_given(fit.held, fit.shape, fit.path, rises, np.arange(resamples))
        )
    # The fit's own rate is made a node of the grid, with the finest steps around it.
    rates = fit.rate * fit.path.times[-1] * np.exp(0.02 * np.sinh(np.linspace(-7.3, 7.3, 301)))
    search = RateSearch(fit.growth, fit.path, np.clip(rates, RATES[0], RATES[-1]), interpolates=False)
    return fit.parameters_at(*np.hstack([search.fit(piece) for piece in rises]))
