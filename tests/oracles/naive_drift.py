"""The drifting model with dense matrices, straight from its definition."""

import numpy as np
from scipy.special import ndtr, softmax

from relgrid.kernels.drift import posterior, prior
from relgrid.kernels.growth.layout import AHEAD, BINS


def joint_prior(member, faults):
    """The mean of the bins' log rates and then of the last (X, L, V), and a factor F of their covariance F·F'."""
    _, slope, deviation, limit, memory, noise, wander, bursts = member
    step, unit = 1 / BINS, iter(np.eye(3 * BINS + 2))
    kept, slope_kept = np.exp(-step / prior.WANDER_MEMORY), np.exp(-step / memory)
    # Each quantity is a row: its mean, and its share of each independent normal number.
    one = next(unit)
    x, v = wander * next(unit), slope * one + deviation * next(unit)
    level, rows = np.log(faults + 0.5) * one + prior.LEVEL_DEVIATION * next(unit), []
    for k in range(BINS):
        if k:
            x = kept * x + wander * np.sqrt(1 - kept**2) * next(unit)
            level = level + step * v
            v = limit * one + slope_kept * (v - limit * one) + noise * np.sqrt(step) * next(unit)
        rows.append(x + level + bursts * next(unit))
    rows = np.array([*rows, x, level, v])
    return rows[:, 0], rows[:, 1:]


def laplace(counts, exposures, member):
    """The log evidence, and the mean and covariance of the last state. Newton's method halves a step that fails."""
    mean, factor = joint_prior(member, counts.sum())
    of_bins, z = factor[:BINS], np.zeros(factor.shape[1])

    def log_joint(z):
        logs = mean[:BINS] + of_bins @ z
        return counts @ logs - exposures @ np.exp(np.minimum(logs, 600)) - z @ z / 2

    for _ in range(500):
        expected = exposures * np.exp(mean[:BINS] + of_bins @ z)
        curvature = np.eye(len(z)) + of_bins.T * expected @ of_bins
        step = np.linalg.solve(curvature, of_bins.T @ (counts - expected) - z)
        if abs(step).max() < 1e-7:
            break
        while log_joint(z + step) < log_joint(z) - 1e-9 * abs(log_joint(z)):
            step /= 2
        z += step
    evidence = log_joint(z) - np.linalg.slogdet(curvature)[1] / 2
    return (
        evidence,
        mean[BINS:] + factor[BINS:] @ z,
        factor[BINS:] @ np.linalg.solve(curvature, factor[BINS:].T),
    )


def future_rates(random, member, states, times):
    """Failures per span at these times, for each row (X, L, V), by small Euler steps. A knot averages its bursts."""
    _, _, _, limit, _, noise, wander, bursts = member
    x, level, v = states.T
    start, motion, now, found = x + level, 0.0, -0.5 / BINS, []
    for time in times:
        steps = int((time - now) * 400) + 1
        dt = (time - now) / steps
        for _ in range(steps):
            z = random.standard_normal((3, len(x))) * np.sqrt(dt)
            level, v = level + v * dt, v + (limit - v) * dt / prior.DAMPING + noise * z[0]
            x = x - x * dt / prior.WANDER_MEMORY + wander * np.sqrt(2 / prior.WANDER_MEMORY) * z[1]
            motion = motion + z[2]
        now = time
        rise = x + level - start + np.maximum(motion - prior.SURPRISE * np.sqrt(time + 0.5 / BINS), 0)
        growth = np.where(
            rise < prior.FREE_GROWTH, np.exp(rise), np.exp(prior.FREE_GROWTH) * (1 + rise - prior.FREE_GROWTH)
        )
        bins = max(round(np.gradient(AHEAD)[list(AHEAD).index(time)] * BINS), 1)
        burst = np.exp(bursts * random.standard_normal((bins, len(x)))).mean(axis=0)
        found.append(np.exp(start) * burst * growth / (1 + time / prior.FADE) ** 2)
    return np.array(found)


def ranks_of_the_truth(random, faults, count):
    """For histories from the prior, scaled to about so many failures: the posterior chance of a lower last rate.

    They are uniform if the posterior is right. The level's prior is so wide that the scaling hardly matters.
    """
    priors = [joint_prior(member, faults) for member in prior.MEMBERS.T]
    picks = random.choice(len(priors), count, p=prior.MEMBERS[prior.WEIGHT])
    drawn = np.array([priors[k][0] + priors[k][1] @ random.standard_normal(3 * BINS + 1) for k in picks])
    shift = np.log(faults / np.exp(drawn[:, :BINS]).mean(axis=1)) + random.normal(0, 0.3, count)
    counts = random.poisson(np.exp(drawn[:, :BINS] + shift[:, None]) / BINS)
    found = np.empty((count * posterior.ROWS, len(priors)))
    posterior.infer(np.hstack([counts, np.full(counts.shape, 1 / BINS)]), prior.MEMBERS, found)
    evidence, x, level, _, a, b, c, *_ = found.reshape(count, posterior.ROWS, -1).swapaxes(0, 1)
    weights = softmax(evidence + np.log(prior.MEMBERS[prior.WEIGHT]), axis=1)
    truth = drawn[:, BINS] + drawn[:, BINS + 1] + shift
    return (weights * ndtr((truth[:, None] - x - level) / np.hypot(a + b, c))).sum(axis=1)
