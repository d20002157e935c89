"""The commands whose answers are pinned to release 0.2.0. They run among the files of `stored/0.2.0/inputs`.

Choose cases whose answers the data determines. A parameter that is not identified, or a tie between two plans, comes
out differently on another kind of CPU.
"""

TRACKER = "tracker.csv --since 2024-10-01 --until 2025-01-15"
COSTS = "--test-cost 0.01 --fix-cost 10 --field-cost 200"
DAILY_COSTS = "--test-cost 400 --fix-cost 100 --field-cost 2000 --warranty 180"
WARRANTY = "--team-cost 0.005 --fix-cost 10 --field-cost 60 --user-share 0.3 --lifecycle 200000"
EFFORTS = "--fix-effort 1 --maintain-effort 3 --time-effort 1 --previous-cycle 120 --new-share 0.1 --past-versions 8"
COVARIATES = "weekly.csv --covariate test_hours --covariate review_hours"
KNOWN = "portfolio portfolio.csv --test-cost 1 --fix-cost 1"
COMPONENTS = (
    f"portfolio {TRACKER} --by Component --warranty 90 --test-cost 50 --fix-cost 100 --field-cost 2000"
)
CURVE = "a=150 b=0.05"
ITO = "v=216 sigma=0.02 p_1=2 alpha_1=0.02"
ITO_EFFORTS = (
    f"{ITO} fix_effort=1 maintain_effort=2 time_effort=1 previous_cycle=150 new_share=0.1 past_versions=8"
)

FITS = {
    "fit": "fit sys1.csv",
    "fit-counts": "fit weekly.csv --column failures --model gamma --model delayed-s --at 30 --level 0.8",
    "fit-window": f"fit {TRACKER} --where Component=core --unit weeks --model goel-okumoto",
    "fit-by": f"fit {TRACKER} --by Component --model goel-okumoto --model musa-okumoto",
    "fit-gaps": "fit sys1.csv --model jelinski-moranda --model geometric --model littlewood --model littlewood-verrall",
    "fit-least-squares": "fit sys1.csv --model goel-okumoto --model weibull --method least-squares",
    "fit-formula": "fit sys1.csv --model plain.toml --at 100000",
    "fit-formula-at-a-limit": "fit sys1.csv --model burr.toml",
    "fit-formula-on-a-bound": "fit sys1.csv --model learning.toml",
    "fit-formula-least-squares": "fit sys1.csv --model plain.toml --method least-squares",
    "fit-effort": "fit weekly.csv --effort test_hours --model goel-okumoto --model weibull",
    "fit-covariates": f"fit {COVARIATES}",
    "fit-subsets": f"fit {COVARIATES} --model geometric-hazard --subsets",
    "fit-change-points": "fit weekly.csv --column failures --model goel-okumoto --change-points 1",
    "fit-change-at": "fit bugs.csv --model goel-okumoto --change-at 2025-05-06",
    "fit-phases": "fit weekly.csv --column failures --model phase-type-1",
    "fit-without-growth": "fit tracker.csv --since 2024-09-01 --until 2024-10-20 --model goel-okumoto",
    "fit-unknown-model": "fit sys1.csv --model wiebull",
    "fit-missing-file": "fit absent.csv",
    "compare": "compare sys1.csv --model goel-okumoto --model plain.toml --out out.csv",
    "compare-by": f"compare {TRACKER} --by Component --model goel-okumoto --method least-squares",
    "posterior": "posterior sys1.csv --period 10000",
    "posterior-priors": "posterior sys1.csv --model goel-okumoto --prior a=gamma(2,0.01) --prior b=gamma(2,50000)",
    "posterior-gaps": "posterior sys1.csv --model littlewood-verrall",
    "posterior-earlier": "posterior bugs.csv --model goel-okumoto --earlier tracker.csv --until 2025-05-01",
    "generate": "generate weibull a=100 shape=1.5 scale=8 --until 20 --intervals 5 --sets 2 --seed 1 --out out.csv",
    "generate-gaps": "generate jelinski-moranda N=12 phi=0.1 --until 10 --seed 2 --out out.csv",
}

