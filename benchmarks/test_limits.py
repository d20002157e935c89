"""How close the three core kernels come to the machine's own limits, on one thread."""

import time

import numba
import numpy as np
import test_kernels as core

from relgrid.kernels.lanes import WIDTH, spread, total

# Multiplications, fused or not, per point or path step. They are counted in the hot loops' assembly.
WORK = {
    "L-V likelihood": (core.likelihood, 2**16, 1, 335),
    "Release optimum": (core.optimum, 2**17, 1, 91),
    "Ensemble": (core.ensemble, 2**12, 256, 45),
}


@numba.njit(fastmath={"contract"})
def multiply_add(count, factor):
    a, b, c = spread(factor), spread(factor + 1), spread(factor + 2)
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
    for name, (race, points, *_) in WORK.items():
        given = race.inputs(lambda *_, points=points: points)
        jobs[name] = lambda race=race, given=given: race.ours(given, 1)
    seconds = best_in_turns(jobs, size(500, 1))
    rate = 3 * WIDTH * count / seconds["limit"]
    record(f"Multiply-adds on one core, {WIDTH // 4} to a register: {rate / 1e9:.3g} per ns")
    for name, (_, points, steps, multiplications) in WORK.items():
        each = seconds[name] / (points * steps)
        record(f"{name}, in the cache: {each * 1e9:.3g} ns, {multiplications / each / rate:.0%} of that rate")


def test_memory_bandwidth(size, record):
    """The release optimum's traffic without its arithmetic: four arrays in, and two new ones out."""
    a, b, c, d = core.optimum_inputs(size).values()
    assert len(a + b) == len(c)
    seconds = best_in_turns({"traffic": lambda: (a + b, c + d)}, size(20, 1))["traffic"]
    record(
        f"The optimum's traffic alone: {seconds / len(a) * 1e9:.2g} ns a point, {48e-9 * len(a) / seconds:.2g} GB/s"
    )
