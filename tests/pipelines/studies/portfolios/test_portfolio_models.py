"""A portfolio treats a model by its capabilities alone, and names options as its front end does."""

from dataclasses import dataclass, replace

import pandas as pd
import pytest
from commands import EFFORTS, EXAMPLES, answer

from relgrid.engine import Bayes, InputError, read_failures
from relgrid.engine.models.drifting.drifting_model import DriftingModel
from relgrid.pipelines import open_run, portfolio

COSTS = {"test_cost": 1, "fix_cost": 1, "field_cost": 9, "warranty": 60}


@pytest.fixture(scope="module")
def projects():
    return {
        since: read_failures(EXAMPLES / "bugs.csv", since=since) for since in ("2025-02-01", "2025-05-06")
    }


@dataclass(frozen=True, kw_only=True)
class Unpooled(DriftingModel):
    capabilities = replace(DriftingModel.capabilities, pools_siblings=False)


def test_a_forecast_without_pooling_is_planned_on_its_own_draws(projects, tmp_path):
    model = Unpooled(name="unpooled", formula="", parameters=())
    run = portfolio(projects, tmp_path, models=model, worst=0.2, resamples=100, **COSTS)
    assert run["status"] == "ok" and run["models"] == {"unpooled": 2}
    assert run["worst_cost"] > 1.05 * run["total_cost"]


def test_a_model_pools_its_own_projects(projects, tmp_path):
    pooled = []

    class Pooling(Bayes):
        capabilities = replace(Bayes.capabilities, pools_siblings=True)

        def pooled(self, groups, threads=None):
            pooled.append(len(groups))
            return groups

    plans = [
        portfolio(projects, tmp_path / kind.__name__, models=kind("goel-okumoto"), **COSTS)
        for kind in (Bayes, Pooling)
    ]
    assert pooled == [2]
    assert plans[0]["total_cost_interval"] == plans[1]["total_cost_interval"]


@pytest.mark.parametrize(("decision", "costs"), [("release", COSTS), ("version-up", EFFORTS)])
def test_a_note_names_an_option_as_its_front_end_does(decision, costs, tmp_path):
    (tmp_path / "unclear.csv").write_text("created\n01/02/2024\n03/04/2024\n02/05/2024\n07/03/2024\n")
    table = tmp_path / "projects.csv"
    pd.DataFrame({"project": ["x", "y"], "data": ["unclear.csv", EXAMPLES / "bugs.csv"]}).to_csv(
        table, index=False
    )
    note = portfolio(table, tmp_path / "python", decision=decision, **costs).to_pandas().note[0]
    assert "day_first=True" in note and "--" not in note
    flags = [word for name, value in costs.items() for word in (f"--{name.replace('_', '-')}", value)]
    answer("portfolio", table, "--decision", decision, *flags, "--out", tmp_path / "shell")
    assert "--day-first" in open_run(tmp_path / "shell").to_pandas().note[0]


def test_python_is_told_of_keywords(projects, tmp_path):
    with pytest.raises(InputError, match=r"^start= is '12', but it must be a date"):
        portfolio(projects, tmp_path, start=12, **COSTS)
    run = portfolio(projects, tmp_path, decision="version-up", models="gamma", **EFFORTS)
    assert any(warning.startswith("models= has no effect here") for warning in run.warnings)