FORECASTS = {
    "forecast": f"forecast {TRACKER} --period 30 --max-failures 20",
    "forecast-ready": f"forecast {TRACKER} --period 30 --max-failures 200 --check",
    "forecast-not-ready": f"forecast {TRACKER} --period 30 --max-failures 10 --confidence 0.8 --check",
    "forecast-gaps": "forecast sys1.csv --period 20000 --level 0.8 --paths 500 --seed 4",
    "forecast-open-bugs": "forecast bugs.csv --period 30 --max-open 25",
    "forecast-by": f"forecast {TRACKER} --period 30 --max-failures 10 --by Component",
    "forecast-group": f"forecast {TRACKER} --period 30 --by Component --group core",
    "forecast-releases": "forecast versions.csv --by Version --until 2024-06-05 --period 30 --releases releases.csv",
    "forecast-effort": "forecast weekly.csv --effort test_hours --planned 120 --period 4",
    "forecast-bad-period": "forecast sys1.csv --period -1",
    "predict": "predict sys1.csv --period 10000 --mission 1000 --target 0.9",
    "predict-gaps": "predict sys1.csv --model jelinski-moranda --ahead 2 --quantile 0.25",
    "predict-drifting": f"predict {TRACKER} --model drifting --period 30",
    "predict-bayes": "predict sys1.csv --model bayes-weibull --period 10000",
    "predict-formula": "predict sys1.csv --model plain.toml --period 10000",
    "predict-effort": "predict weekly.csv --effort test_hours --planned 100 --model goel-okumoto --period 4",
    "predict-covariates": f"predict {COVARIATES} --model logit-hazard --planned test_hours=90 --period 4",
    "predict-by": f"predict {TRACKER} --by Component --model goel-okumoto --period 30",
    "backtest": "backtest sys1.csv --model littlewood-verrall --model goel-okumoto --start 125",
    "backtest-period": f"backtest {TRACKER} --period 30",
    "backtest-effort": "backtest weekly.csv --effort test_hours --period 4 --model drifting --model goel-okumoto",
}

DECISIONS = {
    "release": f"release sys1.csv {COSTS} --resamples 50",
    "release-floor": f"release sys1.csv {COSTS} --model weibull --min-reliability 0.9 --mission 1000 --resamples 50",
    "release-queue": f"release sys1.csv {COSTS} --model goel-okumoto --arrival-rate 1 --service-rate 2 "
    "--load-slope 0.5 --resamples 50 --seed 2",
    "release-repair-times": f"release sys1.csv {COSTS} --model gamma --fix-slope 1e-5 --field-slope 1e-4 "
    "--warranty 50000 --resamples 0",
    "release-drifting": f"release {TRACKER} --model drifting {DAILY_COSTS}",
    "release-bayes": f"release sys1.csv {COSTS} --model prior.toml",
    "release-formula": f"release sys1.csv {COSTS} --model plain.toml --warranty 50000 --resamples 20",
    "release-effort": "release weekly.csv --effort test_hours --model goel-okumoto --test-cost 5 --fix-cost 1 "
    "--field-cost 20 --resamples 50",
    "release-covariates": f"release {COVARIATES} --model logit-hazard --test-cost 5 --fix-cost 1 --field-cost 20 "
    "--resamples 20",
    "release-change-at": f"release bugs.csv --model goel-okumoto --change-at 2025-05-06 --new-code {DAILY_COSTS} "
    "--resamples 20",
    "release-measured-repairs": f"release bugs.csv --since 2025-05-06 --model goel-okumoto {DAILY_COSTS} "
    "--measured-repairs --fix-slope 5 --resamples 20",
    "release-by": f"release {TRACKER} --by Component --model goel-okumoto {DAILY_COSTS} --resamples 20",
    "release-free-testing": "release sys1.csv --model goel-okumoto --test-cost 0 --fix-cost 1 --field-cost 5 "
    "--resamples 0",
    "release-without-costs": "release sys1.csv",
    "warranty": f"warranty sys1.csv {WARRANTY} --model goel-okumoto --resamples 50",
    "warranty-cap": f"warranty sys1.csv {WARRANTY} --model weibull --user-cap 50 --released-at 1000 --resamples 20",
    "warranty-drifting": f"warranty {TRACKER} --model drifting --team-cost 20 --fix-cost 10 --field-cost 100 "
    "--lifecycle 365",
    "warranty-bayes": f"warranty sys1.csv {WARRANTY} --model bayes-goel-okumoto",
    "version-up": f"version-up {TRACKER} {EFFORTS} --target 0.4 --resamples 50",
    "version-up-by": f"version-up {TRACKER} {EFFORTS} --by Component --resamples 0",
    "version-up-s-shaped": f"version-up {TRACKER} {EFFORTS} --shape s-shaped --v 300 --step 7 --resamples 0",
    "split": f"split {COVARIATES} --budget 100 --cap review_hours=30",
    "split-prices": f"split {COVARIATES} --budget 100 --price review_hours=9 --model geometric-hazard",
}

