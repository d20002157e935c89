import math

import naive
import numpy as np
import pytest
from numpy.testing import assert_allclose

from relgrid.engine import evaluate

OUTPUTS = ["mean", "variance", "mtbf_instant", "mtbf_cumulative", "imperfect_debugging"]
MODEL = {"v": 216, "sigma": 0.02, "p_1": 2.0, "alpha_1": 0.02}
SHAPES = np.array([["exponential"], ["s-shaped"]])


def check(**given):
    found = evaluate("sde-measures", **given)
    assert found.ok.all()
    for name, expected in zip(OUTPUTS, naive.each(naive.sde_measures, **given), strict=True):
        assert_allclose(found[name], expected, rtol=1e-12, atol=1e-300, err_msg=name)


@pytest.mark.parametrize("components", [1, 2, 12])
def test_measures_match_the_formulas(components):
    rng = np.random.default_rng(components)
    centre = {"v": 100, "sigma": 0.02, "t": 30, "dt": 1}
    for k in range(1, components + 1):
        centre |= {f"p_{k}": 0.5 / components, f"alpha_{k}": 0.02}
    given = {name: value * 10 ** rng.uniform(-1, 1, 40) for name, value in centre.items()}
    check(shape=rng.choice(SHAPES.ravel(), 40), **given)


@pytest.mark.parametrize(
    "change",
    [
        {"t": [0, 1e-15, 1e-8, 1e-3]},
        {"t": [1e3, 1e4, 1e5]},
        {"dt": [1e-14, 1e-6, 1e6]},
        {"sigma": [1e-12, 1e-6, 1]},
        {"sigma": np.geomspace(1e-4, 1e-2, 12)},
        {"t": 1500, "sigma": [1e-15, 1e-14, 1e-13]},
        {"alpha_1": [1e-12, 1e3]},
        {"p_1": [0, 1e-12, 100]},
    ],
    ids=["early", "late", "dt", "sigma", "far-tail", "flat-growth", "alpha", "p"],
)
def test_nothing_cancels_at_the_extremes(change):
    check(**MODEL | {"t": 20, "dt": 1, "shape": SHAPES} | change)


def test_without_noise_the_count_is_certain_to_rise():
    found = evaluate("sde-measures", **MODEL | {"sigma": 0}, t=50)
    assert found["mean"] == pytest.approx(216 * math.exp(2 * (1 - math.exp(-1))), rel=1e-14)
    assert (found["variance"], found["imperfect_debugging"], found["status"]) == (0, 0, "ok")


def test_without_noise_or_growth_no_fault_ever_comes():
    found = evaluate("sde-measures", **MODEL | {"sigma": 0, "p_1": 0}, t=54)
    assert [found[name] for name in OUTPUTS] == [216, 0, math.inf, 0.25, 1]
    assert found["status"] == "not-finite"


def test_an_overflow_leaves_the_other_outputs_standing():
    found = evaluate("sde-measures", **MODEL | {"sigma": 1}, t=[10, 1000])
    assert list(found["status"]) == ["ok", "not-finite"]
    assert found["variance"][1] == math.inf
    assert found["mean"][1] == pytest.approx(216 * math.exp(2 * (1 - math.exp(-20)) + 500), rel=1e-12)


def test_variance_is_finite_where_only_the_squared_mean_overflows():
    check(**MODEL | {"v": 1e160, "sigma": 1e-9, "p_1": 1e-9, "t": 1, "dt": 1, "shape": SHAPES})


def test_defaults_are_exponential_growth_over_one_unit_of_time():
    explicit = evaluate("sde-measures", **MODEL, t=20, dt=1, shape="exponential")
    assert dict(evaluate("sde-measures", **MODEL, t=20)) == dict(explicit)
