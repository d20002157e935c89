"""A process's transition likelihood and its maximum, against exact densities."""

import numpy as np
import pytest
from commands import EXAMPLES
from scipy import optimize, stats

from relgrid.engine import InputError, read_failures, simulate
from relgrid.engine.ensembles.transitions import transitions
from relgrid.engine.formulas.processes import process_of

PRICES = {"test_cost": 1, "fix_cost": 1, "field_cost": 5}
INTEGRALS = {
    "yamada.toml": lambda t, b: b * t,
    "yamada-delayed.toml": lambda t, b: b * t - np.log1p(b * t),
}


def exact_loglik(integral, times, counts, a, b, sigma):
    """ln(a − N) takes normal steps."""
    steps = -np.diff(np.log(a - counts))
    return (
        stats.norm.logpdf(steps, np.diff(integral(times, b)), sigma * np.sqrt(np.diff(times)))
        - np.log(a - counts[1:])
    ).sum()


@pytest.mark.parametrize("data", ["weekly.csv", "sys1.csv"])
@pytest.mark.parametrize("file", INTEGRALS)
def test_yamadas_models_reach_the_exact_maximum(file, data):
    fit = simulate(
        process=EXAMPLES / file,
        data=EXAMPLES / data,
        times=[1],
        paths=2,
        **PRICES if file == "yamada.toml" else {},
    ).fit
    times, counts = fit.times, fit.counts

    def loss(x):
        return -exact_loglik(INTEGRALS[file], times, counts, counts[-1] + np.exp(x[0]), *np.exp(x[1:]))

    start = np.log([0.2 * counts[-1], 2 / times[-1], 0.3 / times[-1] ** 0.5])
    best = optimize.minimize(loss, start, method="Nelder-Mead", options={"xatol": 1e-8, "fatol": 1e-10})
    assert fit.status == "ok" and fit.loglik == pytest.approx(-best.fun, abs=2e-4)
    assert [fit.parameters[name] for name in ("a", "b", "sigma")] == pytest.approx(
        np.add(np.exp(best.x), [counts[-1], 0, 0]), rel=2e-4
    )
    assert fit.errors["b"] == pytest.approx(
        fit.parameters["b"] * optimize.minimize(loss, best.x + 0.3).hess_inv[1, 1] ** 0.5, rel=0.3
    )


def test_a_drift_that_is_not_linear_comes_close_to_the_exact_density():
    process = process_of({"states": {"X": {"start": 5, "drift": "k*(m - X)", "noise": {"W": "s*sqrt(X)"}}}})
    times, counts = np.arange(8.0), np.array([0, 17, 33, 40, 58, 60, 71, 72.0])
    found = transitions(process, np.array([[0.2, 100, 0.6]]), times, counts, 16)
    c = 4 * 0.2 / (0.36 * -np.expm1(-0.2))
    exact = stats.ncx2.logpdf(c * (5 + counts[1:]), 80 / 0.36, c * (5 + counts[:-1]) * np.exp(-0.2)) + np.log(
        c
    )
    np.testing.assert_allclose(found.loglik[0], exact, atol=0.02)


def test_a_rate_with_a_pole_at_time_zero_and_several_noises():
    noises = {"W": "0.6*s", "V": "0.8*s"}
    process = process_of({"states": {"X": {"start": 0, "drift": "c/sqrt(t)", "noise": noises}}})
    times, counts = np.arange(5.0), np.array([0, 9, 15, 17, 21.0])
    exact = stats.norm.logpdf(np.diff(counts), 10 * np.diff(np.sqrt(times)), 2)
    np.testing.assert_allclose(
        transitions(process, np.array([[5.0, 2]]), times, counts, 64).loglik[0], exact, atol=2e-3
    )


def test_given_values_are_held_and_bounds_and_limits_are_named():
    def fitted(file, data="weekly.csv", **given):
        return simulate(
            process=EXAMPLES / file,
            data=EXAMPLES / data if isinstance(data, str) else data,
            times=[1],
            **given,
        )

    assert list(fitted("yamada.toml", a=300, **PRICES).fit.parameters) == ["b", "sigma"]
    on_bound = fitted("yamada-inflection.toml")
    assert (
        on_bound.status == "ok"
        and "c of yamada-inflection.toml is fitted at its bound, 0." in on_bound.warnings
    )
    rising = read_failures({"week": np.arange(1, 13), "failures": [3, 5, 4, 8, 7, 9, 12, 10, 15, 13, 18, 17]})
    assert fitted("yamada.toml", rising, **PRICES).status == "no-finite-mle"
    assert "has no effect" in fitted("yamada.toml", a=300, b=0.1, sigma=0.1, **PRICES).warnings[-1]
    with pytest.raises(InputError, match="cannot produce the data"):
        fitted("yamada.toml", a=100, **PRICES)
    for file, said in (("new-code.toml", "has jumps"), ("detection-correction.toml", "several states")):
        with pytest.raises(InputError, match=said):
            fitted(file)


def fit_of(drift, noise, start=0, data=EXAMPLES / "weekly.csv", **given):
    process = {"states": {"X": {"start": start, "drift": drift, "noise": {"W": noise}}}}
    return simulate(process=process, data=data, times=[1], paths=2, **given).fit


def test_a_start_that_only_shifts_the_total_is_not_set_and_gains_nothing():
    free, held = (fit_of("b*(a - X)", "s*(a - X)", "v", **given) for given in ({}, {"v": 3}))
    assert free.loglik == pytest.approx(held.loglik, abs=1e-3) and (free.status, held.status) == (
        "no-finite-mle",
        "ok",
    )


def test_a_limit_at_infinity_is_no_estimate():
    assert fit_of("m*X", "s*X", "v").status == "no-finite-mle"


@pytest.mark.parametrize("tau", [6, 8.3])
def test_a_change_point_in_the_rate_and_in_the_noise(tau):
    noise = "where(t < tau, s, 2*s)"
    fit = fit_of(f"(where(t < tau, b, c) - {noise}^2/2)*(a - X)", f"{noise}*(a - X)", tau=tau)
    a, b, c, s = (fit.parameters[name] for name in "abcs")
    before, after = np.diff(np.minimum(fit.times, tau)), np.diff(np.maximum(fit.times, tau))
    left = np.log(a - fit.counts)
    exact = (
        stats.norm.logpdf(-np.diff(left), b * before + c * after, s * np.sqrt(before + 4 * after)) - left[1:]
    )
    assert fit.status == "ok" and fit.loglik == pytest.approx(exact.sum(), abs=1e-3)


@pytest.mark.parametrize("drift", ["where(t < w, m, 2*m)", "m*(1 + sin(w*t))", "m*(1 + cos(t/w))"])
def test_a_parameter_with_many_maxima_must_be_given(drift):
    with pytest.raises(InputError, match="many local maxima"):
        fit_of(drift, "s")
