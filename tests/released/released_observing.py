"""What a program sees of relgrid, as plain data. The same code describes the release and today's relgrid."""

import contextlib
import functools
import inspect
import itertools
import json
import shlex
import shutil
import tempfile
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import typer
import xarray
from commands import relgrid as run_command

import relgrid
from relgrid import engine, pipelines
from relgrid.kernels.drift import prior
from relgrid.pipelines import cli

STORED = Path(__file__).resolve().parents[1] / "stored" / "0.2.0"


@functools.cache
def recorded(group):
    """The release's answers in one file of the record, by the name of their case."""
    return json.loads((STORED / f"{group}.json").read_text())


def as_json(value):
    """The value in JSON's types. NaN and infinity stay what they are, and a date becomes its text."""
    return json.loads(json.dumps(value, default=lambda x: x.tolist() if hasattr(x, "tolist") else str(x)))


def rows_of(table):
    return table.astype(object).where(table.notna(), None).to_dict("records")


def arrays_of(dataset):
    return {
        name: {"dims": array.dims, "kind": array.dtype.kind.replace("T", "O"), "values": array.values}
        for name, array in dataset.variables.items()
    }


@contextlib.contextmanager
def released_prior():
    """The drifting model with the sizes of wander and of bursts that the record was made with.

    They were too small for rough histories, whose intervals did not hold. Under them, all else must be as released.
    """
    sizes = itertools.product(prior.REGIMES.values(), (0.3, 0.45, 0.7, 1.1), (0.0, 0.05, 0.15, 0.3))
    todays = prior.MEMBERS.copy()
    prior.MEMBERS[:] = np.array([(*regime, wander, bursts) for regime, wander, bursts in sizes]).T
    prior.MEMBERS[prior.WEIGHT] /= prior.MEMBERS[prior.WEIGHT].sum()
    try:
        yield
    finally:
        prior.MEMBERS[:] = todays


@contextlib.contextmanager
def among_inputs():
    """Work in a temporary copy of the input files, so that every path in an answer is a relative one."""
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder), released_prior():
        shutil.copytree(STORED / "inputs", folder, dirs_exist_ok=True)
        yield


def copy_stored(state, name):
    """Put the "finished" or "unfinished" folder of a case in the place `out`."""
    if (place := STORED / state / name).is_dir():
        shutil.copytree(place, "out")
    else:
        shutil.unpack_archive(f"{place}.zip", "out")


def folder_content(folder):
    run = pipelines.open_run(folder)
    found = {"kind": run.kind, "json": run.to_dict(), "table": rows_of(run.to_pandas())}
    if (store := Path(folder, "results.zarr")).exists():
        found["arrays"] = arrays_of(run.to_xarray())
        found["plain_xarray"] = {name: str(x.dtype) for name, x in xarray.open_zarr(store).data_vars.items()}
    return as_json(found)


def command_answer(line):
    """The exit code and JSON of a command, and what it wrote to `out`, `out.csv` or `out.toml`."""
    for command in line.split(" && "):
        outcome = run_command(*shlex.split(command), "--json")
    found = {"exit_code": outcome.code, "json": json.loads(outcome.out or "null")}
    if Path("out/summary.json").exists():
        found = folder_content("out") | found
    if Path("out.csv").exists():
        found["table"] = rows_of(pd.read_csv("out.csv"))
    if Path("out.toml").exists():
        found["study"] = tomllib.loads(Path("out.toml").read_text(encoding="utf-8"))
    return as_json(found)


def signature_of(function):
    """Each parameter's kind and default, and its place if it can be given by position."""
    found = {}
    for place, parameter in enumerate(inspect.signature(function).parameters.values()):
        if parameter.kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD):
            found["*" if parameter.kind == parameter.VAR_POSITIONAL else "**"] = {"required": False}
            continue
        own = found[parameter.name] = {"required": parameter.default is parameter.empty}
        if not own["required"]:
            own["default"] = repr(parameter.default)
        if parameter.kind != parameter.KEYWORD_ONLY:
            own["place"] = place
        if parameter.kind != parameter.POSITIONAL_ONLY:
            own["by_name"] = True
    return found


def signatures():
    """The parameters of every public name. An exception has its built-in base classes instead."""
    found = {}
    for module in (relgrid, engine, pipelines):
        for name in module.__all__:
            public = getattr(module, name)
            if inspect.isclass(public) and issubclass(public, Exception):
                bases = (base.__name__ for base in public.__mro__ if base.__module__ == "builtins")
                found[f"{module.__name__}.{name}"] = {base: {"required": False} for base in bases}
            else:
                found[f"{module.__name__}.{name}"] = signature_of(public)
    return found


