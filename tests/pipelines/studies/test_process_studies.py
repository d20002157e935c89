"""`simulate` studies of a process: grids, shared paths, pieces, workers and plots."""

import numpy as np
import pytest
from commands import EXAMPLES

from relgrid import engine, figures
from relgrid.engine import InputError
from relgrid.engine.ensembles import ito, process
from relgrid.pipelines import open_run, simulate
from relgrid.pipelines.storage.grid import Tiling
from relgrid.pipelines.studies import simulations
from relgrid.pipelines.studies.simulations import Simulation

ASKED = {"process": str(EXAMPLES / "yamada.toml"), "times": [10, 25, 40, 55, 70], "paths": 3000, "step": 1}
ASKED |= {"quantiles": [0.5], "samples": 2, "thresholds": [80], "minimise": {"output": "cost", "tail": 0.1}}
FIXED = {"a": 100, "b": 0.1, "fix_cost": 1}
STUDY = ASKED | {"parameters": FIXED | {"test_cost": [1, 2, 3], "sigma": [0.05, 0.1], "field_cost": [5, 9]}}


def counting(monkeypatch, model):
    calls, make = [], model.ensemble
    monkeypatch.setattr(
        model, "ensemble", lambda own, points: (calls.append(len(points)), make(own, points))[1]
    )
    return calls


@pytest.mark.parametrize("more", [{}, {"chunk_size": 10**5}, {"sampling": "sobol", "chunk_size": 10**5}])
def test_each_point_is_the_single_ensemble_and_prices_draw_no_paths(tmp_path, monkeypatch, more):
    calls = counting(monkeypatch, process.ProcessPaths)
    run = simulate(STUDY | more, tmp_path)
    assert calls == [6, 6] and (Simulation(STUDY | more).chunks > 2) == bool(more)
    point = {"test_cost": 2, "sigma": 0.1, "field_cost": 9}
    alone = engine.simulate(**ASKED, **FIXED, **point, sampling=more.get("sampling", "random"))
    stored = run.to_xarray().sel(point)
    for name in alone.keys() - {"time"}:
        np.testing.assert_allclose(stored[name], alone[name], rtol=1e-9, atol=1e-12, err_msg=name)
    assert run["statuses"] == {"ok": 12} and len(run["best"]["points"]) == 12
    assert run["best"]["points"][7] == point | {
        name: pytest.approx(alone[name]) for name in alone if "best" in name
    }


def test_tiles_at_the_grids_edge(tmp_path, monkeypatch):
    whole = simulate(STUDY, tmp_path / "whole")
    monkeypatch.setattr(simulations, "divided", lambda source, grid, *_: (Tiling(grid.shape, (2, 2, 1)), 1))
    cut = simulate(STUDY, tmp_path / "cut")
    assert (
        cut.to_xarray()["cost_mean"].equals(whole.to_xarray()["cost_mean"]) and cut["best"] == whole["best"]
    )


def test_the_built_in_model_draws_once_for_each_sigma_and_keeps_a_stored_division(tmp_path, monkeypatch):
    efforts = {"fix_effort": 1, "maintain_effort": [2, 3], "time_effort": [1, 2, 3], "previous_cycle": 40}
    parameters = {"v": [100, 216], "p_1": 1, "alpha_1": 0.05, "new_share": 0.1, "past_versions": 8, **efforts}
    study = {
        "times": [10, 20],
        "paths": 600,
        "thresholds": [250],
        "parameters": parameters | {"sigma": [0.01, 0.02]},
    }
    with monkeypatch.context() as patch:
        patch.setattr(simulations, "divided", lambda source, grid, *_: (Tiling.of(grid.shape, 1), 1))
        apart = simulate(study, tmp_path / "apart")
    calls = counting(monkeypatch, ito.ItoPaths)
    assert simulate(study, tmp_path / "together").to_xarray().equals(apart.to_xarray()) and calls == [12, 12]
    assert simulate(study, tmp_path / "apart")["at_last_time"] == apart["at_last_time"] and calls == [12, 12]


def test_lost_paths_get_a_status_at_their_points(tmp_path):
    blowing = {"states": {"X": {"start": 1, "drift": "k*X^2"}, "x": {"start": 0, "noise": {"W": 1}}}}
    run = simulate(
        {"process": blowing, "times": [1, 3], "paths": 20, "parameters": {"k": [-1, 0.1, 1]}}, tmp_path
    )
    results = run.to_xarray()
    assert run["statuses"] == {"ok": 2, "not-finite": 1} and "not-finite at 1 of them" in run.headline
    assert results["lost"].values[:, -1].tolist() == [0, 0, 20] and np.isfinite(results["x_mean"]).all()
    assert run.warnings[0].startswith("At 1 of 3 points, such as k=1: 20 of 20 paths blow up")
    assert list(figures(run)) == ["paths-X", "paths-x"]


def test_data_is_fitted_at_each_value_that_is_held(tmp_path):
    study = {"process": ASKED["process"], "data": str(EXAMPLES / "weekly.csv"), "times": [30], "paths": 50}
    prices = {"test_cost": 1, "fix_cost": 1, "field_cost": 5}
    results = simulate(study | {"parameters": prices | {"a": [270, 400]}}, tmp_path / "held").to_xarray()
    alone = engine.simulate(**study, **prices, a=400)
    np.testing.assert_allclose(results["N_mean"].sel(a=400), alone["N_mean"])
    assert [row["loglik"] for row in open_run(tmp_path / "held")["fits"]][1] == alone.fit.loglik
    assert "loglik" in repr(open_run(tmp_path / "held"))
    with pytest.raises(InputError, match=r"At a=50: yamada\.toml cannot produce the data"):
        simulate(study | {"parameters": prices | {"a": [300, 50]}}, tmp_path / "impossible")
    single = simulate(study | {"parameters": prices}, tmp_path / "free")
    assert single["fitted"] == single["fit"]["parameters"] and single.to_xarray()["step"].ndim == 0


@pytest.fixture(scope="module")
def client():
    from distributed import Client

    with Client(n_workers=1, threads_per_worker=2, host="127.0.0.1", dashboard_address=None) as own:
        yield own


@pytest.mark.parametrize("more", [{}, {"chunk_size": 10**5}])
def test_workers_give_the_same(tmp_path, client, more):
    here, there = (
        simulate(STUDY | more, tmp_path / "here"),
        simulate(STUDY | more, tmp_path / "there", client=client),
    )
    assert here.to_xarray().equals(there.to_xarray())


def test_another_equation_is_another_study(tmp_path):
    file = tmp_path / "own.toml"
    file.write_text('[states.X]\nstart = 0\ndrift = "1"')
    simulate({"process": str(file), "times": [1]}, tmp_path / "out")
    file.write_text('[states.X]\nstart = 0\ndrift = "2"')
    with pytest.raises(InputError, match="another study"):
        simulate({"process": str(file), "times": [1]}, tmp_path / "out")


def test_a_grids_figures_say_which_points_they_show(tmp_path):
    plots = figures(simulate(STUDY, tmp_path))
    assert list(plots) == ["best-time", "objective", "paths-N", "passage-N", "paths-cost"]
    titles = {name: figure.get_suptitle() for name, figure in plots.items()}
    assert titles["best-time"] == "The best time, at field_cost = 9" and len(plots["paths-N"].axes) == 2
    assert (
        titles["paths-cost"].endswith("at 6 of the 12 parameter points")
        and titles["paths-N"] == "Where N may go"
    )
