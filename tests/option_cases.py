"""Small inputs, and a case for every option of every command.

A case is a command line that works, and the words that give one more option.
"""

import shutil
from datetime import date, timedelta

import numpy as np
import xlsxwriter
from commands import EXAMPLES

COUNTS = [21, 17, 18, 12, 11, 12, 7, 6, 7, 3, 4, 2]
HOURS = [9, 7, 10, 6, 8, 11, 6, 7, 12, 5, 9, 6]
REVIEWS = [1, 3, 2, 4, 1, 2, 3, 1, 4, 2, 3, 1]
COSTS = "--test-cost 1 --fix-cost 1 --field-cost 30"
WARRANTY = "--team-cost 1 --fix-cost 1 --field-cost 30 --lifecycle 40"
EFFORTS = (
    "--fix-effort 1 --maintain-effort 3 --time-effort 2 --previous-cycle 15 --new-share 0.2 --past-versions 9"
)
POINT = "release-optimum test_cost=1 fix_cost=1 field_cost=30"
LARGER = {"sweep": ("[90, 99]", "[90, 95, 99]"), "sensitivity": ("samples = 64", "samples = 128")}
STUDIES = {
    "sweep": 'function = "release-optimum"\n{}\n[parameters]\na = [90, 99]\nb = 0.1\ntest_cost = 1\nfix_cost = 1\n'
    "field_cost = 9\n",
    "sensitivity": 'function = "release-optimum"\nsamples = 64\ntrajectories = 8\n{}\n[parameters]\n'
    "a = {{ from = 90, to = 99 }}\nb = {{ from = 0.1, to = 0.2 }}\ntest_cost = 1\nfix_cost = 1\nfield_cost = 9\n",
    "simulate": "times = [1, 2]\npaths = 50\n{}\n[parameters]\nv = 9\nsigma = 0.1\np_1 = 1\nalpha_1 = 0.1\n",
    "assess": 'model = "goel-okumoto"\nuntil = 30\nsets = 4\n{}\n[parameters]\na = 90\nb = 0.1\n',
}


def _table(header, rows):
    return "\n".join([header, *(",".join(map(str, row)) for row in rows), ""])


def write_inputs(folder):
    """Failure data has a column `part`, so that it can be split into groups or projects."""
    weeks = list(enumerate(zip(COUNTS, HOURS, REVIEWS, strict=True), 1))
    days = np.sort(np.random.default_rng(1).exponential(14, 90)).astype(int).tolist()
    start, spans = date(2024, 1, 1), list(enumerate(day for day in days if day < 45))
    reports = [
        (
            *(start + timedelta(day + wait) for wait in (0, 1 + k % 3, 4 + k % 5)),
            "ab"[k % 2],
            "xxy"[k % 3],
            "xyy"[k % 3],
        )
        for k, day in spans
    ]
    texts = {
        "weeks.csv": _table("week,failures,hours,reviews,part", [(k, *row, "a") for k, row in weeks]),
        "parts.csv": _table(
            "week,failures,part", [(k, n + (p == "b"), p) for p in "ab" for k, (n, *_) in weeks]
        ),
        "two.csv": _table("failures,other,hours,part", [(n, n + 2, h, "a") for _, (n, h, _) in weeks]),
        "unnamed.csv": _table("x,hours", zip([2, 4, 6, 7, 8, 9, 9, 9], HOURS, strict=False)),
        "eighths.csv": "failures;hours\n" + "".join(f"{n};{h},125\n" for _, (n, h, _) in weeks),
        "bare.csv": _table("x,part", [(n, "a") for n in COUNTS]),
        "gaps.csv": _table("gap,part", [(round(1.12**k * (1 + k % 3), 2), "a") for k in range(24)]),
        "hours.csv": _table("gap (hours),part", [(round(1.12**k * (9 + k % 3), 2), "a") for k in range(24)]),
        "marks.csv": "gap;part\n" + "".join(f"{1 + k // 4},{125 * (1 + k % 4)};a\n" for k in range(24)),
        "bugs.csv": _table("Created,Resolved,Shipped,part,kind,shade", reports),
        "slashes.csv": _table(
            "Created,part", [(f"{1 + k % 12:02}/{1 + int(k**2 / 170):02}/2024", "a") for k in range(40)]
        ),
        "releases.csv": "version,date\na,2024-01-10\nb,2024-02-01\n",
        "sizes.csv": "component,size\na,1\nb,9\n",
        "projects.csv": "project,team,a,b\np,north,90,0.1\nq,south,200,0.05\n",
        "priced.csv": "project,model,a,b,field_cost,deadline\np,goel-okumoto,90,0.1,9,2031-01-01\n",
        "versions.csv": "project,v,sigma,p_1,alpha_1\np,200,0.02,1,0.05\n",
        "teams.csv": "team,capacity\nnorth,5\nsouth,9\n",
        "details.csv": "project,field_cost\na,99\n",
        "points.csv": "a,b\n90,0.1\n",
        "taken/weekly.csv": "Another file.\n",
        "taken.toml": "# Another study.\n",
        "slurm.toml": 'kind = "slurm"\n',
    } | {f"{kind}.toml": text.format("") for kind, text in STUDIES.items()}
    for name, text in texts.items():
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_text(text)
    latin = _table("week,failures,größe,part", [(k, n, h, "a") for k, (n, h, _) in weeks])
    (folder / "latin.csv").write_bytes(latin.encode("cp850"))
    shutil.copy(EXAMPLES / "service.toml", folder)
    with xlsxwriter.Workbook(folder / "book.xlsx") as book:
        for name, more in (("one", 0), ("two", 3)):
            sheet = book.add_worksheet(name)
            for row, cells in enumerate(
                [("failures", "hours", "part"), *((n + more, h, "a") for _, (n, h, _) in weeks)]
            ):
                sheet.write_row(row, 0, cells)


