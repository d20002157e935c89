import csv
import importlib.util
import math
from pathlib import Path

import naive_models as naive
import numpy as np
import pytest
from commands import SYS1, answer, refusal, relgrid
from conftest import REFERENCE
from naive_models import simulated
from scipy import optimize, stats

from relgrid.engine import evaluate, fit, read_failures
from relgrid.engine.models.registry import CURVES, MODELS


@pytest.mark.parametrize(
    ("model", "power", "parameters", "measure", "value"),
    [
        ("littlewood-verrall", 1, {"beta1": -33.5769, "beta2": 47.8468, "power": 1}, "loglik", -970.04772),
        ("littlewood-verrall", 2, {"beta1": 555.914, "beta2": 0.600176, "power": 2}, "loglik", -970.06784),
        (
            "littlewood-verrall-ml",
            1,
            {"beta1": 84.4323, "beta2": 54.6352, "alpha": 7.43068, "power": 1},
            "loglik",
            -968.41681,
        ),
        ("jelinski-moranda", None, {"N": 141.9029, "phi": 3.496652e-5}, "aic", 1950.53),
        ("goel-okumoto", None, {"a": 142.880914, "b": 3.420378e-5}, "aic", 1953.61),
        ("delayed-s", None, {"a": 136.994, "b": 7.8998e-5}, "aic", 2075.15),
        ("geometric", None, {"D": 0.01063037, "k": 0.9771148}, "aic", 1937.03),
    ],
)
def test_known_values_on_system_1(sys1, model, power, parameters, measure, value):
    found = fit(sys1, model, power=power)[0]
    assert found.parameters == pytest.approx(parameters, rel=1e-5)
    assert getattr(found, measure) == pytest.approx(value, abs=0.005 if measure == "aic" else 1e-5)


def test_every_best_known_likelihood_is_reached():
    peer = importlib.util.find_spec("pysrat")  # it ships the Musa data sets
    with (REFERENCE / "nhpp-best-loglik.csv").open() as file:
        rows = list(csv.DictReader(file))
    folder = Path(peer.origin).parent / "datasets" / "musa"
    fits = fit(
        {name: read_failures(folder / f"{name}.csv") for name in {row["data"] for row in rows}}, CURVES
    )
    assert len(rows) == 352
    # The table holds lower bounds: where the supremum is a limit, its search stopped a little short.
    assert [
        row
        for row in rows
        if not -1e-5 < fits[row["data"]][row["model"]].loglik - float(row["loglik"]) < 1e-3
    ] == []


@pytest.mark.parametrize("counted", [False, True])
@pytest.mark.parametrize("model", CURVES)
def test_a_fit_is_the_maximum_of_the_naive_likelihood(model, counted):
    failures = simulated(model, counted=counted)
    found, truth = fit(failures, model)[0], naive.TYPICAL[model]
    assert found.loglik == pytest.approx(naive.loglik(model, found.parameters, failures), abs=1e-8)

    def loss(logs):
        return -naive.loglik(model, dict(zip(truth, np.exp(logs), strict=True)), failures)

    assert found.loglik == pytest.approx(-optimize.minimize(loss, np.log(list(truth.values()))).fun, abs=1e-5)


@pytest.mark.parametrize("model", ["jelinski-moranda", "geometric", "littlewood", "littlewood-verrall-ml"])
def test_models_of_gaps_count_the_quiet_time_at_the_end(model):
    failures = simulated("pareto", seed=2, until=25)
    found = fit(failures, model)[0]
    assert found.loglik == pytest.approx(naive.loglik(model, found.parameters, failures), abs=1e-8)
    for name in set(found.parameters) - {"power"}:
        for factor in (0.9999, 1.0001):
            assert (
                naive.loglik(model, found.parameters | {name: found.parameters[name] * factor}, failures)
                < found.loglik
            )


@pytest.mark.parametrize(
    ("function", "model"), [("jm-loglik", "jelinski-moranda"), ("littlewood-loglik", "littlewood")]
)
def test_likelihood_functions_match_the_naive_ones(function, model):
    failures, random = simulated("pareto"), np.random.default_rng(3)
    points = {name: 10 ** random.uniform(-12, 12, 300) for name in MODELS[model].names}
    points["N"] += failures.faults
    expected = [naive.loglik(model, {name: points[name][k] for name in points}, failures) for k in range(300)]
    np.testing.assert_allclose(evaluate(function, data=failures, **points)["loglik"], expected, rtol=1e-11)
    short = evaluate(
        function, data=failures, **{**dict.fromkeys(points, 1.0), "N": [failures.faults - 0.5, 1e4]}
    )
    assert list(short["status"]) == ["out-of-domain", "ok"]


def test_the_fit_of_eq_33_is_the_peak_of_lv_loglik():
    failures = simulated("pareto", seed=2)
    found = fit(failures, "littlewood-verrall")[0]
    assert failures.quiet > 0
    assert evaluate("lv-loglik", data=failures, **found.parameters)["loglik"] == pytest.approx(
        found.loglik, abs=1e-8
    )


@pytest.mark.parametrize("unit", [1e-9, 1e12])
def test_the_unit_of_time_changes_nothing(sys1, unit):
    scaled = fit(sys1.gaps * unit)
    for found in fit(sys1):
        timed = 136 if found.model != "littlewood-verrall" else 135
        assert scaled[found.model].status == found.status
        assert scaled[found.model].loglik == pytest.approx(found.loglik - timed * math.log(unit), abs=1e-6)


