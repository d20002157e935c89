"""A best time is checked against others before it is returned, and runs agree with each other."""

import math

import numpy as np
import pytest
from commands import EXAMPLES
from naive_models import simulated

from relgrid.engine import release, version_up, warranty
from relgrid.engine.analyses.version_up import version_up as analysis
from relgrid.engine.costs.cost import Cost

COSTS = {"test_cost": 0.01, "fix_cost": 10, "field_cost": 200, "resamples": 0}
WARRANTY = {"team_cost": 0.01, "fix_cost": 10, "field_cost": 200, "lifecycle": 4e5, "resamples": 0}
EFFORTS = {"fix_effort": 1, "maintain_effort": 3, "time_effort": 1, "previous_cycle": 120}
EFFORTS |= {"new_share": 0.1, "past_versions": 8, "resamples": 0}


def spoil(monkeypatch, method, field, factor):
    sound = getattr(Cost, method)

    def spoiled(*arguments):
        found = sound(*arguments)
        return found._replace(**{field: factor * getattr(found, field)})

    monkeypatch.setattr(Cost, method, spoiled)


@pytest.mark.parametrize("factor", [0.3, 1.05])
@pytest.mark.parametrize("model", [None, "goel-okumoto", "drifting"])
def test_a_release_time_that_another_beats_is_withheld(sys1, monkeypatch, model, factor):
    assert release(sys1, model, warranty=2e5, **COSTS).status == "ok"
    spoil(monkeypatch, "release_time", "time", factor)
    found = release(sys1, model, warranty=2e5, **COSTS)
    assert (found.status, found.to_dict()["release_now"]) == ("inconsistent", None) and math.isnan(found.time)
    assert "costs less" in found.warnings[0] and "cannot say" in found.headline


def test_a_free_period_that_another_beats_is_withheld(sys1, monkeypatch):
    spoil(monkeypatch, "free_period", "period", 0.8)
    found = warranty(sys1, "goel-okumoto", **WARRANTY)
    assert (found.status, found.case) == ("inconsistent", None) and math.isnan(found.period)


def test_a_version_up_time_that_another_beats_is_withheld(monkeypatch):
    sound = analysis._policies
    monkeypatch.setattr(analysis, "_policies", lambda *given: sound(*given) | {"time": 30.0})
    found = version_up(
        EXAMPLES / "tracker.csv", reading={"since": "2024-10-01", "until": "2025-01-15"}, **EFFORTS
    )
    assert found.status == "inconsistent" and math.isnan(found.time) and "withheld" in found.headline


@pytest.mark.parametrize("model", ["goel-okumoto", "weibull", "log-logistic", "gamma", "drifting"])
def test_a_looser_limit_never_costs_more_and_no_sound_answer_is_withheld(model):
    data, random = simulated("weibull" if model == "drifting" else model), np.random.default_rng(0)
    for _ in range(6):
        costs = {"fix_cost": random.uniform(0, 3), "field_cost": random.uniform(1, 30), "resamples": 0}
        costs |= {"fix_slope": random.choice([0, 0.01]), "field_slope": random.choice([0, 0.02])}
        pace, life = 10 ** random.uniform(-2, 1.5), random.uniform(50, 500)
        floors = [{}, *({"min_reliability": floor, "mission": 1} for floor in (0.3, 0.8, 0.95))]
        releases = [release(data, model, test_cost=pace, warranty=life, **costs, **floor) for floor in floors]
        terms = {"team_cost": pace, "lifecycle": life, "user_share": 0.5, **costs}
        warranties = [warranty(data, model, user_cap=cap, **terms) for cap in (np.inf, 300, 30, 3)]
        assert "inconsistent" not in [each.status for each in (*releases, *warranties)]
        for totals in ([each.cost for each in releases], [each.maker_cost for each in warranties]):
            totals = np.array(totals)[np.isfinite(totals)]
            assert (np.diff(totals) >= -1e-8 * totals[1:]).all()
