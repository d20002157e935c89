"""A formula's machine code gives the bits of the machine that interprets it, whatever the formula and the points."""

import math
import os
import random
import re

import numpy as np
import pytest
from random_formulas import curve_like, wild_formula

from relgrid.engine import Curve, Formula, InputError, evaluate, fit
from relgrid.engine.batches import formula_functions
from relgrid.engine.formulas import fusing
from relgrid.engine.models.formula.coordinates import coordinates_of
from relgrid.kernels.compiling import cache, generated
from relgrid.kernels.drivers.batch import BLOCK
from relgrid.kernels.formulas import code
from relgrid.kernels.formulas.fused import block
from relgrid.kernels.simd.lanes import WIDTH
from relgrid.kernels.simd.tracing import constant
from relgrid.pipelines import sweep

AWKWARD = [0.0, -0.0, 1.0, -1.0, 2.0, 1e-310, 1e-160, 1e160, 1e308, -700.0, 700.0, math.inf, math.nan]


@pytest.fixture
def both_ways(monkeypatch):
    """The results of some work under the machine alone, and with machine code from the first point on."""

    def forget():
        for cached in (formula_functions.program, coordinates_of):
            cached.cache_clear()

    def run(work):
        results = []
        for threshold in (math.inf, 0):
            forget()
            monkeypatch.setattr(fusing, "WORTH_FUSING", threshold)
            results.append(work())
        return results

    yield run
    forget()


def assert_same_bits(first, second):
    assert list(first) == list(second) and (first["status"] == second["status"]).all()
    for name in list(first)[:-1]:
        np.testing.assert_array_equal(first[name], second[name], strict=True)


def curve_of_x(source):
    return re.sub(
        r"\b[abct]\b", lambda name: {"t": "x", "b": "y", "a": "90", "c": "1.5"}[name[0]], curve_like(source)
    )


def values(source, count):
    """Mostly ordinary, with a stretch of every size and a few on the edges of float64."""
    drawn = source.uniform(0.1, 3, count)
    drawn[600:640] = source.choice([-1, 1], 40) * 10.0 ** source.uniform(-200, 200, 40)
    drawn[640:660] = source.choice(AWKWARD, 20)
    return drawn


