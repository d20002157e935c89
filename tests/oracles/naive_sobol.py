"""Sobol indices with the data as an input, from a bootstrap and costs of their own. Nothing here imports relgrid."""

import numpy as np
from scipy.stats import qmc

# The share of all faults that is found by b·t, and its derivative.
CURVES = {
    "goel-okumoto": (lambda u: -np.expm1(-u), lambda u: np.exp(-u)),
    "delayed-s": (lambda u: -np.expm1(-u) - u * np.exp(-u), lambda u: u * np.exp(-u)),
}
_GRID = np.linspace(np.log(0.02), np.log(30), 300)  # of ln(b·span)
_PIECE = 2**12


def bootstrap(model, ends, counts, resamples):
    """Rows of a and b. The intervals close at `ends`; without `counts`, each closes with a failure."""
    (found, density), rates, random = CURVES[model], np.exp(_GRID) / ends[-1], np.random.default_rng(1)
    u = np.outer(ends, rates)
    chances = rates * density(u) if counts is None else np.diff(found(u), axis=0, prepend=0)
    logs, fitted = np.log(chances / found(u[-1])), []
    for _ in range(resamples // _PIECE):
        drawn = random.poisson(1 if counts is None else counts, (_PIECE, len(ends)))
        logliks = drawn @ logs
        top = np.clip(logliks.argmax(axis=1), 1, len(_GRID) - 2)
        left, middle, right = (logliks[np.arange(_PIECE), top + step] for step in (-1, 0, 1))
        shift = np.where(
            middle >= np.maximum(left, right), (left - right) / (left - 2 * middle + right), np.nan
        )
        reach = np.exp(_GRID[top] + shift * (_GRID[1] - _GRID[0]) / 2)
        fitted.append([drawn.sum(axis=1) / found(reach), reach / ends[-1]])
    fitted = np.hstack(fitted)
    return fitted[:, np.isfinite(fitted[1])]


def release_cost(model, a, b, t, test_cost, fix_cost, field_cost):
    found = CURVES[model][0](b * t)
    return {"cost": test_cost * t + a * (fix_cost * found + field_cost * (1 - found))}


def release_optimum(model, a, b, test_cost, fix_cost, field_cost):
    assert model == "goel-okumoto"
    time = np.maximum(np.log(a * b * (field_cost - fix_cost) / test_cost) / b, 0)
    return {"time": time} | release_cost(model, a, b, time, test_cost, fix_cost, field_cost)


def warranty_cost(model, a, b, t, team_cost, fix_cost, field_cost, user_share, lifecycle):
    free, whole = (a * CURVES[model][0](b * end) for end in (t, lifecycle))
    later = field_cost * (whole - free)
    return {
        "maker_cost": team_cost * t + fix_cost * free + (1 - user_share) * later,
        "user_cost": user_share * later,
    }


FUNCTIONS = {"release-cost": release_cost, "release-optimum": release_optimum, "warranty-cost": warranty_cost}


def indices(function, model, fitted, parameters, rows):
    """{(order, output, input): index}, where a parameter is a number or a uniform range."""
    ranges = {name: value for name, value in parameters.items() if isinstance(value, dict)}
    names, fitted = ["data", *ranges], fitted[:, np.argsort(fitted[1])]
    here, there = np.split(qmc.Sobol(2 * len(names), seed=1).random(rows).T, 2)

    def run(uniforms):
        drawn = {
            name: ends["from"] + u * (ends["to"] - ends["from"])
            for (name, ends), u in zip(ranges.items(), uniforms[1:], strict=True)
        }
        a, b = fitted[:, (uniforms[0] * fitted.shape[1]).astype(int)]
        return FUNCTIONS[function](model, a, b, **parameters | drawn)

    base, other, found = run(here), run(there), {}
    for k, name in enumerate(names):
        moved = run(np.where(np.arange(len(names))[:, None] == k, there, here))
        for output, values in base.items():
            move, centred = moved[output] - values, other[output] - values.mean()
            found["first_order", output, name] = np.mean(centred * move) / values.var()
            found["total_order", output, name] = np.mean(move**2) / 2 / values.var()
    return found