def flags():
    """Each spelling of each command's options, and its arguments by their place."""
    top = typer.main.get_command(cli.app)
    found = {}
    for name, command in {"relgrid": top, **top.commands}.items():
        found[name] = {}
        for place, parameter in enumerate(command.params):
            described = {
                "required": parameter.required,
                "default": parameter.default,
                "takes_a_value": not getattr(parameter, "is_flag", False),
            }
            if parameter.multiple or parameter.nargs == -1:
                described["repeatable"] = True
            is_argument = parameter.param_type_name == "argument"
            spellings = (
                [f"argument {place + 1}"] if is_argument else parameter.opts + parameter.secondary_opts
            )
            found[name] |= dict.fromkeys(spellings, described)
    return as_json(found)


INTERFACE = {"signatures": signatures, "flags": flags}


def documented(result, names):
    """These attributes of a result, and the signatures of those that are methods."""
    found = {name: getattr(result, name) for name in names.split()}
    return {name: signature_of(value) if inspect.ismethod(value) else value for name, value in found.items()}


def answered(result, names=""):
    """`documented`, with what every answer offers."""
    return documented(result, f"{names} headline warnings to_dict to_pandas to_xarray") | {
        "json": result.to_dict(),
        "columns": dict.fromkeys(map(str, result.to_pandas()), True),
        "variables": dict.fromkeys(map(str, result.to_xarray().variables), True),
    }


def _sys1():
    return engine.read_failures("sys1.csv", unit="seconds")


def _tracker(**options):
    return engine.read_failures("tracker.csv", since="2024-10-01", until="2025-01-15", **options)


def _reading():
    names = "faults observed_until unit origin before description date"
    return {
        "tracker": documented(_tracker(), names) | {"day_10": _tracker().date(10)},
        "by": {name: each.faults for name, each in _tracker(by="Component").items()},
        "gaps": documented(engine.read_failures([3, 30, 113], until=200), f"{names} gaps"),
        "times": documented(engine.read_failures(times=[3, 33, 146]), f"{names} gaps"),
        "counts": documented(engine.read_failures(counts=[6, 0, 2], lengths=[7, 7, 14]), names),
        "frame": documented(
            engine.read_failures(pd.DataFrame({"week": [1, 2, 3], "bugs": [9, 4, 1]})), names
        ),
    }


def _fitting():
    curve = engine.Curve("a*log(1 + b*t)", "logarithm", a=(0, np.inf), b=(0, np.inf))
    fits, times = engine.fit(_sys1(), ["weibull", curve]), np.array([1e4, 1e5])
    names = (
        "model status loglik aic bic parameters intervals limit goodness method criteria at_bounds "
        "not_identified change_points mean intensity bands"
    )
    sets = engine.simulate_failures("goel-okumoto", {"a": 200, "b": 0.1}, until=40, sets=2, seed=1)
    comparison = engine.compare(sets, ["goel-okumoto", "delayed-s"])
    return {
        "ranking": answered(fits, "trend") | {"best": fits.best.model, "second": fits[1].model},
        "fits": {
            name: documented(fit, names)
            | {"at": [fit.mean(times), fit.intensity(times)], "band_intervals": rows_of(fit.bands(times))}
            for name, fit in (("weibull", fits["weibull"]), ("logarithm", fits[curve]))
        },
        "curve": documented(curve, "name mean intensity"),
        "batch": rows_of(engine.fit(sets, "goel-okumoto").to_pandas()),
        "compare": answered(comparison, "to_markdown to_latex"),
        "posterior": answered(
            engine.posterior(
                _sys1(), engine.Bayes(["weibull", "gamma"], {"a": "gamma(4, 0.02)"}), period=1e4
            ),
            "best weights log_evidence parameters intervals priors expected_failures failures failures_interval",
        ),
    }


