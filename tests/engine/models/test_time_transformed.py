"""Effort, covariates, change points and phases: their fits, and the answers that rest on them."""

import csv
import importlib.util
from dataclasses import replace
from pathlib import Path

import naive_models
import naive_uneven
import numpy as np
import pytest
from commands import EXAMPLES, SYS1
from conftest import REFERENCE
from scipy import optimize

from relgrid.engine import (
    Curve,
    InputError,
    backtest,
    evaluate,
    fit,
    forecast,
    predict,
    read_failures,
    release,
    simulate_failures,
    split_budget,
    version_up,
    warranty,
)
from relgrid.engine.data.conditions import Conditions
from relgrid.engine.models.change_points import change_point_fitter
from relgrid.engine.models.hazards.hazard_model import HAZARDS

PYSRAT = Path(importlib.util.find_spec("pysrat").origin).parent / "datasets"
WEEKLY, ACTIVITIES = EXAMPLES / "weekly.csv", ["test_hours", "review_hours"]
COSTS = {"test_cost": 50, "fix_cost": 10, "field_cost": 200}
GO = "goel-okumoto"


def rows(name):
    return list(csv.DictReader((REFERENCE / name).read_text().splitlines()))


def changing(data, count=1, **more):
    return replace(data, conditions=Conditions(unknown_changes=count, **more))


@pytest.fixture(scope="module")
def worked():
    return read_failures(WEEKLY, effort="test_hours", planned=80)


@pytest.fixture(scope="module")
def covaried():
    return read_failures(WEEKLY, covariate=ACTIVITIES)


def test_the_tandem_releases_on_cpu_hours(shared):
    fits = [
        fit(read_failures(shared / "data" / f"tandem{n}.csv", effort="cpu_hours"), GO)[0] for n in (1, 2, 3)
    ]
    assert [each.loglik for each in fits] == pytest.approx([-40.798375, -48.630857, -25.201048], abs=1e-6)
    assert fits[0].parameters == pytest.approx({"a": 122.021, "b": 1.71221e-4}, rel=1e-5)


def test_answers_on_an_effort_come_in_calendar_time_for_the_plan(worked):
    (a, b), spent = fit(worked, GO)[0].parameters.values(), worked.amounts["test_hours"].sum()
    left = a * np.exp(-b * spent)
    found = predict(worked, GO, period=3)
    assert (found.expected_failures, found.intensity) == pytest.approx(
        (left * -np.expm1(-b * 240), left * b * 80)
    )
    wait = np.log(left * b * 80 * 190 / 50) / (b * 80)
    answer = release(worked, GO, resamples=100, **COSTS)
    assert answer.time == pytest.approx(24 + wait)
    assert answer.time_interval[0] < answer.time < answer.time_interval[1]
    assert evaluate("release-optimum", data=worked, **COSTS)["time"] == pytest.approx(answer.time)


@pytest.mark.parametrize(
    "model", [GO, "weibull", Curve("a*(1 - exp(-b*t))"), "phase-type-2", "drifting", "bayes-weibull"], ids=str
)
@pytest.mark.parametrize("counted", [False, True])
def test_an_even_effort_changes_no_answer(model, counted):
    plain = naive_models.simulated("weibull", counted=counted)
    even = replace(plain, amounts={"hours": 8 * plain.lengths}, conditions=Conditions(effort="hours"))
    for ask in (
        lambda data: release(data, model, resamples=0, **COSTS).time,
        lambda data: predict(data, model, period=20).expected_failures,
        lambda data: (
            warranty(
                data, model, team_cost=5, fix_cost=1, field_cost=4, lifecycle=300, resamples=0
            ).maker_cost
        ),
    ):
        assert ask(even) == pytest.approx(ask(plain), rel=1e-4)
    if model in (GO, "weibull", "phase-type-2"):
        assert fit(even, model)[0].loglik == pytest.approx(fit(plain, model)[0].loglik)


def test_the_forecast_counts_effort_and_not_weeks():
    hours = np.append(np.full(20, 100.0), np.full(10, 10.0))
    table = {
        "week": np.arange(1, 31),
        "failures": np.random.default_rng(1).poisson(0.2 * hours),
        "hours": hours,
    }
    slow, fast = (read_failures(table, effort="hours", planned=plan) for plan in (None, 100))
    assert fit(read_failures(table), GO).trend.grows and not fit(fast, GO).trend.grows
    assert forecast(fast, 2).failures == pytest.approx(40, rel=0.2)
    np.testing.assert_array_equal(forecast(fast, 2).samples, forecast(slow, 20).samples)


