"""Fitting the Itô model to cumulative counts.

The total count cannot tell many components' rates apart. So their ratios come from each component's own reports,
and the total then gives three numbers, as it does without components: a factor on the sizes (Σp), one on the rates
(α), and σ.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ...catalogue.ito import MODEL
from ...data.failures import Failures
from ...errors import InputError
from ...results.answer import Json
from ...values import Floats, Ints, Mask, Numbers, as_numbers, is_varied, single, within
from .growth_shapes import RATES, SHAPES, progress
from .likelihood import HELD_SIZE_RATES, further_growth, holdable, most_likely_given
from .observed_path import Path, late_start, path_of

METHODS = ("ml", "least-squares")
_LOOSE = 0.5  # a standard error of the logarithm: the 90% interval spans a factor of five
_Z_90 = 1.645  # standard errors to either end of that interval
_SINGULAR = 1e7  # the condition number from which parameters cannot be told apart
_PIECE = 2**22  # steps of simulated paths that are drawn at once


@dataclass(frozen=True)
class ItoFit:
    """A fitted model. ln S grows by Λ(t) = total·Σ size_i·progress(rate·ratio_i·t), and by any held components."""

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
    held: Mapping[str, float] = field(default_factory=dict)
    """The parameters that were given, and not fitted."""

    def curve(self, rates: Numbers, times: Floats) -> Floats:
        """The fitted components' growth as a share of `total`, with a row per rate."""
        scaled = np.multiply.outer(rates, times)
        parts = zip(self.sizes, self.ratios, strict=True)
        return sum((size * progress(self.shape, ratio * scaled) for size, ratio in parts), np.zeros(()))

    @property
    def expected_rises(self) -> Floats:
        """The mean increment of ln S in each step of the path."""
        further = further_growth(self.held, self.shape, self.path.times)
        return self.total * np.diff(self.curve(self.rate, self.path.times)) + np.diff(further)

    def median(self, times: Floats) -> Floats:
        growth = self.total * self.curve(self.rate, times) + further_growth(self.held, self.shape, times)
        return self.path.counts[0] * np.exp(growth)

    def mean(self, times: Floats) -> Floats:
        return self.median(times) * np.exp(0.5 * self.sigma**2 * times)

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
        found: dict[str, Numbers | str] = {
            "v": float(self.path.counts[0]),
            "sigma": sigma,
            "shape": self.shape,
        }
        for k, (size, ratio) in enumerate(zip(self.sizes.tolist(), self.ratios.tolist(), strict=True), 1):
            found |= {f"p_{k}": total * size, f"alpha_{k}": rate * ratio}
        return {**found, **self.held}

    @property
    def parameters(self) -> Json:
        return self.parameters_at(self.total, self.rate, self.sigma)


def _most_likely(fit: ItoFit, rates: Floats, rises: Floats) -> tuple[Floats, Floats, Floats]:
    """The likeliest total, rate and sigma for each row of `rises`, among `rates`. The total is linear least squares."""
    steps = fit.path.steps
    expected = np.diff(fit.curve(rates, fit.path.times))
    cross, square = np.maximum(rises @ (expected / steps).T, 0), (expected**2 / steps).sum(axis=1)
    best = np.argmax(cross**2 / square, axis=1)
    totals = cross[np.arange(len(rises)), best] / square[best]
    sigmas = np.sqrt(((rises - totals[:, None] * expected[best]) ** 2 / steps).mean(axis=1))
    return totals, rates[best], sigmas


def _by_likelihood(fit: ItoFit) -> ItoFit:
    rates = RATES / fit.path.times[-1]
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
        """x is the growth Λ and the drift σ²t/2 at the end, and the logarithm of the rate."""
        return (counts[0] * np.exp(np.minimum(basis(x[2]) @ x[:2], 100)) - counts) / (counts[-1] - counts[0])

    # At each rate the fit to the logarithms is linear, and near enough to show where the valleys lie.
    starts = []
    for log_rate in np.log(RATES[::4]):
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
    bounds = [0, 0, math.log(RATES[0]) - 1e-9], [np.inf, np.inf, math.log(RATES[-1]) + 1e-9]
    found = (
        least_squares(residuals, starts[k], bounds=bounds, xtol=1e-12, ftol=1e-13, gtol=1e-13)
        for k in valleys[:3]
    )
    level, drift, log_rate = min(found, key=lambda result: result.cost).x.tolist()
    total = level / float(fit.curve(math.exp(log_rate), np.ones(1))[0])
    sigma = math.sqrt(2 * drift / span) if drift > 1e-9 * level else 0.0
    return replace(fit, method="least-squares", total=total, rate=math.exp(log_rate) / span, sigma=sigma)


