"""Fits, a bootstrap and a backtest, beside pysrat and SurPyval at their default settings."""

import importlib.util
from pathlib import Path

import numpy as np
import pytest
from races import OURS_ON_ONE, Race, system_1

from relgrid.engine import backtest, fit, read_failures, release

PYSRAT = {
    "goel-okumoto": "Exponential",
    "gamma": "Gamma",
    "pareto": "Pareto2",
    "truncated-normal": "TruncatedNormal",
    "truncated-logistic": "TruncatedLogistic",
    "truncated-gumbel-max": "TruncatedExtremeValueMax",
    "truncated-gumbel-min": "TruncatedExtremeValueMin",
    "log-normal": "LogNormal",
    "log-logistic": "LogLogistic",
    "frechet": "LogExtremeValueMax",
    "weibull": "LogExtremeValueMin",
}


def musa_sets(size):
    if not (peer := importlib.util.find_spec("pysrat")):
        pytest.skip("the Musa data sets come with pysrat, in the extra `peers`")
    return list(
        map(read_failures, sorted(Path(peer.origin).parent.glob(f"datasets/musa/{size('*', 'sys3')}.csv")))
    )


def never_lower(ours, theirs):
    assert np.all(np.array(ours) + 1e-6 >= np.nan_to_num(theirs, nan=-np.inf))


musa = Race(
    "musa",
    "11 models on the 32 Musa sets, never a lower likelihood",
    musa_sets,
    lambda sets, threads: [
        [fits[model].loglik for model in PYSRAT] for fits in fit(sets, PYSRAT, threads=threads)
    ],
    never_lower,
    goal=200,
    aim=1000,
    judged=OURS_ON_ONE,
)


@musa.peer("pysrat", needs="pysrat", rounds=1, slow=True)
def _(sets):
    from pysrat.data.nhpp import NHPPData
    from pysrat.nhpp import models

    data = [
        NHPPData.from_intervals(intervals=f.lengths, counts=f.counts, on_boundary=f.exact.astype(int))
        for f in sets
    ]
    return lambda: [
        [getattr(models, f"{name}NHPP")().fit(each).llf_ for name in PYSRAT.values()] for each in data
    ]


def close(rtol):
    return lambda ours, theirs: np.testing.assert_allclose(ours, theirs, rtol=rtol)


def our_fit(model, names):
    def run(failures, threads):
        found = fit(failures, model, power=1, threads=threads)[0].parameters
        return [found[name] for name in names]

    return run


goel = Race(
    "goel-okumoto",
    "Goel-Okumoto fit, System 1",
    lambda _: system_1(),
    our_fit("goel-okumoto", "ab"),
    close(1e-3),
    50,
    500,
)


@goel.peer("SurPyval", needs="surpyval")
def _(failures):
    from surpyval.recurrent import GoelOkumoto

    return lambda: GoelOkumoto.fit(failures.ends).params


verrall = Race(
    "littlewood-verrall",
    "L-V fit, System 1 with 0.5 for the zero gaps that SurPyval refuses",
    lambda _: read_failures(np.maximum(system_1().gaps, 0.5)),
    our_fit("littlewood-verrall-ml", ("alpha", "beta1", "beta2")),
    close(1e-3),
    50,
    500,
)


@verrall.peer("SurPyval", needs="surpyval")
def _(failures):
    from surpyval.recurrent import LittlewoodVerrall

    return lambda: LittlewoodVerrall.fit(failures.gaps, gaps=True).params


COSTS = {"test_cost": 0.01, "fix_cost": 10, "field_cost": 200}
resampling = Race(
    "bootstrap",
    "Release time with 1,000 resamples, System 1",
    lambda size: (system_1(), size(1000, 30)),
    lambda given, threads: (
        release(given[0], "goel-okumoto", resamples=given[1], threads=threads, **COSTS).time_interval
    ),
    close(0.15),  # SurPyval draws from the model, and relgrid from the data
    50,
    500,
)


@resampling.peer("SurPyval", needs="surpyval", rounds=1, slow=True)
def _(given):
    from surpyval.recurrent import GoelOkumoto

    asked = {"alpha_ci": 0.1, "method": "bootstrap", "n_boot": given[1], "random_state": 1}
    return lambda: GoelOkumoto.fit(given[0].ends).release_time_cb(**COSTS, **asked)


refits = Race(
    "backtest",
    "Goel-Okumoto backtest, 101 refits of System 1",
    lambda size: (system_1(), size(36, 134)),
    lambda given, threads: (
        backtest(given[0], "goel-okumoto", start=given[1], threads=threads)["goel-okumoto"].u
    ),
    close(1e-2),
    50,
    500,
)


@refits.peer("SurPyval", needs="surpyval", rounds=3)
def _(given):
    from surpyval.recurrent import GoelOkumoto

    ends, start = given[0].ends, given[1]
    return lambda: [
        -np.expm1(-np.diff(GoelOkumoto.fit(ends[:i]).cif(ends[i - 1 : i + 1]))[0])
        for i in range(start - 1, 136)
    ]


test_musa, test_goel, test_verrall = musa.test(), goel.test(), verrall.test()
test_resampling, test_refits = resampling.test(), refits.test()
