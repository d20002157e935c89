"""The signatures, flags and Python results of release 0.2.0 still hold, and the comparison would notice a break."""

import pytest
from released_comparing import assert_holds, differences, pinned
from released_observing import INTERFACE, PYTHON, among_inputs, as_json, recorded, signature_of


@pytest.mark.parametrize("name", INTERFACE)
def test_every_released_argument_and_flag_is_still_taken(name):
    assert_holds(recorded("interface")[name], INTERFACE[name](), name)


@pytest.mark.parametrize("name", PYTHON)
def test_a_result_has_the_attributes_and_values_that_it_had(name):
    with among_inputs():
        assert_holds(recorded("python")[name], as_json(PYTHON[name]()), name)


GAMMA, WEIBULL = {"model": "gamma", "aic": 10.0}, {"model": "weibull", "aic": 12.0}
OLD = {
    "fits": [GAMMA, WEIBULL],
    "count": 3,
    "said": "Gamma fits the data best.",
    "warnings": ["It is a close call."],
}


@pytest.mark.parametrize(
    ("change", "places"),
    [
        ({"added": 1, "said": "Gamma wins.", "warnings": ["One.", "Two."]}, []),
        ({"fits": [{"model": "baseline"}, GAMMA | {"aic": 10.00001, "bic": 1.0}, WEIBULL]}, []),
        ({"fits": [GAMMA | {"aic": 10.001}, WEIBULL]}, ["case/fits/gamma/aic"]),
        (
            {"fits": [GAMMA | {"aic": None}, {"model": "weibull"}]},
            ["case/fits/gamma/aic", "case/fits/weibull/aic"],
        ),
        ({"fits": [WEIBULL]}, ["case/fits/gamma"]),
        ({"fits": [WEIBULL, GAMMA]}, ["case/fits/order"]),
        ({"count": 3.0, "said": None, "warnings": []}, ["case/count", "case/said", "case/warnings"]),
    ],
)
def test_the_comparison_allows_additions_and_finds_breaks(change, places):
    found = differences(pinned(OLD, "case"), OLD | change, "case")
    assert [line.partition(":")[0] for line in found] == places


def test_a_correction_frees_only_its_own_value_and_does_not_let_it_vanish():
    corrected = {"case/fits/gamma/aic": "It was wrong."}
    new = OLD | {"fits": [GAMMA | {"aic": 1.0}, WEIBULL | {"aic": 1.0}]}
    assert differences(OLD, new, "case", corrected) == ["case/fits/weibull/aic: was 12.0, is 1.0"]
    new = OLD | {"fits": [{"model": "gamma"}, WEIBULL]}
    assert differences(OLD, new, "case", corrected) == ["case/fits/gamma/aic: is missing"]


@pytest.mark.parametrize(
    ("later", "is_break"),
    [
        (lambda data, model=None, extra=0, *, seed=0, level=0.9: 0, False),
        (lambda data, extra=0, model=None, *, level=0.9: 0, True),
        (lambda data, model=None, *, level=0.95: 0, True),
        (lambda data, model=None, *, seed, level=0.9: 0, True),
        (lambda data, /, model=None, *, level=0.9: 0, True),
    ],
)
def test_a_signature_may_only_gain_optional_arguments(later, is_break):
    released = signature_of(lambda data, model=None, *, level=0.9: 0)
    assert bool(differences(released, signature_of(later), "case")) == is_break
