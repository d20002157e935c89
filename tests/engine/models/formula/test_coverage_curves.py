"""A testing-coverage curve as papers print it, whose likelihood is flat far out and whose terms cancel."""

import numpy as np
import pytest
from scipy import optimize, stats

from relgrid import Curve, Formula, fit, read_failures, sensitivity
from relgrid.engine.formulas.expressions import walk
from relgrid.engine.formulas.programs import EIGHT_DIGITS, values_of

COVERAGE = Curve("a*(1 - (1 - (1 - exp(-b*t))/(1 + beta*exp(-b*t)))^p)", "coverage")
TAIL = [4, 4, 3, 2, 2, 2, 1, 1, 1]
SUDDEN, GRADUAL = np.array([1, 5, 7, 6, 6, 5, *TAIL]), np.array([2, 5, 6, 6, 5, 5, *TAIL])
CUT_OFF = stats.chi2.ppf(0.9, 1) / 2


def best_loglik(counts, shape, starts):
    """That of the best mean that is proportional to shape(t, x, y)."""
    times = np.arange(len(counts) + 1.0)

    def loss(logs):
        mean = shape(times, *np.exp(logs))
        return -stats.poisson.logpmf(counts, np.diff(mean) / mean[-1] * counts.sum()).sum()

    return -optimize.minimize(loss, np.log(starts), method="Nelder-Mead").fun


@pytest.mark.parametrize(
    "text", ["a*(1 - (1 - (1 - exp(-b*t)))^p)", "a*(1 - (1 - (1 - exp(-b*t))/(1 + p*exp(-b*t)))^p)"]
)
def test_one_less_a_coverage_is_rewritten_so_that_it_does_not_cancel(text):
    mean = Curve(text).expression
    assert "pow" not in {node.op for node in walk([mean])}
    values = {"a": 1.0, "b": 900.0, "p": 1e-3, "t": 2.0}
    (own,) = values_of([mean], EIGHT_DIGITS, **{name: np.array([x]) for name, x in values.items()})
    assert own[0] == pytest.approx(-np.expm1(1e-3 * (np.log1p(1e-3) * ("1 + p" in text) - 1800)), rel=1e-9)


def test_an_interval_is_open_where_float64_ends_before_the_profile_falls():
    own = fit(read_failures(counts=SUDDEN), [COVERAGE])[0]
    delayed = best_loglik(
        SUDDEN, lambda t, rate, delay: -np.expm1(-rate * np.maximum(t - delay, 0)), [0.1, 0.8]
    )
    assert own.loglik - delayed < CUT_OFF  # the limit as b and beta run to infinity
    assert own.intervals["b"][1] == np.inf


def test_an_interval_is_open_where_the_profile_levels_off_just_inside():
    own = fit(read_failures(counts=GRADUAL), [COVERAGE])[0]
    gompertz = best_loglik(GRADUAL, lambda t, b, c: -np.expm1(-c * np.expm1(b * t)), [0.1, 1.0])
    assert 0.99 * CUT_OFF < own.loglik - gompertz < CUT_OFF  # the limit as p and beta run to infinity
    assert own.intervals["p"][1] == np.inf


@pytest.mark.parametrize(("ahead", "keeps_limits"), [("mean(T + 5) - mean(T)", True), ("a - mean(T)", False)])
def test_a_study_keeps_resamples_at_a_limit_if_its_formula_uses_only_the_curve(ahead, keeps_limits, tmp_path):
    study = {
        "function": Formula(cost=f"k*({ahead})"),
        "model": COVERAGE,
        "data": read_failures(counts=GRADUAL),
        "parameters": {"k": {"from": 1, "to": 2}, "T": 15},
        "samples": 256,
        "resamples": 64,
    }
    run = sensitivity(study, tmp_path)
    assert ("out-of-domain" not in run["statuses"]) == keeps_limits
    assert (
        not keeps_limits
        or 0 < run["outputs"]["cost"]["min"] < run["outputs"]["cost"]["max"] < 2 * GRADUAL.sum()
    )
