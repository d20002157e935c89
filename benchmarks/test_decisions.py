"""Warranty, version-up and wear-out. SciPy's loops do a share of the points, and their time is scaled up."""

import math

import numpy as np
from races import OWN, USUAL, Race, close
from scipy import integrate, optimize
from test_kernels import FIXED, in_blocks, optimum_inputs, our_optimum

from relgrid.engine import evaluate

SHARE = 2**-8


def our_warranty(given, threads):
    terms = {name: value for name, value in (given | FIXED).items() if name not in ("test_cost", "warranty")}
    found = evaluate(
        "warranty-optimum",
        **terms,
        team_cost=given["test_cost"],
        user_share=0.3,
        lifecycle=300,
        threads=threads,
    )
    return found["period"], found["maker_cost"]


def both_answer(ours, theirs):
    assert np.isfinite(ours).all() and np.isfinite(theirs).all()


warranty = Race(
    "warranty", "Warranty optimum, 2^22 points, no cap binding", optimum_inputs, our_warranty, both_answer
)


@warranty.peer("relgrid's release optimum", kind=OWN)
def _(given):
    return lambda: our_optimum(given, 1)


def scattered(spans, count):
    random = np.random.default_rng(3)
    return {name: np.exp(random.uniform(*np.log(span), count)) for name, span in spans.items()}


def each_point(function, points):
    count = int(len(next(iter(points.values()))) * SHARE)
    rows = [
        dict(zip(points, row, strict=True)) for row in np.column_stack(list(points.values()))[:count].tolist()
    ]
    return lambda: [function(**row) for row in rows]


def agree_on_the_share(ours, theirs):
    close(1e-8)(ours[: len(theirs)], theirs)


EFFORTS = {
    "fix_effort": 1.0,
    "maintain_effort": 3.0,
    "previous_cycle": 100.0,
    "new_share": 0.2,
    "past_versions": 8.0,
}
GROWTH = {"v": (50, 500), "sigma": (0.002, 0.05), "time_effort": (0.2, 10)}
GROWTH |= {
    f"{name}_{k}": span for k in (1, 2, 3) for name, span in (("p", (0.05, 1)), ("alpha", (0.003, 0.2)))
}
version_up = Race(
    "version-up",
    "Version-up optimum, 2^18 points of three S-shaped components",
    lambda size: scattered(GROWTH, size(2**18, 2**11)),
    lambda points, threads: evaluate(
        "version-up-optimum", **points, **EFFORTS, shape="s-shaped", threads=threads
    )["effort"],
    agree_on_the_share,
)
SCAN = np.append(0, np.geomspace(0.5, 400, 63))


def least_effort(v, sigma, time_effort, **parts):
    """A scan finds the valleys, and Brent's method the bottom of each."""
    fix, maintain, cycle, new_share, versions = EFFORTS.values()
    pairs = [(parts[f"p_{k}"], parts[f"alpha_{k}"]) for k in (1, 2, 3)]

    def mean(t, exp):
        return v * exp(
            sum(p * (1 - (1 + alpha * t) * exp(-alpha * t)) for p, alpha in pairs) + 0.5 * sigma**2 * t
        )

    def effort(t, exp=math.exp):
        return (
            (fix - maintain) * mean(t, exp) + time_effort * t + (1 - new_share) * exp((t - cycle) / versions)
        )

    values = effort(SCAN, np.exp)
    valleys = np.flatnonzero((values[1:-1] < values[:-2]) & (values[1:-1] < values[2:]))
    bottoms = (
        optimize.brent(effort, brack=tuple(SCAN[k : k + 3].tolist()), tol=1e-6, full_output=True)[1]
        for k in valleys
    )
    return min([values[0], *bottoms]) + maintain * mean(cycle, math.exp)


version_up.peer("SciPy's Brent", kind=USUAL, share=SHARE)(lambda points: each_point(least_effort, points))