@pytest.mark.parametrize(
    ("gaps", "model", "limit"),
    [
        (None, "littlewood", "musa-okumoto"),
        (None, "pareto", "musa-okumoto"),
        (None, "truncated-normal", "goel-okumoto"),
        (np.linspace(9, 3, 40), "goel-okumoto", "constant-rate"),
        (np.linspace(9, 3, 40), "jelinski-moranda", "constant-rate"),
        (np.linspace(9, 1, 40), "weibull", "power-law"),
        (np.linspace(9, 1, 40), "truncated-logistic", "exponential-growth"),
    ],
)
def test_a_supremum_at_infinity_names_its_limit(sys1, gaps, model, limit):
    failures = sys1 if gaps is None else read_failures(gaps)
    fits = fit(failures, model)
    found = fits[0]
    assert (found.status, found.limit["model"], fits.best) == ("no-finite-mle", limit, None)
    assert np.isnan(list(found.parameters.values())).all()
    assert found.loglik == pytest.approx(naive.loglik(limit, found.limit["parameters"], failures), abs=1e-8)


@pytest.mark.parametrize(
    ("data", "model", "status"),
    [
        ({"gaps": [3, 9]}, "weibull", "too-few-failures"),
        ({"counts": [0, 0, 0]}, "goel-okumoto", "too-few-failures"),
        ({"counts": [9, 5, 3, 1]}, "littlewood-verrall", "needs-exact-times"),
        ({"gaps": [0, 1, 2, 4, 9, 30]}, "log-normal", "failure-at-time-zero"),
        ({"counts": [30, 0, 0, 0]}, "goel-okumoto", "no-finite-mle"),
    ],
)
def test_data_that_cannot_answer_says_so(data, model, status):
    fits = fit(read_failures(**data))
    assert fits[model].status == status
    assert status in repr(fits)
    assert all(
        value is None
        for value in fit(read_failures(**data), model).to_dict()["fits"][0]["parameters"].values()
    )


@pytest.mark.parametrize("model", ["goel-okumoto", "weibull", "truncated-normal"])
def test_intervals_are_those_of_the_profile_likelihood(model):
    failures = simulated(model)
    found = fit(failures, model, level=0.95)[0]
    for name, bounds in found.intervals.items():
        rest = {other: value for other, value in found.parameters.items() if other != name}
        for bound in bounds:

            def loss(logs, fixed={name: bound}, rest=rest):  # noqa: B006
                return -naive.loglik(model, dict(zip(rest, np.exp(logs), strict=True)) | fixed, failures)

            fall = found.loglik + optimize.minimize(loss, np.log(list(rest.values()))).fun
            assert 2 * fall == pytest.approx(stats.chi2.ppf(0.95, 1), rel=0.03)


def test_a_bound_that_the_data_does_not_set_is_infinite():
    found = fit([5, 9, 4, 8, 12, 6, 15, 7, 11, 14, 9, 30], "goel-okumoto")[0]
    assert (found.status, found.intervals["a"][1], found.intervals["b"][0]) == ("ok", math.inf, 0)


def test_trend_and_goodness_of_fit(sys1):
    fits, times = fit(sys1, "goel-okumoto"), sys1.ends
    assert fits.trend.laplace == pytest.approx((times[:-1].mean() / times[-1] - 0.5) * math.sqrt(12 * 135))
    mean, _ = naive.curve("goel-okumoto", fits[0].parameters)
    test = stats.kstest(mean(times) / 136, "uniform")
    assert fits[0].goodness["ks_distance"] == pytest.approx(test.statistic)
    assert fits[0].goodness["ks_p_value"] == pytest.approx(test.pvalue, abs=0.002)
    counts = np.array([9, 7, 8, 4, 3, 3, 0, 1])
    expected = (np.arange(8) @ counts - 3.5 * 35) / math.sqrt(63 / 12 * 35)
    assert fit(read_failures(counts=counts)).trend.laplace == pytest.approx(expected)


def test_psi_is_chosen_by_cramer_von_mises(sys1):
    content = fit(sys1, "littlewood-verrall-ml").to_dict()["fits"][0]
    for form in content["forms"]:
        u = -np.expm1(-naive.hazards("littlewood-verrall-ml", form["parameters"], sys1.gaps)[1])
        assert form["goodness"]["cramer_von_mises"] == pytest.approx(
            stats.cramervonmises(u, "uniform").statistic
        )
    assert (
        content["parameters"]
        == min(content["forms"], key=lambda f: f["goodness"]["cramer_von_mises"])["parameters"]
    )


def test_a_batch_equals_its_single_fits():
    sets = [simulated("gamma", seed, counted=seed % 2) for seed in range(30)]
    batch = fit(sets, threads=3)
    assert [repr(list(fits)) for fits in batch] == [repr(list(fit(each, threads=1))) for each in sets]


def test_the_command_ranks_only_comparable_likelihoods():
    found = answer("fit", SYS1)
    assert (found["data"]["faults"], found["data"]["observed_until"], found["best"]) == (
        136,
        88682,
        "geometric",
    )
    *ranked, last = found["fits"]
    assert [row["aic"] for row in ranked] == sorted(row["aic"] for row in ranked)
    assert (last["model"], last["status"], last["aic"]) == ("littlewood-verrall", "ok", None)
    assert "136 failures" in relgrid("fit", SYS1, "--model", "gamma").err
    assert "Did you mean 'weibull'" in refusal("fit", SYS1, "--model", "weibul")


@pytest.mark.parametrize("gaps", [[1, 0, 0], [5, 1e-6, 0], [1e-3, 1e-12, 1e-12, 1e-12]])
def test_the_power_law_of_failures_that_lie_close_together(gaps):
    found = fit(read_failures(gaps=gaps, until=11), "power-law")[0]
    assert found.parameters["b"] == pytest.approx(1 / np.log(11 / np.cumsum(gaps)).mean(), rel=1e-6)
