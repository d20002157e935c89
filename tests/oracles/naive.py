"""Slow twins of the kernels: the defining formulas, a point at a time. Nothing here imports relgrid."""

import math

import mpmath
import numpy as np
from scipy.integrate import quad
from scipy.optimize import brentq

mp = mpmath.mp.clone()
mp.dps = 50


def each(twin, **parameters):
    """A twin at every point of the broadcast parameters."""
    return np.vectorize(twin)(**parameters)


def _repair_time(b, slope, time, span):
    """∫ (slope·x + time)·b·e^(−bx) dx over [0, span]. Nothing that float64 can see lies beyond 60/b."""
    stop = min(span, 60 / b)
    return quad(lambda x: (slope * x + time) * b * math.exp(-b * x), 0, stop, epsabs=0, epsrel=1e-13)[0]


def release_cost(
    t, a, b, test_cost, fix_cost, field_cost, fix_slope, fix_time, field_slope, field_time, warranty
):
    """Eq. 3.7 under Goel-Okumoto, where r(t + x) = e^(−bt)·r(x)."""
    testing = a * _repair_time(b, fix_slope, fix_time, t)
    field = a * math.exp(-b * t) * _repair_time(b, field_slope, field_time, warranty)
    return test_cost * t + fix_cost * testing + field_cost * field


def release_time(
    a, b, test_cost, fix_cost, field_cost, fix_slope, fix_time, field_slope, field_time, warranty
):
    """The root of eq. 4.7, by search."""
    k = field_cost * _repair_time(b, field_slope, field_time, warranty)

    def derivative(t):
        return test_cost + a * b * math.exp(-b * t) * (fix_cost * (fix_slope * t + fix_time) - k)

    if derivative(0) >= 0:
        return 0.0
    return brentq(derivative, 0, 700 / b, xtol=1e-300, rtol=1e-15, maxiter=2000)


def lv_loglik(gaps, beta1, beta2, power=1):
    """Eq. 33 as a product, over the gaps after the first that is not zero."""
    likelihood, eta = mp.one, mp.zero
    for i, gap in enumerate(map(float, gaps), start=1):
        psi = float(beta1) + mp.mpf(float(beta2)) * i ** int(power)
        log_theta = mp.log(mp.fadd(1, gap / psi, exact=True))  # log1p, at a third of its cost
        if eta > 0:
            likelihood *= i * eta**i / (gap + psi) * (eta + log_theta) ** -(i + 1)
        eta += log_theta
    return float(mp.log(likelihood))


def growth(t, shape, components):
    """Λ(t) of eqs. 5 and 6, from p_1, alpha_1, p_2, ..."""
    level = mp.zero
    for k in range(1, len(components) // 2 + 1):
        u = float(components[f"alpha_{k}"]) * mp.mpf(t)
        level += float(components[f"p_{k}"]) * (1 - (1 + u if shape == "s-shaped" else 1) * mp.exp(-u))
    return level


def sde_measures(v, sigma, shape, t, dt, **components):
    """Eqs. 9, 10, 12, 14 and 20. Eq. 12 is the reciprocal of the mean's derivative."""
    v, sigma, t, dt = (mp.mpf(float(value)) for value in (v, sigma, t, dt))

    def mean(t):
        return v * mp.exp(growth(t, shape, components) + sigma**2 * t / 2)

    rise = growth(t + dt, shape, components) - growth(t, shape, components)
    measures = (
        mean(t),
        mean(t) ** 2 * (mp.exp(sigma**2 * t) - 1),
        1 / mp.diff(mean, t),
        t / mean(t),
        mp.ncdf(-rise / (sigma * mp.sqrt(dt))),
    )
    return tuple(map(float, measures))


def philox(counter, key):
    """Philox4x32-10: four 32-bit words from a counter of four and a key of two."""
    (c0, c1, c2, c3), (k0, k1) = counter, key
    for _ in range(10):
        high0, low0 = divmod(0xD2511F53 * c0, 2**32)
        high1, low1 = divmod(0xCD9E8D57 * c2, 2**32)
        c0, c1, c2, c3 = high1 ^ c1 ^ k0, low1, high0 ^ c3 ^ k1, low0
        k0, k1 = (k0 + 0x9E3779B9) % 2**32, (k1 + 0xBB67AE85) % 2**32
    return c0, c1, c2, c3


def random_bits(seed, stream, draw):
    """Two 64-bit words. The counter is (stream, draw) and the key is the seed, low words first."""
    words = philox((stream % 2**32, stream >> 32, draw % 2**32, draw >> 32), (seed % 2**32, seed >> 32))
    return words[0] + (words[1] << 32), words[2] + (words[3] << 32)


def normals(seed, path, count):
    """A path's deviates, by Box-Muller on the top 52 bits of each word. The last bit picks the half-plane."""
    found = []
    for draw in range(math.ceil(count / 2)):
        first, second = random_bits(seed, path, draw)
        radius = math.sqrt(-2 * math.log(((first >> 12) + 0.5) / 2**52))
        angle = math.pi * ((second >> 12) / 2**52 - 0.5)
        found += [(-1) ** (second % 2) * radius * math.cos(angle), radius * math.sin(angle)]
    return found[:count]


def paths(times, count, seed, v, sigma, shape, **components):
    """S(t) = v·exp(Λ(t) + σ·W(t)), a row per path."""
    deviates = np.array([normals(seed, path, len(times)) for path in range(count)])
    wiener = np.cumsum(deviates * np.sqrt(np.diff(times, prepend=0)), axis=1)
    level = np.array([float(growth(float(t), shape, components)) for t in times])
    return v * np.exp(level + sigma * wiener)
