"""`relgrid init` and `relgrid examples` write files that run as they are."""

import re
from pathlib import Path

import pytest
from commands import EXAMPLES, SYS1, answer, refusal

from relgrid.engine.catalogue import FUNCTIONS


@pytest.fixture(autouse=True)
def _elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("function", FUNCTIONS)
@pytest.mark.parametrize("kind", ["sweep", "sensitivity"])
def test_every_starter_runs_with_only_good_points(function, kind):
    study = answer("init", function, "--kind", kind)["files"][0]
    assert list(answer(kind, study, "--out", "results")["statuses"]) == ["ok"]


@pytest.mark.parametrize("kind", ["sweep", "sensitivity", "simulate"])
def test_every_commented_line_can_be_switched_on(kind):
    answer("init", "sde-measures", "--kind", kind, "--data", SYS1, "--out", "deep/study.toml")
    study = Path("deep/study.toml")
    assert "sigma" in answer(kind, study, "--out", "fitted")["fitted"]
    study.write_text(
        re.sub(r"^# (\w+ = )", r"\1", study.read_text(encoding="utf-8"), flags=re.MULTILINE), "utf-8"
    )
    assert not answer(kind, study, "--out", "given")["fitted"]


def test_a_starter_under_the_drifting_model_comes_with_data():
    study = answer("init", "release-optimum", "--model", "drifting")["files"][0]
    assert list(answer("sweep", study, "--out", "results")["statuses"]) == ["ok"]


def test_a_starter_for_a_system_lists_its_components():
    answer("init", "wearout-life", "--system", EXAMPLES / "service.toml")
    assert "# storage_scale = 60" in Path("wearout-life.toml").read_text(encoding="utf-8")
    assert answer("sweep", "wearout-life.toml", "--out", "results")["points"] == 51


def test_an_edited_file_is_not_replaced_unasked():
    answer("examples", ".")
    Path("sys1.csv").write_text("mine")
    assert "--overwrite" in refusal("examples", ".") and "--overwrite" in refusal("init", "jm-loglik")
    assert Path("sys1.csv").read_text() == "mine" and not Path("jm-loglik.toml").exists()


@pytest.mark.parametrize("function", ["release-optimum", "warranty-optimum", "version-up-optimum"])
@pytest.mark.parametrize("data", [SYS1, "weeks.csv"])
def test_a_starter_suits_the_scale_of_its_data(function, data):
    Path("weeks.csv").write_text("\n".join(["count", *map(str, [30, 25, 19, 17, 11, 9, 8, 4, 5, 2, 1, 1])]))
    study = answer("init", function, "--data", data)["files"][0]
    time = next(iter(answer("sweep", study, "--out", "results")["outputs"].values()))
    assert 0 < time["quantiles"]["0.5"] < time["max"]
