"""The three core kernels, beside C, JAX, and NumPy in cache-sized blocks."""

import ctypes
import functools
import math
import os
import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pytest
from races import OWN, USUAL, Race, close, jax64, system_1
from scipy.special import wrightomega

from relgrid.engine import bind, evaluate, simulate
from relgrid.kernels.simd.lanes import REGISTER

GROUP = 45  # terms that are multiplied between logarithms


@functools.cache
def _library():
    if not shutil.which("gcc"):
        pytest.skip("needs gcc")
    flags = f"-O3 -march={os.environ.get('NUMBA_CPU_NAME', 'native')} -ffast-math -fopenmp-simd -funroll-loops -fPIC"
    flags += f" -mprefer-vector-width={64 * REGISTER}" if REGISTER > 2 else ""
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run(
            ["gcc", *flags.split(), "-c", Path(__file__).with_name("peers.c")], cwd=folder, check=True
        )
        # Linked with -ffast-math, it would flush subnormal numbers to zero in the whole process.
        subprocess.run(["gcc", "-shared", "peers.o", "-o", "peers.so", "-lm"], cwd=folder, check=True)
        return ctypes.CDLL(f"{folder}/peers.so")


def in_c(name):
    function, scalars = getattr(_library(), name), {int: ctypes.c_long, float: ctypes.c_double}
    return lambda *given: function(*(scalars[type(x)](x) if type(x) in scalars else x.ctypes for x in given))


def in_blocks(function, block, *arrays):
    starts = range(0, len(arrays[0]), block)
    return np.concatenate([function(*(a[i : i + block] for a in arrays)) for i in starts], axis=-1)


def likelihood_inputs(size):
    random, n = np.random.default_rng(1), size(2**19, 2**10)
    return system_1(), random.uniform(1, 1000, n), random.uniform(1, 100, n)


likelihood = Race(
    "likelihood",
    "L-V likelihood, System 1, 2^19 points",
    likelihood_inputs,
    lambda given, threads: evaluate(
        "lv-loglik", data=given[0], beta1=given[1], beta2=given[2], threads=threads
    )["loglik"],
    close(1e-10),
)


def telescoped(xp, gaps, beta1, beta2):
    n = len(gaps)
    psi = beta1 + beta2 * xp.arange(1.0, n + 1)[:, None]
    log_psi, log_sum = xp.log(psi), xp.log(psi + gaps[:, None])
    first, sums = log_sum[0] - log_psi[0], log_sum.sum(axis=0)
    return (
        math.lgamma(n + 1)
        + 2 * xp.log(first)
        - (n + 1) * xp.log(sums - log_psi.sum(axis=0))
        - sums
        + log_sum[0]
    )


def by_products(xp, gaps, beta1, beta2):
    """A vector at a time, so that JAX fuses it all and NumPy stays in the cache."""
    n, psi = len(gaps), beta1 + beta2
    eta = first = xp.log1p(gaps[0] / psi)
    sums = 0.0
    for group in range(1, n, GROUP):
        p = q = 1.0
        for gap in gaps[group : group + GROUP].tolist():
            psi += beta2
            p *= psi + gap
            q *= psi
        logs = xp.log(p)
        sums, eta = sums + logs, eta + (logs - xp.log(q))
    return math.lgamma(n + 1) + 2 * xp.log(first) - (n + 1) * xp.log(eta) - sums


@likelihood.peer("C")
def _(given):
    function, (data, *betas) = in_c("likelihood"), given

    def run():
        out = np.empty(len(betas[0]))
        function(len(out), *betas, len(data.gaps), data.gaps, out)
        return out

    return run


@likelihood.peer("NumPy")
def _(given):
    data, *betas = given
    return lambda: in_blocks(functools.partial(by_products, np, data.gaps), 8192, *betas)


@likelihood.peer("JAX", needs="jax")
def _(given):
    jax = jax64()
    data, *betas = given
    betas, compiled = jax.device_put(betas), jax.jit(functools.partial(by_products, jax.numpy, data.gaps))
    compiled(*betas)
    return lambda: compiled(*betas).block_until_ready()


@likelihood.peer("the formula in NumPy", kind=USUAL)
def _(given):
    data, *betas = given
    return lambda: in_blocks(functools.partial(telescoped, np, data.gaps), 256, *betas)


def at_each_point(function):
    """As a sampler would call it."""
    return lambda points: [function(*point) for point in points]