@pytest.mark.parametrize("seed", range(30))
def test_random_formulas(seed, both_ways):
    source, numbers = random.Random(seed), np.random.default_rng(seed)
    while True:
        texts = {name: wild_formula(source)[0] if seed % 3 else curve_of_x(source) for name in ("f", "g")}
        try:
            formula = Formula(**texts, z="x + y")
            break
        except InputError:
            continue
    # In turn: two long columns; one beside a scalar; and one beside an axis that changes within some blocks.
    y = [values(numbers, 1500), 0.7, np.array([[0.5], [1e-200], [math.nan], [2.0]])][seed // 3 % 3]
    x = values(numbers, 1500)
    assert_same_bits(*both_ways(lambda: evaluate(formula, x=x, y=y)))


def of_every_moderate_size(source, count):
    """Also a little beyond those sizes, and close to 1, where the formulas cancel."""
    kinds = [
        source.uniform(0.1, 3, count),
        2.0 ** source.uniform(-70, 70, count),
        2.0 ** source.choice([-64, 63.999], count),
        1 + source.choice([-1, 1], count) * 10.0 ** source.uniform(-12, -3, count),
    ]
    return np.choose(source.integers(len(kinds), size=count), kinds)


def sum_of_products(source, depth=3):
    """Mostly of one sign, so that its bounds have shorter forms."""
    if not depth:
        return source.choice(["x", "y", "x", "y", "1", "3", "1e-200", "exp(-x)", "log(y)", "sqrt(x)"])
    parts = (sum_of_products(source, depth - 1) for _ in range(2))
    return f"({source.choice('+++--***//').join(parts)})"


@pytest.mark.parametrize("seed", range(24))
def test_the_loop_for_ordinary_points_leaves_out_no_test_that_could_fail(seed, both_ways):
    source, numbers = random.Random(seed), np.random.default_rng(seed)
    while True:
        try:
            text = sum_of_products(source) if seed % 3 else wild_formula(source)[0]
            formula = Formula(f=text, z="x + y + slow")
            break
        except InputError:
            continue
    # Each point fills a block, which an axis makes a call of its own. So each is tried as an ordinary one.
    x, y = (np.repeat(of_every_moderate_size(numbers, 60), BLOCK) for _ in "xy")
    assert_same_bits(*both_ways(lambda: evaluate(formula, x=x, y=y, slow=[[1.0], [2.0]])))


@pytest.mark.parametrize(
    "text", ["c*t + a/(1 + c*t) + 0.5*a*t - c", "a*(1 - exp(-c*t)) + c*log(t) + 40*exp(-t/30) + t^c"]
)
def test_usual_points_take_the_loop_for_ordinary_ones(text, both_ways, monkeypatch):
    def spoil(own, column):
        own._writer.store(constant(own._writer.builder, -1.0), own._targets[0], column)

    monkeypatch.setattr(block._BlockWriter, "_write_quick_steps", spoil)
    monkeypatch.setattr(block, "identity_of", lambda *_: b"spoilt " + text.encode())
    monkeypatch.setattr(fusing, "_with_fused_block", fusing._with_fused_block.__wrapped__)
    monkeypatch.setattr(cache, "generated", lambda name, compile_: compile_())
    c, t = np.random.default_rng(0).uniform(1, 5, (2, 16 * BLOCK))
    plain, fused = both_ways(lambda: evaluate(Formula(f=text), a=150, c=c, t=t, threads=1)["f"])
    assert (fused[:WIDTH] == -1).all() and (fused[WIDTH:] == plain[WIDTH:]).all()


def test_the_machine_code_runs_and_is_made_only_for_much_work(monkeypatch):
    formula, x = Formula(f="x*exp(-k) + 12345"), np.linspace(1, 2, 2**10)
    monkeypatch.setattr(fusing, "WORTH_FUSING", 3 * len(x))
    made = len(generated._ADDRESSES)
    for _ in range(2):
        evaluate(formula, x=x, k=1.0)
    assert len(generated._ADDRESSES) == made
    evaluate(formula, x=x, k=1.0)
    assert len(generated._ADDRESSES) == made + 1
    np.testing.assert_allclose(evaluate(formula, x=x, k=2.0)["f"], x * math.exp(-2) + 12345, rtol=1e-15)


def test_a_domain_holds_in_long_columns(both_ways):
    x = np.linspace(1, 2, 2000)
    x[[300, 1400]] = -1, 7
    formula = Formula(f="2*x + n", parameters={"x": (0, 5), "n": (None, None)})
    plain, fused = both_ways(lambda: evaluate(formula, x=x, n=np.where(x == x[900], math.inf, 1)))
    assert_same_bits(plain, fused)
    assert np.flatnonzero(fused["status"] == "out-of-domain").tolist() == [300, 900, 1400]


def test_a_few_doubts_among_many_points(both_ways):
    x = np.random.default_rng(0).uniform(2, 3, 100_001)
    x[[0, 4095, 4096, 30_000, 30_001, 77_777, 100_000]] = 1 + 1e-12, -1, math.nan, 1e-300, 1, 1 + 1e-9, 1
    formula = Formula(f="k*(exp(x) - exp(1))*log(x)", g="exp(-k)")
    assert_same_bits(*both_ways(lambda: evaluate(formula, x=x, k=3, threads=1)))


def test_a_sweep_stores_the_same(both_ways, tmp_path):
    formula = Formula(cost="c*t + a*(1 - exp(-b*t)) + log(a)*sqrt(b)/(1 - a/150)")
    axes = {"a": [100, 150, 200], "b": [1e-9, 0.05], "t": {"from": 0, "to": 900, "steps": 1300}, "c": 2}
    folders = iter("ab")
    plain, fused = both_ways(
        lambda: sweep({"function": formula, "parameters": axes}, tmp_path / next(folders))
    )
    assert plain.to_xarray().equals(fused.to_xarray()) and plain["outputs"] == fused["outputs"]


def test_a_minimum_is_the_same(both_ways):
    formula = Formula(cost="c*t + 90*exp(-t/20)", minimise={"over": "t", "from": 0, "to": 500})
    assert_same_bits(*both_ways(lambda: evaluate(formula, c=np.geomspace(0.01, 10, 70))))


@pytest.mark.parametrize(
    "mean", ["a*(1 - exp(-(t/scale)^shape))", "a*gamma_cdf(shape, t/scale)", "a*(1 - (1 + t/scale)^-shape)"]
)
def test_a_curves_fit_and_decisions_are_the_same(mean, both_ways, sys1):
    points = {"a": 150, "scale": 50, "shape": np.linspace(0.5, 3, 40), "warranty": [[30], [math.inf]]}

    def work():
        curve = Curve(mean)
        optima = evaluate("release-optimum", model=curve, **points, test_cost=1, fix_cost=1, field_cost=8)
        record = fit(sys1, curve)[0].record
        return optima, record, curve._program[code.FUSED_STAGES_AT], coordinates_of(curve).program

    plain, fused = both_ways(work)
    assert_same_bits(plain[0], fused[0])
    np.testing.assert_array_equal(plain[1], fused[1])
    assert not plain[2] and not plain[3][code.FUSED_STAGES_AT] and fused[2] and fused[3][code.FUSED_STAGES_AT]


def test_generated_code_holds_none_of_the_users_text(both_ways, monkeypatch):
    written = []
    parse = generated.binding.parse_assembly
    monkeypatch.setattr(
        generated.binding, "parse_assembly", lambda text, *more: (written.append(text), parse(text, *more))[1]
    )
    monkeypatch.setattr(cache, "generated", lambda name, compile_: compile_())
    both_ways(lambda: evaluate(Formula(secret_output="exp(secret_input) + 54321"), secret_input=[1.0, 2.0]))
    assert "fmuladd" in written[-1] and "secret" not in "".join(written)


def test_the_cache_of_generated_code_is_checked_and_has_a_limit(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(cache, "folder", lambda: tmp_path)
    monkeypatch.setattr(cache, "MOST_GENERATED_BYTES", 3500)
    for age, name in enumerate("abc"):
        assert cache.generated(name, lambda name=name: name.encode() * 1000) == name.encode() * 1000
        os.utime(tmp_path / f"{name}.o", (age, age))
    assert cache.generated("a", bytes) == b"a" * 1000
    cache.generated("d", lambda: b"d" * 1000)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a.o", "c.o", "d.o"]
    assert not (tmp_path / "d.o").stat().st_mode & 0o077
    (tmp_path / "d.o").write_bytes((tmp_path / "c.o").read_bytes())
    assert cache.generated("d", lambda: b"anew") == b"anew" and "damaged" in caplog.text