@np.errstate(over="ignore", invalid="ignore")
def _loose(fit: ItoFit, noise: float) -> list[str]:
    """Of p, alpha and sigma, the fitted ones whose logarithm has a large standard error under noise of this size."""
    path, free = fit.path, [stem for stem in ("p", "alpha") if f"{stem}_1" not in fit.held]
    if not free:
        return []
    below, here, above = fit.total * fit.curve(fit.rate * np.array([0.999, 1, 1.001]), path.times)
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
    rates, information = RATES if "p" in free else HELD_SIZE_RATES, design.T @ design
    at_limit = "alpha" in free and not rates[1] < fit.rate * path.times[-1] < rates[-2]
    if at_limit or not 0 < information.trace() < np.inf or np.linalg.cond(design) > _SINGULAR:
        errors = np.full(design.shape[1], np.inf)
    else:
        errors = noise * np.linalg.norm(np.linalg.solve(information, weights.T), axis=1)
    errors = np.append(errors, 0.0 if fit.method == "ml" else np.inf)
    return [name for name, error in zip((*free, "sigma"), errors, strict=False) if not error < _LOOSE]


def _own_rates(shape: str, path: Path, sizes: Floats) -> tuple[Floats, Mask]:
    """Each component's rate, from the part of ln S that it reported, and whether that pins it down."""
    rates, parts = RATES / path.times[-1], path.shares * path.rises
    expected = np.diff(progress(shape, np.outer(rates, path.times)))
    cross, square = parts @ (expected / path.steps).T, (expected**2 / path.steps).sum(axis=1)

    def losses(total: float) -> Floats:
        """Each component's squared error at each rate, less a constant. Its variance is taken to be σ²·size."""
        return total * total * sizes[:, None] * square - 2 * total * cross

    totals = path.rises.sum() * np.geomspace(0.3, 1e3, 300)
    found = losses(min(totals, key=lambda total: losses(total).min(axis=1).sum()))
    least = found.min(axis=1, keepdims=True)
    variance = ((parts**2 / path.steps).sum(axis=1) / sizes + least[:, 0]).mean() / len(path.steps)
    fits = found <= least + _Z_90**2 * max(variance, 0)
    spans = np.ptp(np.log(rates[np.array([fits.argmax(axis=1), -1 - fits[:, ::-1].argmax(axis=1)])]), axis=0)
    return rates[found.argmin(axis=1)], (spans < 2 * _Z_90 * _LOOSE) & ~fits[:, 0] & ~fits[:, -1]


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


