"""Fitting the Itô model to cumulative counts.

The total count cannot tell many components' rates apart. So their ratios come from each component's own reports,
and the total then gives three numbers, as it does without components: a factor on the sizes (Σp), one on the rates
(α), and σ.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..catalogue.ito import MODEL
from ..data.failures import Failures
from ..errors import InputError
from ..results.answer import show
from ..values import Floats, single

SHAPES = ("exponential", "s-shaped")
METHODS = ("ml", "least-squares")
_RATES = np.geomspace(1e-3, 1e3, 241)  # α times the span observed; a fit at either end has run to a limit
_LEAST_STEPS, _MOST_STEPS = 5, 2000
_LOOSE = 0.5  # a standard error of the logarithm: the 90% interval spans a factor of five


def progress(shape: str, u: Floats) -> Floats:
    """Eqs. 5 and 6 for one component, at u = αt."""
    first = -np.expm1(-u)
    if shape == "exponential":
        return first
    return np.where(u < 1e-4, u * u * (0.5 - u / 3), first - u * np.exp(-u))


@dataclass(frozen=True)
class Path:
    """The count S at rising times from 0, and the part of each step's rise that each component reported."""

    times: Floats
    counts: Floats
    shares: Floats
    start: float
    """Time 0 on the data's own clock."""

    @property
    def steps(self) -> Floats:
        return np.diff(self.times)

    @property
    def rises(self) -> Floats:
        return np.log1p(np.diff(self.counts) / self.counts[:-1])


def _seen(failures: Failures, times: Floats) -> Floats:
    sums = np.cumsum(np.append(0, failures.counts + failures.exact))
    return sums[np.searchsorted(failures.ends, times * (1 + 1e-12), side="right")]


def path_of(
    whole: Failures, parts: Sequence[Failures] = (), v: float | None = None, step: float | None = None
) -> Path:
    """Counts keep their own intervals; exact times are counted daily where there are dates, or else in 100 steps."""
    span, v = whole.observed_until, whole.before if v is None else v
    if step is None and whole.has_exact_times:
        day = whole.units_per_day
        step = day * math.ceil(span / day / _MOST_STEPS) if day and span >= 20 * day else span / 100
    times = np.unique(whole.ends[whole.ends > 0])
    if step is not None and step > 0:
        if span / step > 100 * _MOST_STEPS:
            raise InputError(
                f"step = {step:g} makes {span / step:,.0f} steps. Use at most {100 * _MOST_STEPS:,}."
            )
        even = np.append(np.arange(step, span - 0.5 * step, step), span)
        times = (
            even if whole.has_exact_times else np.unique(times[np.searchsorted(times, even * (1 - 1e-12))])
        )
    seen = _seen(whole, times)
    # The model multiplies the count, so it cannot start from nothing: without v, it starts at the first reports.
    first = 0 if v else int(np.argmax(seen > 0)) + 1
    times, counts = np.append(0.0, times)[first:], np.append(0.0, seen)[first:] + (v or 0)
    if len(times) <= _LEAST_STEPS or counts[-1] == counts[0]:
        raise InputError(
            f"The Itô model needs a count that rises over at least {_LEAST_STEPS} steps. This one goes from "
            f"{counts[0]:g} to {counts[-1]:g} in {len(times) - 1}. Give a longer window or a shorter --step."
        )
    by_part = np.array([np.diff(_seen(part, times) * (times > 0)) for part in parts or [whole]])
    return Path(times - times[0], counts, by_part / np.maximum(by_part.sum(axis=0), 1), float(times[0]))


def late_start(path: Path, failures: Failures) -> list[str]:
    warning = (
        f"There is no count at the previous release, so the model starts at {failures.moment(path.start)} with the "
        f"{show(float(path.counts[0]))} reports by then, and its times count from there. "
        "Give v, or the release as `since`."
    )
    return [warning] if path.start else []


@dataclass(frozen=True)
class ItoFit:
    """Λ(t) = total·Σ size_i·progress(rate·ratio_i·t)."""

    shape: str
    method: str
    path: Path
    sizes: Floats
    ratios: Floats
    total: float = math.nan
    rate: float = math.nan
    sigma: float = math.nan
    loose: tuple[str, ...] = ()
    """The parameters that the data does not pin down."""

    def curve(self, rates: Any, times: Floats) -> Any:
        """Λ/total, with a row per rate."""
        scaled = np.multiply.outer(rates, times)
        return sum(
            size * progress(self.shape, ratio * scaled)
            for size, ratio in zip(self.sizes, self.ratios, strict=True)
        )

    def median(self, times: Floats) -> Floats:
        return self.path.counts[0] * np.exp(self.total * self.curve(self.rate, times))

    def mean(self, times: Floats) -> Floats:
        return self.median(times) * np.exp(0.5 * self.sigma**2 * times)

    @property
    def mse(self) -> float:
        """Eq. 15."""
        return float(np.mean((self.path.counts - self.mean(self.path.times))[1:] ** 2))

    @property
    def loglik(self) -> float:
        """Of the increments of ln S, for a fit by maximum likelihood."""
        if self.method != "ml" or not self.sigma:
            return math.nan
        return float(-0.5 * np.log(2 * np.pi * np.e * self.sigma**2 * self.path.steps).sum())

    def parameters_at(self, total: Any, rate: Any, sigma: Any) -> dict[str, Any]:
        found = {"v": float(self.path.counts[0]), "sigma": sigma, "shape": self.shape}
        for k, (size, ratio) in enumerate(zip(self.sizes.tolist(), self.ratios.tolist(), strict=True), 1):
            found |= {f"p_{k}": total * size, f"alpha_{k}": rate * ratio}
        return found

    @property
    def parameters(self) -> dict[str, Any]:
        return self.parameters_at(self.total, self.rate, self.sigma)


