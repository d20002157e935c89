import math
import tracemalloc

import naive
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from relgrid.engine import InputError, evaluate, simulate
from relgrid.engine.ensembles.ensemble import add_tallies
from relgrid.engine.ensembles.ito import ItoEnsemble
from relgrid.engine.ensembles.plan import SimulationPlan, Unit
from relgrid.kernels.compiling.jit import Ints, OutMatrix, kernel
from relgrid.kernels.simd.lanes import WIDTH, count_from, from_bits, splat_bits, store
from relgrid.kernels.simd.philox import on_circle, random_bits, squared_radius

UNIT = 4096
MODEL = {"v": 216, "sigma": 0.02, "shape": "exponential", "p_1": 2.0, "alpha_1": 0.02}
TIMES = np.array([0.5, 3, 10, 11, 40, 90, 150])
MEDIAN = 216 * np.exp(2 * (1 - np.exp(-0.02 * TIMES)))
LAW = stats.lognorm(0.02 * np.sqrt(TIMES), scale=MEDIAN)


@kernel
def draw_bits(given: Ints, out: OutMatrix) -> None:
    first, second = random_bits(given[0], count_from(given[1]), given[2])
    store(out, (0, 0), from_bits(first))
    store(out, (1, 0), from_bits(second))


@kernel
def draw_normals(given: Ints, out: OutMatrix) -> None:
    first, second = on_circle(squared_radius(splat_bits(given[0])), splat_bits(given[1]))
    store(out, (0, 0), first)
    store(out, (1, 0), second)


def lanes_of(function, *words):
    out = np.empty((2, WIDTH))
    function(np.array(words, np.uint64).view(np.int64), out)
    return out.T


def joined(words):
    return [words[k] + (words[k + 1] << 32) for k in range(0, len(words), 2)]


# The known answers that come with Random123.
@pytest.mark.parametrize(
    ("counter", "key", "answer"),
    [
        ((0, 0, 0, 0), (0, 0), (0x6627E8D5, 0xE169C58D, 0xBC57AC4C, 0x9B00DBD8)),
        ((0xFFFFFFFF,) * 4, (0xFFFFFFFF,) * 2, (0x408F276D, 0x41C83B0E, 0xA20BC7C6, 0x6D5451FD)),
        (
            (0x243F6A88, 0x85A308D3, 0x13198A2E, 0x03707344),
            (0xA4093822, 0x299F31D0),
            (0xD16CFE09, 0x94FDCCEB, 0x5001E420, 0x24126EA1),
        ),
    ],
)
def test_philox_known_answers(counter, key, answer):
    assert naive.philox(counter, key) == answer
    assert lanes_of(draw_bits, *joined(key), *joined(counter)).view(np.uint64)[0].tolist() == joined(answer)


def test_each_lane_is_its_own_stream():
    seed, first, draw = 2**62 + 12345, 2**32 - 3, 2**33 + 1
    found = lanes_of(draw_bits, seed, first, draw).view(np.uint64).tolist()
    assert found == [list(naive.random_bits(seed, first + k, draw)) for k in range(WIDTH)]


@pytest.mark.parametrize("angular", [0, 1, 2**63, 2**64 - 1])
@pytest.mark.parametrize(("radial", "uniform"), [(0, 2.0**-53), (2**64 - 1, 1 - 2.0**-53)])
def test_extreme_bits_give_finite_normals(radial, uniform, angular):
    radius = math.hypot(*lanes_of(draw_normals, radial, angular)[0])
    assert radius == pytest.approx(math.sqrt(-2 * math.log(uniform)), rel=1e-14, abs=0)


@pytest.mark.parametrize(
    ("times", "count", "seed", "change"),
    [
        (TIMES, 530, 1, {}),
        ([0, 0, 2, 2, 7, 30], 33, 2**63 - 1, {"shape": "s-shaped", "p_2": 0.3, "alpha_2": 0.2}),
        ([12], 5, 0, {"sigma": 0.5}),
    ],
)
def test_paths_match_the_naive_twin(times, count, seed, change):
    found = simulate(times=times, paths=count, samples=count, seed=seed, **MODEL | change)
    assert_allclose(found["samples"], naive.paths(times, count, seed, **MODEL | change), rtol=1e-13)


