"""The release optimum under any curve, with parameters in the lanes, and a portfolio of mixed curves."""

import functools
import importlib
import io
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

import numpy as np
import pytest
from naive_models import TYPICAL
from races import OWN, USUAL, Race, close, jax64
from test_studies import known_projects

from relgrid import evaluate, portfolio

FIXED = {"fix_cost": 1.0, "field_cost": 8.0}
REPAIRS = {"fix_slope": 0.01, "field_slope": 0.02, "warranty": 300.0}
RELEASE = "7e624b7"  # the last commit that solved the other curves in NumPy
SHARE = 2**-3


def points(model, count):
    random = np.random.default_rng(0)
    curve = {name: value * random.uniform(0.7, 1.3, count) for name, value in TYPICAL[model].items()}
    return curve | {"test_cost": random.uniform(0.5, 3, count)}


def our_optimum(model, given, threads):
    found = evaluate("release-optimum", model=model, **given, **FIXED, threads=threads)
    return np.array([found["time"], found["cost"]])


def same(ours, theirs):
    ours = ours[:, : len(theirs[0])]
    finite = np.isfinite(ours[0])  # the peer gives no cost at an infinite time
    close(1e-7)(ours[0], theirs[0])
    assert not finite.any() or np.allclose(ours[1][finite], theirs[1][finite], 1e-7, 0)


weibull = Race(
    "weibull",
    "Weibull release optimum, 2^18 points, four parameters varying",
    lambda size: points("weibull", size(2**18, 2**8)),
    functools.partial(our_optimum, "weibull"),
    same,
)


@weibull.peer("40 bisections in JAX", needs="jax")
def _(given):
    """They search past the mode, and the start is the other candidate. Of ten forms tried, this is the fastest."""
    jax, saving = jax64(), FIXED["field_cost"] - FIXED["fix_cost"]
    xp = jax.numpy

    @jax.jit
    def optimum(a, shape, scale, test_cost):
        level = xp.log(test_cost * scale / (saving * a * shape))
        mode = xp.log(xp.maximum(1 - 1 / shape, 1e-9)) / shape

        def halve(k, low):
            middle = low + (4 / shape - mode) * 0.5 ** (k + 1)
            return xp.where((shape - 1) * middle - xp.exp(shape * middle) > level, middle, low)

        u = jax.lax.fori_loop(0, 40, halve, mode, unroll=2)
        time = scale * xp.exp(u)
        cost = test_cost * time + a * (FIXED["fix_cost"] + saving * xp.exp(-xp.exp(shape * u)))
        at_once = a * FIXED["field_cost"]
        return xp.where(cost < at_once, time, 0), xp.minimum(cost, at_once)

    arrays = {name: xp.asarray(values) for name, values in given.items()}
    optimum(**arrays)
    return lambda: jax.block_until_ready(optimum(**arrays))


@functools.cache
def released():
    """That commit's engine, from the history, under a name of its own."""
    archive = subprocess.run(
        ["git", "archive", RELEASE, "kernels", "engine"],
        cwd=Path(__file__).parents[1],
        capture_output=True,
        check=False,
    )
    if archive.returncode:
        return None
    place = Path(tempfile.mkdtemp())
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as sources:
        for member in filter(tarfile.TarInfo.isfile, sources):
            (path := place / "released" / member.name).parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(sources.extractfile(member).read().replace(b"relgrid.", b"released."))
    sys.path.append(str(place))
    return [
        importlib.import_module(f"released.engine.{name}")
        for name in ("models", "estimates", "curves", "costs")
    ]


def numpy_path(model, given):
    if not (modules := released()):
        pytest.skip("needs the repository's history")
    models, estimates, curves, costs = modules
    own = {
        name: values[: int(SHARE * len(values))] if np.ndim(values) else values
        for name, values in given.items()
    }
    parameters = [own.pop(name) for name in TYPICAL[model]]
    cost = costs.Costs(own.pop("test_cost")[:, None], **FIXED, **own)

    def run():
        states = curves.Curves(estimates.states_of(models.MODELS[model], parameters))
        times = cost.best_time(states)
        return times[:, 0], cost.total(states, np.where(np.isinf(times), 0, times))[:, 0]

    run()
    return run


def race_of(model, repairs):
    race = Race(
        f"{model}-repairs" if repairs else f"{model}-plain",
        f"{model}, {'with repair times and a warranty' if repairs else 'plain'}, 2^14 optima",
        lambda size: points(model, size(2**14, 2**6)) | repairs,
        functools.partial(our_optimum, model),
        same,
    )
    race.peer("relgrid 0.1", kind=USUAL, share=SHARE, rounds=3, slow=True)(
        functools.partial(numpy_path, model)
    )
    return race.test(seconds=0.5)


for _model in list(TYPICAL)[1:]:
    globals()[f"test_{_model}_plain"], globals()[f"test_{_model}_repairs"] = (
        race_of(_model, {}),
        race_of(_model, REPAIRS),
    )


def mixed_projects(count):
    """Equally many of each curve that has a total."""
    table, random = known_projects(count).drop(columns=["a", "b"]), np.random.default_rng(0)
    table["model"] = random.choice(list(TYPICAL)[:12], count)
    for model, rows in table.groupby("model").groups.items():
        for name, value in TYPICAL[model].items():
            table.loc[rows, name] = value * random.uniform(0.5, 2, len(rows))
    return table


def our_gap(table, threads):
    with tempfile.TemporaryDirectory() as out:
        return portfolio(table, out, budget=40 * len(table), fix_cost=1, threads=threads)["gap"]


def both_proven(ours, theirs):
    assert ours < 1e-4 and theirs < 1e-4


mixed = Race(
    "mixed",
    "Portfolio of 10^5 projects under twelve curves",
    lambda size: mixed_projects(size(10**5, 200)),
    our_gap,
    both_proven,
)


@mixed.peer("relgrid under Goel-Okumoto", kind=OWN)
def _(table):
    return functools.partial(our_gap, known_projects(len(table)), 1)


test_weibull, test_mixed = weibull.test(), mixed.test()
