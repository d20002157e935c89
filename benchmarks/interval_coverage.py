"""How often the 90% intervals of `release`, `warranty` and `predict` hold the truth, on simulated projects.

Run it as `make coverage`. An answer that has no interval is not counted.
"""

import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from scipy import stats

from relgrid.engine import evaluate, predict, read_failures, release, warranty
from relgrid.engine.threads import thread_count

RELEASE = {"test_cost": 1, "fix_cost": 1, "field_cost": 20}
WARRANTY = {"team_cost": 1, "fix_cost": 1, "field_cost": 20, "lifecycle": 600}
CURVES = {
    "goel-okumoto": ({"b": 0.02}, stats.expon(scale=50)),
    "delayed-s": ({"b": 0.04}, stats.gamma(2, scale=25)),
    "weibull": ({"shape": 0.7, "scale": 40}, stats.weibull_min(0.7, scale=40)),
    "log-logistic": ({"shape": 2, "scale": 40}, stats.fisk(2, scale=40)),
}
# The true curve, the failures expected, the share of all faults that they are, and whether they come as 20 counts.
CASES = (
    ("goel-okumoto", 100, 0.7, False),
    ("goel-okumoto", 100, 0.95, False),
    ("goel-okumoto", 100, 0.85, True),
    ("goel-okumoto", 500, 0.85, False),
    ("delayed-s", 100, 0.9, False),
    ("weibull", 150, 0.85, False),
    ("log-logistic", 150, 0.85, False),
)


def holds(interval, truth):
    return np.nan if np.isnan(interval[0]) else interval[0] <= truth <= interval[1]


def project(model, expected, share, counted, seed, resamples=1000):
    (shape, law), random = CURVES[model], np.random.default_rng([seed, expected])
    total, until = expected / share, law.ppf(share)
    times = np.sort(law.ppf(random.uniform(0, share, random.poisson(expected))))
    if counted:
        data = read_failures(counts=np.histogram(times, 20, (0, until))[0], lengths=np.full(20, until / 20))
    else:
        data = read_failures(times=times, until=until)
    time = evaluate("release-optimum", model=model, a=total, **shape, **RELEASE)["time"]
    period = evaluate("warranty-optimum", model=model, a=total, **shape, **WARRANTY)["period"]
    sampling = {"seed": seed, "resamples": resamples, "threads": 1}
    chosen, predicted = release(data, **sampling, **RELEASE), predict(data, period=until / 4, threads=1)
    return (
        holds(release(data, model, **sampling, **RELEASE).time_interval, time),
        holds(chosen.time_interval, time),
        holds(warranty(data, **sampling, **WARRANTY).period_interval, period),
        holds(predicted.intervals["expected_failures"], total * (law.cdf(1.25 * until) - share)),
        holds(predicted.intervals["faults_left"], total * (1 - share)),
        any("Plausible" in warning for warning in chosen.warnings),
        any("disagrees" in warning for warning in chosen.warnings),
    )


if __name__ == "__main__":
    projects = int(sys.argv[1]) if len(sys.argv) > 1 else 200
    columns = (
        "`release`, true model named",
        "`release`",
        "`warranty`",
        "`predict`, failures",
        "`predict`, faults left",
    )
    print(
        f"| Truth | Failures | Found | {' | '.join(columns)} | Other models dissent | The forecast disagrees |"
    )
    print("|---" * 10 + "|")
    with ThreadPoolExecutor(thread_count(None)) as pool:
        for case in CASES:
            found = np.array(
                list(pool.map(lambda seed, case=case: project(*case, seed), range(projects))), float
            )
            shares = " | ".join(f"{share:.0%}" for share in np.nanmean(found, axis=0))
            print(
                f"| `{case[0]}` | {case[1]}{' in 20 counts' if case[3] else ''} | {case[2]:.0%} | {shares} |",
                flush=True,
            )