@pytest.mark.parametrize("count", [2, 31, 513, 2 * UNIT + 7])
@pytest.mark.parametrize("sigma", [1e-4, 0.02, 0.3])
def test_statistics_are_those_of_the_paths(count, sigma):
    found = simulate(times=TIMES, paths=count, samples=count, seed=2, **MODEL | {"sigma": sigma})
    paths = found["samples"]
    variance, fourth = paths.var(axis=0, ddof=1), stats.moment(paths, 4)
    assert_allclose(found["mean"], paths.mean(axis=0), rtol=1e-12)
    assert_allclose(found["variance"], variance, rtol=1e-9)
    assert_allclose(found["mean_error"], stats.sem(paths), rtol=1e-9)
    spread = (fourth - variance**2 * (count - 3) / (count - 1)) / count
    assert_allclose(found["variance_error"], np.sqrt(spread), rtol=1e-9)


@pytest.mark.parametrize("shape", ["exponential", "s-shaped"])
def test_moments_agree_with_the_exact_ones(shape):
    model = MODEL | {"shape": shape, "p_2": 0.4, "alpha_2": 0.1}
    found = simulate(times=TIMES, paths=1_000_000, seed=3, **model)
    exact = evaluate("sde-measures", t=TIMES, **model)
    for name in ("mean", "variance"):
        assert (abs(found[name] - exact[name]) < 4 * found[f"{name}_error"]).all()
        assert (found[f"{name}_error"] < 0.002 * exact[name]).all()


def test_faint_noise_does_not_cancel():
    found = simulate(times=TIMES, paths=100_000, seed=3, **MODEL | {"sigma": 1e-13})
    assert_allclose(found["variance"], MEDIAN**2 * 1e-26 * TIMES, rtol=0.02)


@pytest.mark.parametrize(("name", "exact"), [("mean", LAW.mean()), ("variance", LAW.var())])
def test_monte_carlo_errors_are_honest(name, exact):
    runs = [simulate(times=TIMES, paths=4000, seed=seed, **MODEL) for seed in range(400)]
    scores = np.array([(run[name] - exact) / run[f"{name}_error"] for run in runs])
    # Four standard errors each, over 400 runs.
    assert_allclose(scores.mean(axis=0), 0, atol=0.2)
    assert_allclose(scores.std(axis=0), 1, atol=0.14)


@pytest.fixture(scope="module")
def many():
    return simulate(times=TIMES, paths=100_000, samples=100_000, seed=4, **MODEL)["samples"]


@pytest.fixture(scope="module")
def deviates(many):
    return np.diff(np.log(many / MEDIAN), prepend=0) / (0.02 * np.sqrt(np.diff(TIMES, prepend=0)))


def test_paths_are_log_normal_at_every_time(many):
    assert stats.kstest(LAW.cdf(many), "uniform").pvalue.min() > 0.001


def test_steps_are_normal_into_the_tails(deviates):
    assert stats.kstest(deviates.ravel(), "norm").pvalue > 0.001
    for sign in (1, -1):
        beyond = int((sign * deviates > 3.5).sum())
        assert stats.binomtest(beyond, deviates.size, stats.norm.sf(3.5)).pvalue > 0.001


@pytest.mark.parametrize("power", [1, 2])
@pytest.mark.parametrize("lag", [1, WIDTH, 512, UNIT])
def test_steps_and_paths_are_independent(deviates, lag, power):
    pairs = np.hstack([deviates[lag:], deviates[:-lag]]) ** power
    assert_allclose(np.corrcoef(pairs.T), np.eye(2 * len(TIMES)), atol=4.5 / math.sqrt(len(pairs)))


def test_neighbouring_seeds_are_independent(many):
    other = simulate(times=TIMES, paths=len(many), samples=len(many), seed=5, **MODEL)["samples"]
    assert abs(stats.pearsonr(many, other).statistic).max() < 4 / math.sqrt(len(many))


def test_quantile_bands(many):
    levels = np.array([0.5, 0.001, 0.05, 0.95, 0.999])
    bands = simulate(times=TIMES, paths=len(many), seed=4, quantiles=levels, **MODEL)["quantiles"]
    # Within a bin of the paths' own quantiles, and within sampling error of the law's.
    own = np.quantile(many, levels, axis=0, method="inverted_cdf")
    assert (abs(np.log(bands / own)) < 0.02 * np.sqrt(TIMES) / 160).all()
    assert (abs(LAW.cdf(bands).T - levels) < 4 * np.sqrt(levels * (1 - levels) / len(many))).all()


