import math

import numpy as np
import pytest
from commands import EFFORTS, EXAMPLES, answer, refusal
from scipy import optimize, stats

from relgrid.engine import InputError, evaluate, read_failures, version_up
from relgrid.engine.batches.from_data import of_ito
from relgrid.engine.catalogue.ito import ENSEMBLE
from relgrid.engine.results.formatting import plain

FLAGS = [word for name, value in EFFORTS.items() for word in (f"--{name.replace('_', '-')}", value)]
TRACKER = EXAMPLES / "tracker.csv"


def level(p, t):
    found, k = 0, 1
    while f"p_{k}" in p:
        u = p[f"alpha_{k}"] * t
        found, k = found + p[f"p_{k}"] * (1 - (1 + u * (p["shape"] == "s-shaped")) * np.exp(-u)), k + 1
    return found


def mean(p, t):
    return p["v"] * np.exp(level(p, t) + p["sigma"] ** 2 * t / 2)


def effort(p, t):
    late = (1 - p["new_share"]) * np.exp((t - p["previous_cycle"]) / p["past_versions"])
    return (
        p["fix_effort"] * mean(p, t)
        + p["maintain_effort"] * (mean(p, p["previous_cycle"]) - mean(p, t))
        + p["time_effort"] * t
        + late
    )


def scattered(count):
    random = np.random.default_rng(8)
    spans = {"v": (10, 1000), "sigma": (1e-3, 0.2), "fix_effort": (0.5, 2), "maintain_effort": (1, 6)}
    spans |= {"time_effort": (0.05, 40), "previous_cycle": (10, 400), "past_versions": (0.5, 30)}
    for k in (1, 2, 3):
        spans |= {f"p_{k}": (0.02, 1.5), f"alpha_{k}": (1e-3, 1)}
    points = {name: np.exp(random.uniform(*np.log(span), count)) for name, span in spans.items()}
    points["sigma"] *= random.random(count) < 0.9
    return points | {
        "new_share": random.random(count),
        "shape": random.choice(["exponential", "s-shaped"], count),
    }


def test_the_optimum_is_global():
    points, times = scattered(1500), np.append(0, np.geomspace(1e-3, 3000, 4000))
    found, several = evaluate("version-up-optimum", **points), 0
    assert found.ok.all()
    np.testing.assert_allclose(
        evaluate("version-up-effort", **points, t=found["time"])["effort"],
        effort(points, found["time"]),
        rtol=1e-10,
    )
    with np.errstate(over="ignore"):
        curves = effort(points, times[:, None])
    assert np.all(found["effort"] <= curves.min(axis=0) + 1e-11 * abs(curves.min(axis=0)))
    with np.errstate(invalid="ignore"):
        several = (np.diff(np.diff(curves, axis=0) > 0, axis=0).sum(axis=0) > 2).sum()
    assert several > 20
    inner = found["time"] > 0
    slope = effort(points, found["time"] + 1e-30j).imag / 1e-30
    assert np.all(
        abs(slope[inner])
        < 1e-8 * (points["time_effort"] + abs(found["effort"]) / points["past_versions"])[inner]
    )


@pytest.mark.parametrize(
    ("changes", "status"),
    [
        ({"sigma": 0.5}, "no-finite-optimum"),
        ({"sigma": 0.5, "maintain_effort": 1}, "ok"),
        ({"new_share": 1}, "no-finite-optimum"),
        ({"new_share": 1, "sigma": 0}, "ok"),
        ({"new_share": 1, "sigma": 0, "time_effort": 0}, "no-finite-optimum"),
        ({"time_effort": 0}, "ok"),
        ({"sigma": 0.4}, "ok"),
        ({"p_1": 0, "sigma": 0}, "ok"),
    ],
)
def test_an_effort_without_a_lower_bound_gets_a_status(changes, status):
    p = {"v": 200, "sigma": 0.02, "shape": "exponential", "p_1": 1.0, "alpha_1": 0.03} | EFFORTS | changes
    found = evaluate("version-up-optimum", **p)
    assert (found["status"], math.isinf(found["time"])) == (status, status != "ok")
    if status == "ok":
        least = effort(p, np.linspace(0, 2000, 4001)).min()
        assert found["effort"] <= least + 1e-12 * abs(least)