def test_a_backtest_knows_the_effort_of_each_step(worked):
    found, hours = backtest(worked, GO, start=10)[GO], worked.amounts["test_hours"]
    a, b = fit(read_failures(counts=worked.counts[:9], lengths=hours[:9]), GO)[0].parameters.values()
    assert found.predicted[0] == pytest.approx(a * np.exp(-b * hours[:9].sum()) * -np.expm1(-b * hours[9]))
    assert found.predicted[3] == 0 == hours[12]


def test_the_reference_fits_with_covariates(shared):
    fits = fit(read_failures(shared / "data" / "ds1.csv", covariate=["E", "F", "C"]), subsets=True)
    assert len(fits) == 56
    for row in rows("covariate-best-loglik.csv"):
        name = f"{row['hazard']}-hazard({row['covariates'].replace('none', '').replace('+', ', ')})"
        assert fits[name].loglik == pytest.approx(float(row["loglik"]), abs=1e-6)


@pytest.mark.parametrize(("number", "loglik"), [(1, -34.447260), (2, -44.461749), (3, -41.314170)])
def test_pysrats_files_are_read_as_they_are(number, loglik):
    data = read_failures(
        PYSRAT / "dmetrics" / f"dmetrics{number}.csv", covariate=["day", "tc", "ctc", "cov", "ccov"]
    )
    assert fit(data, "logit-hazard")[0].loglik == pytest.approx(loglik, abs=1e-6)


@pytest.mark.parametrize("model", HAZARDS)
def test_a_hazard_is_the_maximum_of_its_definition_and_goes_on_as_planned(model):
    plan = {"test_hours": 90, "review_hours": 5}
    data = read_failures(WEEKLY, covariate=ACTIVITIES, planned=plan)
    found, past = fit(data, model)[0], np.array(list(data.amounts.values()))
    assert found.loglik >= naive_uneven.best_hazard(model, past, data.counts, 3) - 1e-6
    total, *values = found.parameters.values()
    every = np.hstack([past, np.tile([[90], [5]], 10)])
    means = total * naive_uneven.hazard_shares(model, np.array(values), every)
    np.testing.assert_allclose(found.mean(np.arange(1, 35)), means.cumsum(), rtol=1e-9)
    assert found.loglik == pytest.approx(naive_uneven.loglik((found.mean, found.intensity), data))
    low, high = found.intervals["beta_test_hours"]
    assert 0 < low < found.parameters["beta_test_hours"] < high


def test_a_covariate_may_have_any_unit_and_origin(covaried):
    moved = replace(covaried, amounts={name: 1e7 * (values + 3) for name, values in covaried.amounts.items()})
    for model in set(HAZARDS) - {"negative-binomial-2-hazard"}:
        assert fit(moved, model)[0].loglik == pytest.approx(fit(covaried, model)[0].loglik)


def test_a_hazard_without_a_finite_estimate_says_so():
    rising = read_failures(counts=[2, 3, 5, 4, 8, 9, 12, 11])
    assert fit(rising, "geometric-hazard")[0].limit["model"] == "a → inf"
    table = {"week": range(1, 9), "failures": [9, 0, 7, 0, 4, 0, 2, 1], "holiday": [0, 1, 0, 1, 0, 1, 0, 0]}
    assert fit(read_failures(table, covariate="holiday"), "logit-hazard")[0].status == "no-finite-mle"


def test_no_other_split_of_a_budget_finds_more(covaried):
    found = split_budget(
        covaried, 150, "logit-hazard", prices={"review_hours": 2.5}, caps={"test_hours": 100}
    )
    assert found.amounts == {"test_hours": 100, "review_hours": 20} and found.status == "ok"
    total, *values = fit(covaried, "logit-hazard")[0].parameters.values()

    def finds(testing):
        every = np.column_stack([np.array(list(covaried.amounts.values())), [testing, (150 - testing) / 2.5]])
        return total * naive_uneven.hazard_shares("logit-hazard", np.array(values), every)[-1]

    assert found.expected_failures == pytest.approx(max(map(finds, np.linspace(0, 100, 21))))


def test_the_change_point_of_system_1():
    found = fit(read_failures(SYS1, change_points=1), GO)[0]
    assert found.loglik == pytest.approx(-966.15741, abs=1e-5)
    assert found.parameters == pytest.approx(
        {"a": 146.128, "b": 1.09868e-4, "rho": 0.265197, "tau": 1056}, rel=1e-5
    )
    given = fit(read_failures(SYS1, change_at=1056), GO)[0]
    assert (given.loglik, given.aic) == pytest.approx((found.loglik, found.aic - 2))
    assert given.change_points[0]["p_value"] <= found.change_points[0]["p_value"] < 0.05


