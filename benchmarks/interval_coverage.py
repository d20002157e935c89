"""How often the 90% interval of `release` holds the true optimum, on data simulated from Goel-Okumoto."""

import numpy as np

from relgrid.engine import evaluate, read_failures, release

PROJECTS, RATE, COSTS = 2000, 0.02, {"test_cost": 1, "fix_cost": 1, "field_cost": 20}


def covered(expected, share_found, counted, seed):
    random, total = np.random.default_rng([seed, expected]), expected / share_found
    until = -np.log1p(-share_found) / RATE
    times = np.sort(-np.log1p(-random.uniform(0, share_found, random.poisson(expected))) / RATE)
    if counted:
        failures = read_failures(
            counts=np.histogram(times, 20, (0, until))[0], lengths=np.full(20, until / 20)
        )
    else:
        failures = read_failures(times=times, until=until)
    low, high = release(failures, "goel-okumoto", seed=seed, threads=1, **COSTS).time_interval
    return low <= evaluate("release-optimum", a=total, b=RATE, **COSTS)["time"] <= high


if __name__ == "__main__":
    print("| Failures expected | Share of faults found | Data | Coverage |\n|---|---|---|---|")
    for case in ((100, 0.7, False), (100, 0.95, False), (100, 0.85, True), (500, 0.85, False)):
        share = np.mean([covered(*case, seed) for seed in range(PROJECTS)])
        print(
            f"| {case[0]} | {case[1]:.0%} | {'20 counts' if case[2] else 'times'} | {share:.1%} |", flush=True
        )
