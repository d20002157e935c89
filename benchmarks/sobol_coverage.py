"""How often the 95% intervals of Sobol indices hold the truth, where the data is an input.

Run it as `make coverage`. The truth comes from 2^18 resamples, by code that shares nothing with relgrid.
"""

import sys
import tempfile
from pathlib import Path

import naive_sobol
import numpy as np

from relgrid.pipelines import sensitivity

ROOT = Path(__file__).resolve().parent.parent
FILES = {
    "System 1": ROOT / "examples" / "sys1.csv",
    "20 weekly counts": ROOT / "tests" / "wrong" / "history.csv",
}


def between(**ranges):
    return {name: {"from": low, "to": high} for name, (low, high) in ranges.items()}


SECONDS = between(test_cost=(0.005, 0.02), fix_cost=(5, 20), field_cost=(100, 500))
WEEKS = between(test_cost=(1, 3), fix_cost=(0.9, 1.1), field_cost=(15, 25))
WARRANTY = between(t=(15, 20), field_cost=(8, 12), user_share=(0.2, 0.3))
CASES = (
    ("release-optimum", "goel-okumoto", "System 1", SECONDS),
    ("release-optimum", "goel-okumoto", "20 weekly counts", WEEKS),
    ("release-cost", "delayed-s", "System 1", SECONDS | {"t": 60_000}),
    (
        "warranty-cost",
        "goel-okumoto",
        "20 weekly counts",
        WARRANTY | {"team_cost": 1, "fix_cost": 1, "lifecycle": 100},
    ),
)
SIZES = ({}, {"resamples": 200}, {"samples": 1024})


def truth_of(function, model, data, parameters, resamples=2**18):
    table = np.loadtxt(FILES[data], delimiter=",", skiprows=1, ndmin=2).T
    ends, counts = table[:2] if len(table) > 1 else (np.cumsum(table[0]), None)
    fitted = naive_sobol.bootstrap(model, ends, counts, resamples)
    return naive_sobol.indices(function, model, fitted, parameters, 4 * resamples)


def intervals(case, keys, seeds, **sizes):
    """As [low | high, seed, key]."""
    function, model, data, parameters = case
    study = {
        "function": function,
        "model": model,
        "data": FILES[data],
        "parameters": parameters,
        "trajectories": 8,
    }
    found = []
    with tempfile.TemporaryDirectory() as folder:
        for seed in range(seeds):
            run = sensitivity(study | sizes | {"seed": seed}, Path(folder, str(seed)), threads=1)
            found.append([run[f"{order}_interval"][output][name] for order, output, name in keys])
    return np.moveaxis(found, -1, 0)


def held(case, truth, seeds, **sizes):
    """For each index that is not 0, the share of the seeds whose interval holds it."""
    keys = [key for key, index in truth.items() if index]
    (low, high), exact = intervals(case, keys, seeds, **sizes), np.array([truth[key] for key in keys])
    return np.mean((low <= exact) & (exact <= high), axis=0)


if __name__ == "__main__":
    seeds = int(sys.argv[1]) if len(sys.argv) > 1 else 200
    print("| Function | Curve | Data | By default | `resamples = 200` | `samples = 1024` |")
    print("|---" * 6 + "|")
    for case in CASES:
        truth = truth_of(*case)
        shares = (held(case, truth, seeds, **sizes) for sizes in SIZES)
        cells = " | ".join(f"{own.mean():.0%} ({own.min():.0%})" for own in shares)
        print(f"| `{case[0]}` | `{case[1]}` | {case[2]} | {cells} |", flush=True)
