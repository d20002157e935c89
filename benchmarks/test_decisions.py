"""Warranty, version-up and wear-out. SciPy's loops do a share of the points, and their time is scaled up."""

import math

import numpy as np
from races import Race
from scipy import integrate, optimize
from test_kernels import FIXED, optimum_inputs, our_optimum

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
    "warranty",
    "Warranty optimum, 2^22 points, no cap binding",
    optimum_inputs,
    our_warranty,
    both_answer,
    1 / 1.5,
)


@warranty.peer("relgrid's release optimum", threaded=True)
def _(given):
    return lambda: our_optimum(given, None)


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
    np.testing.assert_allclose(ours[: len(theirs)], theirs, rtol=1e-8)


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
    100,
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


version_up.peer("SciPy's Brent", share=SHARE)(lambda points: each_point(least_effort, points))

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
    100,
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


wearout.peer("SciPy's quad", share=SHARE)(lambda points: each_point(reliability, points))

test_warranty, test_version_up, test_wearout = warranty.test(), version_up.test(), wearout.test()