@pytest.mark.parametrize(("times", "sigma", "median"), [([0], 0.02, [216]), (TIMES, 0, MEDIAN)])
def test_without_noise_every_path_is_the_median(times, sigma, median):
    found = simulate(times=times, paths=100, quantiles=[0.1, 0.9], samples=2, **MODEL | {"sigma": sigma})
    assert_allclose([found["mean"], *found["quantiles"], *found["samples"]], [median] * 5, rtol=1e-14)
    assert not np.any([found["variance"], found["mean_error"], found["variance_error"]])
    assert not found.warnings


def test_sample_paths_are_the_first_paths(many):
    assert_array_equal(simulate(times=TIMES, paths=50, samples=3, seed=4, **MODEL)["samples"], many[:3])


def test_bands_and_samples_come_only_on_request():
    found = simulate(times=TIMES, paths=1000, **MODEL)
    assert list(found) == ["time", "mean", "mean_error", "variance", "variance_error"]
    assert "1,000 paths" in repr(found)
    assert "1,000 paths" in found._repr_html_()


def test_result_keeps_its_times_when_the_caller_reuses_the_array():
    times = TIMES.copy()
    found = simulate(times=times, paths=10, **MODEL)
    times *= 2
    assert_array_equal(found["time"], TIMES)


def test_heavy_tails_are_warned_of():
    assert not simulate(times=TIMES, **MODEL).warnings
    assert "understate" in repr(simulate(times=TIMES, **MODEL | {"sigma": 0.5}))


@pytest.mark.parametrize("threads", [2, 3, 16])
def test_threads_give_identical_bits(threads):
    given = {"times": TIMES, "paths": 9 * UNIT + 5, "quantiles": [0.1, 0.9], "samples": 4, **MODEL}
    np.testing.assert_equal(dict(simulate(threads=threads, **given)), dict(simulate(threads=1, **given)))


def test_tallies_of_any_ranges_add_up():
    settings = ItoEnsemble(SimulationPlan.of(TIMES, 3000, 6, [0.5], 0, []), [MODEL | {"shape": 0}])
    whole = settings.tally([Unit(0, 0, 0, 3000)])
    parts = add_tallies(
        settings.tally([Unit(0, first, first, count)]) for first, count in [(0, 1), (1, 700), (701, 2299)]
    )
    assert_array_equal(parts["bands"], whole["bands"])
    assert_allclose(parts["powers"], whole["powers"], rtol=1e-11)


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize("quantiles", [[], [0.5]])
def test_memory_does_not_grow_with_paths(threads, quantiles):
    def peak(paths):
        tracemalloc.start()
        try:
            simulate(times=TIMES, paths=paths, quantiles=quantiles, threads=threads, **MODEL)
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    peak(2)  # loads the kernels
    # Less than a byte for each further path. How many tallies wait for their turn varies from run to run.
    assert peak(2_000_000) - peak(40_000) < (50_000 if threads == 1 else 1_500_000)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"times": [1, 3, 2]}, "2 follows 3"),
        ({"times": [-1, 2]}, "times = -1"),
        ({"times": [1, math.nan]}, "times = nan"),
        ({"times": []}, "one or more times"),
        ({"times": [[1, 2]]}, r"shape \(1, 2\)"),
        ({"paths": 1}, "paths = 1"),
        ({"paths": 10.5}, "paths = 10.5"),
        ({"seed": -1}, "seed = -1"),
        ({"samples": 101}, "samples = 101"),
        ({"quantiles": [5, 95]}, "quantiles = 5"),
        ({"threads": 0}, "threads = 0"),
        ({"sigma": -1}, "sigma = -1"),
        ({"sigma": [0.1, 0.2]}, "sigma must be one value"),
        ({"sigm": 1}, "Did you mean 'sigma'"),
        ({"v": None}, "needs a value for v "),
        ({"fix_effort": 1}, "needs a value for maintain_effort"),
        ({"p_2": 1}, "needs a value for alpha_2"),
    ],
)
def test_bad_settings_are_named(change, message):
    with pytest.raises(InputError, match=message):
        simulate(**MODEL | {"times": TIMES, "paths": 100} | change)
