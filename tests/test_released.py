"""What the released commands and functions returned, they still return.

`stored/released/answers.json` was written by running this file on the release. Later versions may add keys, and
reword sentences. To add a case: `PYTHONPATH=RELEASE:tests python -P tests/test_released.py`, where
RELEASE/relgrid holds the release's source folders and an empty `__init__.py`.
"""

import contextlib
import json
import shlex
import tempfile
from pathlib import Path

import numpy as np
import pytest
from commands import EXAMPLES, answer

from relgrid import engine, pipelines

ANSWERS = EXAMPLES.parent / "tests" / "stored" / "released" / "answers.json"
PROSE = {"warnings", "description", "summary", "meaning", "note", "results", "out", "notes", "source"}
# A proven bound, and what follows from it, may become tighter.
BOUNDS = {"lower_bound", "gap"}

COSTS = "--test-cost 0.01 --fix-cost 10 --field-cost 200"
REPAIRS = "--fix-slope 1e-5 --field-slope 1e-4 --warranty 50000"
WARRANTY = "--team-cost 0.01 --fix-cost 10 --field-cost 200 --lifecycle 400000 --user-share 0.3"
TRACKER = "tracker.csv --since 2024-10-01 --until 2025-01-15"
EFFORTS = "--fix-effort 1 --maintain-effort 2 --time-effort 1 --previous-cycle 150 --new-share 0.1 --past-versions 8"
CURVES = (
    "gamma pareto truncated-normal truncated-logistic truncated-gumbel-max log-normal log-logistic delayed-s"
)
FILES = {
    "mixed.csv": "project,model,a,b,shape,scale,mu,sigma,field_cost\np,,100,0.05,,,,,9\nq,weibull,80,,2.5,40,,,12\n"
    "r,log-normal,200,,,,3,0.8,6\ns,delayed-s,150,0.06,,,,,8",
    "sweep.toml": 'function = "release-optimum"\ndata = "sys1.csv"\n[parameters]\ntest_cost = [0.01, 0.1]\n'
    "fix_cost = 10\nfield_cost = { from = 100, to = 300, steps = 3 }",
    "sobol.toml": 'function = "release-optimum"\ndata = "sys1.csv"\nsamples = 512\nresamples = 100\n[parameters]\n'
    "test_cost = { from = 0.005, to = 0.02 }\nfix_cost = 10\nfield_cost = [100, 200]",
}
COMMANDS = [
    "fit sys1.csv",
    f"fit {TRACKER}",
    "predict sys1.csv --target 0.9 --ahead 3",
    "predict sys1.csv --model littlewood-verrall",
    f"predict {TRACKER} --model gamma",
    "backtest sys1.csv --model goel-okumoto --model jelinski-moranda --start 120",
    f"release sys1.csv {COSTS} --resamples 200",
    f"release sys1.csv {COSTS} --model goel-okumoto --resamples 200 --min-reliability 0.9 --mission 1000",
    f"release sys1.csv {COSTS} {REPAIRS} --model musa-okumoto --resamples 50",
    *(f"release sys1.csv {COSTS} {REPAIRS} --model {name} --resamples 0" for name in CURVES.split()),
    f"release {TRACKER} --test-cost 20 --fix-cost 1 --field-cost 30 --resamples 100",
    f"warranty sys1.csv {WARRANTY} --resamples 100",
    f"warranty sys1.csv {WARRANTY} --field-slope 1e-5 --user-cap 50 --released-at 1000 --resamples 50",
    f"version-up {TRACKER} {EFFORTS} --target 0.4 --resamples 100",
    "eval release-optimum --data sys1.csv test_cost=0.01 fix_cost=10 field_cost=200",
    "eval release-optimum a=150 b=0.05 test_cost=0 fix_cost=1 field_cost=5",
    "eval release-cost a=150 b=0.05 test_cost=2 fix_cost=1 field_cost=5 field_slope=0.1 warranty=90 t=30",
    "eval warranty-optimum a=150 b=0.05 team_cost=1 fix_cost=1 field_cost=5 lifecycle=300 user_share=0.5 user_cap=9",
    "eval jm-loglik --data sys1.csv N=150 phi=3e-5",
    "eval sde-measures --data tracker.csv t=30",
    "eval release-optimum a=150 b=0.05 --table scenarios.csv --out rows.csv",
    "functions release-cost",
    "models",
    "sweep sweep.toml --out a",
    "sensitivity sobol.toml --out b",
    "portfolio portfolio.csv --budget 400 --test-cost 1 --fix-cost 1 --out c",
    "portfolio mixed.csv --budget 150 --test-cost 1 --fix-cost 1 --out d",
    "portfolio mixed.csv --decision warranty --team-cost 1 --fix-cost 1 --lifecycle 200 --out e",
    "portfolio tracker.csv --by Component --budget 50 --test-cost 1 --fix-cost 1 --field-cost 30 --out f",
]


