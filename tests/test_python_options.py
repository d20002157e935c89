"""Python offers what the commands offer, and reports a keyword that is given in vain as they report a flag."""

import dataclasses
import functools
import inspect

import numpy as np
import pytest
import typer
from commands import EFFORTS, EXAMPLES, SYS1

from relgrid import engine, pipelines
from relgrid.engine.analyses.backtest.options import BacktestOptions
from relgrid.engine.analyses.compare.options import CompareOptions
from relgrid.engine.analyses.fit.options import FitOptions
from relgrid.engine.analyses.forecast.options import ForecastOptions
from relgrid.engine.analyses.generate.options import GenerateOptions
from relgrid.engine.analyses.posterior.options import PosteriorOptions
from relgrid.engine.analyses.predict.options import PredictOptions
from relgrid.engine.analyses.release.options import ReleaseOptions
from relgrid.engine.analyses.split.options import SplitOptions
from relgrid.engine.analyses.version_up.options import VersionUpOptions
from relgrid.engine.analyses.warranty.options import WarrantyOptions
from relgrid.engine.data.options import ReadKeywords, ReadOptions
from relgrid.engine.options import Options
from relgrid.pipelines.cli import app
from relgrid.pipelines.cli.executing import Running
from relgrid.pipelines.runs.results import Run
from relgrid.pipelines.studies import running
from relgrid.pipelines.studies.portfolios import decisions
from relgrid.pipelines.studies.portfolios.options import PortfolioOptions
from relgrid.pipelines.studies.simulations import SimulationSettings

COMMANDS = typer.main.get_command(app).commands
READING = {field.name for field in dataclasses.fields(ReadOptions)}
# In Python, `read_failures` reads and groups, `report` and `to_dict` deliver, and a client says where a study runs.
ONLY_FLAGS = READING | {"by", "group", "report", "json"} | Running.__annotations__.keys() - {"threads"}
ONLY_KEYWORDS = {
    "data",
    "groups",
    "study",
    "projects",
    "reading",
    "client",
    "progress",
    "out",
    "overwrite",
    "by",
}
KEYWORDS = {"model": "models", "method": "methods", "quantile": "quantiles", "price": "prices", "cap": "caps"}
KEYWORDS |= {"capacity": "capacities", "previous_since": "previous", "variable": "variables"}

# Each function, its command, the flags that Python has in another form, and the keywords that are arguments there.
PAIRS = [
    (engine.forecast, "forecast", {"check", "weeks", "markdown"}, set()),
    (pipelines.forecast, "forecast", {"check", "weeks", "markdown"}, set()),
    (engine.fit, "fit", {"at"}, set()),  # a fit's `bands`
    (engine.predict, "predict", set(), set()),
    (engine.backtest, "backtest", set(), set()),
    (engine.release, "release", {"measured_repairs"}, set()),  # fix_time="measured"
    (engine.warranty, "warranty", {"measured_repairs"}, set()),
    (engine.version_up, "version-up", set(), set()),
    (engine.posterior, "posterior", {"prior", "earlier"}, set()),  # a `Bayes`
    (engine.split_budget, "split", set(), set()),
    (engine.compare, "compare", {"show", "figure"}, set()),  # `to_latex` and `figures`
    (engine.evaluate, "eval", {"table", "data"}, {"function"}),
    (engine.simulate_failures, "generate", set(), {"model", "parameters"}),
    (pipelines.portfolio, "portfolio", {"teams"}, set()),  # `capacities` and `testers`
    (Run.export, "export", set(), {"self", "path"}),
    *(
        (getattr(pipelines, name), name, set(), set())
        for name in ("sweep", "sensitivity", "simulate", "assess")
    ),
]


@pytest.mark.parametrize(("function", "command", "elsewhere", "arguments"), PAIRS)
def test_a_function_and_its_command_take_the_same_options(function, command, elsewhere, arguments):
    declared = inspect.signature(function).parameters
    keywords = {name for name, each in declared.items() if each.kind != each.VAR_KEYWORD}
    options = [each for each in COMMANDS[command].params if each.param_type_name == "option"]
    flags = {each.opts[0][2:].replace("-", "_"): each for each in options}
    flags = {name if name in keywords else KEYWORDS.get(name, name): each for name, each in flags.items()}
    if command == "portfolio":  # its costs and limits, which are numbers, go into **parameters on both sides
        flags = {name: each for name, each in flags.items() if name in keywords or each.metavar != "X"}
    unshared = (ONLY_FLAGS - keywords) | ONLY_KEYWORDS | elsewhere | arguments
    assert flags.keys() - unshared == keywords - unshared
    for name in keywords & flags.keys() - {"sets", "released_at"}:
        if flags[name].default is not None:
            assert declared[name].default == flags[name].default, name


