"""Studies that end in a decision, and Shapley effects. relgrid's time is that of the whole study, with its folder."""

import itertools
import math
import tempfile

import numpy as np
from races import USUAL, Race, close
from scipy import special
from scipy.stats import qmc

from relgrid import Formula, sensitivity


def study(content, threads):
    with tempfile.TemporaryDirectory() as folder:
        return sensitivity(content, folder, threads=threads).stored_summary


SPANS = {
    "a": (100, 200),
    "b": (0.03, 0.08),
    "test_cost": (0.5, 2),
    "fix_cost": (0.5, 2),
    "field_cost": (4, 12),
}
DATES, TAIL, BINS = np.linspace(0, 255, 256), 0.05, 32


def our_decision(samples, threads):
    parameters = {name: {"from": low, "to": high} for name, (low, high) in SPANS.items()}
    asked = {"over": "t", "from": 0, "to": 255, "steps": len(DATES), "tail": TAIL}
    content = {"function": "release-cost", "samples": samples, "parameters": parameters, "decision": asked}
    decision = study(content, threads)["decision"]
    values = [decision[name]["value"] for name in ("mean", "cvar")]
    return [*values, decision["evpi"], *decision["evppi"].values()], decision["regret"]["value"]


def same_decision(ours, theirs):
    close(0.02, 0.1)(ours[0], theirs[0])
    close(0.25)(ours[1], theirs[1])


decisions = Race(
    "study-decision",
    "The three choices and all values of information, 2^16 scenarios of 256 dates",
    lambda size: size(2**16, 2**14),
    our_decision,
    same_decision,
)