def attributes(found, names):
    return {name: getattr(found, name) for name in names.split()}


def functions():
    """Each attribute that the manual lists, of each public function's result."""
    data, costs = engine.read_failures("sys1.csv"), {"fix_cost": 10, "field_cost": 200}
    fits, grid = engine.fit(data, ["gamma", "weibull"]), np.array([[1.0], [2.0]])
    found = engine.evaluate("release-optimum", a=150, b=[0.05, -1], test_cost=grid, **costs)
    paths = engine.simulate(times=[10, 50], paths=4096, seed=1, v=216, sigma=0.02, p_1=2.0, alpha_1=0.02)
    run = pipelines.sweep(
        {"function": "jm-loglik", "data": data, "parameters": {"N": [140, 150], "phi": 3e-5}}, "g"
    )
    slow = engine.release(data, "gamma", test_cost=0.01, field_time=np.sqrt, resamples=0, **costs)
    return {
        "failures": attributes(data, "faults observed_until unit before"),
        "fit": attributes(fits.best, "model status loglik aic bic parameters intervals limit goodness"),
        "batch": [each[0].loglik for each in engine.fit([data, data], "goel-okumoto")],
        "predict": attributes(
            engine.predict(data, "weibull", mission=1000), "faults_left mtbf intervals gaps"
        ),
        "release": attributes(slow, "model status time cost more_testing"),
        "warranty": attributes(
            engine.warranty(data, team_cost=0.01, lifecycle=1e5, resamples=50, **costs),
            "model status period maker_cost user_cost case period_interval",
        ),
        "evaluate": {**found, "ok": found.ok, "keys": list(found)},
        "simulate": {name: paths[name] for name in ("mean", "variance", "mean_error")},
        "sweep": run.to_pandas().to_dict("list"),
    }


@contextlib.contextmanager
def among_examples():
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for name, text in ({path.name: path.read_text() for path in EXAMPLES.glob("*.csv")} | FILES).items():
            Path(name).write_text(text)
        yield


def returned(case):
    with among_examples():
        found = functions() if case == "python" else answer(*shlex.split(case))
    return json.loads(json.dumps(found, default=lambda array: array.tolist()))


def is_corrected(place):
    """Where relgrid chooses the model, the released intervals did not allow for that choice, and were too narrow.

    So were those of Sobol indices with the data as an input, which left out the noise of the resamples.
    """
    chooses = (
        place.startswith(("predict", "release", "warranty", "python.warranty")) and "--model" not in place
    )
    return (chooses and "_interval[" in place) or "_order_interval." in place


def assert_holds(old, new, place):
    if isinstance(old, dict):
        assert old.keys() <= new.keys(), place
        for key in old.keys() - PROSE - BOUNDS:
            assert_holds(old[key], new[key], f"{place}.{key}")
    elif isinstance(old, list):
        assert len(old) == len(new), place
        for k, pair in enumerate(zip(old, new, strict=True)):
            assert_holds(*pair, f"{place}[{k}]")
    elif old is None and ".total_cost_interval[" in place:
        assert new > 0, place  # it was left blank without resamples
    elif is_corrected(place):
        assert new is None or isinstance(new, str) == place.endswith(
            ("date_interval[0]", "date_interval[1]")
        ), place
    elif isinstance(old, float):
        # The bounds of profile intervals are searched to three digits.
        tolerance = 2e-3 if "interval" in place else 2e-5
        assert new == pytest.approx(old, rel=tolerance, abs=1e-9, nan_ok=True), place
    elif "date" in place and isinstance(old, str):
        assert new[:13] == old[:13], place
    else:
        assert new == old, place


@pytest.mark.parametrize("case", [*COMMANDS, "python"], ids=lambda case: case.split()[0])
def test_a_released_answer_is_still_given(case):
    assert_holds(json.loads(ANSWERS.read_text())[case], returned(case), case)


if __name__ == "__main__":
    lines = (f"{json.dumps(case)}: {json.dumps(returned(case))}" for case in [*COMMANDS, "python"])
    ANSWERS.write_text("{\n" + ",\n".join(lines) + "\n}\n")