def point_inputs(size):
    data, *betas = likelihood_inputs(lambda *_: size(1000, 10))
    bound = bind("lv-loglik", data=data)
    ours = at_each_point(lambda beta1, beta2: bound(beta1=beta1, beta2=beta2)["loglik"])
    return data, np.transpose(betas).tolist(), ours


one_point = Race(
    "one-point",
    "L-V likelihood, System 1, 1,000 calls at one point each",
    point_inputs,
    lambda given, _: given[2](given[1]),
    close(1e-10),
)


@one_point.peer("the formula in NumPy")
def _(given):
    gaps, n = given[0].gaps, given[0].faults
    order, constant = np.arange(1.0, n + 1), math.lgamma(n + 1)

    def loglik(beta1, beta2):
        psi = beta1 + beta2 * order
        logs = np.log1p(gaps / psi)
        return (
            constant + 2 * math.log(logs[0]) - (n + 1) * math.log(logs.sum()) - np.log(psi + gaps)[1:].sum()
        )

    return lambda: at_each_point(loglik)(given[1])


test_one_point = one_point.test()

FIXED = {
    "fix_cost": 1.0,
    "fix_slope": 0.01,
    "fix_time": 1.0,
    "field_slope": 0.02,
    "field_time": 2.0,
    "warranty": 100.0,
}


def optimum_inputs(size):
    random, n = np.random.default_rng(2), size(2**22, 2**13)
    spans = {"a": (100, 200), "b": (0.01, 0.1), "test_cost": (0.5, 5), "field_cost": (2, 20)}
    return {name: random.uniform(*span, n) for name, span in spans.items()}


def our_optimum(given, threads):
    found = evaluate("release-optimum", **given, **FIXED, threads=threads)
    return found["time"], found["cost"]


optimum = Race(
    "optimum",
    "Release optimum, 2^22 points, four parameters varying",
    optimum_inputs,
    our_optimum,
    close(1e-9, 1e-9),
)


def log_omega(xp, z):
    """ln ω(z), by two of Halley's steps. That is faster than SciPy's `wrightomega`."""
    big = xp.maximum(z, 1.0)
    y = xp.where(z > 1, xp.log(big) * big / (1 + big), z - xp.maximum(z + 3, 0) ** 2 / 16)
    for _ in range(2):
        w = xp.exp(y)
        excess, slope = w + y - z, w + 1
        y = y - excess * slope / (slope * slope - 0.5 * excess * w)
    return y


def closed_form(xp, omega, a, b, test_cost, field_cost, fixed=None):
    fix_cost, fix_slope, fix_time, field_slope, field_time, warranty = fixed or FIXED.values()
    inverse, left = 1 / b, xp.exp(-b * warranty)
    per_fault = field_cost * (
        (field_time + field_slope * inverse) * (1 - left) - field_slope * warranty * left
    )
    c = fix_cost * fix_slope
    shift = xp.log(test_cost / (a * c))
    time = xp.maximum((omega(shift + b * (per_fault - fix_cost * fix_time) / c) - shift) * inverse, 0)
    left = xp.exp(-b * time)
    fixes = fix_cost * ((fix_slope * inverse + fix_time) * (1 - left) - fix_slope * time * left)
    return xp.stack([time, test_cost * time + a * (fixes + per_fault * left)])


@optimum.peer("NumPy")
def _(given):
    return lambda: in_blocks(
        lambda *block: closed_form(np, lambda z: log_omega(np, z), *block), 4096, *given.values()
    )


@optimum.peer("C")
def _(given):
    function, fixed = in_c("optimum"), np.array(list(FIXED.values()))

    def run():
        out = np.empty((2, len(given["a"])))
        function(out.shape[1], *given.values(), fixed, *out)
        return out

    return run


@optimum.peer("SciPy's omega", kind=USUAL)
def _(given):
    return lambda: in_blocks(
        lambda *block: closed_form(np, lambda z: np.log(wrightomega(z)), *block), 4096, *given.values()
    )


@optimum.peer("JAX", needs="jax")
def _(given):
    jax = jax64()
    arrays = [jax.numpy.asarray(values) for values in given.values()]
    compiled = jax.jit(lambda *values: closed_form(jax.numpy, lambda z: log_omega(jax.numpy, z), *values))
    compiled(*arrays)
    return lambda: compiled(*arrays).block_until_ready()