def with_a_change(model, new_code, counted, seed=3):
    random = np.random.default_rng(seed)
    times = naive_models.failure_times(model, naive_models.TYPICAL[model], 200, random)
    if new_code:
        times = np.sort(
            np.append(times, 100 + naive_models.failure_times(model, naive_models.TYPICAL[model], 40, random))
        )
    else:
        times = np.where(times > 20, 20 + (times - 20) / 4, times)
    until = 140 if new_code else 50
    times = times[times < until]
    if counted:
        return read_failures(counts=np.histogram(times, 25, (0, until))[0], lengths=np.full(25, until / 25))
    return read_failures(times=times, until=until)


@pytest.mark.parametrize("model", [GO, "weibull"])
@pytest.mark.parametrize("new_code", [False, True])
@pytest.mark.parametrize("counted", [False, True])
def test_a_change_is_found_and_its_curve_is_that_of_the_definition(model, new_code, counted, monkeypatch):
    monkeypatch.setattr(change_point_fitter, "SIMULATIONS", 59)  # none of which may gain as much
    data = changing(with_a_change(model, new_code, counted), new_code=new_code)
    found, truth = fit(data, model)[0], 100 if new_code else 20
    curve, (change,) = naive_uneven.changed_curve(model, found), found.change_points
    assert found.loglik == pytest.approx(naive_uneven.loglik(curve, data))
    np.testing.assert_allclose(
        found.mean([5, 30, 120, 300]), curve[0](np.array([5, 30, 120, 300])), rtol=1e-9
    )
    assert change["p_value"] < 0.02 and change["time"] == pytest.approx(truth, abs=6)
    assert found.intervals["tau"][0] - 0.1 <= truth <= found.intervals["tau"][1] + 0.1


def test_no_other_time_of_change_is_likelier():
    data = changing(naive_models.simulated(GO, seed=5, until=20))
    times, best = data.ends[data.exact], -np.inf
    for tau in np.outer(times[2:-2], [1 - 1e-10, 1 + 1e-10]).ravel()[1:-1]:

        def loss(x, tau=tau):
            reading = np.minimum(data.ends, tau) + np.exp(x[1]) * np.maximum(data.ends - tau, 0)
            shape = x[0] - np.exp(x[0]) * reading[:-1] + x[1] * (times > tau)
            return (
                len(times) * (np.log(-np.expm1(-np.exp(x[0]) * reading[-1]) / len(times)) + 1) - shape.sum()
            )

        best = max(best, -optimize.minimize(loss, [-3.5, 0], method="Nelder-Mead").fun)
    assert best - 1e-4 <= fit(data, GO)[0].loglik <= best + 0.05


def test_two_changes_are_each_found_and_tested():
    times = naive_models.failure_times(GO, {"a": 600, "b": 0.01}, 200, np.random.default_rng(2))
    times = np.interp(times, [0, 30, 130, 200], [0, 30, 50, 120])
    found = fit(changing(read_failures(times=times), 3), GO)[0].change_points
    real = [change for change in found if change["p_value"] < 0.05]
    assert [change["time"] for change in real] == pytest.approx([30, 50], abs=1.5)


@pytest.mark.parametrize(
    ("intervals", "models", "new_code"),
    [(0, [GO], False), (12, [GO, "constant-rate"], False), (12, [GO], True)],
)
def test_the_test_keeps_its_level_where_nothing_changed(intervals, models, new_code):
    sets = simulate_failures(
        GO, {"a": 30 + 5 * intervals, "b": 0.03}, 60, intervals=intervals, sets=60, seed=4
    )
    fits = fit([changing(data, new_code=new_code) for data in sets], models)
    values = np.array([each[0].change_points[0]["p_value"] for each in fits])
    assert (values <= 0.05).sum() <= 7 and 0.38 < values.mean() < 0.65


def test_changes_on_the_clock_of_an_effort_have_calendar_times():
    data = read_failures(WEEKLY, effort="test_hours", change_at=8)
    hours, found = data.amounts["test_hours"], fit(data, GO)[0]
    plain = fit(
        read_failures(counts=data.counts[hours > 0], lengths=hours[hours > 0], change_at=hours[:8].sum()), GO
    )[0]
    assert found.change_points[0]["time"] == 8 and found.parameters == pytest.approx(plain.parameters)
    np.testing.assert_allclose(found.mean(data.ends), plain.mean(hours.cumsum()))


@pytest.mark.parametrize(
    "row", rows("phase-type-floor.csv"), ids=lambda row: f"{row['data']}-{row['phases']}"
)
def test_phase_type_fits_reach_their_floors(row):
    data = read_failures(PYSRAT / "musa" / f"{row['data']}.csv")
    found = fit(data, f"phase-type-{row['phases']}")[0]
    assert found.loglik >= float(row["loglik"]) - 1e-4
    assert found.aic == pytest.approx(4 * int(row["phases"]) - 2 * found.loglik)
    if found.status == "ok":
        curve = naive_uneven.phase_curve(*found.parameters.values())
        assert found.loglik == pytest.approx(naive_uneven.loglik(curve, data), abs=1e-4)


