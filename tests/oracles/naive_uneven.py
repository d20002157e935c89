"""The models of uneven testing, written straight from their definitions."""

import naive_models
import numpy as np
from scipy import linalg, optimize, special, stats

BASELINES = {
    "geometric-hazard": lambda i, b: b + 0 * i,
    "negative-binomial-2-hazard": lambda i, b: i * b * b / (1 + b * (i - 1)),
    "discrete-weibull-2-hazard": lambda i, b: 1 - b ** (2 * i - 1),
    "discrete-weibull-3-hazard": lambda i, c, b: 1 - np.exp(-c * i**b),
}
LINKS = {
    "logit-hazard": special.expit,
    "probit-hazard": special.ndtr,
    "cloglog-hazard": lambda eta: 1 - np.exp(-np.exp(eta)),
}


def hazard_shares(model, values, covariates):
    """p_i. `values` are the parameters after `a`, and `covariates` has a row for each."""
    own, effect = (
        values[: len(values) - len(covariates)],
        values[len(values) - len(covariates) :] @ covariates,
    )
    if model in LINKS:
        found = LINKS[model](own[0] + effect)
    else:
        found = 1 - (1 - BASELINES[model](np.arange(1.0, len(effect) + 1), *own)) ** np.exp(effect)
    return found * np.append(1, np.cumprod(1 - found)[:-1])


def hazard_profile(model, x, covariates, counts):
    """The log-likelihood at the best total. A bounded parameter is given by its logit or its logarithm."""
    values = np.array(x, float)
    if model in BASELINES:
        values[0] = np.exp(x[0]) if model == "discrete-weibull-3-hazard" else special.expit(x[0])
    with np.errstate(all="ignore"):
        shares = hazard_shares(model, values, covariates)
        means = counts.sum() * shares / shares.sum()
        found = (special.xlogy(counts, means) - means - special.gammaln(counts + 1)).sum()
    return found if np.isfinite(found) else -1e10


def best_hazard(model, covariates, counts, starts):
    """By BFGS from so many starts, on covariates of unit spread."""
    scaled = covariates / covariates.std(axis=1, keepdims=True)
    size, random = len(covariates) + 1 + (model == "discrete-weibull-3-hazard"), np.random.default_rng(0)
    first = np.eye(size)[0] * {"discrete-weibull-2-hazard": 5, "probit-hazard": -1.5}.get(model, -2.5)
    found = (
        optimize.minimize(
            lambda x: -hazard_profile(model, x, scaled, counts), first + random.normal(0, 0.3, size)
        )
        for _ in range(starts)
    )
    return max(-each.fun for each in found)


def phase_curve(a, *values):
    """R(t) and r(t), by the matrix exponential."""
    shares, rates = np.split(np.array(values), 2)
    generator = np.diag(-rates) + np.diag(rates[:-1], 1)

    def held(t):
        return shares @ linalg.expm(np.multiply.outer(t, generator))

    return lambda t: a * (1 - held(t).sum(axis=-1)), lambda t: a * rates[-1] * held(t)[..., -1]


def on_clock(curve, knots, paces):
    """The same curve on a clock that runs at each pace up to its knot, and at the last for ever."""
    (mean, rate), starts = curve, np.append(0, knots)

    def reading(t):
        return np.clip(np.subtract.outer(t, starts), 0, np.append(np.diff(starts), np.inf)) @ paces

    return lambda t: mean(reading(t)), lambda t: rate(reading(t)) * np.take(paces, np.searchsorted(knots, t))


def changed_curve(model, fit):
    """From what a fit with change points reports."""
    names = naive_models.TYPICAL[model]
    curve, changes = (
        naive_models.curve(model, {name: fit.parameters[name] for name in names}),
        fit.change_points,
    )
    times = [change["time"] for change in changes]
    if "rho" in changes[0]:
        return on_clock(curve, times, np.cumprod([1, *(change["rho"] for change in changes)]))
    parts = [(0, 1), *((c["time"], c["added"] / fit.parameters[next(iter(names))]) for c in changes)]

    def added(function):
        return lambda t: sum(
            np.where(t > start, size * function(np.maximum(t - start, 1e-300)), 0) for start, size in parts
        )

    return tuple(map(added, curve))


def loglik(curve, failures):
    (mean, rate), ends, counts = curve, failures.ends, failures.counts
    counted = special.xlogy(counts, np.diff(mean(ends), prepend=0)) - special.gammaln(counts + 1)
    return np.log(rate(ends[failures.exact])).sum() + counted.sum() - mean(ends[-1])


def weibull_posterior(failures, shapes, scales, priors):
    """The joint density of shape and scale on a plain grid, with a ~ Gamma(s, rate q) integrated out."""
    (s, q), times, law = (
        priors["a"],
        failures.ends[failures.exact],
        stats.weibull_min(shapes[:, None], scale=scales),
    )
    logs = sum(law.logpdf(time) for time in times) + priors["shape"].logpdf(shapes)[:, None]
    logs += (
        priors["scale"].logpdf(scales) + s * np.log(q) + special.gammaln(s + len(times)) - special.gammaln(s)
    )
    return logs - (s + len(times)) * np.log(q + law.cdf(failures.observed_until))
