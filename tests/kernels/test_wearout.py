import itertools
import math

import mpmath
import numpy as np
import pytest
from commands import EXAMPLES, answer, refusal

from relgrid.engine import evaluate
from relgrid.pipelines import sweep

PART = {"shape": 1.6, "scale": 10, "usage_rate": 0.4, "form": "bounded"}
UPDATES = {"interval": 2, "gain": 0.6, "decay": 0.8, "cutoff": 11}


def bare(t, shape, scale, usage_rate, form):
    """Eq. 3, integrated over F's exponent x, in 30 digits."""
    with mpmath.workdps(30):
        age = (mpmath.mpf(t) / scale) ** shape

        power = 1 / mpmath.mpf(shape)

        def used(x):
            return 1 - mpmath.exp(-usage_rate * scale * x**power)

        at_end = used(age)

        def integrand(x):
            so_far = used(x)
            first = at_end if form == "published" else so_far
            return (first + (1 - so_far) * (at_end - so_far)) * mpmath.exp(-x)

        marks = [1, 8, 40, *((k / mpmath.mpf(usage_rate * scale)) ** shape for k in (0.1, 1, 4, 12, 40))]
        return (
            max(float(1 - mpmath.quad(integrand, [0, *sorted(x for x in marks if x < age), age])), 0)
            if t
            else 1
        )


def with_updates(curve, t, interval, gain, decay, cutoff):
    """Eqs. 4 and 5."""
    done = math.floor(t / interval)
    if done < 1 or t >= cutoff:
        return curve(t)
    return curve(t) + gain * (1 + done) ** -decay * (curve((done - 1) * interval) - curve(done * interval))


def reliability(**parameters):
    return evaluate("wearout-reliability", **parameters)["reliability"]


def test_both_forms_match_the_defining_integral_over_a_wide_range():
    random = np.random.default_rng(6)
    for k in range(60):
        shape = 10 ** random.uniform(-0.8, 1.1)
        t, usage = 7 * 10 ** random.uniform(-2, 1.3 / min(shape, 1)), 10 ** random.uniform(-4, 2)
        point = {
            "t": t,
            "shape": shape,
            "scale": 7,
            "usage_rate": usage,
            "form": ("published", "bounded")[k % 2],
        }
        assert reliability(**point) == pytest.approx(bare(**point), rel=1e-9, abs=1e-18), point


@pytest.mark.parametrize("t", [0, 1, 2, 3.5, 10.9, 11, 14])
def test_version_ups(t):
    assert reliability(t=t, **PART, **UPDATES) == pytest.approx(
        with_updates(lambda x: bare(x, **PART), t, **UPDATES), rel=1e-10
    )


def test_a_decimal_multiple_of_the_interval_has_had_its_version_up():
    on, after = reliability(t=[0.3, 0.3 + 1e-12], shape=1, scale=1, interval=0.1, decay=1)
    assert on == pytest.approx(after)


def test_the_published_form_is_clipped_and_says_so():
    found = evaluate("wearout-reliability", t=[1, 3], shape=1, scale=1, usage_rate=1)
    assert (list(found["status"]), found["reliability"][1]) == (["ok", "clipped"], 0)


def test_the_papers_findings():
    assert reliability(t=4, shape=[0.3, 1, 2, 9], scale=4) == pytest.approx(math.exp(-1))
    heavier = reliability(t=np.c_[[0.5, 3, 8]], **PART | {"usage_rate": [0.01, 0.1, 1, 10, np.inf]})
    assert np.all(np.diff(heavier) < 0)
    times = 2.0 * np.arange(6)
    plain, updated = reliability(t=times, **PART), reliability(t=times, **PART, **UPDATES)
    assert np.all(np.diff((updated - plain)[1:] / -np.diff(plain)) < 0)


SYSTEM = {
    "parameters": {"form": "bounded", **UPDATES},
    "components": {
        "web": {"shape": 0.7, "scale": 30, "usage_rate": 1.0},
        "disk": {"shape": 3, "scale": 12, "usage_rate": 0.3},
        "old-disk": {"shape": 2, "scale": 7},
    },
    "groups": [{"components": {"web": 2}}, {"components": ["disk", "disk", "old-disk", "web"], "need": 3}],
}