def _most_likely(fit: ItoFit, rates: Floats, rises: Floats) -> tuple[Floats, Floats, Floats]:
    """(total, rate, sigma) for each row of `rises`, at the best of `rates`. The total is linear least squares."""
    steps = fit.path.steps
    expected = np.diff(fit.curve(rates, fit.path.times))
    cross, square = np.maximum(rises @ (expected / steps).T, 0), (expected**2 / steps).sum(axis=1)
    best = np.argmax(cross**2 / square, axis=1)
    totals = cross[np.arange(len(rises)), best] / square[best]
    return (
        totals,
        rates[best],
        np.sqrt(((rises - totals[:, None] * expected[best]) ** 2 / steps).mean(axis=1)),
    )


def _by_likelihood(fit: ItoFit) -> ItoFit:
    rates = _RATES / fit.path.times[-1]
    for _ in range(6):
        total, rate, sigma = (float(found[0]) for found in _most_likely(fit, rates, fit.path.rises[None]))
        k = int(np.searchsorted(rates, rate))
        rates = np.geomspace(rates[max(k - 1, 0)], rates[min(k + 1, len(rates) - 1)], 25)
    return replace(fit, method="ml", total=total, rate=rate, sigma=sigma)


def _by_least_squares(fit: ItoFit) -> ItoFit:
    from scipy.optimize import least_squares

    span, counts = fit.path.times[-1], fit.path.counts
    shares, logs = fit.path.times / span, np.log(counts / counts[0])

    def basis(log_rate: float) -> Floats:
        curve = fit.curve(math.exp(log_rate), shares)
        return np.column_stack([curve / curve[-1], shares])

    def residuals(x: Floats) -> Floats:
        """x is Λ and σ²t/2 at the end, and the logarithm of the rate."""
        return (counts[0] * np.exp(np.minimum(basis(x[2]) @ x[:2], 100)) - counts) / (counts[-1] - counts[0])

    # At each rate the fit to the logarithms is linear, and near enough to show where the valleys lie.
    starts = []
    for log_rate in np.log(_RATES[::4]):
        rows, wanted = basis(log_rate) * counts[:, None], logs * counts
        both = np.linalg.lstsq(rows, wanted)[0]
        starts.append(
            [*(both if both.min() >= 0 else [rows[:, 0] @ wanted / (rows[:, 0] @ rows[:, 0]), 0]), log_rate]
        )
    losses = np.array([np.inf, *(residuals(np.array(x)) @ residuals(np.array(x)) for x in starts), np.inf])
    valleys = sorted(
        np.flatnonzero((losses[1:-1] < losses[:-2]) & (losses[1:-1] <= losses[2:])),
        key=losses[1:].__getitem__,
    )
    bounds = [0, 0, math.log(_RATES[0]) - 1e-9], [np.inf, np.inf, math.log(_RATES[-1]) + 1e-9]
    found = (
        least_squares(residuals, starts[k], bounds=bounds, xtol=1e-12, ftol=1e-13, gtol=1e-13)
        for k in valleys[:3]
    )
    level, drift, log_rate = min(found, key=lambda result: result.cost).x.tolist()
    total = level / float(fit.curve(math.exp(log_rate), np.ones(1))[0])
    sigma = math.sqrt(2 * drift / span) if drift > 1e-9 * level else 0.0
    return replace(fit, method="least-squares", total=total, rate=math.exp(log_rate) / span, sigma=sigma)


