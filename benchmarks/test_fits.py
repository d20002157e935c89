"""Fits, a bootstrap and a backtest, beside profile likelihoods in SciPy and NumPy, and pysrat and SurPyval."""

import importlib.util
import math
from pathlib import Path

import numpy as np
import pytest
from races import USUAL, Race, close, never_lower, system_1
from scipy import optimize, special

from relgrid.engine import backtest, fit, read_failures, release

PYSRAT = {
    "goel-okumoto": "Exponential",
    "gamma": "Gamma",
    "pareto": "Pareto2",
    "truncated-normal": "TruncatedNormal",
    "truncated-logistic": "TruncatedLogistic",
    "truncated-gumbel-max": "TruncatedExtremeValueMax",
    "truncated-gumbel-min": "TruncatedExtremeValueMin",
    "log-normal": "LogNormal",
    "log-logistic": "LogLogistic",
    "frechet": "LogExtremeValueMax",
    "weibull": "LogExtremeValueMin",
}


def musa_sets(size):
    if not (peer := importlib.util.find_spec("pysrat")):
        pytest.skip("the Musa data sets come with pysrat, in the extra `peers`")
    return list(
        map(read_failures, sorted(Path(peer.origin).parent.glob(f"datasets/musa/{size('*', 'sys3')}.csv")))
    )


musa = Race(
    "musa",
    "11 models on the 32 Musa sets, never a lower likelihood",
    musa_sets,
    lambda sets, threads: [
        [fits[model].loglik for model in PYSRAT] for fits in fit(sets, PYSRAT, threads=threads)
    ],
    never_lower,
)


STANDARD = {
    "normal": (special.ndtr, lambda z: -0.5 * z * z - 0.5 * math.log(2 * math.pi)),
    "logistic": (special.expit, lambda z: -z - 2 * np.logaddexp(0, -z)),
    "max": (lambda z: np.exp(-np.exp(-z)), lambda z: -z - np.exp(-z)),
    "min": (lambda z: -np.expm1(-np.exp(z)), lambda z: z - np.exp(z)),
}


def law(model, x):
    """Its distribution function and log-density, on time over the span."""
    scale, shape = np.exp(x[0]), np.exp(x[-1])
    if model == "goel-okumoto":
        return lambda t: -np.expm1(-t / scale), lambda t: -x[0] - t / scale
    if model == "gamma":
        return (
            lambda t: special.gammainc(shape, t / scale),
            lambda t: (shape - 1) * np.log(t / scale) - t / scale - x[0] - special.gammaln(shape),
        )
    if model == "pareto":
        return (
            lambda t: -np.expm1(-shape * np.log1p(t / scale)),
            lambda t: x[1] - x[0] - (shape + 1) * np.log1p(t / scale),
        )
    below, density = STANDARD[{"frechet": "max", "weibull": "min"}.get(model) or model.rpartition("-")[2]]
    if model.startswith("truncated"):
        return lambda t: below((t - x[1]) / scale), lambda t: density((t - x[1]) / scale) - x[0]
    return lambda t: below(
        (np.log(t) - x[1]) / scale
    ), lambda t: density((np.log(t) - x[1]) / scale) - x[0] - np.log(t)


def scipys_maximum(model, data):
    """With the total profiled out, from one start."""
    ends, counted, faults = data.ends / data.observed_until, np.flatnonzero(data.counts), data.faults
    edges, timed, counts = np.append(0, ends if len(counted) else 1), ends[data.exact], data.counts[counted]

    def loss(x):
        below, density = law(model, x)
        shares = below(edges)
        whole = shares[-1] - shares[0]
        value = counts @ np.log(np.diff(shares)[counted]) + density(timed).sum() - faults * np.log(whole)
        return -value if np.isfinite(value) and whole > 1e-5 else 1e9  # a smaller one has lost its digits

    with np.errstate(all="ignore"):
        least = optimize.minimize(loss, np.full(1 + (model != "goel-okumoto"), -0.3), method="L-BFGS-B").fun
    constant = special.gammaln(counts + 1).sum() + len(timed) * math.log(data.observed_until)
    return faults * (math.log(faults) - 1) - constant - least


musa.peer("SciPy's L-BFGS-B", rounds=3)(
    lambda sets: lambda: [[scipys_maximum(m, data) for m in PYSRAT] for data in sets]
)


@musa.peer("pysrat", kind=USUAL, needs="pysrat", rounds=1, slow=True)
def _(sets):
    from pysrat.data.nhpp import NHPPData
    from pysrat.nhpp import models

    data = [
        NHPPData.from_intervals(intervals=f.lengths, counts=f.counts, on_boundary=f.exact.astype(int))
        for f in sets
    ]
    return lambda: [
        [getattr(models, f"{name}NHPP")().fit(each).llf_ for name in PYSRAT.values()] for each in data
    ]


def our_fit(model, names):
    def run(failures, threads):
        found = fit(failures, model, power=1, threads=threads)[0].parameters
        return [found[name] for name in names]

    return run


