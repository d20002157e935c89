"""Every public result survives pickle and deepcopy, also into a process where kernels lie at other addresses."""

import copy
import dataclasses
import json
import pickle
import subprocess
import sys
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from commands import EFFORTS, EXAMPLES, SYS1

import relgrid
from relgrid import Bayes, Curve, Formula, InputError, RunError, read_failures
from relgrid.engine.inference.fitted_model import Fit
from relgrid.engine.results.answer import Answer
from relgrid.engine.results.formatting import plain
from relgrid.engine.results.result import Result

WEEKLY, TRACKER = EXAMPLES / "weekly.csv", EXAMPLES / "tracker.csv"
RELEASE = {"test_cost": 1, "fix_cost": 1, "field_cost": 20, "warranty": 30, "resamples": 20}
WARRANTY = {"team_cost": 1, "fix_cost": 1, "field_cost": 20, "lifecycle": 60, "resamples": 20}
# What the manual says that each kind of result has.
ATTRIBUTES = {
    "forecast": "failures rate failures_interval rate_interval samples chance verdict ready_time open_bugs "
    "open_bugs_interval",
    "fit": "best trend",
    "predict": "model status faults_left intensity mtbf expected_failures reliability time_to_target intervals gaps",
    "posterior": "best weights log_evidence parameters intervals priors expected_failures failures failures_interval",
    "split_budget": "model amounts unspent expected_failures usual_failures",
    "backtest": "best observed",
    "release": "model status time cost more_testing time_interval",
    "warranty": "model status period maker_cost user_cost case period_interval",
    "version_up": "status time effort target_time intervals parameters loose",
    "evaluate": "model fitted warnings ok",
    "allocate": "times costs total_cost shadow_price",
    "run": "kind folder",
    "error": "args",
}
OF_A_FIT = (
    "model status loglik aic bic parameters intervals limit goodness method criteria at_bounds not_identified"
)


def results(folder):
    """By the function's name, and a word for the case."""
    weeks, sys1 = read_failures(WEEKLY), read_failures(SYS1)
    covariates = read_failures(WEEKLY, covariate="test_hours")
    own = Curve("a*(1 - exp(-(b*t)^1.25))", "own")
    kinds = {
        "built-in": (weeks, "weibull"),
        "formula": (weeks, own),
        "effort": (read_failures(WEEKLY, effort="test_hours"), own),
        "change": (read_failures(WEEKLY, change_at=12), "goel-okumoto"),
        "hazard": (covariates, "geometric-hazard"),
        "phases": (weeks, "phase-type-2"),
        "drifting": (weeks, "drifting"),
        "bayes": (weeks, Bayes("goel-okumoto", {"a": "gamma(2, 0.01)"})),
        "gaps": (sys1, "littlewood-verrall"),
    }
    found = {}
    for kind, (data, model) in kinds.items():
        found["predict", kind] = relgrid.predict(data, model)
        if kind not in ("drifting", "bayes"):
            found["fit", kind] = relgrid.fit(data, model)
        if kind != "gaps":
            found["release", kind] = relgrid.release(data, model, **RELEASE)
            found["warranty", kind] = relgrid.warranty(data, model, **WARRANTY)
    groups = read_failures(TRACKER, by="Component")
    costs = {"test_cost": 1, "fix_cost": 1, "field_cost": 9}
    study = {"function": "release-optimum", "parameters": {"a": [100, 200], "b": 0.05, **costs}}
    failed = RunError("The disk is full.")
    failed.log = ["the last line"]
    return found | {
        ("fit", "squares"): relgrid.fit(weeks, "goel-okumoto", method="least-squares"),
        ("fits", "by name"): relgrid.fit(groups, "goel-okumoto"),
        ("fits", "in turn"): relgrid.fit([weeks, sys1], "goel-okumoto"),
        ("compare", ""): relgrid.compare(weeks, ["goel-okumoto", own]),
        ("backtest", "gaps"): relgrid.backtest(sys1, ["goel-okumoto", "geometric", own], start=130),
        ("backtest", "period"): relgrid.backtest(weeks, ["goel-okumoto", "drifting"], period=5),
        ("forecast", ""): relgrid.forecast(EXAMPLES / "bugs.csv", 30, max_failures=5, max_open=9, paths=200),
        ("forecasts", ""): relgrid.forecast(groups, 30, paths=200),
        ("posterior", "curves"): relgrid.posterior(weeks, Bayes(["goel-okumoto", "delayed-s"])),
        ("posterior", "gaps"): relgrid.posterior(sys1, "littlewood-verrall"),
        ("split_budget", ""): relgrid.split_budget(covariates, 100, "geometric-hazard"),
        ("version_up", ""): relgrid.version_up(
            TRACKER, reading={"since": "2024-10-01"}, resamples=20, **EFFORTS
        ),
        ("evaluate", "models"): relgrid.evaluate(
            "release-optimum", model=["gamma", own], data=weeks, **costs
        ),
        ("evaluate", "labels"): relgrid.evaluate(Formula(y="2*x"), x=pd.Series([1, 2], ["p", "q"])),
        ("simulate", ""): relgrid.simulate(
            times=[5, 9], paths=100, v=9, sigma=0.1, p_1=1, alpha_1=0.1, **EFFORTS
        ),
        ("allocate", ""): relgrid.allocate(60, a=[300, 100], b=0.05, **costs),
        ("run", ""): relgrid.sweep(study, folder),
        ("error", "input"): InputError("Give --layout gaps."),
        ("error", "run"): failed,
    }