def test_the_target_is_met_on_the_last_rising_branch():
    points = {name: values for name, values in scattered(600).items() if name not in EFFORTS}
    target, times = np.random.default_rng(1).uniform(0.01, 0.499, 600), np.geomspace(1e-3, 3e4, 3000)[:, None]
    found = evaluate("version-up-target", **points, dt=2, target=target)
    assert np.array_equal(found["status"] == "never-reached", points["sigma"] == 0)
    with np.errstate(all="ignore"):
        chance, at = (
            stats.norm.cdf((level(points, t) - level(points, t + 2)) / (points["sigma"] * math.sqrt(2)))
            for t in (times, found["time"])
        )
    assert not np.any((chance < target) & (times > found["time"]))
    crossed = found.ok & (found["time"] > 0)
    assert at[crossed] == pytest.approx(target[crossed], rel=1e-9)
    assert 300 < crossed.sum() < found.ok.sum()


def counts_of(truth, days=120, seed=1):
    """A path of the model, with so little noise that it never falls."""
    walk = truth["sigma"] * np.random.default_rng(seed).normal(size=days).cumsum()
    path = np.maximum.accumulate(np.round(truth["v"] * np.exp(level(truth, np.arange(1, days + 1)) + walk)))
    return read_failures(counts=np.diff(path, prepend=truth["v"]).clip(0))


@pytest.mark.parametrize("shape", ["exponential", "s-shaped"])
def test_both_methods_reach_their_optimum_and_find_the_truth(shape):
    truth = {"v": 5000, "sigma": 5e-4, "shape": shape, "p_1": 1.2, "alpha_1": 0.03}
    failures = counts_of(truth)
    times, path = np.arange(121.0), 5000 + np.append(0, failures.counts.cumsum())
    found = version_up(failures, v=5000).to_dict()
    assert (found["shape"], found["loose"]) == (shape, [])
    for name in ("sigma", "p_1", "alpha_1"):
        assert found["parameters"][name] == pytest.approx(truth[name], rel=0.2)

    def at(x):
        return truth | {"sigma": math.exp(x[0]), "p_1": x[1], "alpha_1": math.exp(x[2])}

    losses = {
        "ml": lambda x: (
            -stats.norm.logpdf(np.diff(np.log(path)), np.diff(level(at(x), times)), at(x)["sigma"]).sum()
        ),
        "least-squares": lambda x: np.mean((path - mean(at(x), times))[1:] ** 2),
    }
    for fit in (fit for fit in found["fits"] if fit["shape"] == shape):
        ours = -fit["loglik"] if fit["method"] == "ml" else fit["mse"]
        p = fit["parameters"]
        assert losses[fit["method"]](
            [math.log(p["sigma"] or 1e-30), p["p_1"], math.log(p["alpha_1"])]
        ) == pytest.approx(ours)
        options = {"xatol": 1e-9, "fatol": 1e-9, "maxfev": 4000}
        assert (
            ours
            <= optimize.minimize(
                losses[fit["method"]], [-6, 1.2, -3.5], method="Nelder-Mead", options=options
            ).fun
            + 1e-6
        )


def test_a_curve_that_has_not_bent_leaves_its_parameters_loose():
    found = version_up(
        counts_of({"v": 500, "sigma": 2e-3, "shape": "exponential", "p_1": 200, "alpha_1": 5e-5}),
        v=500,
        shape="exponential",
        **EFFORTS,
    )
    assert (found.loose, found.status) == (("p_1", "alpha_1"), "no-growth")
    assert "No date can be relied on" in found.headline


def test_a_version_up_and_a_function_given_the_data_have_the_same_doubts():
    steady = read_failures(counts=np.random.default_rng(0).poisson(20, 60))
    advice = version_up(steady, shape="exponential")
    codes = [each.code for each in of_ito(ENSEMBLE, {}, steady).diagnostics]
    assert codes == ["no-growth", "late-start"]
    # Only a version-up compares several fits.
    assert [each.code for each in advice.estimate.cautions] == [*codes, "poor-fit"]


