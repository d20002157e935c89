"""A fast path steps aside for a cost term that it does not list. `user_share` stands for a new term of a release."""

from dataclasses import fields, replace

import numpy as np
import pytest

from relgrid import allocate, evaluate
from relgrid.engine.catalogue import FUNCTIONS, release, warranty
from relgrid.engine.costs.fast_paths import outgrows_closed_form
from relgrid.engine.portfolio import allocation
from relgrid.engine.portfolio.pool import ClosedForms, Pool, cleared, goel_okumoto_group
from relgrid.kernels.costs import terms

NEW_TERM = next(parameter for parameter in warranty.COSTS if parameter.name == "user_share")
PROJECTS = {"a": np.linspace(100, 300, 120), "b": 0.05, "test_cost": 1.0, "fix_cost": 1.0, "field_cost": 18.0}
HALVED = PROJECTS | {"field_cost": 9.0}
"""What a user's share of a half leaves to the maker."""
BUDGET = 3000.0


def values(**more):
    given = {parameter.name: parameter.default for parameter in release.COSTS} | PROJECTS | more
    return {name: np.asarray(value) for name, value in given.items()}


def test_the_slots_follow_the_declaration():
    names = [field.name for field in fields(terms.CostTerms)]
    assert list(terms.SLOTS)[: len(names)] == names
    assert all(getattr(terms, name.upper()) == slot for name, slot in terms.SLOTS.items())


def test_an_unknown_term_is_refused():
    with pytest.raises(TypeError, match="discount"):
        terms.CostTerms(discount=0.1)


def test_the_defaults_of_a_release_are_neutral():
    assert all(p.default in (None, terms.NEUTRAL_TERMS[p.name]) for p in release.COSTS)


def test_every_function_in_the_catalogue_keeps_its_closed_form():
    assert not any(map(outgrows_closed_form, FUNCTIONS.values()))


def test_a_function_with_a_new_term_leaves_its_closed_form(monkeypatch):
    expected = evaluate("release-optimum", **HALVED)["time"]
    function = FUNCTIONS["release-optimum"]
    monkeypatch.setitem(
        FUNCTIONS, function.name, replace(function, parameters=(*function.parameters, NEW_TERM))
    )
    np.testing.assert_allclose(evaluate("release-optimum", **PROJECTS, user_share=0.5)["time"], expected)


@pytest.mark.parametrize("name", ["fix_slope", "field_slope", "user_share"])
def test_one_kernel_call_clears_a_budget_only_while_other_terms_are_neutral(name):
    neutral, used = values(**{name: 0.0}), values(**{name: np.append(np.zeros(119), 0.5)})
    assert cleared(neutral, BUDGET) is not None
    assert cleared(used, BUDGET) is None
    limits = np.ones(120), np.zeros(120), np.full(120, np.inf), BUDGET
    assert Pool([ClosedForms(neutral, None)]).price(*limits) > 0
    assert Pool([ClosedForms(used, None)]).price(*limits) is None


def test_a_name_that_is_no_term_is_never_neutral():
    assert cleared(values(discount=0.0), BUDGET) is None


def test_projects_have_closed_forms_only_while_a_new_term_is_neutral():
    assert isinstance(goel_okumoto_group(values(user_share=0.0), None), ClosedForms)
    times = np.full(120, 30.0)
    np.testing.assert_allclose(
        goel_okumoto_group(values(user_share=0.5), None).costs(times),
        goel_okumoto_group(values(**HALVED), None).costs(times),
    )


def test_allocate_heeds_a_new_term(monkeypatch):
    monkeypatch.setattr(allocation, "_PARAMETERS", (*allocation._PARAMETERS, NEW_TERM))
    shared, expected = allocate(BUDGET, **PROJECTS, user_share=0.5), allocate(BUDGET, **HALVED)
    np.testing.assert_allclose(shared.times, expected.times, rtol=1e-6)
    assert shared.total_cost == pytest.approx(expected.total_cost)