def _simulated_rises(fit: ItoFit, paths: int, seed: int) -> Iterator[Floats]:
    """The increments of ln S along paths drawn from a fit, a row per path and a few rows at a time."""
    random, expected = np.random.default_rng(seed), fit.expected_rises
    spread = fit.sigma * np.sqrt(fit.path.steps)
    for rows in np.array_split(np.arange(paths), 1 + paths * len(expected) // _PIECE):
        yield random.normal(expected, spread, (len(rows), len(expected)))


def resampled(fit: ItoFit, resamples: int, seed: int) -> dict[str, Numbers | str]:
    """Parameters refitted, by maximum likelihood, to paths drawn from a fit.

    Components keep their ratios, and what the fit held is held again.
    """
    rises = _simulated_rises(fit, resamples, seed)
    if _holds_growth(fit.held):
        found = most_likely_given(fit.held, fit.shape, fit.path, rises, np.arange(resamples))
        return fit.parameters_at(*found)
    # The fit's own rate is made a point of the grid, with the finest steps around it.
    span = fit.path.times[-1]
    rates = np.clip(
        fit.rate * np.exp(0.02 * np.sinh(np.linspace(-7.3, 7.3, 301))), RATES[0] / span, RATES[-1] / span
    )
    return fit.parameters_at(*np.hstack([_most_likely(fit, rates, piece) for piece in rises]))


def _holds_growth(held: Mapping[str, Numbers]) -> bool:
    """Whether more than σ is held. The likeliest growth is the same whatever σ is."""
    return any(name != "sigma" for name in held)


def _free_fit(failures: Failures, given: Mapping[str, object]) -> ItoFit:
    shape, v = given.get("shape", SHAPES[0]), given.get("v")
    if not isinstance(shape, str) or shape not in SHAPES or not isinstance(v, str | float | int | None):
        raise InputError(
            f"To fit the Itô model, give one v and one shape ({' or '.join(SHAPES)}), or leave them out."
        )
    path = path_of(failures, v=None if v is None else single(MODEL[0], v))
    return fit_path(path, shape, ["ml"])[0]


def fit_given(failures: Failures, given: Mapping[str, object]) -> ItoFit:
    """The fit for a function that was given data in place of parameters: one component, by maximum likelihood.

    Each sigma, p_k and alpha_k that is given as one number is held, and component 1 is fitted to what the rest leave.
    """
    fit = _free_fit(failures, given)
    singles = {name: value for name, value in given.items() if not is_varied(value)}
    held = {parameter.name: single(parameter, given[parameter.name]) for parameter in holdable(singles)}
    if not held:
        return fit
    if _holds_growth(held):
        found = most_likely_given(held, fit.shape, fit.path, [fit.path.rises[None]], np.array(0))
        total, rate, sigma = found.tolist()
        fit = replace(fit, total=total, rate=rate, sigma=sigma)
    fit = replace(fit, sigma=held.get("sigma", fit.sigma), held=held)
    return replace(fit, loose=tuple(f"{stem}_1" for stem in _loose(fit, fit.sigma)))


def fit_each(
    failures: Failures,
    given: Mapping[str, object],
    *,
    resample: Ints | None = None,
    seed: int = 0,
    resamples: int = 1000,
) -> dict[str, Floats | float | str]:
    """`fit_given` for each element of the sigma, p_k and alpha_k given, which broadcast against each other.

    Where one of them is outside its domain, the fitted ones are NaN. `resample` broadcasts too: it picks for each
    element one of `resamples` paths, drawn from the fit that holds nothing, to fit in place of the data.
    """
    fit, parameters = _free_fit(failures, given), holdable(given)
    held = {parameter.name: as_numbers(parameter, given[parameter.name]) for parameter in parameters}
    rows = np.array(0) if resample is None else np.asarray(resample)
    try:
        usable = np.ones(np.broadcast_shapes(rows.shape, *(values.shape for values in held.values())), bool)
    except ValueError:
        shapes = (
            f"{name} {array.shape}" for name, array in (held | {"resample": rows}).items() if array.ndim
        )
        raise InputError(f"These shapes do not broadcast together: {', '.join(shapes)}.") from None
    for parameter in parameters:
        usable &= within(parameter, held[parameter.name])

    names = ("p_1", "alpha_1", "sigma")
    if _holds_growth(held):
        rises = [fit.path.rises[None]] if resample is None else _simulated_rises(fit, resamples, seed)
        found = list(most_likely_given(held, fit.shape, fit.path, rises, rows))
    else:
        free = fit.parameters if resample is None else resampled(fit, resamples, seed)
        found = [np.atleast_1d(free[name])[rows] for name in names]
    columns = {
        name: np.broadcast_to(held[name], usable.shape) if name in held else np.where(usable, values, np.nan)
        for name, values in zip(names, found, strict=True)
    }
    return fit.parameters | {
        name: values if values.ndim else float(values) for name, values in columns.items()
    }


def doubts(failures: Failures, given: Mapping[str, object]) -> list[str]:
    """Warnings about `fit_given`."""
    fit = fit_given(failures, given)
    warnings = late_start(fit.path, failures)
    if loose := [name for name in fit.loose if name not in given]:
        warnings.append(f"The data does not pin down {' and '.join(loose)}.")
    return warnings
