"""Users' processes: a square-root intensity and its integral, at the same steps and to the same accuracy."""

import math

import numba
import numpy as np
from races import USUAL, Race, jax64
from test_kernels import in_c

from relgrid.engine import simulate

PULL, LEVEL, NOISE, START, SPAN, STEPS = 0.5, 2.0, 0.6, 10.0, 8.0, 256
PROCESS = {
    "states": {
        "rate": {"start": START, "drift": "pull*(level - rate)", "noise": {"W": "sigma*sqrt(max(rate, 0))"}},
        "count": {"start": 0, "drift": "rate"},
    }
}
GIVEN = {"process": PROCESS, "times": [SPAN], "pull": PULL, "level": LEVEL, "sigma": NOISE}
EXACT = LEVEL * SPAN - (START - LEVEL) * math.expm1(-PULL * SPAN) / PULL


def ours(threads, **asked):
    paths = simulate(**GIVEN, **asked, threads=threads)
    return paths["count_mean"][0], paths["count_mean_error"][0]


def agree(own, theirs):
    assert abs(own[0] - theirs[0]) < 5 * math.hypot(own[1], theirs[1]) + 2e-4 * EXACT


def with_error(total, square, paths):
    return total / paths, math.sqrt((square / paths - (total / paths) ** 2) / paths)


def in_c_by(order, paths, steps):
    function, seeds = in_c("square_root"), np.random.SeedSequence(1).generate_state(4 * 256, np.uint64)

    def run():
        sums = np.zeros(2)
        function(order, paths, steps, SPAN / steps, START, PULL, LEVEL, NOISE, seeds, sums)
        return with_error(*sums, paths)

    return run


same_steps = Race(
    "process",
    "A process of two states, 2^17 paths of 256 steps",
    lambda size: size(2**17, 2**10),
    lambda paths, threads: ours(threads, paths=paths, step=SPAN / STEPS),
    agree,
)
same_steps.peer("C with the same scheme")(lambda paths: in_c_by(2, paths, STEPS))
same_steps.peer("C with Euler's scheme")(lambda paths: in_c_by(1, paths, STEPS))


@same_steps.peer("Euler's loop in Numba", kind=USUAL)
def _(paths):
    @numba.njit(fastmath=True)
    def loop(random, paths):
        total, square, step = 0.0, 0.0, SPAN / STEPS
        for _ in range(paths):
            rate, count = START, 0.0
            for _ in range(STEPS):
                count += rate * step
                rate += (
                    PULL * (LEVEL - rate) * step
                    + NOISE * math.sqrt(max(rate, 0.0) * step) * random.standard_normal()
                )
            total, square = total + count, square + count * count
        return total, square

    loop(np.random.default_rng(1), 1)
    return lambda: with_error(*loop(np.random.Generator(np.random.SFC64(1)), paths), paths)


@same_steps.peer("diffrax's Euler", needs="diffrax", rounds=2, kind=USUAL)
def _(paths):
    jax = jax64()
    import diffrax

    def drift(t, y, _):
        return jax.numpy.array([PULL * (LEVEL - y[0]), y[0]])

    def noise(t, y, _):
        return jax.numpy.array([NOISE * jax.numpy.sqrt(jax.numpy.maximum(y[0], 0)), 0])

    def solve(key):
        terms = diffrax.MultiTerm(
            diffrax.ODETerm(drift), diffrax.ControlTerm(noise, diffrax.UnsafeBrownianPath((), key))
        )
        start, forward = jax.numpy.array([START, 0]), diffrax.ForwardMode()
        return diffrax.diffeqsolve(terms, diffrax.Euler(), 0, SPAN, SPAN / STEPS, start, adjoint=forward).ys[
            0, 1
        ]

    compiled = jax.jit(lambda key: jax.vmap(solve)(jax.random.split(key, paths)))
    compiled(jax.random.key(1))

    def run():
        counts = np.asarray(compiled(jax.random.key(1)))
        return with_error(counts.sum(), counts @ counts, paths)

    return run


def our_mean(tolerance, threads):
    """As a user would, without knowing the paths that it takes: twice as many each time, until the error is met."""
    paths = 2**12
    while (found := ours(threads, paths=paths, sampling="sobol"))[1] > tolerance * found[0]:
        paths *= 2
    return found


def within_the_tolerance(own, theirs):
    assert abs(own[0] - EXACT) < 4 * own[1] and abs(theirs[0] - EXACT) < 5 * theirs[1] + 1e-3 * EXACT


same_error = Race(
    "process-accuracy",
    "The same process's mean to a relative error of 1e-4, bias included",
    lambda size: size(1e-4, 1e-3),
    our_mean,
    within_the_tolerance,
)
C_SHARE = 1 / 16


@same_error.peer("C with Euler's scheme", share=C_SHARE)
def _(tolerance):
    """It is told the exact bias and variance, and so the steps and paths that meet the error in the least time."""
    steps = np.arange(2, 4096, 2)
    means = LEVEL * SPAN + (START - LEVEL) * (1 - (1 - PULL * SPAN / steps) ** steps) / PULL
    room = (tolerance * EXACT) ** 2 - (means - EXACT) ** 2
    paths = simulate(**GIVEN, sampling="sobol")["count_variance"][0] / np.where(room > 0, room, np.nan)
    best = np.nanargmin(paths * steps)
    return in_c_by(1, 256 * math.ceil(paths[best] * C_SHARE / 256), int(steps[best]))


test_same_steps, test_same_error = same_steps.test(), same_error.test()
