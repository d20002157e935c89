"""The posterior of the drifting model, by Laplace's approximation, with the members of the prior in the lanes.

Each of Newton's steps replaces the Poisson counts by Gaussian observations, and runs a Kalman filter and smoother over
the state (X, L, V). That takes time in proportion to the bins.
"""

import math

import numpy as np

from ..compiling.jit import IntMatrix, Matrix, OutMatrix, OutVector, Vector, device, kernel
from ..growth.layout import BINS
from ..simd.elementary import exp, log_of_normal
from ..simd.lanes import WIDTH, Lanes, any_of, at_least, at_most, load, splat, sqrt, store, where
from . import prior

# A posterior has these rows, and a column per member: the log evidence, and then the last bin's state, as its mean and
# the Cholesky factor of its covariance.
EVIDENCE, MEAN, FACTOR = 0, 1, 4
ROWS = 10

_BIN = 1 / BINS
_KEPT = math.exp(-_BIN / prior.WANDER_MEMORY)
_ON_EDGE = 1e-7  # of a bin: a time so close to an edge lies on it, in any unit
_ENOUGH_TO_TRIM = 5  # failures
_SETTLED, _LARGEST_RISE, _LEAST_LOG, _MOST_STEPS = 2e-3, 1.5, -600.0, 200
_FACTORS_PER_LOG = 8
# What the filter leaves for the smoother, in each bin. The next three rows are the covariances of X, L and V with it.
_LOG_RATE, _PREDICTED, _VARIANCE, _PRECISION, _SURPRISE, _COVARIANCE = range(6)


@device
def _clock_start(lengths: Vector, counts: Vector, exact: Vector) -> float:
    """One mean gap before the first failure: a long silence before it means that the software was not yet there."""
    end = lengths.sum()
    faults = counts.sum() + exact.sum()
    first = 0.0
    if faults < _ENOUGH_TO_TRIM:
        return 0.0
    for i in range(len(lengths)):
        first += 0.0 if counts[i] else lengths[i]
        if counts[i] or exact[i]:
            break
    return max(0.0, min(first - (end - first) / faults, end * (1 - _BIN)))


@device
def _bin_at(place: float) -> int:
    return min(max(math.ceil(place - _ON_EDGE) - 1, 0), BINS - 1)


@kernel
def binned(
    bounds: IntMatrix, lengths: Vector, counts: Vector, exact: Vector, out: OutMatrix, spans: OutVector
) -> None:
    """For each history a row: the failures in each bin, and then each bin's exposure in spans.

    An interval with counted failures is not split, since nothing says where they fell. It goes to its middle's bin.
    """
    for n in range(len(bounds)):
        own = slice(bounds[n, 0], bounds[n, 1])
        start = _clock_start(lengths[own], counts[own], exact[own])
        spans[n] = lengths[own].sum() - start
        out[n], right = 0.0, -start / spans[n] * BINS
        for i in range(bounds[n, 0], bounds[n, 1]):
            left = right
            right += lengths[i] / spans[n] * BINS
            out[n, _bin_at(right)] += exact[i]
            if counts[i]:
                out[n, _bin_at(0.5 * (left + right))] += counts[i]
                out[n, BINS + _bin_at(0.5 * (left + right))] += (right - left) * _BIN
                continue
            for k in range(max(int(left), 0), min(math.ceil(right), BINS)):
                out[n, BINS + k] += (min(right, k + 1.0) - max(left, float(k))) * _BIN