# How each command that reads failures is given a file.
# OUT stands for a new name, and COPY for a new copy of a result folder.
READERS = {
    "forecast": "forecast {} --period 4 --paths 200",
    "fit": "fit {} --model goel-okumoto --at 20",
    "predict": "predict {} --model goel-okumoto",
    "backtest": "backtest {} --model goel-okumoto --start 10",
    "release": f"release {{}} --model goel-okumoto {COSTS} --resamples 0",
    "warranty": f"warranty {{}} --model goel-okumoto {WARRANTY} --resamples 0",
    "version-up": "version-up {} --v 50 --shape exponential",
    "posterior": "posterior {} --model goel-okumoto",
    "split": "split {} --budget 9 --model geometric-hazard",
    "compare": "compare {} --model goel-okumoto --method maximum-likelihood",
    "portfolio": f"portfolio {{}} --by part --decision warranty --model goel-okumoto {WARRANTY} --out OUT",
    "eval": f"eval {POINT} --data {{}}",
}
# For each reading option: the data, and its words. Some of the data can be read only with the option.
READING = [
    ("book.xlsx", "--sheet two"),
    ("bare.csv", "--layout counts"),
    ("two.csv", "--column count=other"),
    ("bugs.csv", "--where kind=x"),
    ("weeks.csv", "--since 1"),
    ("weeks.csv", "--until 11"),
    ("hours.csv", "--unit days"),
    ("slashes.csv", "--day-first"),
    ("marks.csv", "--decimal point"),
    ("latin.csv --where größe!=5", "--encoding cp850"),
    ("bugs.csv", "--resolved Shipped"),
    ("weeks.csv", "--effort hours"),
    ("weeks.csv", "--covariate hours"),
    ("weeks.csv --effort hours", "--planned 20"),
    ("weeks.csv", "--change-points 1"),
    ("weeks.csv", "--change-at 6"),
    ("weeks.csv --change-at 6", "--new-code"),
]
# `split` needs covariates in every case, which only a table of counts has.
OF_SPLIT = [
    ("book.xlsx --covariate hours", "--sheet two"),
    ("unnamed.csv --covariate hours", "--layout cumulative-counts"),
    ("weeks.csv --covariate hours", "--where week!=12 | --since 1 | --until 11 | --unit days | --day-first"),
    ("weeks.csv --covariate hours", "--resolved part | --effort reviews | --covariate reviews"),
    ("weeks.csv --covariate hours", "--change-points 1 | --change-at 6 | --new-code"),
    (
        "weeks.csv --covariate hours --covariate reviews",
        "--planned hours=1 | --price hours=2 | --cap hours=3",
    ),
    ("two.csv --covariate hours", "--column count=other"),
    ("latin.csv --covariate größe", "--encoding cp850"),
    ("eighths.csv --covariate hours", "--decimal point"),
]
# None of these starts or reaches a cluster: each is refused, or reported as unused.
RUNNING = [
    ("{}", "--out OUT | --dry-run"),
    ("{} --out COPY", "--overwrite"),
    ("{} --dry-run", "--scheduler unused.json | --allocation | --interface ib0 | --wait 9 | --insecure"),
    ("{} --dry-run", "--tls-ca-file a.pem | --tls-cert a.pem | --tls-key a.pem"),
    ("{} --dry-run --allocation", "--cluster slurm.toml"),
]
RUNNERS = {
    "forecast": "forecast bugs.csv --by part --period 4 --paths 200",
    "portfolio": f"portfolio projects.csv {COSTS}",
    **{kind: f"{kind} {kind}.toml" for kind in STUDIES},
}
FORECAST, FIT, PREDICT, BACKTEST, POSTERIOR = (
    READERS[name].format("weeks.csv") for name in ("forecast", "fit", "predict", "backtest", "posterior")
)
RELEASE = f"release weeks.csv --model goel-okumoto {COSTS} --resamples 20"
WARRANT = f"warranty weeks.csv --model goel-okumoto {WARRANTY} --resamples 20"
VERSION = f"version-up bugs.csv --since 2024-01-04 {EFFORTS} --resamples 20"
PLAN = f"portfolio projects.csv {COSTS} --out OUT"
FITTED_PLAN = f"portfolio parts.csv --by part --model goel-okumoto {COSTS} --out OUT"
GRADED = FITTED_PLAN.replace("parts.csv", "bugs.csv") + " --field-cost-by kind --field-costs x=90"
WARRANTIES = f"portfolio projects.csv --decision warranty {WARRANTY} --out OUT"
VERSIONS = f"portfolio versions.csv --decision version-up {EFFORTS} --out OUT"
REPAIRS = (
    "--fix-cost 2 | --field-cost 9 | --fix-slope 0.1 | --fix-time 2 | --field-slope 0.1 | --field-time 2"
)
EACH_EFFORT = (
    "--fix-effort 2 | --maintain-effort 4 | --time-effort 1 | --previous-cycle 9 | --new-share 0.5"
    " | --past-versions 5"
)
SAMPLING = "--level 0.5 | --resamples 30 | --seed 1"
PAGE = "--report OUT.html"