# Each function, its declaration, and its arguments that are no options: the data, and where the work runs.
OF_A_STUDY = {"out", "client", "threads", "overwrite", "progress"}
DECLARED = [
    (engine.fit, FitOptions, {"data"}),
    (engine.predict, PredictOptions, {"data"}),
    (engine.backtest, BacktestOptions, {"data"}),
    (engine.compare, CompareOptions, {"data"}),
    (engine.posterior, PosteriorOptions, {"data"}),
    (engine.release, ReleaseOptions, {"data"}),
    (engine.warranty, WarrantyOptions, {"data"}),
    (engine.version_up, VersionUpOptions, {"data"}),
    (engine.split_budget, SplitOptions, {"data"}),
    (engine.simulate_failures, GenerateOptions, {"model", "parameters"}),
    (engine.forecast, ForecastOptions, {"data", "releases", "threads"}),
    (pipelines.forecast, ForecastOptions, {"groups", "releases", *OF_A_STUDY}),
    (pipelines.portfolio, PortfolioOptions, {"projects", "reading", *OF_A_STUDY}),
]


@pytest.mark.parametrize(("function", "options", "others"), DECLARED)
def test_a_signature_equals_the_declaration_of_its_options(function, options, others):
    written = {
        name: dataclasses.MISSING if each.default is each.empty else each.default
        for name, each in inspect.signature(function).parameters.items()
        if name not in others and each.kind != each.VAR_KEYWORD
    }
    assert written == {field.name: field.default for field, _ in options.declared()}


def test_every_declaration_has_a_signature_that_is_held_to_it():
    ours = {each for each in Options.__subclasses__() if each.__module__.startswith("relgrid.")}
    assert ours == {options for _, options, _ in DECLARED}


def test_read_failures_takes_every_reading_option():
    assert ReadKeywords.__annotations__.keys() == READING


def test_a_study_of_forecasts_judges_open_bugs(tmp_path):
    bugs = {"all": engine.read_failures(EXAMPLES / "bugs.csv")}
    run = pipelines.forecast(bugs, tmp_path, period=30, max_open=9, paths=200)
    alone = engine.forecast(bugs, 30, max_open=9, paths=200)["all"]
    assert run.to_pandas()[["chance", "verdict"]].values.tolist() == [[alone.chance, alone.verdict]]


def test_simulate_gives_what_a_study_with_the_same_keys_stores(tmp_path):
    keys = {"times": [50, 150], "paths": 500, "thresholds": [300]}
    parameters = {"v": 216, "sigma": 0.02, "p_1": 1, "alpha_1": 0.02, **EFFORTS}
    stored = pipelines.simulate(keys | {"parameters": parameters}, tmp_path).to_xarray()
    found = engine.simulate(**keys, **parameters)
    assert {"effort_quantiles", "passage_quantiles"} < set(stored.data_vars) == found.keys() - {"time"}
    for name, values in stored.items():
        np.testing.assert_array_equal(found[name], values)
    assert "effort_quantiles" not in engine.simulate(**keys, **parameters, quantiles=[])
    only_in_studies = {"function", "parameters", "chunk_size"}
    assert (
        SimulationSettings.model_fields.keys() - inspect.signature(engine.simulate).parameters.keys()
        == only_in_studies
    )


def _changed_by_each(ask, usual, others):
    """The keywords among `others` whose value changes the values that `ask` returns."""
    before = ask(**usual).to_xarray()
    return {
        name for name, value in others.items() if not ask(**usual | {name: value}).to_xarray().equals(before)
    }


def _keywords(function):
    declared = inspect.signature(function).parameters.values()
    return {each.name for each in declared if each.kind == each.KEYWORD_ONLY} - ONLY_KEYWORDS - {"threads"}