FUNCTIONS = {
    "eval-release-cost": f"eval release-cost {CURVE} test_cost=2 fix_cost=1 field_cost=5 warranty=90 t=30",
    "eval-release-optimum": "eval release-optimum --model weibull a=150 shape=1.7 scale=50 test_cost=2 fix_cost=1 "
    "field_cost=8 warranty=300",
    "eval-best-model": "eval release-optimum --model best --data sys1.csv test_cost=0.01 fix_cost=10 field_cost=200",
    "eval-held": "eval release-optimum --data sys1.csv a=160 test_cost=0.01 fix_cost=10 field_cost=200",
    "eval-warranty-cost": f"eval warranty-cost {CURVE} team_cost=1 fix_cost=1 field_cost=5 lifecycle=300 t=40",
    "eval-warranty-optimum": f"eval warranty-optimum {CURVE} team_cost=1 fix_cost=1 field_cost=5 lifecycle=300",
    "eval-replacement-cost": "eval replacement-cost policy=pro-rata t=12 shape=2 scale=30 price=100 refund=80",
    "eval-loglik": "eval loglik --model gamma --data sys1.csv shape=0.6",
    "eval-lv-loglik": "eval lv-loglik --data sys1.csv beta1=50 beta2=40",
    "eval-littlewood-loglik": "eval littlewood-loglik --data sys1.csv N=200 alpha=1.5 beta=40000",
    "eval-jm-loglik": "eval jm-loglik --data sys1.csv N=150 phi=3e-5",
    "eval-sde-measures": f"eval sde-measures {ITO} t=30",
    "eval-version-up-effort": f"eval version-up-effort {ITO_EFFORTS} t=100",
    "eval-version-up-optimum": f"eval version-up-optimum {ITO_EFFORTS}",
    "eval-version-up-target": f"eval version-up-target {ITO} target=0.3",
    "eval-wearout-reliability": "eval wearout-reliability t=60 shape=2 scale=60",
    "eval-wearout-hazard": "eval wearout-hazard --system service.toml t=20",
    "eval-wearout-life": "eval wearout-life --system service.toml floor=0.9",
    "eval-formula": f"eval price.toml {CURVE} c=2 t=30",
    "eval-minimise": "eval own-cost.toml --model rayleigh-effort.toml a=170 r=2.5 beta=0.0008 test_cost=2 "
    "lost_sales=100 deadline=60 fix_cost=1 field_cost=12 warranty=100",
    "eval-table": f"eval release-optimum {CURVE} --table scenarios.csv --out out.csv",
    "eval-table-of-models": "eval release-optimum --table mixed.csv test_cost=1 fix_cost=1 --out out.csv",
    "eval-out-of-domain": "eval release-optimum a=150 b=-1 test_cost=2 fix_cost=1 field_cost=5",
    "functions": "functions",
    "functions-one": "functions release-optimum --model weibull",
    "functions-file": "functions own-cost.toml",
    "models": "models",
    "models-one": "models weibull",
    "models-file": "models learning.toml",
    "init": "init release-optimum --out out.toml",
    "init-sensitivity": "init warranty-optimum --kind sensitivity --data sys1.csv --out out.toml",
    "init-over-a-file": "init release-optimum --out sweep.toml",
    "examples": "examples copied",
}

