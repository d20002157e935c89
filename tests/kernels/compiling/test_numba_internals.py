"""Where Numba lacks a private name that the cache uses, kernels still compile and run, with one note."""

import numba
import numpy as np
import pytest
from numba.core import codegen, compiler

from relgrid.kernels.compiling import cache, numba_internals
from relgrid.kernels.compiling.address import call_for_float
from relgrid.kernels.compiling.jit import Vector, addressed, device, kernel


def first(values: Vector) -> float:
    return values[0]


def doubled(address: int, values: Vector) -> float:
    return 2.0 * call_for_float(address, (values,))


def answer():
    """From new kernels of both kinds, which have not yet been loaded."""
    callee = addressed(first)
    return kernel(doubled)(callee.address, np.array([21.0]))


@pytest.fixture(autouse=True)
def own_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("RELGRID_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(cache, "folder", cache.folder.__wrapped__)
    numba_internals._note_no_cache.cache_clear()


def notes(caplog):
    return caplog.text.count("The kernel cache does not work with Numba")


def test_this_numba_has_every_name(tmp_path, caplog):
    assert answer() == answer() == 42
    assert len(list(tmp_path.rglob("*.nbc"))) == 2
    assert notes(caplog) == 0


@pytest.mark.parametrize("name", ["_reduce", "_rebuild"])
def test_without_a_name_kernels_compile_uncached(name, tmp_path, monkeypatch, caplog):
    monkeypatch.delattr(compiler.CompileResult, name)
    assert answer() == 42
    assert not any(tmp_path.rglob("*.nbc"))
    assert notes(caplog) == 1


@pytest.mark.parametrize("name", ["_reduce", "_rebuild"])
def test_a_name_that_takes_other_arguments_counts_as_missing(name, monkeypatch, caplog):
    monkeypatch.setattr(compiler.CompileResult, name, lambda: None)
    assert answer() == answer() == 42
    assert notes(caplog) == 1


def test_a_function_without_a_cache_is_left_alone(tmp_path, caplog):
    def plain():
        pass

    numba_internals.use_store(plain, cache.KernelFile(tmp_path / "file"))
    assert not vars(plain)
    assert notes(caplog) == 1


@pytest.mark.parametrize("avx", [True, False])
def test_llvm_gives_the_same_cpu_features(avx, monkeypatch):
    monkeypatch.setattr(numba.config, "ENABLE_AVX", avx)
    expected = numba_internals.host_cpu_features()
    monkeypatch.delattr(codegen, "get_host_cpu_features")
    assert numba_internals.host_cpu_features() == expected


def squared_through_a_helper():
    def helper(value):
        return value * value

    def square(value: float) -> float:
        return helper(value)

    device(helper)
    return kernel(square).build(cached=False)(3.0)


def test_a_helper_gets_no_machine_code_of_its_own(monkeypatch):
    finished = []
    finish = codegen.JITCodeLibrary._finalize_specific
    monkeypatch.setattr(
        codegen.JITCodeLibrary, "_finalize_specific", lambda own: (finished.append(own.name), finish(own))
    )
    assert squared_through_a_helper() == 9
    assert any(name.endswith(".square") for name in finished)
    assert any(name.endswith(".helper") for name in finished) == (numba_internals._compiler(True) is None)
    assert numba_internals._compiler(True) or numba.version_info < (0, 62)


def test_without_a_name_helpers_compile_in_the_usual_way(monkeypatch):
    monkeypatch.setattr(numba_internals, "_TIDYING", ("absent",))
    monkeypatch.setattr(numba_internals, "_compiler", numba_internals._compiler.__wrapped__)
    assert numba_internals._compiler(True) is None and not numba_internals.kernel_pipeline()
    assert squared_through_a_helper() == 9
