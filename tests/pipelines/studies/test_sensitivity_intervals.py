"""Where the data is an input, the intervals of Sobol indices include the noise of the resamples."""

import re

import numpy as np
import pytest
import sobol_coverage
from commands import EXAMPLES

from relgrid.engine.sensitivity import indices
from relgrid.pipelines import sensitivity

WEEKLY = {
    "function": "release-optimum",
    "model": "goel-okumoto",
    "data": sobol_coverage.FILES["20 weekly counts"],
    "parameters": sobol_coverage.WEEKS,
    "trajectories": 8,
}


def unresolved(run):
    return [warning for warning in run.warnings if "not resolved" in warning]


@pytest.mark.parametrize("case", sobol_coverage.CASES[::3], ids=lambda case: case[0])
def test_the_intervals_hold_an_independent_truth_and_are_no_wider_than_they_need_be(case):
    truth = {key: index for key, index in sobol_coverage.truth_of(*case, 2**15).items() if index > 0.05}
    low, high = sobol_coverage.intervals(case, truth, 40, resamples=200, samples=4096)
    exact = np.array(list(truth.values()))
    assert np.mean((low <= exact) & (exact <= high)) >= 0.9
    assert np.mean((high - low).mean(axis=0) / (high + low).std(axis=0)) < 3  # 1.96 for a normal error


def test_only_more_resamples_narrow_what_the_resamples_leave_open(tmp_path):
    widths = {}
    for sizes in ((2**13, 250), (2**15, 250), (2**15, 4000)):
        run = sensitivity(WEEKLY | {"samples": sizes[0], "resamples": sizes[1]}, tmp_path / str(sizes))
        widths[sizes] = np.ptp(run["total_order_interval"]["time"]["data"])
    assert widths[2**15, 250] == pytest.approx(widths[2**13, 250], rel=0.2)
    assert widths[2**15, 250] / widths[2**15, 4000] == pytest.approx(4, rel=0.3)


@pytest.mark.parametrize(
    ("sizes", "short"),
    [({"samples": 64, "resamples": 4000}, "samples"), ({"samples": 2**14, "resamples": 200}, "resamples")],
)
def test_the_advice_names_what_is_short_and_following_it_helps(sizes, short, tmp_path):
    first = sensitivity(WEEKLY | sizes, tmp_path / "first")
    advice = re.findall(r"more `(\w+)` \(about ([\d,]+)", " ".join(unresolved(first)))
    assert {key for key, _ in advice} == {short}
    advised = max(int(count.replace(",", "")) for _, count in advice)
    again = sensitivity(WEEKLY | sizes | {short: advised}, tmp_path / "again")
    assert again["status"] == "ok" and not unresolved(again)


def test_a_variance_that_a_few_resamples_carry_resolves_nothing(tmp_path):
    """Growth is so slight that some resamples show almost none, and put the release arbitrarily far off."""
    counts = [9, 7, 8, 9, 6, 7, 5, 8, 6, 4, 6, 5, 3, 5, 4]
    (tmp_path / "slow.csv").write_text(
        "week,failures\n" + "".join(f"{k},{n}\n" for k, n in enumerate(counts, 1))
    )
    run = sensitivity(WEEKLY | {"data": tmp_path / "slow.csv"}, tmp_path / "out")
    assert "may have no finite variance" in unresolved(run)[0]
    intervals = run["first_order_interval"]["time"]
    assert intervals["data"][1] >= 1 and intervals["test_cost"][0] <= 0


def test_the_data_alone_has_all_the_variance(tmp_path):
    costs = {"test_cost": 0.01, "fix_cost": 10, "field_cost": 200}
    run = sensitivity(WEEKLY | {"data": EXAMPLES / "sys1.csv", "parameters": costs}, tmp_path)
    low, high = run["total_order_interval"]["time"]["data"]
    assert 0.95 < low <= 1 <= high < 1.05 and not unresolved(run)


def test_impossible_indices_are_inconsistent(tmp_path, monkeypatch):
    def doubled(*given, right=indices.sobol_block):
        sums, runs = right(*given)
        sums["first"][0] *= 2
        return sums, runs

    monkeypatch.setattr(indices, "sobol_block", doubled)
    run = sensitivity(WEEKLY | {"resamples": 0}, tmp_path, threads=1)
    assert run["status"] == "inconsistent" and "Do not use" in run.headline
    assert "add up to more than 1" in run.warnings[0]
