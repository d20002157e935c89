"""Compiling ahead, and beside a first command."""

import os
import subprocess
import sys

import pytest
from commands import SYS1, answer
from released_comparing import assert_holds
from released_observing import recorded

from relgrid.engine.errors import InputError
from relgrid.kernels.compiling import cache, numba_internals
from relgrid.pipelines import compiling

pytestmark = pytest.mark.skipif(cache.folder() is None, reason="no cache folder is writable")


def test_after_compile_no_command_compiles():
    found = answer("compile", "--threads", 2)
    assert found["kernels"] == len(compiling.every_kernel()) > 100
    assert_holds(recorded("compiling")["compile"]["json"], found, "compile/json")
    costs = ["--test-cost", "0.01", "--fix-cost", "10", "--field-cost", "200"]
    for words in (["release", SYS1, *costs], ["fit", SYS1, "--model", "phase-type-2", "--model", "weibull"]):
        done = subprocess.run(
            [sys.executable, "-m", "relgrid.pipelines.cli", *words], capture_output=True, check=True
        )
        assert b"Compiling" not in done.stderr


def test_a_helper_compiles_the_kernels_that_it_is_named(tmp_path):
    command = [sys.executable, "-m", compiling.__name__, "ito.ensemble.tally"]
    subprocess.run(command, env=os.environ | {"RELGRID_CACHE_DIR": str(tmp_path)}, check=True)
    assert [path.name for path in tmp_path.glob("*/*")] == ["ito.ensemble.tally.nbc"]
    assert all(
        compiling._named(name) in compiling.every_kernel()
        for names in compiling._LAST_NEEDED.values()
        for name in names
    )


def test_compile_blames_numba_where_its_cache_does_not_work(monkeypatch):
    monkeypatch.setattr(numba_internals, "can_cache", lambda: False)
    with pytest.raises(InputError, match=r"does not work with Numba \d"):
        compiling.compile_all(1)
