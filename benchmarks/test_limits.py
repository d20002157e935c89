"""How close the three core kernels come to the machine's own limits, on one thread."""

import time

import numba
import numpy as np
import test_kernels as core

from relgrid.engine.batches.batch import Batch, resolve
from relgrid.engine.catalogue import lookup
from relgrid.kernels.drivers import batch as driver
from relgrid.kernels.simd.lanes import WIDTH, splat, total


def likelihood(points):
    given = core.likelihood_inputs(lambda *_: points)
    return lambda: core.likelihood.ours(given, 1)


def optimum(points):
    """Into the same buffer each time, since new pages would cost a third as much as the arithmetic."""
    function = lookup("release-optimum")
    batch = Batch(
        function,
        resolve(function.parameters, core.optimum_inputs(lambda *_: points) | core.FIXED),
        np.empty(0),
    )
    out = batch.allocate(points)
    return lambda: driver.evaluate(*batch.arguments, 0, points, *out, 0)


def ensemble(steps):
    return lambda: core.our_ensemble(steps // len(core.TIMES), 1)


# The job, its points or path steps, and the multiplications for each, fused or not, counted in the assembly.
WORK = {
    "L-V likelihood": (likelihood, 2**16, 326),
    "Release optimum": (optimum, 2**16, 91),
    "Ensemble": (ensemble, 2**20, 40),
}


@numba.njit(fastmath={"contract"})
def multiply_add(count, factor):
    a, b, c = splat(factor), splat(factor + 1), splat(factor + 2)
    for _ in range(count):
        a, b, c = a * factor + factor, b * factor + factor, c * factor + factor
    return total(a + b + c)


def best_in_turns(jobs, rounds):
    """Taking turns gives every job the same share of a shared machine's quiet moments."""
    found = dict.fromkeys(jobs, np.inf)
    for _ in range(rounds + 1):
        for name, job in jobs.items():
            started = time.perf_counter()
            job()
            found[name] = min(found[name], time.perf_counter() - started)
    return found


def test_multiply_add_rate(size, record):
    count = 10**6
    assert multiply_add(count, 0.5) == 3 * WIDTH
    jobs = {"limit": lambda: multiply_add(count, 0.5)}
    jobs |= {name: prepare(points) for name, (prepare, points, _) in WORK.items()}
    seconds = best_in_turns(jobs, size(500, 1))
    rate = 3 * WIDTH * count / seconds["limit"]
    record(f"Multiply-adds on one core, {WIDTH // 4} to a register: {rate / 1e9:.3g} per ns")
    for name, (_, points, multiplications) in WORK.items():
        each = seconds[name] / points
        record(f"{name}, in the cache: {each * 1e9:.3g} ns, {multiplications / each / rate:.0%} of that rate")


def test_memory_bandwidth(size, record):
    """The release optimum's traffic without its arithmetic: four arrays in, and two new ones out."""
    a, b, c, d = core.optimum_inputs(size).values()
    assert len(a + b) == len(c)
    seconds = best_in_turns({"traffic": lambda: (a + b, c + d)}, size(20, 1))["traffic"]
    record(
        f"The optimum's traffic alone: {seconds / len(a) * 1e9:.2g} ns a point, {48e-9 * len(a) / seconds:.2g} GB/s"
    )
