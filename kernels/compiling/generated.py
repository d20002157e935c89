"""From LLVM IR that relgrid has written itself to machine code in this process, through the kernel cache."""

import functools
import hashlib
import threading
from collections.abc import Callable
from typing import Any

from llvmlite import binding, ir

from . import cache

_LOADING = threading.Lock()
_ADDRESSES: dict[str, int] = {}


def _target_machine() -> Any:
    """With Numba's choice of CPU and of addressing."""
    target = binding.Target.from_triple(binding.get_process_triple())
    reloc = (
        "static" if target.name.startswith("x86") else "pic" if target.name.startswith("ppc") else "default"
    )
    return target.create_target_machine(
        cache.cpu_name(), cache.cpu_features(), 2, reloc, "jitdefault", jit=True
    )


@functools.cache
def _engine() -> tuple[Any, Any]:
    """What loads machine code, which then lasts as long as the process, and the LLVM context that it works in."""
    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    binding.initialize_native_asmparser()
    context = binding.create_context()
    return binding.create_mcjit_compiler(binding.parse_assembly("", context), _target_machine()), context


def _machine_code(write: Callable[[Any, str], None], name: str) -> bytes:
    module = ir.Module(name)
    module.triple = binding.get_process_triple()
    write(module, name)
    with _target_machine() as machine, binding.parse_assembly(str(module), _engine()[1]) as parsed:
        parsed.verify()
        parsed.data_layout = str(machine.target_data)
        return machine.emit_object(parsed)


def address_of(identity: bytes, write: Callable[[Any, str], None]) -> int:
    """Where a generated function lies in this process.

    Args:
        identity: All that its code depends on, besides the kernels' sources.
        write: Adds it to an LLVM module, under a given name. It is called only if the cache lacks the function.
    """
    name = f"generated_{hashlib.sha256(identity).hexdigest()[:32]}"
    with _LOADING:
        if name not in _ADDRESSES:
            engine = _engine()[0]
            code = cache.generated(name, lambda: _machine_code(write, name))
            engine.add_object_file(binding.ObjectFileRef.from_data(code))
            engine.finalize_object()
            _ADDRESSES[name] = engine.get_function_address(name)
        return _ADDRESSES[name]