def test_a_system_matches_the_enumeration_of_its_states():
    def system(t):
        web, disk, old = (reliability(t=t, form="bounded", **part) for part in SYSTEM["components"].values())
        found = 0
        for state in itertools.product([0, 1], repeat=6):
            chances = [
                r if up else 1 - r for r, up in zip([web, web, disk, disk, old, web], state, strict=True)
            ]
            found += math.prod(chances) * (any(state[:2]) and sum(state[2:]) >= 3)
        return found

    times = [0, 1, 5, 9, 13]
    assert reliability(system=SYSTEM, t=times) == pytest.approx(
        [with_updates(system, t, **UPDATES) for t in times], rel=1e-12
    )


@pytest.mark.parametrize("given", [PART | UPDATES, PART | {"form": "published"}, {"system": SYSTEM}])
def test_the_hazard_is_the_slope_of_minus_log_reliability(given):
    times = np.array([0.7, 3.1, 5.5])
    below, above = (np.log(reliability(t=times + h, **given)) for h in (-1e-5, 1e-5))
    assert evaluate("wearout-hazard", t=times, **given)["hazard"] == pytest.approx(
        (below - above) / 2e-5, rel=1e-6
    )


def test_bathtub_phases():
    found = evaluate("wearout-hazard", t=3, shape=[0.5, 1, 2], scale=4)
    assert (list(found["phase"]), found["hazard"][1]) == ([1, 2, 3], pytest.approx(0.25))
    parts = {"young": {"shape": 0.5, "scale": 20}, "old": {"shape": 5, "scale": 10}}
    series = {"components": parts, "groups": [{"components": [name]} for name in parts]}
    phases = evaluate("wearout-hazard", system=series, t=np.linspace(0.1, 12, 400))["phase"]
    assert [phase for phase, _ in itertools.groupby(phases)] == [1, 2, 3]


@pytest.mark.parametrize(
    "given",
    [
        PART,
        PART | UPDATES,
        PART | UPDATES | {"form": "published", "gain": 1, "decay": 0.1},
        {"system": SYSTEM},
    ],
)
def test_life_is_the_first_fall_below_the_floor(given):
    floors, times = np.linspace(0.2, 0.999, 150), np.linspace(0, 40, 80_001)
    lowest = np.minimum.accumulate(reliability(t=times, **given))
    expected = times[np.searchsorted(-lowest, -floors, side="right")]
    assert evaluate("wearout-life", floor=floors, **given)["time"] == pytest.approx(expected, abs=5.1e-4)


def test_a_floor_may_never_be_reached():
    found = evaluate("wearout-life", floor=0.01, **PART)
    assert (found["time"], found["status"]) == (math.inf, "never-reached")
    assert evaluate("wearout-life", floor=1e-9, shape=0.2, scale=3)["time"] == pytest.approx(
        3 * math.log(1e9) ** 5
    )


def test_a_system_file_is_evaluated_and_swept(tmp_path):
    run = sweep(EXAMPLES / "wearout-sweep.toml", tmp_path)
    point = {"t": 36.0, "interval": 6.0, "storage_scale": 60.0}
    words = [f"{name}={value}" for name, value in point.items()]
    found = answer("eval", "wearout-reliability", "--system", EXAMPLES / "service.toml", *words)
    assert run.to_xarray()["reliability"].sel(point).values == found["reliability"] < 1


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("need = 2", "need = 4", "need = 4 in group 3"),
        ("storage = 3", "storge = 3", "Did you mean 'storage'"),
        ("scale = 60", "scael = 60", "Did you mean 'scale'"),
        ("scale = 60", "scale = -60", "storage_scale = -60"),
        ("scale = 60", "", "needs a value for storage_scale"),
        ("storage = 3", "api = 3", "'storage' of"),
        ("[[groups]]", "[[group]]", "Did you mean 'groups'"),
    ],
)
def test_a_bad_system_is_named(tmp_path, old, new, said):
    path = tmp_path / "system.toml"
    path.write_text((EXAMPLES / "service.toml").read_text().replace(old, new))
    assert said in refusal("eval", "wearout-reliability", "t=1", "--system", path)