def test_phases_are_chosen_by_aic_in_any_unit_of_time(sys1):
    assert fit(sys1, "phase-type-1")[0].loglik == pytest.approx(fit(sys1, GO)[0].loglik)
    chosen, each = fit(sys1, "phase-type")[0], fit(sys1, [f"phase-type-{k}" for k in range(1, 7)])
    assert chosen.parameters == each[0].parameters
    assert fit(read_failures(sys1.gaps * 1e-6), "phase-type")[0].loglik == pytest.approx(
        chosen.loglik + 136 * np.log(1e6)
    )


def test_a_release_under_phases_minimises_the_cost_of_their_definition(sys1):
    found = release(sys1, "phase-type-3", test_cost=0.01, fix_cost=10, field_cost=200, resamples=100)
    _, rate = naive_uneven.phase_curve(*fit(sys1, "phase-type-3")[0].parameters.values())
    assert found.time == pytest.approx(optimize.brentq(lambda t: 190 * rate(t) - 0.01, 5e4, 1e7), rel=1e-7)
    assert found.time_interval[0] < found.time < found.time_interval[1]


@pytest.mark.parametrize(
    "counts",
    [[0, 0, 0, 0], [1, 0, 0], [9], [0, 0, 7, 0, 0, 0], [50, 1, 0, 0, 0], [10**9, 10**8, 10**7, 10**6, 5]],
)
@pytest.mark.parametrize("model", ["phase-type-3", "phase-type", "probit-hazard", GO])
def test_hopeless_data_gets_a_status_or_a_fit(counts, model):
    data = read_failures(counts=counts, change_points=1 if model == GO else None)
    found = fit(data, model)
    assert found.to_dict()["fits"][0]["status"] == found[0].status and str(found)
    assert found[0].status != "ok" or found[0].mean(len(counts)) == pytest.approx(sum(counts))
    assert str(release(data, model, resamples=20, **COSTS)) and str(predict(data, model))


@pytest.mark.parametrize(
    ("ask", "words"),
    [
        (
            lambda w, c: fit(w, "jelinski-moranda"),
            r"model of gaps \(times between failures\), which takes no effort",
        ),
        (lambda w, c: fit(w, "logit-hazard"), "Give the effort as a covariate"),
        (lambda w, c: fit(SYS1, "logit-hazard"), "need a count for each interval"),
        (lambda w, c: fit(SYS1, "phase-type-51"), "1 to 50 phases"),
        (lambda w, c: fit(SYS1, "phase-type-2", method="least-squares"), "maximum likelihood alone"),
        (lambda w, c: fit(SYS1, subsets=True), "Subsets need"),
        (lambda w, c: fit(read_failures(SYS1, change_points=1), "phase-type-2"), "Only the built-in curves"),
        (
            lambda w, c: fit(replace(c, amounts=dict.fromkeys(ACTIVITIES, c.lengths))),
            "'test_hours' is constant",
        ),
        (lambda w, c: evaluate("release-optimum", data=w, a=300, **COSTS), "Leave a and b out"),
        (lambda w, c: evaluate("loglik", data=w, a=300, b=1), "no likelihood to sweep"),
        (lambda w, c: evaluate("release-optimum", model="phase-type-2", **COSTS), "Give data"),
        (lambda w, c: version_up(w, target=0.4), "takes no effort"),
        (lambda w, c: split_budget(w, 10), "Name each one's column"),
        (lambda w, c: split_budget(c, 10, caps={"tests": 1}), "Unknown activity 'tests'"),
        (lambda w, c: split_budget(c, 10, prices={"test_hours": 0}), "price of test_hours"),
    ],
)
def test_what_cannot_be_combined_is_refused(worked, covaried, ask, words):
    with pytest.raises(InputError, match=words):
        ask(worked, covaried)


def test_a_model_that_leaves_a_condition_out_says_so(covaried):
    for answer in (forecast(covaried, 4), predict(covaried, GO), predict(covaried, "bayes-weibull")):
        assert any("takes no covariates" in warning for warning in answer.warnings)


def test_a_model_of_gaps_is_refused_for_a_cost_under_uneven_testing():
    data = read_failures({"failures": [9, 6, 4, 2], "hours": [1, 2, 1, 2]}, effort="hours")
    with pytest.raises(InputError, match="jelinski-moranda is a model of gaps"):
        evaluate(
            "release-optimum", model="jelinski-moranda", data=data, test_cost=1, fix_cost=1, field_cost=9
        )