def test_every_key_of_the_json_is_a_field():
    advice = version_up(TRACKER, reading={"since": "2025-03-03"}, by="Component", target=0.4, **EFFORTS)
    content = advice.to_dict()
    assert content.pop("date") == advice.best_date.isoformat() == advice.date(advice.time).isoformat()
    assert content == {name: plain(getattr(advice, name)) for name in content}


def test_the_interval_covers_the_true_time():
    truth = {"v": 5000, "sigma": 1e-3, "shape": "exponential", "p_1": 1.2, "alpha_1": 0.02}
    efforts = EFFORTS | {"time_effort": 150}
    best = evaluate("version-up-optimum", **truth, **efforts)["time"]
    answers = (
        version_up(
            counts_of(truth, 80, seed), v=5000, shape="exponential", resamples=200, seed=seed, **efforts
        )
        for seed in range(100)
    )
    assert (
        0.8
        <= np.mean([low <= best <= high for low, high in (each.intervals["time"] for each in answers)])
        <= 0.97
    )


def test_from_a_tracker_export_to_a_date(tmp_path):
    window = [TRACKER, "--since", "2025-03-03", *FLAGS]
    whole, split = answer("version-up", *window), answer("version-up", *window, "--by", "Component")
    assert whole["parameters"]["v"] == read_failures(TRACKER, until="2025-03-02").faults
    assert whole["time"] == evaluate("version-up-optimum", **whole["parameters"], **EFFORTS)["time"]
    assert whole["date"][:10] == str(np.datetime64("2025-03-03") + int(whole["time"]))
    assert len(split["fits"]) == 8 and split["time"] == pytest.approx(whole["time"], rel=0.15)
    assert np.ptp([part["p"] / part["faults"] for part in split["components"]]) < 1e-15

    sizes = tmp_path / "sizes.csv"
    sizes.write_text("component,lines\ncore,4000\nnetwork,2000\nui,3000\n")
    assert "lack the component 'storage'" in refusal(
        "version-up", *window, "--by", "Component", "--sizes", sizes
    )
    sizes.write_text(sizes.read_text() + "storage,1000\n")
    sized = {
        part["component"]: part["p"]
        for part in answer("version-up", *window, "--by", "Component", "--sizes", sizes)["components"]
    }
    assert sized["core"] == pytest.approx(4 * sized["storage"])


def test_the_target_can_come_from_the_previous_version():
    found = answer("version-up", TRACKER, "--since", "2025-03-03", "--previous-since", "2024-10-01", *FLAGS)
    previous = version_up(TRACKER, reading={"since": "2024-10-01", "until": "2025-03-02"}, **EFFORTS)
    chances = [
        evaluate("sde-measures", **p, t=t)["imperfect_debugging"]
        for p, t in ((previous.parameters, previous.time), (found["parameters"], found["target_time"]))
    ]
    assert chances == pytest.approx([found["inputs"]["target"]] * 2)


def test_most_of_firefoxs_components_are_too_small_to_pin_down(shared):
    window = [
        shared / "data" / "firefox-bugzilla.csv",
        "--since",
        "2011-06-21",
        "--until",
        "2011-08-15",
        *FLAGS,
    ]
    found = answer("version-up", *window, "--by", "component_id")
    assert sum(part["faults"] for part in found["components"]) == found["data"]["faults"]
    assert all(part["loose"] for part in found["components"] if part["faults"] < 3)


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        (FLAGS[2:], "needs a value for --fix-effort"),
        (["--shape", "s-shape"], "Did you mean 's-shaped'"),
        (["--since", "2025-03-03", "--until", "2025-03-06", "--step", 1], "at least 5 steps"),
        (["--previous-since", "2024-10-01"], "needs --since"),
    ],
)
def test_bad_options_are_named(flags, said):
    assert said in refusal("version-up", TRACKER, *flags)


def test_a_misspelt_keyword_is_named():
    with pytest.raises(InputError, match="Did you mean 'target'"):
        version_up(TRACKER, targt=0.4)
