"""Growth models written straight from their definitions, on scipy.stats."""

import itertools

import numpy as np
from scipy import integrate, optimize, special, stats

from relgrid.engine import read_failures

LAWS = {
    "goel-okumoto": lambda b: stats.expon(scale=1 / b),
    "delayed-s": lambda b: stats.gamma(2, scale=1 / b),
    "gamma": lambda shape, rate: stats.gamma(shape, scale=1 / rate),
    "pareto": lambda shape, scale: stats.lomax(shape, scale=scale),
    "truncated-normal": lambda location, scale: stats.norm(location, scale),
    "truncated-logistic": lambda location, scale: stats.logistic(location, scale),
    "truncated-gumbel-max": lambda location, scale: stats.gumbel_r(location, scale),
    "truncated-gumbel-min": lambda location, scale: stats.gumbel_l(location, scale),
    "log-normal": lambda mu, sigma: stats.lognorm(sigma, scale=np.exp(mu)),
    "log-logistic": lambda shape, scale: stats.fisk(shape, scale=scale),
    "frechet": lambda shape, scale: stats.invweibull(shape, scale=scale),
    "weibull": lambda shape, scale: stats.weibull_min(shape, scale=scale),
}
ENDLESS = {
    "musa-okumoto": lambda a, b: (lambda t: a * np.log1p(b * t), lambda t: a * b / (1 + b * t)),
    "power-law": lambda a, b: (lambda t: a * t**b, lambda t: a * b * t ** (b - 1)),
    "constant-rate": lambda rate: (lambda t: rate * t, lambda t: rate + 0 * t),
    "exponential-growth": lambda rate, b: (
        lambda t: rate * np.expm1(b * t) / b,
        lambda t: rate * np.exp(b * t),
    ),
}
# A curve of each kind that has run most of its course by t = 100.
TYPICAL = {
    "goel-okumoto": {"a": 150, "b": 0.025},
    "delayed-s": {"a": 150, "b": 0.05},
    "gamma": {"a": 150, "shape": 3, "rate": 0.07},
    "pareto": {"a": 300, "shape": 1.5, "scale": 10},
    "truncated-normal": {"a": 150, "location": 35, "scale": 25},
    "truncated-logistic": {"a": 150, "location": 35, "scale": 14},
    "truncated-gumbel-max": {"a": 150, "location": 30, "scale": 20},
    "truncated-gumbel-min": {"a": 150, "location": 50, "scale": 30},
    "log-normal": {"a": 150, "mu": 3.3, "sigma": 0.7},
    "log-logistic": {"a": 150, "shape": 2.5, "scale": 30},
    "frechet": {"a": 150, "shape": 1.8, "scale": 22},
    "weibull": {"a": 150, "shape": 1.7, "scale": 50},
    "musa-okumoto": {"a": 50, "b": 0.2},
    "power-law": {"a": 15, "b": 0.5},
    "constant-rate": {"rate": 1.5},
}


def curve(model, parameters):
    """R(t) and r(t)."""
    if model in ENDLESS:
        return ENDLESS[model](**parameters)
    rest = dict(parameters)
    total, law = rest.pop("a"), LAWS[model](**rest)
    kept = law.sf(0)
    if law.cdf(0) > 0.5:
        return lambda t: total * (kept - law.sf(t)) / kept, lambda t: total * law.pdf(t) / kept
    return lambda t: total * (law.cdf(t) - law.cdf(0)) / kept, lambda t: total * law.pdf(t) / kept


def failure_times(model, parameters, until, random):
    mean, _ = curve(model, parameters)
    grid = until * np.linspace(0, 1, 20001) ** 2
    return np.sort(np.interp(random.uniform(0, mean(until), random.poisson(mean(until))), mean(grid), grid))


def simulated(model, seed=1, counted=False, until=100):
    times = failure_times(model, TYPICAL[model], until, np.random.default_rng(seed))
    if not counted:
        return read_failures(times=times, until=until)
    edges = until * np.linspace(0, 1, 26) ** 1.3
    return read_failures(counts=np.histogram(times, edges)[0], lengths=np.diff(edges))


def hazards(model, parameters, gaps):
    """For gap i, its hazard at its end and its cumulative hazard."""
    p, i, start = parameters, np.arange(1, len(gaps) + 1), np.cumsum(gaps) - gaps
    if model in ("jelinski-moranda", "geometric"):
        rate = p["phi"] * (p["N"] - i + 1) if "phi" in p else p["D"] * p["k"] ** (i - 1)
        return rate, rate * gaps
    if model == "littlewood":
        shape, scale = (p["N"] - i + 1) * p["alpha"], p["beta"] + start
    else:
        shape, scale = p["alpha"], p["beta1"] + p["beta2"] * i ** p["power"]
    return shape / (scale + gaps), shape * np.log1p(gaps / scale)


def loglik(model, parameters, failures):
    if model not in LAWS and model not in ENDLESS:
        rates, exposures = hazards(model, parameters, np.append(failures.gaps, failures.quiet))
        return np.log(rates[:-1]).sum() - exposures.sum()
    mean, rate = curve(model, parameters)
    ends, counts = failures.ends, failures.counts
    counted = special.xlogy(counts, np.diff(mean(ends), prepend=0)) - special.gammaln(counts + 1)
    return np.log(rate(ends[failures.exact])).sum() + counted.sum() - mean(ends[-1])


def integral(function, start, end):
    edges = [start, *(x for x in (1, 10, 30, 60, 100, 200, 1e3, 1e4) if start < x < end), end]
    pieces = itertools.pairwise(edges)
    return sum(
        integrate.quad(function, a, b, epsabs=1e-12, epsrel=1e-11, limit=200)[0] for a, b in pieces if a != b
    )


def cost(rate, t, test_cost, fix_cost, field_cost, fix, field, end):
    """Eq. 3.1, with field repairs paid until `end`."""
    early = integral(lambda x: fix(x) * rate(x), 0, t)
    return test_cost * t + fix_cost * early + field_cost * integral(lambda x: field(x - t) * rate(x), t, end)


def global_minimum(function, grid):
    """The best point of a grid, refined."""
    k = np.argmin([function(t) for t in grid])
    bounds = grid[max(k - 1, 0)], grid[min(k + 1, len(grid) - 1)]
    found = optimize.minimize_scalar(function, bounds=bounds, options={"xatol": 1e-7})
    return min((function(grid[k]), grid[k]), (found.fun, found.x))[::-1]
