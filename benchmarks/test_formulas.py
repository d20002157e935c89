"""Users' formulas: a cost over many points, a curve beside its built-in twin, and a fit in four coordinates."""

import itertools
import subprocess
import sys

import numpy as np
from accuracy import of_pysrat
from races import EXAMPLES, OWN, USUAL, Race, close, jax64, never_lower
from scipy import optimize, special
from test_kernels import in_c

from relgrid.engine import Curve, Formula, evaluate, fit
from relgrid.engine.models.formula.coordinates import coordinates_of
from relgrid.engine.models.formula.formula_fitter import search_size
from relgrid.engine.models.registry import lookup_curve

COST = "c*t**k + a*(1 - exp(-b*t)) + 5*a*(exp(-b*t) - exp(-b*(t + 100))) + 40*exp(-t/30)"


def scattered(count, **spans):
    random = np.random.default_rng(2)
    return {name: random.uniform(*span, count) for name, span in spans.items()}


cost = Race(
    "formula",
    "A cost formula with three exponentials and a power, 2^22 points",
    lambda size: scattered(
        size(2**22, 2**10), a=(100, 200), b=(0.01, 0.1), c=(0.5, 5), k=(0.8, 1.3), t=(1, 200)
    ),
    lambda given, threads: evaluate(Formula(cost=COST), **given, threads=threads)["cost"],
    close(1e-11),
)


@cost.peer("numexpr", kind=USUAL, needs="numexpr")
def _(given):
    import numexpr

    numexpr.set_num_threads(1)
    return lambda: numexpr.evaluate(COST, given)


@cost.peer("JAX", needs="jax")
def _(given):
    """The power is quicker as an exponential."""
    jax = jax64()
    exp, arrays = jax.numpy.exp, jax.device_put(given)

    @jax.jit
    def compiled(a, b, c, k, t):
        left = exp(-b * t)
        early = c * exp(k * jax.numpy.log(t)) + a * (1 - left)
        return early + 5 * a * (left - exp(-b * (t + 100))) + 40 * exp(-t / 30)

    compiled(**arrays)
    return lambda: compiled(**arrays).block_until_ready()


def race_with_c(key, title, text):
    formula = Formula(y=text)
    race = Race(
        key,
        f"{title}, 2^22 points",
        lambda size: scattered(size(2**22, 2**10), a=(100, 200), b=(0.01, 0.1), c=(0.5, 5), t=(1, 200)),
        lambda given, threads: evaluate(formula, **given, threads=threads)["y"],
        close(1e-11),
    )

    @race.peer("C")
    def _(given):
        function = in_c(key)

        def run():
            out = np.empty(len(given["a"]))
            function(len(out), *given.values(), out)
            return out

        return run

    return race.test()


test_transcendental = race_with_c(
    "transcendental",
    "A formula with two exponentials and a logarithm",
    "a*(1 - exp(-b*t)) + c*log(t) + 40*exp(-t/30)",
)
test_arithmetic = race_with_c(
    "arithmetic", "A formula of arithmetic alone", "c*t + a/(1 + b*t) + 0.5*a*b - c"
)


def weibull():
    return Curve("a*(1 - exp(-(t/scale)^shape))")


def optimum_under(model, given, threads):
    return evaluate("release-optimum", model=model, **given[0], fix_cost=1, field_cost=8, threads=threads)[
        "cost"
    ]


optimum = Race(
    "formula-optimum",
    "Release optimum under Weibull as a formula, 2^18 points",
    lambda size: (
        scattered(size(2**18, 2**8), a=(100, 200), shape=(0.6, 3), scale=(20, 80), test_cost=(0.5, 5)),
        weibull(),
    ),
    lambda given, threads: optimum_under(given[1], given, threads),
    close(1e-9),
)


@optimum.peer("the built-in curve", kind=OWN)
def _(given):
    return lambda: optimum_under("weibull", given, 1)


def logliks(sets, model, threads):
    return np.array([each[0].loglik for each in fit(sets, model, threads=threads)])


def as_high(ours, theirs):
    never_lower(ours[:: len(ours) // len(theirs)], theirs, 0.01)


fits = Race(
    "formula-fits",
    "Fits of Weibull as a formula, on the 32 Musa sets",
    lambda size: (of_pysrat("musa/*.csv"), weibull()),
    lambda given, threads: logliks(*given, threads),
    as_high,
)


@fits.peer("the built-in curve", kind=OWN)
def _(given):
    return lambda: logliks(given[0], "weibull", 1)


SCIPY_SHARE = 1 / 4
four = Race(
    "four-parameters",
    "Pham-Nordmann-Zhang on the 32 Musa sets, never a lower likelihood",
    lambda size: (
        of_pysrat("musa/*.csv")[-size(32, 4) :],
        lookup_curve(EXAMPLES / "pnz.toml"),
        size(None, 2),
    ),
    lambda given, threads: logliks(*given[:2], threads),
    as_high,
)


def scipys_maximum(data, starts):
    """With the factor profiled out, on the logarithms of the other three."""
    ends, counted, timed, faults = data.ends, np.flatnonzero(data.counts), data.ends[data.exact], data.faults
    edges, counts = np.append(0, ends), data.counts[counted]

    def parts(t, b, alpha, beta):
        left = np.exp(-b * t)
        return left, 1 + beta * left, (alpha / b - 1) * np.expm1(-b * t) + alpha * t

    def loss(x):
        b, alpha, beta = np.exp(x)
        _, below, above = parts(edges if len(counted) else edges[-1:], b, alpha, beta)
        means = above / below
        value = counts @ np.log(np.diff(means)[counted]) - faults * np.log(means[-1])
        if len(timed):
            left, below, above = parts(timed, b, alpha, beta)
            value += np.log(((b - alpha) * left + alpha + above * beta * b * left / below) / below).sum()
        # Where b is far below alpha, the mean has lost its digits.
        return -value if np.isfinite(value) and b * ends[-1] > 1e-6 else 1e12

    with np.errstate(all="ignore"):
        least = min(optimize.minimize(loss, start, method="L-BFGS-B").fun for start in starts)
    return faults * (np.log(faults) - 1) - special.gammaln(counts + 1).sum() - least


@four.peer("SciPy's L-BFGS-B from as many starts", share=SCIPY_SHARE, rounds=1, slow=True)
def _(given):
    sets, curve, count = given
    table = coordinates_of(curve).starts[2:, : count or search_size(curve)[1]]
    return lambda: [
        scipys_maximum(data, (table[::2] + table[1::2] * np.log(data.observed_until)).T)
        for data in sets[:: round(1 / SCIPY_SHARE)]
    ]


test_cost, test_optimum, test_fits, test_four = cost.test(), optimum.test(), fits.test(), four.test()


def test_a_new_formulas_first_fit(benchmark, size, tmp_path):
    """A whole command, on a formula that it has never seen. Only relgrid's own kernels are cached."""
    numbers, file = itertools.count(), tmp_path / "new.toml"

    def command():
        file.write_text(f'mean = "a*(1 - (1 + (t/scale)^shape)^-alpha)*1.{next(numbers)}"')
        words = [sys.executable, "-m", "relgrid.pipelines.cli", "fit", EXAMPLES / "sys1.csv", "--model", file]
        subprocess.run(words, check=True, capture_output=True)

    benchmark.pedantic(command, rounds=size(5, 1), warmup_rounds=size(1, 0))
