"""Philox4x32-10 (Salmon, Moraes, Dror and Shaw, 2011) and normal deviates from it.

The generator is a pure function of (seed, stream, draw), so no result depends on how work is divided.
"""

import math

from ..compiling.jit import device
from .elementary import ONE_BITS, log_of_normal
from .lanes import Lanes, from_bits, polynomial, splat_bits, sqrt, to_bits

State = tuple[Lanes, Lanes, Lanes, Lanes, int, int]  # the counter and the key

REACH = 8.6
_LOW = 0xFFFFFFFF

# fmt: off
# sin(x)/x and cos(x) for |x| ≤ π/4, in x²
_SIN = (1.0, -0.16666666666666616, 0.008333333333320363, -0.000198412698286503, 2.755731337640013e-06,
        -2.5050716974102745e-08, 1.5894736651849094e-10)
_COS = (1.0, -0.4999999999999925, 0.041666666666472306, -0.0013888888869978658, 2.4801578538562985e-05,
        -2.755523388484742e-07, 2.0630454379662294e-09)
# fmt: on


@device
def _round(state: State) -> State:
    """One round. Each word sits in the low half of a lane; the high half is junk until a product or the end."""
    c0, c1, c2, c3, k0, k1 = state
    p0, p1 = (c0 & _LOW) * 0xD2511F53, (c2 & _LOW) * 0xCD9E8D57
    return (
        (p1 >> 32) ^ c1 ^ k0,
        p1,
        (p0 >> 32) ^ c3 ^ k1,
        p0,
        (k0 & _LOW) + 0x9E3779B9,
        (k1 & _LOW) + 0xBB67AE85,
    )


@device
def _five_rounds(state: State) -> State:
    """Half of the rounds, written out: in a loop, the state would not stay in registers."""
    return _round(_round(_round(_round(_round(state)))))


@device
def random_bits(seed: int, stream: Lanes, draw: int) -> tuple[Lanes, Lanes]:
    """128 random bits per lane. The counter is (stream, draw) and the key is the seed, low words first."""
    state = stream, stream >> 32, splat_bits(draw), splat_bits(draw >> 32), seed, seed >> 32
    c0, c1, c2, c3, _, _ = _five_rounds(_five_rounds(state))
    return (c0 & _LOW) | (c1 << 32), (c2 & _LOW) | (c3 << 32)


@device
def squared_radius(first: Lanes) -> Lanes:
    """The squared radius of the Box-Muller transform, from 64 random bits. Its root is below REACH."""
    return -2.0 * log_of_normal(from_bits((first >> 12) | ONE_BITS) - (1.0 - 2.0**-53))


@device
def on_circle(square: Lanes, second: Lanes) -> tuple[Lanes, Lanes]:
    """Two independent standard normals, from a `squared_radius` and 64 more bits."""
    radius = sqrt(square)
    # Half of an angle in the right half-plane; a spare bit mirrors it to the left.
    half = (from_bits((second >> 12) | ONE_BITS) - 1.5) * (math.pi / 2)
    sin = half * polynomial(half * half, _SIN)
    cos = polynomial(half * half, _COS)
    twice = 2.0 * radius * sin
    return from_bits(to_bits(radius - twice * sin) ^ (second << 63)), twice * cos
