"""Phases, covariates, change points and posteriors, beside pysrat, SurPyval and SciPy."""

import importlib.util
import itertools
from pathlib import Path

import naive_uneven
import numpy as np
import pandas as pd
from races import EXAMPLES, USUAL, Race, close, never_lower, system_1
from test_fits import musa_sets

from relgrid.engine import Bayes, fit, posterior, read_failures
from relgrid.engine.models.hazards import hazard_fitter
from relgrid.engine.models.hazards.hazard_model import HAZARDS
from relgrid.engine.models.phase_type.phase_model import phase_fitter

METRICS = ["day", "tc", "ctc", "cov", "ccov"]
STARTS = 16


def phase_race(phases):
    def ours(sets, threads):
        phase_fitter.cache_clear()
        return [fits[0].loglik for fits in fit(sets, f"phase-type-{phases}", threads=threads)]

    race = Race(f"phases-{phases}", f"{phases} phases on the 32 Musa sets", musa_sets, ours, never_lower)

    @race.peer("pysrat", kind=USUAL, needs="pysrat", rounds=1, slow=True)
    def _(sets):
        from pysrat.data.nhpp import NHPPData
        from pysrat.nhpp.models import CanonicalPhaseTypeNHPP

        data = [
            NHPPData.from_intervals(intervals=f.lengths, counts=f.counts, on_boundary=f.exact.astype(int))
            for f in sets
        ]
        return lambda: [CanonicalPhaseTypeNHPP(phases).fit(each).llf_ for each in data]

    return race.test()


def metric_sets(_):
    files = sorted(Path(importlib.util.find_spec("pysrat").origin).parent.glob("datasets/dmetrics/*.csv"))
    return [(read_failures(file, covariate=METRICS), pd.read_csv(file)) for file in files]


def afresh(data, *models, **options):
    hazard_fitter._covariates.cache_clear()
    hazard_fitter._calendar.cache_clear()
    return fit(data, *models, **options)


logit = Race(
    "logit",
    "Logit with five covariates, on pysrat's three sets",
    metric_sets,
    lambda sets, threads: [afresh(data, "logit-hazard", threads=threads)[0].loglik for data, _ in sets],
    never_lower,
)


@logit.peer("pysrat", kind=USUAL, needs="pysrat")
def _(sets):
    from pysrat.data.dmetrics import DMetricsData
    from pysrat.nhpp.multifactor import MFLogitNHPP

    data = [DMetricsData.from_dataframe(table, metrics=METRICS, fault="fault") for _, table in sets]
    return lambda: [MFLogitNHPP().fit(each).llf_ for each in data]


def three_covariates(size):
    """C-SFRAT's ds1.csv where a copy lies beside the clone, and else the example with its week as the third."""
    real = EXAMPLES.parents[1] / "shared" / "data" / "ds1.csv"
    file, names = (
        (real, ["E", "F", "C"])
        if real.exists()
        else (EXAMPLES / "weekly.csv", ["test_hours", "review_hours", "week"])
    )
    return read_failures(file, covariate=names[: size(3, 1)]), size(STARTS, 1)


def subsets_of(data):
    names = data.conditions.covariates
    return [
        (model, each)
        for model in HAZARDS
        for size in range(len(names) + 1)
        for each in itertools.combinations(names, size)
    ]


def our_subsets(given, threads):
    found = {each.model: each.loglik for each in afresh(given[0], subsets=True, threads=threads)}
    return [found[f"{model}({', '.join(names)})"] for model, names in subsets_of(given[0])]


subsets = Race(
    "subsets", "7 hazards with every subset of 3 covariates", three_covariates, our_subsets, never_lower
)


@subsets.peer("SciPy's BFGS from as many starts", rounds=1, slow=True)
def _(given):
    data, starts = given
    return lambda: [
        naive_uneven.best_hazard(
            model,
            np.reshape([data.amounts[name] for name in names], (-1, len(data.counts))),
            data.counts,
            starts,
        )
        for model, names in subsets_of(data)
    ]


change = Race(
    "change-point",
    "One change point under Goel-Okumoto, System 1",
    lambda _: read_failures(EXAMPLES / "sys1.csv", change_points=1),
    lambda data, threads: fit(data, "goel-okumoto", threads=threads)[0].loglik,
    never_lower,
)


@change.peer("SurPyval", kind=USUAL, needs="surpyval", rounds=2, slow=True)
def _(data):
    from surpyval.recurrent import ChangePoint, GoelOkumoto

    return lambda: ChangePoint(GoelOkumoto).fit(data.ends).log_likelihood


def our_posterior(data, threads):
    found = posterior(
        data, Bayes("goel-okumoto", {"a": "gamma(2, 0.01)", "b": "gamma(2, 50000)"}), period=10_000
    )
    return [*found.intervals["a"], *found.intervals["b"], found.expected_failures, *found.failures_interval]


belief = Race(
    "bayes",
    "A posterior with its intervals and a count, System 1",
    lambda _: system_1(),
    our_posterior,
    close(1e-3),
)


@belief.peer("SurPyval", kind=USUAL, needs="surpyval", rounds=3)
def _(data):
    from surpyval import Gamma
    from surpyval.recurrent import GoelOkumoto

    def work():
        found = GoelOkumoto.fit_bayes(
            data.ends, priors={"a": Gamma.from_params([2, 0.01]), "b": Gamma.from_params([2, 50_000])}
        )
        count = found.count(duration=10_000)
        return [*found.param_cri("a", 0.1), *found.param_cri("b", 0.1), count.mean, *count.interval(0.1)]

    return work


test_two_phases, test_five_phases, test_ten_phases = map(phase_race, (2, 5, 10))
test_logit, test_subsets, test_change_point, test_posterior = (
    race.test() for race in (logit, subsets, change, belief)
)