@device
def _filter(history: Vector, members: Matrix, first: int, level: float, work: OutMatrix) -> tuple[Lanes, ...]:
    """The log evidence, the last state and its covariance, with the likelihood expanded at the log rates in `work`."""
    wander, bursts = load(members, (prior.WANDER, first)), load(members, (prior.BURSTS, first))
    limit, deviation = load(members, (prior.LIMIT, first)), load(members, (prior.SLOPE_DEVIATION, first))
    kept = exp(-_BIN / load(members, (prior.MEMORY, first)))
    noise = load(members, (prior.SLOPE_NOISE, first))
    x, l, v = splat(0.0), splat(level), load(members, (prior.SLOPE, first))  # noqa: E741
    xx = wander * wander
    ll = splat(prior.LEVEL_DEVIATION**2)
    vv = deviation * deviation
    xl = xv = lv = evidence = splat(0.0)
    determinant = splat(1.0)
    for k in range(BINS):
        if k:
            x, l, v = _KEPT * x, l + _BIN * v, limit + kept * (v - limit)  # noqa: E741
            xx = _KEPT**2 * xx + (1 - _KEPT**2) * wander * wander
            xl = _KEPT * (xl + _BIN * xv)
            xv = _KEPT * kept * xv
            ll += _BIN * (2.0 * lv + _BIN * vv)
            lv = kept * (lv + _BIN * vv)
            vv = kept * kept * vv + _BIN * noise * noise
        log_rate = load(work, (k, _LOG_RATE * WIDTH))
        mean = history[BINS + k] * exp(log_rate)
        with_x, with_l, with_v = xx + xl, xl + ll, xv + lv
        variance = with_x + with_l + bursts * bursts
        offset = log_rate - (x + l)
        excess = history[k] - mean
        widening = 1.0 + mean * variance
        share = 1.0 / widening
        precision = mean * share
        surprise = (mean * offset + excess) * share
        for row, value in enumerate((x + l, variance, precision, surprise, with_x, with_l, with_v)):
            store(work, (k, (_PREDICTED + row) * WIDTH), value)
        quadratic = excess * (excess * variance - 2.0 * offset) - mean * offset * offset
        evidence += history[k] * log_rate - mean + 0.5 * quadratic * share
        determinant *= widening
        if (k + 1) % _FACTORS_PER_LOG == 0:
            evidence -= 0.5 * log_of_normal(determinant)
            determinant = splat(1.0)
        x, l, v = x + with_x * surprise, l + with_l * surprise, v + with_v * surprise  # noqa: E741
        gain_x, gain_l = precision * with_x, precision * with_l
        xx -= gain_x * with_x
        xl -= gain_x * with_l
        xv -= gain_x * with_v
        ll -= gain_l * with_l
        lv -= gain_l * with_v
        vv -= precision * with_v * with_v
    return evidence, x, l, v, xx, xl, xv, ll, lv, vv


@device
def _smooth(kept: Lanes, work: OutMatrix) -> Lanes:
    """Leave Newton's next log rates in the place of the predicted ones, and return the largest move."""
    pull_x = pull_l = pull_v = largest = splat(0.0)
    for k in range(BINS - 1, -1, -1):
        later = pull_x * load(work, (k, _COVARIANCE * WIDTH)) + pull_l * load(
            work, (k, (_COVARIANCE + 1) * WIDTH)
        )
        later += pull_v * load(work, (k, (_COVARIANCE + 2) * WIDTH))
        own = load(work, (k, _SURPRISE * WIDTH)) - load(work, (k, _PRECISION * WIDTH)) * later
        old = load(work, (k, _LOG_RATE * WIDTH))
        new = load(work, (k, _PREDICTED * WIDTH)) + later + load(work, (k, _VARIANCE * WIDTH)) * own
        new = at_least(new, _LEAST_LOG)
        store(work, (k, _PREDICTED * WIDTH), at_most(new, old + _LARGEST_RISE))
        largest = at_least(largest, abs(new - old))
        pull_x, pull_l = _KEPT * (pull_x + own), pull_l + own
        pull_v = kept * pull_v + _BIN * pull_l
    return largest


@kernel
def infer(histories: Matrix, members: Matrix, out: OutMatrix) -> None:
    """From each row of `binned`, so many ROWS of `out`."""
    work, starts = np.empty((BINS, (_COVARIANCE + 3) * WIDTH)), np.empty(BINS)
    for n in range(len(histories)):
        history = histories[n]
        faults = history[:BINS].sum() + 0.5
        for k in range(BINS):
            starts[k] = math.log((history[k] + 0.5) / (history[BINS + k] + 0.5 / faults))
        for first in range(0, members.shape[1], WIDTH):
            kept = exp(-_BIN / load(members, (prior.MEMORY, first)))
            for k in range(BINS):
                store(work, (k, _LOG_RATE * WIDTH), starts[k])
            for _ in range(_MOST_STEPS):
                evidence, x, l, v, xx, xl, xv, ll, lv, vv = _filter(  # noqa: E741
                    history, members, first, math.log(faults), work
                )
                # A member that has settled stays, so that its result does not depend on the others in the lanes.
                moving = _smooth(kept, work) > _SETTLED
                if not any_of(moving):
                    break
                for k in range(BINS):
                    new, old = load(work, (k, _PREDICTED * WIDTH)), load(work, (k, _LOG_RATE * WIDTH))
                    store(work, (k, _LOG_RATE * WIDTH), where(moving, new, old))
            a = sqrt(at_least(xx, 1e-300))
            b, d = xl / a, xv / a
            c = sqrt(at_least(ll - b * b, 1e-18))
            e = (lv - b * d) / c
            f = sqrt(at_least(vv - d * d - e * e, 0.0))
            for row, value in enumerate((evidence, x, l, v, a, b, c, d, e, f)):
                store(out, (n * ROWS + row, first), value)