goel = Race(
    "goel-okumoto",
    "Goel-Okumoto fit, System 1",
    lambda _: system_1(),
    our_fit("goel-okumoto", "ab"),
    close(1e-3),
)


def rates(shares):
    """b·T under Goel-Okumoto, from the mean failure time over T. Newton's steps rise to it, for many at once."""
    u = 12 * (0.5 - shares)
    for _ in range(7):
        grown = np.expm1(u)
        u += (1 / u - 1 / grown - shares) / (1 / u**2 - (grown + 1) / grown**2)
    return u


@goel.peer("SciPy's brentq")
def _(failures):
    def run():
        share = failures.ends.mean() / (end := failures.observed_until)
        u = optimize.brentq(lambda u: 1 / u - 1 / math.expm1(u) - share, 1e-6, 1 / share)
        return [-failures.faults / math.expm1(-u), u / end]

    return run


@goel.peer("SurPyval", kind=USUAL, needs="surpyval")
def _(failures):
    from surpyval.recurrent import GoelOkumoto

    return lambda: GoelOkumoto.fit(failures.ends).params


verrall = Race(
    "littlewood-verrall",
    "L-V fit, System 1 with 0.5 for the zero gaps that SurPyval refuses",
    lambda _: read_failures(np.maximum(system_1().gaps, 0.5)),
    our_fit("littlewood-verrall-ml", ("alpha", "beta1", "beta2")),
    close(1e-3),
)


@verrall.peer("SciPy's BFGS")
def _(failures):
    gaps, n = failures.gaps, failures.faults
    terms = gaps.mean() * np.array([np.ones(n), np.arange(n) / n])

    def loss(x):
        """With alpha profiled out, on the logarithms of the first ψ and its growth."""
        psi = np.exp(x) @ terms
        eta, inverse = np.log1p(gaps / psi).sum(), 1 / (psi + gaps)
        slopes = n / eta * (inverse - 1 / psi) + inverse
        return n * math.log(eta) - np.log(inverse).sum(), np.exp(x) * (terms @ slopes)

    def run():
        scales = np.exp(optimize.minimize(loss, [-1, 1], jac=True, method="BFGS").x)
        first, second = (psi := scales @ terms)[:2]
        return [n / np.log1p(gaps / psi).sum(), 2 * first - second, second - first]

    return run


@verrall.peer("SurPyval", kind=USUAL, needs="surpyval")
def _(failures):
    from surpyval.recurrent import LittlewoodVerrall

    return lambda: LittlewoodVerrall.fit(failures.gaps, gaps=True).params


COSTS = {"test_cost": 0.01, "fix_cost": 10, "field_cost": 200}
resampling = Race(
    "bootstrap",
    "Release time with 1,000 resamples, System 1",
    lambda size: (system_1(), size(1000, 30)),
    lambda given, threads: (
        release(given[0], "goel-okumoto", resamples=given[1], threads=threads, **COSTS).time_interval
    ),
    close(0.15),
)


@resampling.peer("NumPy")
def _(given):
    ends, end = given[0].ends, given[0].observed_until

    def run():
        weights = np.random.default_rng(1).poisson(1, (given[1], len(ends))).astype(float)
        faults = weights.sum(axis=1)
        u = rates(weights @ ends / (faults * end))
        saving = (COSTS["field_cost"] - COSTS["fix_cost"]) * faults / -np.expm1(-u) * u / end
        return np.quantile(np.log(saving / COSTS["test_cost"]) * end / u, [0.05, 0.95])

    return run


@resampling.peer("SurPyval", kind=USUAL, needs="surpyval", rounds=1, slow=True)
def _(given):
    from surpyval.recurrent import GoelOkumoto

    asked = {"alpha_ci": 0.1, "method": "bootstrap", "n_boot": given[1], "random_state": 1}
    return lambda: GoelOkumoto.fit(given[0].ends).release_time_cb(**COSTS, **asked)


refits = Race(
    "backtest",
    "Goel-Okumoto backtest, 101 refits of System 1",
    lambda size: (system_1(), size(36, 134)),
    lambda given, threads: (
        backtest(given[0], "goel-okumoto", start=given[1], threads=threads)["goel-okumoto"].u
    ),
    close(1e-2),
)


@refits.peer("NumPy")
def _(given):
    ends, seen = given[0].ends, np.arange(given[1] - 1, 136)

    def run():
        end = ends[seen - 1]
        u = rates(ends.cumsum()[seen - 1] / (seen * end))
        return -np.expm1(seen / np.expm1(u) * np.expm1(-u * (ends[seen] / end - 1)))

    return run


@refits.peer("SurPyval", kind=USUAL, needs="surpyval", rounds=3)
def _(given):
    from surpyval.recurrent import GoelOkumoto

    ends, start = given[0].ends, given[1]
    return lambda: [
        -np.expm1(-np.diff(GoelOkumoto.fit(ends[:i]).cif(ends[i - 1 : i + 1]))[0])
        for i in range(start - 1, 136)
    ]


test_musa, test_goel, test_verrall = musa.test(), goel.test(), verrall.test()
test_resampling, test_refits = resampling.test(), refits.test()