# The commands call the other functions, so their tests show the effect of those keywords. No command calls these.
def test_every_keyword_of_simulate_has_an_effect():
    usual = {"times": [50, 150], "paths": 200, "v": 216, "sigma": 0.02, "p_1": 1, "alpha_1": 0.02, **EFFORTS}
    others = {"times": [9], "paths": 300, "seed": 1, "quantiles": [0.3], "samples": 1, "thresholds": [300]}
    others |= {name: 0.5 * usual[name] for name in ("v", "sigma", "p_1", "alpha_1")} | {"shape": "s-shaped"}
    others |= {name: 2 * value for name, value in EFFORTS.items()}
    others |= {"minimise": "effort", "sampling": "sobol"}
    assert _changed_by_each(engine.simulate, usual | {"times": [50, 100, 150]}, others) == others.keys()
    usual = {
        "process": EXAMPLES / "yamada-delayed.toml",
        "data": EXAMPLES / "weekly.csv",
        "times": [9],
        "paths": 50,
    }
    own = {"process": EXAMPLES / "yamada-inflection.toml", "data": EXAMPLES / "sys1.csv", "step": 3}
    assert _changed_by_each(engine.simulate, usual, own) == own.keys()
    assert {*others, *own} >= _keywords(engine.simulate)


def test_every_keyword_of_a_study_of_forecasts_has_an_effect(tmp_path):
    bugs = EXAMPLES / "bugs.csv"
    groups = {"old": engine.read_failures(bugs), "new": engine.read_failures(bugs, since="2025-05-06")}
    groups["stale"] = engine.read_failures(bugs, until="2025-11-30")
    usual = {"period": 30, "max_failures": 10, "paths": 200}
    others = {
        "period": 9,
        "release_date": "2026-01-01",
        "max_failures": 3,
        "max_open": 0,
        "confidence": 0.01,
        "accept": "stale",
        "level": 0.5,
        "paths": 300,
        "seed": 1,
    }
    others["releases"] = {"old": "2025-02-01", "new": "2025-06-01"}
    ask = functools.partial(pipelines.forecast, groups, tmp_path, overwrite=True)
    assert _changed_by_each(ask, usual, others) == _keywords(pipelines.forecast)


def test_portfolio_passes_every_keyword_on(tmp_path, monkeypatch):
    """Its command builds the same request."""
    requests = []
    monkeypatch.setattr(decisions, "job_for", requests.append)
    monkeypatch.setattr(running, "_run", lambda make_job, *_: make_job(None))
    given = {name: f"<{name}>" for name in _keywords(pipelines.portfolio) | {"by"}}
    given |= {"testers": {"north": 2}, "models": ["gamma"], "decision": "release"}
    given |= {"worst": 0.2, "resamples": 7, "level": 0.5, "seed": 3, "confidence": 0.7}
    pipelines.portfolio("projects.csv", tmp_path, **given, reading={"unit": "days"}, threads=5, test_cost=4)
    (request,) = requests
    assert vars(request.options) == given
    assert (request.parameters, request.reading, request.threads) == ({"test_cost": 4}, {"unit": "days"}, 5)
    declared = inspect.signature(pipelines.portfolio).parameters
    assert all(declared[field.name].default == field.default for field in dataclasses.fields(request.options))


COSTS = {"test_cost": 0.01, "fix_cost": 10, "field_cost": 200}


@pytest.mark.parametrize(
    ("keyword", "ask"),
    [
        ("power", lambda: engine.fit(SYS1, "gamma", power=2)),
        ("power", lambda: engine.predict(SYS1, "drifting", power=2)),
        ("confidence", lambda: engine.forecast(SYS1, 100, confidence=0.999, paths=100)),
        ("seed", lambda: engine.release(SYS1, "goel-okumoto", **COSTS, resamples=0, seed=1)),
        ("data", lambda: engine.evaluate("release-optimum", data=SYS1, a=140, b=3e-5, **COSTS)),
        (
            "encoding",
            lambda: engine.fit(engine.read_failures([1, 2, 4, 9], encoding="cp1252"), "constant-rate"),
        ),
        ("decimal", lambda: engine.fit(engine.read_failures([1, 2, 4, 9], decimal="comma"), "constant-rate")),
    ],
)
def test_a_keyword_that_is_given_in_vain_draws_a_warning(keyword, ask):
    assert [text for text in ask().warnings if text.startswith(f"{keyword}= has no effect here: ")]