STUDIES = {
    "sweep-wearout": "sweep sweep-wearout.toml --out out",
    "sweep-profile": "sweep sweep-profile.toml --out out",
    "sweep-drifting": "sweep sweep-drifting.toml --out out",
    "sweep-dry-run": "sweep sweep.toml --dry-run",
    "sweep-without-out": "sweep sweep.toml",
    "sensitivity-models": "sensitivity sensitivity-models.toml --out out",
    "sensitivity-formula": "sensitivity sensitivity-formula.toml --out out",
    "portfolio-unlimited": f"{KNOWN} --out out",
    "portfolio-mixed": "portfolio mixed.csv --budget 150 --test-cost 1 --fix-cost 1 --out out",
    "portfolio-bayes": f"{COMPONENTS} --model bayes-goel-okumoto --budget 120 --out out",
    "portfolio-short-of-budget": f"{KNOWN} --budget 1 --out out",
    "portfolio-previous": f"{KNOWN} --budget 400 --out first && {KNOWN} --budget 300 --previous first --out out",
    "export": "sweep sweep.toml --out first && export first --variable cost_min_by_a --out out.csv",
    "export-unknown-format": "sweep sweep.toml --out first && export first --out out.txt",
    "report": f"{KNOWN} --budget 400 --out first && report first",
    "report-without-results": "report .",
}

ANSWERS = {
    "fits": FITS,
    "forecasts": FORECASTS,
    "decisions": DECISIONS,
    "functions": FUNCTIONS,
    "studies": STUDIES,
    "compiling": {
        "compile": "compile"
    },  # It may take minutes, so only `tests/pipelines/test_compiling.py` runs it.
}
"""Each group has a file of recorded answers. `&&` joins commands, of which the last one is recorded."""

ARRAY_FOLDERS = {
    "sweep": "sweep sweep.toml",
    "sweep-reduced": "sweep sweep-reduced.toml",
    "sweep-models": "sweep sweep-models.toml",
    "sweep-minimise": "sweep sweep-minimise.toml",
    "sweep-upper-and-lower": "sweep sweep-upper-and-lower.toml",
    "sweep-what-if": "sweep sweep-what-if.toml",
    "simulate": "simulate simulate.toml",
    "simulate-pieces": "simulate simulate-pieces.toml",
}
TABLE_FOLDERS = {
    "sensitivity": "sensitivity sensitivity.toml",
    "sensitivity-data": "sensitivity sensitivity-data.toml",
    "assess": "assess assess.toml",
    "forecasts": f"forecast {TRACKER} --by Component --period 30 --max-failures 10",
    "portfolio": f"{KNOWN} --budget 400 --capacity north=200",
    "portfolio-many": "portfolio many.csv --by set --model goel-okumoto --decision warranty --team-cost 1 "
    "--fix-cost 1 --field-cost 5 --lifecycle 30",
    "portfolio-drifting": f"{COMPONENTS} --model drifting --budget 120",
    "portfolio-testers": f"{COMPONENTS} --model goel-okumoto --details components.csv --testers platform=2 "
    "--testers product=1",
    "portfolio-worst": f"{COMPONENTS} --model goel-okumoto --resamples 50 --worst 0.2 --budget 120",
    "portfolio-warranty": "portfolio portfolio.csv --decision warranty --team-cost 1 --fix-cost 1 --lifecycle 365",
    "portfolio-version-up": f"portfolio {TRACKER} --by Component --decision version-up {EFFORTS}",
}
FOLDERS = ARRAY_FOLDERS | TABLE_FOLDERS
"""The result folder of each of these is stored too, both finished and unfinished."""
