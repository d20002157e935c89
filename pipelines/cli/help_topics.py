"""What the help says of each command: who needs it, an example, and the options that most people want."""

from typing import NamedTuple


class Topic(NamedTuple):
    """One command in the help."""

    purpose: str
    """Its line in the list of commands."""
    example: str
    """The words after the command. It runs as it is, once `relgrid examples` has written its files."""
    sections: dict[str, str] | None = None
    """The flags of its short help, by heading and without their dashes. With None, that help has them all."""


_TRACKER = "examples/tracker.csv --since 2024-10-01 --until 2025-01-15"
_DATA = {"Which reports": "where since until"}
_GROUPED = {"Which reports": "where since until by"}
_OUTPUT = {"Output": "report json"}
_RUNNING = {"Running": "out overwrite dry-run threads json"}
_GROWING = {"Running": "out overwrite extend dry-run threads json"}

AUDIENCES = {
    "To manage a release": {
        "forecast": Topic(
            "Forecast the failures to come, and say whether goals are met.",
            f"{_TRACKER} --period 30 --max-failures 20",
            {"The period": "period release-date releases", "Goals": "max-failures max-open confidence check"}
            | _GROUPED
            | {"Output": "report markdown json"},
        ),
        "release": Topic(
            "Find the release date of least expected cost.",
            f"{_TRACKER} --model drifting --test-cost 400 --fix-cost 100 --field-cost 2000 --warranty 180",
            {"Costs": "test-cost fix-cost field-cost warranty release-date", "The model": "model"}
            | _GROUPED
            | _OUTPUT,
        ),
        "warranty": Topic(
            "Find how long repairs should be free.",
            "examples/sys1.csv --team-cost 0.005 --fix-cost 10 --field-cost 60 --lifecycle 200000",
            {"Costs": "team-cost fix-cost field-cost lifecycle user-share released-at", "The model": "model"}
            | _DATA
            | _OUTPUT,
        ),
        "version-up": Topic(
            "Find when to ship the next version.",
            f"{_TRACKER} --fix-effort 1 --maintain-effort 3 --time-effort 1 --previous-cycle 120 --new-share 0.1 "
            "--past-versions 8",
            {
                "Efforts": "fix-effort maintain-effort time-effort previous-cycle new-share past-versions target"
            }
            | _DATA
            | _OUTPUT,
        ),
    },
    "To plan many projects": {
        "portfolio": Topic(
            "Share testers or a budget among projects or components.",
            f"{_TRACKER} --by Component --model drifting --warranty 90 --test-cost 50 --fix-cost 100 "
            "--field-cost 2000 --testers 3 --ship 2025-03-03 --out plan",
            {
                "Projects": "by details model",
                "Costs": "test-cost fix-cost field-cost warranty",
                "People and dates": "budget testers ship deadline workweek",
                "Output": "out report json",
            },
        ),
        "split": Topic(
            "Split the next interval's budget between test activities.",
            "examples/weekly.csv --covariate test_hours --covariate review_hours --budget 100",
            {"Activities": "covariate budget price cap model"} | _OUTPUT,
        ),
    },
    "To fit and compare models": {
        "fit": Topic(
            "Fit reliability growth models, and rank them.",
            "examples/sys1.csv --model goel-okumoto --model weibull",
            {"Models": "model method at level"} | _GROUPED | _OUTPUT,
        ),
        "predict": Topic(
            "Predict faults left and reliability under a fitted model.",
            "examples/sys1.csv --period 10000 --mission 1000",
            {"What to predict": "model period mission target level"} | _GROUPED | _OUTPUT,
        ),
        "backtest": Topic(
            "Score models by how well they would have predicted.",
            f"{_TRACKER} --period 30",
            {"What to score": "model period start"} | _DATA | _OUTPUT,
        ),
        "compare": Topic(
            "Compare models over data sets, in a table for a paper.",
            "examples/sys1.csv --model goel-okumoto --model weibull --out table.md",
            {"Models": "model method holdout"} | _GROUPED | {"Output": "out show figure json"},
        ),
        "posterior": Topic(
            "Give Bayesian estimates, and average over models.",
            "examples/sys1.csv --model goel-okumoto --period 10000",
            {"Models and priors": "model prior earlier period level"} | _DATA | _OUTPUT,
        ),
        "generate": Topic(
            "Simulate failure data from a model.",
            "weibull a=100 shape=1.5 scale=8 --until 20 --out drawn.csv",
        ),
        "models": Topic("List the growth models.", "weibull"),
    },
    "To run large studies, here or on a cluster": {
        "eval": Topic(
            "Evaluate a function at a point, or at each row of a table.",
            "release-optimum a=150 b=0.05 test_cost=2 fix_cost=1 field_cost=5",
            {"Inputs": "table data model system", "Output": "out json"},
        ),
        "sweep": Topic(
            "Evaluate a function over a grid.", "examples/wearout-sweep.toml --out grid", _GROWING
        ),
        "sensitivity": Topic(
            "Find which uncertain inputs matter, and what to decide.",
            "examples/release-sensitivity.toml --out causes",
            _GROWING,
        ),
        "simulate": Topic(
            "Simulate paths of a stochastic differential equation.",
            "examples/paths.toml --out paths",
            _RUNNING,
        ),
        "assess": Topic(
            "Measure an estimator's bias and coverage on simulated data.",
            "examples/estimator.toml --out estimator",
            _RUNNING,
        ),
        "functions": Topic("List the functions that studies can evaluate.", "release-optimum"),
        "report": Topic("Write a web page for a result folder.", "plan"),
        "export": Topic("Write a result folder as CSV, Parquet or a workbook.", "plan --out plan.xlsx"),
    },
    "To get started": {
        "examples": Topic("Copy the example data and studies into a folder.", ""),
        "init": Topic("Write a project file for an export, or a starter study.", "examples/versions.csv"),
        "compile": Topic("Compile every kernel now, so that no later command waits.", ""),
    },
}
TOPICS = {name: topic for topics in AUDIENCES.values() for name, topic in topics.items()}

RARE_SECTIONS = {
    "Reading the data": "where since until sheet layout column unit day-first decimal encoding resolved",
    "Uneven testing": "effort covariate planned change-points change-at new-code",
    "Running on a cluster": "scheduler cluster allocation interface wait",
    "Securing a cluster with TLS": "tls-ca-file tls-cert tls-key insecure",
}
"""The flags that several commands share, and that only --help-all lists unless a command's own sections do."""