def of_fit(fit):
    found = [getattr(fit, name) for name in OF_A_FIT.split()]
    is_curve = "verrall" not in fit.model
    return [*found, fit.mean([3, 30]), fit.intensity(3), fit.bands([3]).to_csv()] if is_curve else found


def said(kind, result):
    """All that a result says through its public attributes and methods."""
    found = [
        type(result).__name__,
        repr(result),
        *(getattr(result, a) for a in ATTRIBUTES.get(kind, "").split()),
    ]
    if isinstance(result, Answer):
        found += [result.headline, result.warnings, result.to_dict(), result._repr_html_()]
    if kind not in ("allocate", "error"):
        found.append(result.to_pandas().to_csv())
    if kind not in ("allocate", "error", "fits"):
        found.append(result.to_xarray().to_dict())
    if kind == "fit":
        found += map(of_fit, result)
    if kind in ("release", "warranty") and result.estimate.is_usable:
        found.append(result.cost_function.total(result.estimate.curve, 9.0) if kind == "release" else None)
        found.append(result.estimate.curve.intensity(np.array([[3.0, 30.0]])))
    found.append(result.band(np.array([5.0])) if kind == "version_up" else getattr(result, "log", None))
    return json.dumps(
        plain(found), default=lambda value: repr(value) if isinstance(value, Fit) else str(value)
    )


@pytest.fixture(scope="module")
def originals(tmp_path_factory):
    """Each result, pickled before and after its lazy parts were computed, with what it says."""
    found = {}
    for key, result in results(tmp_path_factory.mktemp("run")).items():
        untouched, words = pickle.dumps(result), said(key[0], result)
        found[key] = result, untouched, pickle.dumps(result), words
    return found


def test_a_result_is_frozen_and_has_a_public_attribute_for_each_key_of_its_json(originals):
    results = {key: result for key, (result, *_) in originals.items() if isinstance(result, Result)}
    assert len({type(result) for result in results.values()}) == 12
    for key, result in results.items():
        keys = result.to_dict().keys() - (result.keys() if isinstance(result, Mapping) else set())
        assert [name for name in keys if not hasattr(result, name)] == [], key
        assert len(result.diagnostics) >= len(result.warnings) and all(
            each.code for each in result.diagnostics
        )
        with pytest.raises(dataclasses.FrozenInstanceError):
            result.status = "ok"


def test_a_deep_copy_says_the_same(originals):
    for key, (result, _, _, words) in originals.items():
        assert said(key[0], copy.deepcopy(result)) == words, key


def test_a_fresh_process_says_the_same(originals, tmp_path):
    path = tmp_path / "results.pickle"
    path.write_bytes(pickle.dumps({key: entry[1:] for key, entry in originals.items()}))
    # A registry of formulas that is emptied before each load shows that each result brings its own.
    code = f"""
import pickle, sys
sys.path.insert(0, {str(Path(__file__).parent)!r})
from test_pickling import relgrid, said
from relgrid.engine.models import curves
from relgrid.engine.models.formula import formula_model as written
for key, (*pickles, words) in pickle.load(open(sys.argv[1], "rb")).items():
    for pickled in pickles:
        curves.FORMULAS.clear(), written._rebuilt.cache_clear()
        result = pickle.loads(pickled)
        assert said(key[0], result) == words, key
    if key in (("posterior", "curves"), ("release", "bayes"), ("fit", "built-in")):
        assert relgrid.figures(result)
    print(key)
"""
    done = subprocess.run([sys.executable, "-c", code, path], capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout[-200:] + done.stderr
    assert len(done.stdout.splitlines()) == len(originals)


def test_a_result_loads_before_any_model_is_imported(originals):
    code = "import pickle, sys; print(pickle.load(sys.stdin.buffer).best.bands([3]).to_csv(), end='')"
    fits, _, pickled, _ = originals["fit", "change"]
    done = subprocess.run([sys.executable, "-c", code], input=pickled, capture_output=True, check=True)
    assert done.stdout.decode() == fits.best.bands([3]).to_csv()
