import naive
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from relgrid.engine import InputError, evaluate, read_failures

BETA1 = np.array([-33.5769, 555.914, 0, 1e-3, 1e5, -999, 3])
BETA2 = np.array([47.8468, 0.600176, 1, 1e-4, 25, 1000, 1e-9])


def check(gaps, beta1, beta2, power):
    found = evaluate("lv-loglik", data=read_failures(gaps=gaps), beta1=beta1, beta2=beta2, power=power)
    expected = [naive.lv_loglik(gaps, *point) for point in np.broadcast(beta1, beta2, power)]
    assert found.ok.all()
    assert_allclose(np.ravel(found["loglik"]), expected, rtol=1e-11)


def growing(count):
    return np.random.default_rng(count).exponential(50 + 5.0 * np.arange(count))


@pytest.mark.parametrize(
    ("power", "beta1", "beta2", "loglik"),
    [(1, -33.5769, 47.8468, -970.04772), (2, 555.914, 0.600176, -970.06784)],
)
def test_known_maxima_on_system_1(sys1, power, beta1, beta2, loglik):
    near = np.array([0.99, 1, 1.01])
    found = evaluate("lv-loglik", data=sys1, beta1=beta1 * near[:, None], beta2=beta2 * near, power=power)
    assert found["loglik"].max() == found["loglik"][1, 1] == pytest.approx(loglik, abs=5e-6)


@pytest.mark.parametrize("power", [1, 2, [1, 2, 2, 1, 2, 1, 1]], ids=["linear", "square", "mixed"])
def test_system_1_with_its_zero_gaps(sys1, power):
    assert (sys1.gaps == 0).sum() == 3
    check(sys1.gaps, BETA1, BETA2, power)


@pytest.mark.parametrize("count", [2, 3, 45, 46, 47, 91, 92, 494, 495, 496, 505])
def test_lengths_around_a_group_of_factors(count):
    check(growing(count), BETA1, BETA2, [[1], [2]])


@pytest.mark.parametrize(
    "gaps", [[0, 4, 9], [0, 0, 0, 7, 0, 12, 30], [5, 0], [5, 0, 0, 0], [0] * 30 + [1, 2] * 15], ids=len
)
def test_leading_and_trailing_zero_gaps(gaps):
    check(gaps, BETA1, BETA2, [[1], [2]])


@pytest.mark.parametrize("unit", [1e-150, 1e-20, 1e20, 1e150])
def test_any_unit_of_time(unit):
    check(growing(30) * unit, BETA1 * unit, BETA2 * unit, [[1], [2]])


@pytest.mark.parametrize("unit", [1e-150, 1, 1e150])
def test_parameters_on_any_scale_beside_the_data(unit):
    scales = np.geomspace(1e-150, 1e150, 21)
    check(np.append(growing(30), [0, 8]) * unit, scales, scales / 7, [[1], [2]])


def test_scales_where_products_give_way_to_logarithms():
    scales = np.geomspace(1e-14, 1e18, 65)
    check(np.concatenate([[3], np.zeros(30), growing(30)]), scales, scales / 100, 1)


def test_gaps_of_very_different_sizes():
    check(10 ** np.random.default_rng(1).uniform(-100, 100, 40), BETA1, BETA2, [[1], [2]])


def test_a_first_gap_whose_share_of_psi_is_subnormal():
    check(np.append(1e-307, growing(30)), np.array([1e2, 1e3, 1e4]), 1.0, [[1], [2]])


def test_first_psi_barely_above_zero():
    check(growing(30), -47.3 * (1 - np.geomspace(1e-15, 1e-3, 7)), 47.3, [[1], [2]])


def test_long_data():
    check(growing(4000), [-3, 200, 1e9], [5.1, 0.003, 1e5], [1, 2, 1])


def test_a_point_does_not_depend_on_its_neighbours(sys1):
    beta1, power = [10, 1e-100, 1e30, 10, -5], [1, 1, 2, 2, 1]
    together = evaluate("lv-loglik", data=sys1, beta1=beta1, beta2=2, power=power)["loglik"]
    alone = [
        evaluate("lv-loglik", data=sys1, beta1=b, beta2=2, power=p) for b, p in np.broadcast(beta1, power)
    ]
    assert_array_equal(together, [point["loglik"] for point in alone])


def test_first_psi_must_be_positive(sys1):
    found = evaluate("lv-loglik", data=sys1, beta1=[-3, -2, -1, 1, 1], beta2=2, power=[1, 1, 1, 1.5, 3])
    assert list(found["status"]) == ["out-of-domain"] * 2 + ["ok"] + ["out-of-domain"] * 2
    assert_array_equal(np.isnan(found["loglik"]), ~found.ok)


@pytest.mark.parametrize(
    ("data", "message"),
    [({"gaps": [0, 0, 5]}, "one gap after"), ({"counts": [3, 2, 1]}, "time of each failure")],
)
def test_data_without_a_likelihood_is_refused(data, message):
    with pytest.raises(InputError, match=message):
        evaluate("lv-loglik", data=read_failures(**data), beta1=1, beta2=1)