# Each command's own options. An option that the line already has gets the new value.
OWN = [
    (FORECAST, f"--period 5 | --max-failures 9 | --level 0.5 | --paths 300 | --seed 1 | {PAGE}"),
    (FORECAST, "--confidence 0.3 | --release-date 20 | --markdown OUT.md"),
    (f"{FORECAST} --max-failures 9", "--confidence 0.3"),
    (f"{FORECAST} --max-failures 0", "--check"),
    ("forecast bugs.csv --until 2024-06-01 --period 4 --paths 200 --max-failures 9", "--accept stale"),
    (READERS["forecast"].format("bugs.csv"), "--max-open 3 | --by part | --weeks 2"),
    (READERS["forecast"].format("bugs.csv --by part"), "--group a | --releases releases.csv"),
    (FIT, f"--model gamma | --method least-squares | --at 30 | --level 0.5 | {PAGE}"),
    ("fit weeks.csv --model geometric-hazard --covariate hours", "--subsets"),
    (PREDICT, "--model gamma | --period 3 | --mission 1 | --target 0.99 | --ahead 2 | --quantile 0.3"),
    (PREDICT, f"--level 0.5 | {PAGE}"),
    (BACKTEST, f"--model delayed-s | --start 11 | {PAGE}"),
    ("backtest weeks.csv --model goel-okumoto", "--period 3"),
    *(
        (f"{name} gaps.csv --model littlewood-verrall --power 1", "--power 2")
        for name in ("fit", "predict", "backtest", "posterior")
    ),
    *((READERS[name].format("bugs.csv"), "--by part") for name in ("fit", "predict", "release", "compare")),
    *((READERS[name].format("bugs.csv --by part"), "--group a") for name in ("fit", "predict", "release")),
    (
        RELEASE,
        f"--model delayed-s | --test-cost 2 | {REPAIRS} | --warranty 3 | --mission 1 | {SAMPLING} | {PAGE}",
    ),
    (RELEASE, "--release-date 99"),
    (f"{RELEASE} --mission 9", "--min-reliability 0.99"),
    (
        f"{RELEASE} --arrival-rate 1 --service-rate 4 --load-slope 1",
        "--arrival-rate 2 | --service-rate 2 | --load-slope 2",
    ),
    (
        WARRANT,
        f"--model delayed-s | --team-cost 2 | {REPAIRS} | --user-share 0.5 | --lifecycle 9 | --released-at 3",
    ),
    (WARRANT, f"{SAMPLING} | {PAGE}"),
    (f"{WARRANT} --user-share 0.9", "--user-cap 1"),
    *((READERS[name].format("bugs.csv"), "--measured-repairs") for name in ("release", "warranty")),
    (VERSION, f"{EACH_EFFORT} | --target 0.2 | --v 99 | --step 2 | --by part | --method least-squares"),
    (VERSION, f"{SAMPLING} | {PAGE}"),
    (f"{VERSION} --shape exponential", "--shape s-shaped"),
    (f"{VERSION} --target 0.2", "--dt 2"),
    (f"{VERSION} --by part", "--sizes sizes.csv"),
    (VERSION.replace("01-04", "01-12"), "--previous-since 2024-01-03"),
    (
        POSTERIOR,
        f"--model delayed-s | --prior a=gamma(2,0.01) | --earlier weeks.csv | --period 3 | --level 0.5 | {PAGE}",
    ),
    (READERS["split"].format("weeks.csv --covariate hours"), f"--budget 5 | --model logit-hazard | {PAGE}"),
    (READERS["compare"].format("weeks.csv"), "--model delayed-s | --method least-squares | --out OUT.md"),
    (READERS["compare"].format("weeks.csv"), "--holdout 0.25 | --figure OUT.png"),
    (READERS["compare"].format("weeks.csv --out OUT.csv"), "--show model,bic"),
    *((f"{command} larger-{command}.toml --out SMALLER-{command}", "--extend") for command in LARGER),
    (
        PLAN,
        "--budget 9 | --capacity north=5 | --teams teams.csv | --testers 1 | --start 2030-01-01 | --previous plan",
    ),
    (
        PLAN,
        f"--test-cost 2 | {REPAIRS} | --warranty 3 | --burn 2 | --min-time 200 | --max-time 9 | --tested 200",
    ),
    (PLAN, f"--max-failures 3 | --level 0.5 | {PAGE}"),
    (f"{PLAN} --max-failures 0", "--enforce-goals | --confidence 0.1"),
    (
        f"{PLAN} --start 2030-01-01 --testers 2",
        "--ship 2030-01-20 | --workweek mon-fri | --holidays 2030-01-03",
    ),
    (f"{PLAN} --start 2030-01-01 --testers 2 --ship 2030-01-20", "--max-testers 1"),
    (
        GRADED,
        "--field-costs y=90",
    ),
    (
        GRADED,
        "--field-cost-by shade",
    ),
    (f"{PLAN} --start 2030-01-01 --testers 1", "--deadline 2030-01-09 | --earliest 2031-01-01"),
    (f"{PLAN} --min-reliability 0.5 --mission 900", "--min-reliability 0.99 | --mission 1"),
    (FITTED_PLAN, "--worst 0.2 | --resamples 20 | --details details.csv | --seed 1"),
    (FITTED_PLAN.replace("goel-okumoto", "delayed-s"), "--model goel-okumoto"),
    (f"portfolio parts.csv --model goel-okumoto {COSTS} --out OUT", "--by part"),
    (f"portfolio projects.csv {WARRANTY} --out OUT", "--decision warranty"),
    (WARRANTIES, "--team-cost 2 | --user-share 0.99 | --lifecycle 9 | --released-at 3"),
    (f"{WARRANTIES} --user-share 0.99", "--user-cap 1"),
    (VERSIONS, EACH_EFFORT),
    (f"eval {POINT} --out OUT.csv", "--table points.csv"),
    (f"eval {POINT} --table points.csv", "--out OUT.csv"),
    (f"eval {POINT}", "--data weeks.csv"),
    (f"eval {POINT} --data weeks.csv", "--model delayed-s"),
    ("eval wearout-reliability t=9", "--system service.toml"),
    *(
        (f"{name} release-optimum {out}", "--model gamma")
        for name, out in (("functions", ""), ("init", "--out OUT.toml"))
    ),
    ("functions wearout-reliability", "--system service.toml"),
    ("init wearout-reliability --out OUT.toml", "--system service.toml"),
    ("init release-optimum --out OUT.toml", "--kind sensitivity | --data weeks.csv | --out OUT.txt"),
    ("init release-optimum --out taken.toml", "--overwrite"),
    ("init book.xlsx --sheet one --out OUT.toml", "--sheet two"),
    ("examples taken", "--overwrite"),
    ("report plan", "--out OUT.html"),
    ("export grid --out OUT.csv", "--variable cost | --out OUT.parquet"),
    (
        "generate goel-okumoto a=90 b=0.1 --until 9 --out OUT.csv",
        "--until 5 | --intervals 3 | --sets 2 | --seed 1 | --out OUT.txt",
    ),
]

