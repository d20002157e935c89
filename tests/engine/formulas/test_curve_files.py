"""Curve files with intermediate values, and with a mean that starts above 0."""

import pickle

import numpy as np
import pytest
from commands import EXAMPLES
from scipy import optimize, stats

from relgrid.engine import InputError, evaluate, fit, read_failures, release
from relgrid.engine.models.registry import lookup_curve

WEEKLY = EXAMPLES / "weekly.csv"


@pytest.fixture
def file(tmp_path):
    def write(text):
        (tmp_path / "own.toml").write_text(text)
        return tmp_path / "own.toml"

    return write


def test_intermediate_values(file):
    own = fit(WEEKLY, file('mean = "a*(1 - left)"\n[let]\nleft = "exp(-x^shape)"\nx = "t/scale"'))[0]
    assert own.parameters == pytest.approx(fit(WEEKLY, "weibull")[0].parameters, rel=1e-4)


@pytest.mark.parametrize(
    ("lets", "said"),
    [
        ('x = "y"\ny = "x"', "Break the circle"),
        ('x = "t"\nt = "1"', "two meanings"),
        ('x = "t +"', "x of own, at character 4"),
        (
            'x = "x0"\n' + "".join(f'x{k} = "x{k + 1}*x{k + 1} + t"\n' for k in range(50)),
            "over 2,000 characters",
        ),
    ],
)
def test_bad_intermediate_values(file, lets, said):
    with pytest.raises(InputError, match=said):
        lookup_curve(file(f'mean = "a*x"\n[let]\n{lets}'))


def test_least_squares_takes_a_mean_that_starts_above_zero(file):
    path, data = file('mean = "a/(1 + c*exp(-b*t))"'), read_failures(WEEKLY)
    own = fit(data, pickle.loads(pickle.dumps(lookup_curve(path))), method="least-squares")[0]

    def mean(t, a, c, b):
        return a / (1 + c * np.exp(-b * t))

    best = optimize.curve_fit(mean, data.ends, data.counts.cumsum(), [250, 3, 0.2])[0]
    assert own.status == "ok" and list(own.parameters.values()) == pytest.approx(best, rel=1e-3)
    squares = ((mean(data.ends, *best) - data.counts.cumsum()) ** 2).sum()
    assert own.criteria["mse"] == pytest.approx(squares / (len(data.ends) - 3), rel=1e-6)
    expected = np.diff(mean(np.append(0, data.ends), *own.parameters.values()))
    assert own.loglik == pytest.approx(stats.poisson.logpmf(data.counts, expected).sum())
    for ask in (
        lambda: fit(data, path),
        lambda: release(data, path, test_cost=1, fix_cost=1, field_cost=5),
        lambda: evaluate("release-optimum", model=path, a=9, b=1, c=1, test_cost=1, fix_cost=1, field_cost=5),
    ):
        with pytest.raises(InputError, match="is not 0"):
            ask()