@decisions.peer("NumPy")
def _(samples):
    """In blocks that stay in the cache, with the bins as a product of matrices. It gives no errors, and no indices."""
    low, high = np.array(list(SPANS.values())).T
    block = 256

    def costs(points):
        a, b, test_cost, fix_cost, field_cost = (low + (high - low) * points).T[..., None]
        out = np.exp(-b * DATES)
        out *= a * (field_cost - fix_cost)
        out += test_cost * DATES
        out += a * fix_cost
        return out

    def run():
        shares = 1 - TAIL * np.array([2.6, 1.7, 1.3, 1, 0.75, 0.55, 0.3])
        thresholds = np.sort(costs(qmc.Sobol(len(SPANS), seed=2).random(1024)), axis=0)[
            (shares * 1024).astype(int)
        ]
        points = qmc.Sobol(len(SPANS), seed=1).random(samples)
        cells = np.clip(np.floor(special.ndtri(points) / 0.2) + BINS // 2, 0, BINS - 1).astype(int)
        cells += BINS * np.arange(len(SPANS))
        by_cell, excess = np.zeros((len(SPANS) * BINS, len(DATES))), np.zeros(thresholds.shape)
        regret, own = np.zeros(len(DATES)), 0.0
        for first in range(0, samples, block):
            cost = costs(points[first : first + block])
            members = np.zeros((block, len(by_cell)))
            np.put_along_axis(members, cells[first : first + block], 1, axis=1)
            by_cell += members.T @ cost
            dear = cost[(cost > thresholds[0]).any(axis=1)]
            for threshold, sums in zip(thresholds, excess, strict=True):
                sums += np.maximum(dear - threshold, 0).sum(axis=0)
            least = cost.min(axis=1, keepdims=True)
            own += least.sum()
            cost -= least
            np.maximum(regret, cost.max(axis=0), out=regret)
        mean = by_cell[:BINS].sum(axis=0).min() / samples
        evppi = mean - by_cell.min(axis=1).reshape(len(SPANS), BINS).sum(axis=1) / samples
        return [
            mean,
            (thresholds + excess / (samples * TAIL)).min(),
            mean - own / samples,
            *evppi,
        ], regret.min()

    return run


NAMES = [f"x{k}" for k in range(10)]
SIGMAS = np.linspace(0.1, 0.3, len(NAMES))
FUNCTION = Formula(y="x0*x1 + x2*x3*x4 + x5/x6 + x7*exp(-x8*x9)")
CORRELATION = 0.5 ** abs(np.subtract.outer(*[np.arange(len(NAMES))] * 2))
SALIBS_SHARE = 1 / 32


def function(x):
    return x[0] * x[1] + x[2] * x[3] * x[4] + x[5] / x[6] + x[7] * np.exp(-x[8] * x[9])


def our_effects(samples, threads, correlation):
    """The effects, and the root mean square of their errors."""
    pairs = itertools.combinations(range(len(NAMES)), 2)
    content = {
        "function": FUNCTION,
        "samples": samples,
        "shapley": True,
        "correlation": [[NAMES[i], NAMES[j], correlation[i, j]] for i, j in pairs if correlation[i, j]],
        "parameters": {
            name: {"median": 1, "sigma": sigma} for name, sigma in zip(NAMES, SIGMAS, strict=True)
        },
    }
    summary = study(content, threads)
    widths = np.ptp(list(summary["shapley_interval"]["y"].values()), axis=1) / (
        2 * special.stdtrit(15, 0.975)
    )
    return list(summary["shapley"]["y"].values()), math.sqrt(np.mean(widths**2))


def same_effects(ours, theirs):
    close(0, 0.04)(ours[0], theirs)


dependent = Race(
    "shapley",
    "Shapley effects of 10 correlated inputs, 2^18 samples",
    lambda size: size(2**18, 2**15),
    lambda samples, threads: our_effects(samples, threads, CORRELATION),
    lambda ours, theirs: same_effects(ours, theirs[0]),
)


@dependent.peer("NumPy")
def _(samples):
    """The same points and walks, with an order for each 32 rows. It gives no intervals."""
    count, batch, block = len(NAMES), 32, 32

    def run():
        random = np.random.default_rng(1)
        sequence = qmc.Sobol(2 * count, seed=1)
        rotations = np.add.outer(np.arange(count), np.arange(count)) % count
        drawn = random.permuted(np.tile(np.arange(count), (samples // (2 * batch * count) + 1, 1)), axis=1)
        forward = drawn[:, rotations].reshape(-1, count)
        every = np.stack([forward, forward[:, ::-1]], axis=1).reshape(-1, count)[: samples // batch]
        effects = np.zeros(count)
        for orders in every.reshape(-1, block, count):
            noises = (
                special.ndtri(sequence.random(block * batch))
                .reshape(block, batch, 2, count)
                .transpose(2, 0, 3, 1)
            )
            lower = np.linalg.cholesky(CORRELATION[orders[:, :, None], orders[:, None]])
            weights = np.take_along_axis(lower, np.argsort(orders)[..., None], axis=1) * SIGMAS[:, None]
            old, new = (np.take_along_axis(own, orders[..., None], axis=1) for own in noises)
            logs = (weights @ old).swapaxes(0, 1).copy()
            start = function(np.exp(logs))
            before = 0
            for place in reversed(range(count)):
                logs += weights[:, :, place].T[..., None] * (new[:, place] - old[:, place])
                change = ((function(np.exp(logs)) - start) ** 2).sum(axis=1)
                effects += np.bincount(orders[:, place], change - before, count)
                before = change
        return [effects / effects.sum()]

    return run


independent = Race(
    "shapley-error",
    "Shapley effects of 10 independent inputs, to the error of 2^18 samples",
    lambda size: size(2**18, 2**14),
    lambda samples, threads: our_effects(samples, threads, np.eye(len(NAMES))),
    lambda ours, theirs: same_effects(ours, theirs[0]),
)


@independent.peer("SALib", kind=USUAL, needs="SALib", rounds=1, share=SALIBS_SHARE)
def _(samples):
    """It has no dependent inputs. A first run tells how many samples give it relgrid's error."""
    from SALib.analyze import shapley as analysis
    from SALib.sample import shapley as sampler

    problem = {"num_vars": len(NAMES), "names": NAMES, "dists": ["lognorm"] * len(NAMES)}
    problem["bounds"] = [[0, sigma] for sigma in SIGMAS]

    def effects(count):
        points = sampler.sample(problem, count, seed=1)
        answer = analysis.analyze(problem, points, function(points.T))
        return answer["shapley_normalized"], math.sqrt(np.mean(answer["shapley_normalized_conf"] ** 2)) / 1.96

    needed = 2**15 * (effects(2**15)[1] / our_effects(samples, 1, np.eye(len(NAMES)))[1]) ** 2
    return lambda: effects(round(needed * SALIBS_SHARE))


test_study_decision = decisions.test()
test_shapley = dependent.test()
test_shapley_error = independent.test()