# Options that this combination leaves without effect. Each must draw a warning, and the command must still answer.
UNUSED = [
    (FIT, "--power 2 | --day-first | --resolved none | --covariate hours"),
    (f"{FIT} --method least-squares", "--level 0.5"),
    ("fit weeks.csv --model goel-okumoto --effort hours", "--planned 20"),
    ("fit weeks.csv --model littlewood-verrall", "--power 2"),
    (READERS["fit"].format("book.xlsx --sheet one"), "--encoding cp850"),
    (READERS["fit"].format("bugs.csv"), "--decimal comma | --resolved Shipped"),
    (PREDICT, "--power 2"),
    (
        "predict weeks.csv --model drifting",
        "--power 2 | --covariate hours | --change-at 6 | --change-points 1",
    ),
    ("predict weeks.csv --model bayes-goel-okumoto", "--power 2 | --covariate hours | --change-at 6"),
    (FORECAST, "--covariate hours | --change-at 6 | --accept stale"),
    (
        READERS["forecast"].format("bugs.csv --by part --releases releases.csv --group b"),
        "--change-at 2024-01-09",
    ),
    *((READERS[name].format("weeks.csv"), "--seed 1 | --level 0.5") for name in ("release", "warranty")),
    (READERS["release"].format("bugs.csv"), "--resolved Shipped"),
    (READERS["release"].format("bugs.csv --fix-time 1 --field-time 2"), "--measured-repairs"),
    (f"release weeks.csv --model drifting {COSTS} --warranty 9 --resamples 0", "--seed 1 | --change-at 6"),
    (VERSION, "--dt 2"),
    (f"version-up bugs.csv --since 2024-01-04 {EFFORTS} --method least-squares", SAMPLING),
    ("version-up bugs.csv --since 2024-01-04", SAMPLING),
    (POSTERIOR, "--power 2 | --model bayes"),
    (f"{POSTERIOR} --prior a=gamma(2,0.01) --prior b=gamma(2,9)", "--earlier weeks.csv"),
    (READERS["compare"].format("weeks.csv --effort hours"), "--planned 20"),
    (
        PLAN,
        "--seed 1 | --mission 3 | --since 3 | --where team=north | --effort hours | --day-first | --resamples 9",
    ),
    (f"{PLAN} --model goel-okumoto", "--model gamma"),
    (
        "portfolio priced.csv --test-cost 1 --fix-cost 1 --start 2030-01-01 --out OUT",
        "--field-cost 5 | --deadline 2030-01-09 | --model gamma",
    ),
    (FITTED_PLAN.replace("goel-okumoto", "drifting --warranty 9"), "--resamples 20"),
    (WARRANTIES, "--level 0.5 | --seed 1"),
    (VERSIONS, "--level 0.5 | --seed 1 | --model gamma"),
    (f"eval {POINT} a=90 b=0.1", "--data weeks.csv | --since 3 | --sheet one"),
    (f"eval {POINT} --table points.csv --out OUT.csv", "--where a=90"),
    ("functions", "--model gamma | --system service.toml"),
    ("sweep sweep.toml --out OUT", "--interface ib0 | --wait 9 | --insecure | --tls-cert a.pem"),
    ("sweep sweep.toml --dry-run", "--overwrite"),
    (BACKTEST, "--power 2 | --covariate hours | --day-first"),
    ("backtest weeks.csv --model drifting --period 3", "--covariate hours | --change-at 6"),
]