def _forecasting():
    names = (
        "failures failures_interval rate rate_interval chance verdict ready_time open_bugs open_bugs_interval"
    )
    ahead = engine.forecast("bugs.csv", period=30, max_failures=15, max_open=25, seed=1)
    groups = engine.forecast(_tracker(by="Component"), period=30, paths=500)
    gaps = engine.backtest(_sys1(), ["jelinski-moranda"], start=130)
    periods = engine.backtest(_tracker(), ["drifting"], period=30)
    return {
        "forecast": answered(ahead, names) | {"samples": [len(ahead.samples), ahead.samples.mean()]},
        "groups": {name: documented(each, names) for name, each in groups.items()},
        "predict": answered(
            engine.predict(_sys1(), "weibull", period=1e4, mission=1000, target=0.9),
            "model status faults_left intensity mtbf expected_failures reliability time_to_target intervals gaps",
        ),
        "backtest": answered(gaps, "steps observed")
        | documented(
            gaps["jelinski-moranda"], "prequential_loglik u_distance y_distance variability predicted u"
        ),
        "backtest-period": answered(periods, "times observed")
        | documented(periods["drifting"], "crps coverage factor"),
    }


def _deciding():
    costs = {"fix_cost": 10, "field_cost": 200, "resamples": 20}
    efforts = {"fix_effort": 1, "maintain_effort": 3, "time_effort": 1, "previous_cycle": 120}
    version = engine.version_up(
        _tracker(), **efforts, new_share=0.1, past_versions=8, target=0.4, resamples=20
    )
    weekly = engine.read_failures("weekly.csv", covariate=["test_hours", "review_hours"])
    shares = engine.allocate(60, a=[300, 100], b=0.05, test_cost=1, fix_cost=1, field_cost=9)
    return {
        "release": answered(
            engine.release(_sys1(), "goel-okumoto", test_cost=0.01, field_time=np.sqrt, **costs),
            "model status time cost more_testing time_interval",
        ),
        "warranty": answered(
            engine.warranty(_sys1(), "gamma", team_cost=0.01, lifecycle=1e5, **costs),
            "model status period maker_cost user_cost case period_interval",
        ),
        "version_up": answered(version, "status time effort target_time intervals parameters loose date band")
        | {"day_10": version.date(10), "band_at": version.band(np.array([50.0, 150.0]))},
        "split_budget": answered(
            engine.split_budget(weekly, 100, "logit-hazard", caps={"review_hours": 30}),
            "model amounts unspent expected_failures usual_failures",
        ),
        "allocate": documented(shares, "times costs total_cost shadow_price"),
    }


def _evaluating():
    costs = {"test_cost": np.array([[0.01], [-1]]), "fix_cost": 10, "field_cost": 200}
    optima = engine.evaluate("release-optimum", model=["weibull", "gamma"], data=_sys1(), **costs)
    least = engine.Formula(cost="c*T + 4*(a - mean(T))", minimise={"over": "T", "from": 0, "to": 1000})
    asked = {"quantiles": [0.1, 0.9], "samples": 2, "thresholds": [400]}
    paths = engine.simulate(
        times=[10, 50], paths=500, seed=1, v=216, sigma=0.02, p_1=2, alpha_1=0.02, **asked
    )
    return {
        "evaluate": documented(optima, "ok model fitted warnings to_pandas to_xarray")
        | {"table": rows_of(optima.to_pandas()), "arrays": arrays_of(optima.to_xarray(["cost_of", "curve"]))},
        "formula": dict(engine.evaluate(least, a=150, b=0.05, c=[1, 2])),
        "simulate": answered(paths) | {"arrays": arrays_of(paths.to_xarray())},
    }


def _studying():
    costs = {"test_cost": np.array([0.01, 0.1]), "fix_cost": 10, "field_cost": 200}
    study = {"function": "release-optimum", "data": _sys1(), "parameters": costs}
    prices = {"test_cost": 50, "fix_cost": 100, "field_cost": 2000}
    runs = {
        "sweep": pipelines.sweep(study, "a"),
        "sensitivity": pipelines.sensitivity("sensitivity-formula.toml", "b"),
        "simulate": pipelines.simulate("simulate.toml", "c", threads=1),
        "assess": pipelines.assess("assess.toml", "d"),
        "forecast": pipelines.forecast(_tracker(by="Component"), "e", period=30, paths=500),
        "portfolio": pipelines.portfolio(
            _tracker(by="Component"), "f", budget=50, models="goel-okumoto", **prices
        ),
    }
    return {name: answered(run, "kind folder export") for name, run in runs.items()}


PYTHON = {
    "python-reading": _reading,
    "python-fitting": _fitting,
    "python-forecasting": _forecasting,
    "python-deciding": _deciding,
    "python-evaluating": _evaluating,
    "python-studying": _studying,
}
"""Each gives the attributes and methods that the manual lists, of some public functions' results."""
