"""Many roots at once, of functions that are written in NumPy."""

from collections.abc import Callable

import numpy as np

from .values import Floats, Numbers


def find_root(function: Callable[[Floats], Floats], low: Floats, high: Floats) -> Floats:
    """Where `function` rises through 0, given that it is at most 0 at `low` and above 0 at `high`.

    This is Chandrupatla's method. SciPy has it too, but importing its optimisers takes longer than a whole fit.
    """
    a, b = np.array(low, dtype=float), np.array(high, dtype=float)
    fa, fb = function(a), function(b)
    share = np.full(a.shape, 0.5)
    with np.errstate(all="ignore"):
        for _ in range(200):
            x = a + share * (b - a)
            fx = function(x)
            same = (fx > 0) == (fa > 0)
            c, fc = np.where(same, a, b), np.where(same, fa, fb)
            b, fb, a, fa = np.where(same, b, a), np.where(same, fb, fa), x, fx
            least = 4e-15 * np.maximum(abs(a), abs(b)) / abs(b - a)
            if not (least < 0.5).any():
                break
            xi, phi = (a - b) / (c - b), (fa - fb) / (fc - fb)
            step = fa / (fb - fa) * fc / (fb - fc) + (c - a) / (b - a) * fa / (fc - fa) * fb / (fc - fb)
            smooth = (phi * phi < xi) & ((1 - phi) ** 2 < 1 - xi)
            share = np.where(least < 0.5, np.clip(np.where(smooth, step, 0.5), least, 1 - least), 0.0)
    return np.where(fa > 0, a, b)


def reaching(function: Callable[[Floats], Floats], level: Numbers, scale: Floats) -> Floats:
    """The x > 0 at which a rising function reaches `level`; infinite if it has not by 1e30 times `scale`."""
    scale, level = np.broadcast_arrays(scale, level)
    # On the logarithm, shifted so that the relative tolerance of `find_root` is an absolute one.
    low, high = np.full(scale.shape, 100.0 - 69), np.full(scale.shape, 100.0 + 69)

    def excess(z: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return np.log(function(scale * np.exp(z - 100)) / level)

    reached = excess(high) > 0
    root = find_root(excess, np.where(reached, low, high), high)
    return np.where(reached, scale * np.exp(root - 100), np.inf)
