"""The least of cost + price·t over costs that are tabulated as cubic pieces."""

import math

from ..compiling.jit import Ints, Matrix, OutMatrix, Vector, kernel

# A piece is a row: it starts at START, and its cost is the cubic in s = (t − START)/WIDTH with these coefficients.
START, WIDTH, CONSTANT, LINEAR, SQUARE, CUBE = range(6)


@kernel
def minimise(
    first: Ints, pieces: Matrix, prices: Vector, lows: Vector, highs: Vector, out: OutMatrix
) -> None:
    """out[0, k] is project k's best time in [lows[k], highs[k]], and out[1, k] its cost without the price.

    Its pieces are first[k] … first[k + 1] − 1. Of equal minima the earliest is taken.
    """
    for k in range(len(prices)):
        least = math.inf
        for row in range(first[k], first[k + 1]):
            start = pieces[row, START]
            width = pieces[row, WIDTH]
            linear = pieces[row, LINEAR]
            square = pieces[row, SQUARE]
            cube = pieces[row, CUBE]
            last = row + 1 == first[k + 1]
            end = start + width if last else pieces[row + 1, START]
            if (end < lows[k] and not last) or (start > highs[k] and row > first[k]):
                continue
            low = max(start, lows[k])
            high = min(end, highs[k])
            slope = linear + prices[k] * width
            root = square * square - 3.0 * cube * slope
            turn = low
            if root > 0.0:
                root = math.sqrt(root)
                turn = start + width * (
                    -slope / (square + root) if square > 0.0 else (root - square) / (3.0 * cube)
                )
            for t in (low, turn if low < turn < high else low, max(high, low)):
                s = (t - start) / width if width else 0.0
                cost = pieces[row, CONSTANT] + s * (linear + s * (square + s * cube))
                if cost + prices[k] * (t - lows[k]) < least:
                    least = cost + prices[k] * (t - lows[k])
                    out[0, k] = t
                    out[1, k] = cost