def grid_inputs(size):
    """b changes slowest, and the share of repairs after release depends on it alone."""
    steps = size(64, 4)
    axes = np.ix_(np.linspace(0.01, 0.1, steps), np.linspace(100, 200, steps), np.linspace(0.5, 5, 1024))
    return dict(zip(("b", "a", "test_cost"), axes, strict=True), field_cost=5.0)


grid = Race("grid", "Release optimum on a grid of 2^22 points", grid_inputs, our_optimum, close(0))


@grid.peer("the same points as arrays", kind=OWN)
def _(given):
    arrays = dict(zip(given, map(np.array, np.broadcast_arrays(*given.values())), strict=True))
    return lambda: our_optimum(arrays, None)


V, SIGMA, P, ALPHA = 216.0, 0.02, 2.0, 0.02
TIMES = np.arange(1.0, 257)
MEDIAN = V * np.exp(-P * np.expm1(-ALPHA * TIMES))


def our_ensemble(paths, threads):
    found = simulate(
        times=TIMES, paths=paths, seed=1, v=V, sigma=SIGMA, p_1=P, alpha_1=ALPHA, threads=threads
    )
    return found["mean"], found["variance"], paths


def ensembles_agree(ours, theirs):
    """Within six standard errors of their difference."""
    error = 6 * math.sqrt(1 / ours[2] + 1 / theirs[2])
    assert np.all(abs(ours[0] - theirs[0]) < error * np.sqrt(ours[1]))
    assert np.all(abs(ours[1] - theirs[1]) < error * 2 * ours[1])


ensemble = Race(
    "ensemble",
    "Ensemble mean and variance, 2^16 paths of 256 steps",
    lambda size: size(2**16, 2**10),
    our_ensemble,
    ensembles_agree,
)


def moments(sums, squares, paths):
    return MEDIAN * sums / paths, MEDIAN**2 * (squares - sums**2 / paths) / (paths - 1), paths


@ensemble.peer("C")
def _(paths):
    function, seeds = in_c("ensemble"), np.random.SeedSequence(1).generate_state(4 * 256, np.uint64)

    def run():
        sums = np.zeros((2, len(TIMES)))
        function(paths, len(TIMES), SIGMA, seeds, *sums)
        return moments(*sums, paths)

    return run


@ensemble.peer("NumPy")
def _(paths):
    def run():
        random, block = np.random.Generator(np.random.SFC64(1)), min(paths, 4096)
        sums, step, value = np.zeros((2, len(TIMES))), np.empty(block), np.empty(block)
        for _ in range(paths // block):
            walk = np.zeros(block)
            for j in range(len(TIMES)):
                walk += np.multiply(random.standard_normal(out=step), SIGMA, out=step)
                np.exp(walk, out=value)
                sums[0, j] += value.sum()
                sums[1, j] += value @ value
        return moments(*sums, paths)

    return run


@ensemble.peer("JAX", needs="jax")
def _(paths):
    jax = jax64()

    def step(walk, key):
        walk += SIGMA * jax.random.normal(key, walk.shape)
        value = jax.numpy.exp(walk)
        return walk, (value.sum(), value @ value)

    compiled = jax.jit(
        lambda key: jax.lax.scan(step, jax.numpy.zeros(paths), jax.random.split(key, len(TIMES)))[1]
    )
    compiled(jax.random.key(1))
    return lambda: moments(*map(np.asarray, compiled(jax.random.key(1))), paths)


@ensemble.peer("diffrax", needs="diffrax", rounds=2, kind=USUAL)
def _(paths):
    jax = jax64()
    import diffrax
    import lineax

    def solve(key):
        """On ln S, where Euler's steps are exact."""
        noise = diffrax.UnsafeBrownianPath((paths,), key)
        term = diffrax.ControlTerm(
            lambda t, y, _: lineax.DiagonalLinearOperator(jax.numpy.full(paths, SIGMA)), noise
        )
        saved = diffrax.SaveAt(
            ts=TIMES, fn=lambda t, y, _: (jax.numpy.exp(y).sum(), jax.numpy.exp(2 * y).sum())
        )
        start = jax.numpy.zeros(paths)
        return diffrax.diffeqsolve(
            term, diffrax.Euler(), 0, 256, 1.0, start, saveat=saved, adjoint=diffrax.ForwardMode()
        ).ys

    compiled = jax.jit(solve)
    compiled(jax.random.key(1))
    return lambda: moments(*map(np.asarray, compiled(jax.random.key(1))), paths)


test_likelihood, test_optimum = likelihood.test(), optimum.test()
test_grid, test_ensemble = grid.test(), ensemble.test()
