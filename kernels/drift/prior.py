"""The drifting model. Time is in spans, the length of the history, so that no result depends on its unit.

    ln λ(u) = L(u) + X(u) + ε,     dL = V du
    dV = (limit − V)/memory du + slope_noise dW₁
    dX = −X/0.25 du + σ·√8 dW₂,    so that X has the standard deviation σ;    ε ~ N(0, τ²) anew in each bin

The prior is a mixture of members: each regime of the slope V, with each wander σ and each burstiness τ.
docs/accuracy.md says which data chose the constants. Importing this compiles nothing.
"""

import itertools
import math

import numpy as np

# A member's entries: its prior weight; the mean and deviation of its first slope; how that slope moves; σ and τ.
WEIGHT, SLOPE, SLOPE_DEVIATION, LIMIT, MEMORY, SLOPE_NOISE, WANDER, BURSTS = range(8)

REGIMES = {
    "steady": (1.0, 0.0, 0.2, 0.0, math.inf, 0.0),
    "decaying": (1.0, -2.0, 1.0, -0.25, math.inf, 0.0),
    "humped": (1.0, 6.0, 4.0, -2.5, 0.4, 0.0),
    "erratic": (0.5, 6.0, 4.0, -2.5, 0.4, 6.0),
}
# Each size has a weight. The largest are rare, and a history with a handful of failures cannot rule them out.
WANDERS = {0.25: 1.0, 0.45: 1.0, 0.8: 1.0, 1.6: 0.5}
BURSTINESS = {0.1: 1.0, 0.3: 1.0, 0.85: 0.15, 2.0: 0.05}
MEMBERS = np.array(
    [
        (weight * WANDERS[wander] * BURSTINESS[bursts], *slope, wander, bursts)
        for (weight, *slope), wander, bursts in itertools.product(REGIMES.values(), WANDERS, BURSTINESS)
    ]
).T.copy()
"""A column each. There are as many as fill the widest lanes."""
MEMBERS[WEIGHT] /= MEMBERS[WEIGHT].sum()

WANDER_MEMORY = 0.25
LEVEL_DEVIATION = 3.0
"""Of the first level, around the logarithm of the failures seen plus a half."""

# The future differs from the past in four ways.
DAMPING = 0.25
"""The memory with which any slope gives way to its limit."""
SURPRISE = 0.5
"""New code and new users only add failures. They add what a Brownian motion has above so many of its deviations."""
FREE_GROWTH = 0.3
"""Beyond this rise of its logarithm, a rate grows in proportion to the further rise, and not exponentially."""
FADE = 10.0
"""Every rate is divided by (1 + u/FADE)², since no software is used for ever. That keeps costs finite."""
