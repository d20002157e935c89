"""The recipes in docs/contributing.md work as they are written."""

import importlib
import json
import math
import re
import sys

import pytest
import typer
from commands import SYS1
from conftest import ROOT
from typer.testing import CliRunner

import relgrid
from relgrid import engine
from relgrid.engine.models import registry
from relgrid.pipelines.cli.asking import command_for

COSTS = {"test_cost": 0.01, "fix_cost": 10, "field_cost": 200}


@pytest.fixture
def written(tmp_path, monkeypatch):
    """Writes the code under a heading as the files of a package, and imports them."""

    def write(heading, *names):
        text = (ROOT / "docs" / "contributing.md").read_text(encoding="utf-8")
        section = text.partition(f"\n## {heading}\n")[2].partition("\n## ")[0]
        (tmp_path / "recipe").mkdir()
        for name, code in zip(names, re.findall(r"```py\n(.*?)```", section, re.DOTALL), strict=True):
            (tmp_path / "recipe" / f"{name}.py").write_text(code, encoding="utf-8")
        monkeypatch.syspath_prepend(tmp_path)
        return [importlib.import_module(f"recipe.{name}") for name in names]

    yield write
    for name in [name for name in sys.modules if name.partition(".")[0] == "recipe"]:
        del sys.modules[name]


def test_a_new_kind_of_model_works_in_every_question(written, sys1, monkeypatch, tmp_path):
    (module,) = written("Adding a kind of model", "halves")
    monkeypatch.setattr(registry, "ON_REQUEST", (*registry.ON_REQUEST, module.HALVES))
    early = (sys1.ends[sys1.exact] <= sys1.observed_until / 2).sum()
    late = sys1.faults - early
    curve = {"a": early**2 / (early - late), "b": 2 * math.log(early / late) / sys1.observed_until}
    optimum = relgrid.evaluate("release-optimum", **curve, **COSTS)

    fit = relgrid.fit(sys1, ["halves", "gamma"])["halves"]
    assert (
        fit.parameters == pytest.approx(curve) and fit.intervals["a"][0] < curve["a"] < fit.intervals["a"][1]
    )
    assert relgrid.predict(sys1, "halves").faults_left == pytest.approx(curve["a"] - sys1.faults)
    assert relgrid.backtest(sys1, "halves", start=130)["halves"].status == "ok"
    answer = relgrid.release(sys1, "halves", **COSTS, resamples=100)
    assert answer.time == pytest.approx(optimum["time"]) and "growth" in relgrid.figures(answer)
    study = {"function": "release-optimum", "model": "halves", "data": sys1, "parameters": COSTS}
    assert relgrid.sweep(study, tmp_path / "sweep")["outputs"]["cost"]["min"] == pytest.approx(
        optimum["cost"]
    )
    plan = relgrid.portfolio({"system": sys1}, tmp_path / "plan", models=["halves"], **COSTS).to_pandas()
    assert (plan["model"][0], plan["time"][0]) == ("halves", pytest.approx(optimum["time"]))


def test_a_new_decision_has_its_command_its_json_and_its_page(written, monkeypatch, tmp_path):
    options, analysis = written("Adding a decision", "options", "deadline")
    monkeypatch.setattr(engine, "deadline", analysis.deadline, raising=False)
    app = typer.Typer()
    app.command()(command_for(options.DeadlineOptions, "deadline"))
    flags = [word for name, value in COSTS.items() for word in (f"--{name.replace('_', '-')}", str(value))]
    words = [
        str(SYS1),
        *flags,
        "--within",
        "1000",
        "--resamples",
        "100",
        "--json",
        "--report",
        str(tmp_path / "a.html"),
    ]
    outcome = CliRunner().invoke(app, words, obj=words, catch_exceptions=False)
    answer = json.loads(outcome.stdout)
    assert (answer["model"], answer["status"], answer["time"]) == ("weibull", "ok", 88_682 + 1000)
    assert answer["cost_interval"][0] < answer["cost"] < answer["cost_interval"][1]
    assert "Release at 89,682" in (tmp_path / "a.html").read_text(encoding="utf-8")
