"""The hot loops run on the CPU's widest registers, and call no scalar mathematics."""

import re

import pytest

from relgrid.kernels.costs.goel_okumoto import release
from relgrid.kernels.growth import littlewood_verrall
from relgrid.kernels.ito import ensemble
from relgrid.kernels.simd.lanes import REGISTER


def assembly(kernel):
    """From the optimised code that the cache keeps beside the machine code, so nothing is compiled again."""
    built = kernel.compiled
    library = built._library if hasattr(built, "address") else built.overloads[built.signatures[0]].library
    return library.codegen._tm.emit_assembly(library._get_module_for_linking())


@pytest.mark.skipif(REGISTER < 4, reason="needs AVX2 or AVX-512")
@pytest.mark.parametrize(
    "kernel",
    [release.optimum, littlewood_verrall.loglik, ensemble.power_sums],
    ids=lambda k: k.function.__name__,
)
def test_hot_loops_are_vectorised(kernel):
    code = assembly(kernel)
    arithmetic = re.findall(r"\tv(?:fn?m(?:add|sub)\d+|mul|div)([ps])d\t.*%([xyz])mm\d+", code)
    widest = arithmetic.count(("p", "z" if REGISTER == 8 else "y"))
    assert widest > 100 and widest > 0.9 * len(arithmetic)
    # The likelihood's path for extreme scales takes one scalar logarithm, of the data's unit.
    allowed = ["log"] if kernel is littlewood_verrall.loglik else []
    assert re.findall(r"\$(exp|expm1|log|log1p|sin|cos|pow)\b", code) in ([], allowed)
