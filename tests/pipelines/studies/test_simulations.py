import math

import numpy as np
import pytest
import xarray
from commands import EXAMPLES, answer, refusal
from scipy import stats

from relgrid import pipelines
from relgrid.engine import evaluate, simulate

MODEL = {"v": 200, "sigma": 0.03, "p_1": 1.0, "alpha_1": 0.02}
EFFORTS = {"fix_effort": 1, "maintain_effort": 3, "time_effort": 2, "new_share": 0.2, "past_versions": 9}
TIMES = np.arange(10.0, 101, 10)


def test_first_passage_follows_the_inverse_gaussian_law_between_coarse_steps():
    drift, height, sigma = 0.01, math.log(1.5), 0.05
    straight = {"v": 200, "sigma": sigma, "p_1": 1e7, "alpha_1": drift / 1e7}
    found = simulate(times=TIMES, paths=100_000, thresholds=[300, 150, 1e9], quantiles=[0.5], **straight)
    law = stats.invgauss(sigma**2 / (drift * height), scale=height**2 / sigma**2)
    assert found["reached"][0] == pytest.approx(law.cdf(TIMES), abs=0.005)
    assert found["reached"][1:].tolist() == [[1.0] * 10, [0.0] * 10]
    assert found["passage_quantiles"][:, 0] == pytest.approx([law.median(), 0, math.inf], abs=0.5)


def test_without_noise_a_count_is_reached_when_the_curve_gets_there():
    found = simulate(times=TIMES, paths=2, thresholds=[400], **MODEL | {"sigma": 0})
    assert np.array_equal(found["reached"][0], found["mean"] >= 400)


@pytest.mark.parametrize("cycle", [0, 4, 30, 45, 130])
def test_the_distribution_of_effort(cycle):
    efforts, probabilities = EFFORTS | {"previous_cycle": cycle}, [0.01, 0.5, 0.9]
    found = simulate(times=TIMES, paths=100_000, quantiles=probabilities, **MODEL, **efforts)
    exact = evaluate("version-up-effort", **MODEL, **efforts, t=TIMES)["effort"]
    assert np.all(abs(found["effort_mean"] - exact) < 4.5 * np.sqrt(found["effort_variance"] / 100_000))
    for j, t in enumerate(TIMES):
        pair = np.array([t, cycle])
        walks = np.random.default_rng(j).multivariate_normal([0, 0], np.minimum.outer(pair, pair), 100_000)
        now, then = (200 * np.exp(1 - np.exp(-0.02 * pair) + 0.03 * walks)).T
        paths = now + 3 * (then - now) + 2 * t + 0.8 * math.exp((t - cycle) / 9)
        assert [np.mean(paths < q) for q in found["effort_quantiles"][:, j]] == pytest.approx(
            probabilities, abs=0.01
        )
        assert found["effort_variance"][j] == pytest.approx(paths.var(), rel=0.05)


@pytest.mark.parametrize("chunk_size", [None, 60_000])
def test_a_study_equals_its_single_ensembles(tmp_path, chunk_size):
    asked = {
        "times": TIMES,
        "paths": 10_000,
        "seed": 3,
        "quantiles": [0.1, 0.9],
        "samples": 2,
        "thresholds": [350],
    }
    fixed = MODEL | EFFORTS | {"previous_cycle": 55}
    grid = {"sigma": [0.01, 0.03], "shape": ["s-shaped", "exponential"]}
    run = pipelines.simulate(asked | {"parameters": fixed | grid, "chunk_size": chunk_size}, tmp_path)
    results = xarray.open_zarr(tmp_path / "results.zarr")
    assert results["quantiles"].dims == ("sigma", "shape", "quantile", "time")
    for row in run["at_last_time"]:
        point = {name: row[name] for name in grid}
        single = simulate(**asked, **fixed | point)
        xarray.testing.assert_allclose(results.sel(point, drop=True), single.to_xarray(), rtol=1e-11)
        assert row["mean"] == pytest.approx(single["mean"][-1])
    assert len(run["at_last_time"]) == 4


def test_many_points_share_a_chunk_and_data_gives_the_rest(tmp_path):
    study = {
        "data": {"file": EXAMPLES / "tracker.csv", "since": "2025-03-03"},
        "times": [50],
        "paths": 50,
        "quantiles": [],
    }
    run = pipelines.simulate(
        study | {"parameters": {"v": 500, "sigma": {"from": 0, "to": 0.01, "steps": 200}}}, tmp_path
    )
    means = run.to_xarray()["mean"]
    assert means[0, 0] == pytest.approx(
        evaluate("sde-measures", v=500, sigma=0, t=50, **run["fitted"])["mean"]
    )
    assert np.isfinite(means).all()


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("times =", "time =", "Did you mean 'times'"),
        ("paths = 100_000", "paths = 1", "paths = 1"),
        ("[0.005,", "[-0.005,", "sigma = -0.005"),
        ("new_share = 0.1", "", "needs a value for new_share"),
    ],
)
def test_a_bad_study_is_named(tmp_path, old, new, said):
    study = tmp_path / "study.toml"
    study.write_text((EXAMPLES / "paths.toml").read_text().replace(old, new))
    assert said in refusal("simulate", study, "--out", tmp_path / "out")
    study.write_text((EXAMPLES / "paths.toml").read_text().replace("100_000", "100"))
    assert answer("simulate", study, "--out", tmp_path / "out")["points"] == 3