def least_efforts(v, sigma, time_effort, *parts):
    """A scan of the slope finds every valley of every point, and Newton's steps their bottoms."""
    fix, maintain, cycle, new_share, versions = EFFORTS.values()

    def terms(t, rows):
        """The mean count, its growth rate and that rate's slope, and the effort of integration."""
        grown = 0.5 * sigma[rows] ** 2 * t
        rate, bend = 0.5 * sigma[rows] ** 2, 0.0
        for p, alpha in zip(parts[::2], parts[1::2], strict=True):
            u = alpha[rows] * t
            left = p[rows] * np.exp(-u)
            grown += p[rows] - (1 + u) * left
            rate = rate + alpha[rows] * u * left
            bend = bend + alpha[rows] ** 2 * (1 - u) * left if np.ndim(rows) == 1 else 0.0
        return v[rows] * np.exp(grown), rate, bend, (1 - new_share) * np.exp((t - cycle) / versions)

    everyone = np.arange(len(v))
    mean, rate, _, late = terms(SCAN, everyone[:, None])
    slopes = (fix - maintain) * mean * rate + time_effort[:, None] + late / versions
    rows, k = np.nonzero((slopes[:, :-1] < 0) & (slopes[:, 1:] >= 0))
    t = SCAN[k] + np.diff(SCAN)[k] * slopes[rows, k] / (slopes[rows, k] - slopes[rows, k + 1])
    for _ in range(5):
        mean, rate, bend, late = terms(t, rows)
        effort = (fix - maintain) * mean + time_effort[rows] * t + late
        slope = (fix - maintain) * mean * rate + time_effort[rows] + late / versions
        t = np.clip(
            t - slope / ((fix - maintain) * mean * (rate**2 + bend) + late / versions**2),
            SCAN[k],
            SCAN[k + 1],
        )
    least = (fix - maintain) * v + (1 - new_share) * math.exp(-cycle / versions)
    np.minimum.at(least, rows, effort)
    return least + maintain * terms(cycle, everyone)[0]


version_up.peer("NumPy")(lambda points: lambda: in_blocks(least_efforts, 512, *points.values()))

UPDATES = {"interval": 2.0, "gain": 0.6, "decay": 0.8}
AGEING = {"t": (4, 20), "shape": (0.5, 4), "scale": (5, 50), "usage_rate": (0.05, 2)}
wearout = Race(
    "wearout",
    "Wear-out reliability with version-ups, 2^18 points",
    lambda size: scattered(AGEING, size(2**18, 2**11)),
    lambda points, threads: evaluate(
        "wearout-reliability", **points, **UPDATES, form="bounded", threads=threads
    )["reliability"],
    agree_on_the_share,
)


def reliability(t, shape, scale, usage_rate):
    def bare(end):
        idle = math.exp(-usage_rate * end)

        def integrand(x):
            unused, age = math.exp(-usage_rate * x), (x / scale) ** shape
            return unused * (1 - unused + idle) * shape / x * age * math.exp(-age)

        return (
            math.exp(-((end / scale) ** shape))
            + integrate.quad(integrand, 0, end, epsabs=1e-11, epsrel=1e-10)[0]
        )

    interval, gain, decay = UPDATES.values()
    done = t // interval
    return bare(t) + gain * (1 + done) ** -decay * (bare((done - 1) * interval) - bare(done * interval))


wearout.peer("SciPy's quad", kind=USUAL, share=SHARE)(lambda points: each_point(reliability, points))

NODES, WEIGHTS = np.polynomial.legendre.leggauss(48)
DEPTHS, WEIGHTS = (
    np.expm1(1.5 * (1 + NODES)) / math.expm1(3),
    1.5 * WEIGHTS * np.exp(1.5 * (1 + NODES)) / math.expm1(3),
)


def reliabilities(t, shape, scale, usage_rate):
    """By Gauss's rule with 48 nodes on ln t, as the kernel has it."""
    shallow, log_usage = shape < 1, np.log(usage_rate * scale)
    highest = np.minimum(np.log(32 + 3 / shape) / shape, np.log(30 + 2.5 * shape) - log_usage)
    peak = np.minimum(np.where(shallow, np.log1p(1 / shape) / shape, 0), np.log(shape) - log_usage)

    def bare(end):
        log_t = np.log(end / scale)
        top = np.minimum(log_t, highest)
        depth = np.maximum(top - peak, 0) + 28 / (shape + shallow)
        z = top - np.outer(DEPTHS, depth)
        age, idle = np.exp(shape * z), np.exp(-np.exp(z + log_usage))
        density = age * np.exp(-age)
        used = density * (1 - idle)
        unused, used, both = (
            shape * depth * (WEIGHTS @ each) for each in (density * idle, used, used * idle)
        )
        unused = np.where(shallow, -np.expm1(-np.exp(shape * top)) - used, unused)
        return np.exp(-np.exp(shape * log_t)) + both + np.exp(-usage_rate * end) * unused

    interval, gain, decay = UPDATES.values()
    done = t // interval
    return bare(t) + gain * (1 + done) ** -decay * (bare((done - 1) * interval) - bare(done * interval))


wearout.peer("NumPy")(lambda points: lambda: in_blocks(reliabilities, 256, *points.values()))

test_warranty, test_version_up, test_wearout = warranty.test(), version_up.test(), wearout.test()
