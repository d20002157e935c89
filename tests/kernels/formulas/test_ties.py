"""A comparison takes each side at its nearest float64."""

import numpy as np

from relgrid.engine import Formula, evaluate


def test_a_product_is_rounded_once():
    x, y = np.random.default_rng(0).uniform(0.1, 1000, (2, 1000))
    sides = Formula(below="where(x*y < z, 1, 0)", above="where(x*y > z, 1, 0)")
    z = np.nextafter(x * y, np.array([[0], [np.inf]]))
    beside, tied = evaluate(sides, x=x, y=y, z=z), evaluate(sides, x=x, y=y, z=x * y)
    assert (beside["below"] == [[0], [1]]).all() and (beside["above"] == [[1], [0]]).all()
    assert not tied["below"].any() and not tied["above"].any()