def _loose(fit: ItoFit, noise: float) -> list[str]:
    """Of p, alpha and sigma, those whose logarithm has a large standard error under noise of size `noise`."""
    path = fit.path
    below, here, above = fit.total * fit.curve(fit.rate * np.array([0.999, 1, 1.001]), path.times)
    slopes = np.column_stack([here, (above - below) / 0.002])
    if fit.method == "ml":
        design = weights = np.diff(slopes, axis=0) / np.sqrt(path.steps)[:, None]
    else:
        # The residuals are a random walk, not independent: each step's noise moves all later counts.
        mean = fit.mean(path.times)[1:, None]
        design = mean * np.column_stack([slopes, fit.sigma**2 * path.times])[1:, : 2 + (fit.sigma > 0)]
        weights = np.cumsum((mean * design)[::-1], axis=0)[::-1] * np.sqrt(path.steps)[:, None]
    if np.linalg.cond(design) > 1e7 or not _RATES[1] < fit.rate * path.times[-1] < _RATES[-2]:
        errors = np.full(design.shape[1], np.inf)
    else:
        errors = noise * np.linalg.norm(np.linalg.solve(design.T @ design, weights.T), axis=1)
    errors = np.append(errors, 0.0 if fit.method == "ml" else np.inf)
    return [name for name, error in zip(("p", "alpha", "sigma"), errors, strict=False) if not error < _LOOSE]


def _own_rates(shape: str, path: Path, sizes: Floats) -> tuple[Floats, Floats]:
    """Each α_i, from the part of ln S that its component reported, and whether that pins it down."""
    rates, parts = _RATES / path.times[-1], path.shares * path.rises
    expected = np.diff(progress(shape, np.outer(rates, path.times)))
    cross, square = parts @ (expected / path.steps).T, (expected**2 / path.steps).sum(axis=1)

    def losses(total: float) -> Floats:
        """Each component's squared error at each rate, less a constant. Its variance is taken to be σ²·size."""
        return total * total * sizes[:, None] * square - 2 * total * cross

    totals = path.rises.sum() * np.geomspace(0.3, 1e3, 300)
    found = losses(min(totals, key=lambda total: losses(total).min(axis=1).sum()))
    least = found.min(axis=1, keepdims=True)
    variance = ((parts**2 / path.steps).sum(axis=1) / sizes + least[:, 0]).mean() / len(path.steps)
    fits = found <= least + 1.645**2 * max(variance, 0)
    spans = np.ptp(np.log(rates[np.array([fits.argmax(axis=1), -1 - fits[:, ::-1].argmax(axis=1)])]), axis=0)
    return rates[found.argmin(axis=1)], (spans < 2 * 1.645 * _LOOSE) & ~fits[:, 0] & ~fits[:, -1]


def fit_path(
    path: Path, shape: str, methods: Sequence[str] = METHODS, sizes: Floats | None = None
) -> list[ItoFit]:
    """A fit by each method. With `sizes`, which sum to 1, it is by component."""
    ratios, pinned = np.ones(1), np.ones(1, bool)
    if sizes is not None:
        own, pinned = _own_rates(shape, path, sizes)
        ratios = own / np.exp(sizes @ np.log(own))
    likeliest = _by_likelihood(ItoFit(shape, "", path, np.ones(1) if sizes is None else sizes, ratios))
    fits = []
    for found in (likeliest if method == "ml" else _by_least_squares(likeliest) for method in methods):
        shared = _loose(found, likeliest.sigma)
        loose = [name for name in found.parameters if name.partition("_")[0] in shared]
        loose += [f"alpha_{k}" for k in np.flatnonzero(~pinned) + 1 if "alpha" not in shared]
        fits.append(replace(found, loose=tuple(loose)))
    return fits


def resampled(fit: ItoFit, resamples: int, seed: int) -> dict[str, Any]:
    """Parameters refitted, by maximum likelihood, to paths drawn from a fit. Components keep their ratios."""
    path, random = fit.path, np.random.default_rng(seed)
    expected, spread = fit.total * np.diff(fit.curve(fit.rate, path.times)), fit.sigma * np.sqrt(path.steps)
    # The fit's own rate is made a point of the grid, with the finest steps around it.
    span = path.times[-1]
    rates = np.clip(
        fit.rate * np.exp(0.02 * np.sinh(np.linspace(-7.3, 7.3, 301))), _RATES[0] / span, _RATES[-1] / span
    )
    pieces = np.array_split(np.arange(resamples), 1 + resamples * len(expected) // 2**22)
    found = [
        _most_likely(fit, rates, random.normal(expected, spread, (len(rows), len(expected))))
        for rows in pieces
    ]
    return fit.parameters_at(*np.hstack(found))


def fit_given(failures: Failures, given: Mapping[str, Any]) -> ItoFit:
    """The fit for a function that was given data in place of parameters: one component, by maximum likelihood."""
    shape, v = given.get("shape", SHAPES[0]), given.get("v")
    if not isinstance(shape, str) or shape not in SHAPES or not isinstance(v, str | float | int | None):
        raise InputError(
            f"To fit the Itô model, give one v and one shape ({' or '.join(SHAPES)}), or leave them out."
        )
    path = path_of(failures, v=None if v is None else single(MODEL[0], v))
    return fit_path(path, shape, ["ml"])[0]


def doubts(failures: Failures, given: Mapping[str, Any]) -> list[str]:
    found = fit_given(failures, given)
    loose = " and ".join(name for name in found.loose if name not in given)
    return late_start(found.path, failures) + [f"The data does not pin down {loose}."] * bool(loose)
