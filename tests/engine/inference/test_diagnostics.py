"""Answers say what speaks against them, and only where it does."""

import shlex

import interval_coverage
import numpy as np
import pandas as pd
import pytest
from commands import SYS1, answer, refusal, relgrid
from naive_models import simulated

from relgrid.engine import fit, forecast, predict, read_failures, release
from relgrid.pipelines import report

COSTS = {"test_cost": 2, "fix_cost": 1, "field_cost": 12}
RISING = read_failures(counts=np.arange(2, 62, 2))
HUMPED = read_failures(counts=[0] * 30 + [2, 6, 14, 28, 40, 28, 20, 14, 9, 7, 5, 4])


def export(days):
    return pd.DataFrame({"created": pd.Timestamp("2024-01-01 12:00") + pd.to_timedelta(days, "D")})


def test_the_default_intervals_hold_the_truth_and_warnings_are_rare():
    found = np.array(
        [interval_coverage.project("goel-okumoto", 100, 0.85, True, seed, 100) for seed in range(60)]
    )
    _, *covered, _, dissents, disagrees = np.nanmean(found.astype(float), axis=0)
    assert min(covered) > 0.8 and max(dissents, disagrees) < 0.1


def test_models_are_said_to_dissent_only_from_outside_the_interval(sys1):
    found = release(sys1, "goel-okumoto", test_cost=0.01, fix_cost=10, field_cost=200, resamples=200)
    (warning,) = (each for each in found.warnings if "outside the interval" in each)
    named = [row for row in found.to_dict()["models"] if f"{row['model']} " in warning]
    assert named and all(row["time"] > found.time_interval[1] for row in named)


@pytest.mark.parametrize("model", [None, "power-law", "goel-okumoto", "gamma", "drifting"])
@pytest.mark.parametrize("test_cost", [2, 1e6])
def test_a_rising_rate_is_never_released_now(model, test_cost):
    found = release(RISING, model, resamples=0, warranty=30, **COSTS | {"test_cost": test_cost})
    assert "Release now" not in found.headline
    assert model == "drifting" or ("speeding up" in found.warnings[0] and not found.to_dict()["release_now"])


def test_a_late_hump_that_has_passed_is_no_rising_rate():
    assert "speeding up" not in str(release(HUMPED, resamples=0, **COSTS | {"test_cost": 100}))


def test_a_best_time_in_the_past_is_not_given_beside_more_testing():
    found = release(HUMPED, "log-logistic", resamples=50, test_cost=3, fix_cost=1, field_cost=12, warranty=10)
    assert found.time == 0 < found.more_testing
    assert "Test for" in found.headline and "best time" not in str(found)


def test_a_curve_without_an_answer_gives_a_command_that_has_one(tmp_path):
    export(np.sqrt(np.arange(300)) * 9).assign(kind="a bug").to_csv(tmp_path / "my bugs.csv", index=False)
    costs = ["--test-cost", 2, "--fix-cost", 1, "--field-cost", 12]
    found = answer("release", tmp_path / "my bugs.csv", "--where", "kind=a bug", *costs)
    command = found["warnings"][-1].split(": relgrid ")[1]
    assert found["time"] is None and "kind=a bug" in command
    assert answer(*shlex.split(command))["failures"] > 100


def test_a_curve_that_ends_too_soon_is_contradicted():
    counts = [2, 6, 14, 28, 40, 28, 14, 6, 4, 4]
    data = read_failures(counts=counts)
    assert any("forecast disagrees" in each for each in predict(data, "truncated-normal", period=10).warnings)
    assert not predict(simulated("goel-okumoto"), "goel-okumoto", period=20).warnings


def test_a_page_of_fits_without_an_estimate_draws_their_limits(tmp_path):
    page = report(release(RISING, resamples=0, **COSTS), tmp_path / "page.html").read_text(encoding="utf-8")
    assert "no model to draw" not in page.lower() and fit(RISING).best.model in page


def test_a_curves_other_name_leads_to_it():
    message = refusal("fit", SYS1, "--model", "gompertz")
    assert "truncated-gumbel-max" in message and "geometric" not in message.split(".")[0]
    assert "forecast" in relgrid("fit", SYS1, "--model", "drifting").err


@pytest.mark.parametrize(("until", "warned"), [("2024-04-12", False), ("2024-05-20", True)])
def test_an_export_that_ends_early_is_warned_of(until, warned):
    data = read_failures(export(np.arange(100)), until=until)
    for found in (forecast(data, 30), predict(data), release(data, resamples=0, **COSTS)):
        assert any("last row is dated 2024-04-09" in each for each in found.warnings) == warned


def test_a_quiet_component_of_a_fresh_export_is_not():
    rows = export(np.arange(200)).assign(part=["old"] * 100 + ["new"] * 100)
    assert not forecast(read_failures(rows, where=["part=old"], until="2024-07-19"), 30).warnings


def test_a_stray_early_report_is_warned_of_with_the_remedy():
    rows = export([-200, *range(100)])
    assert 'since="2024-01-01"' in forecast(rows, 30).warnings[0]
    assert not forecast(read_failures(rows, since="2024-01-01"), 30).warnings
