"""Spares a function the counting of references to arrays that its caller holds anyway.

Numba counts with an atomic instruction whenever an array is named, and prunes only the simplest pairs. In kernels that
pass tuples of arrays to subroutines, that took an eighth of the time. A function that makes no array needs none of it.
"""

from typing import Any

import numba
from llvmlite import ir
from numba import types
from numba.core import ir as numba_ir

_COUNTING = ("NRT_incref", "NRT_decref")
_PASSING_ON = ("build_tuple", "cast", "exhaust_iter", "getiter", "iternext", "pair_first", "phi")


def _is_a_view(value: Any, type_of: Any) -> bool:
    """Whether the right side of an assignment can only refer to memory that has another owner."""
    if not isinstance(value, numba_ir.Expr) or value.op in _PASSING_ON:
        return True
    if value.op == "getattr":
        return value.attr == "ctypes" or isinstance(type_of[value.value.name], types.BaseTuple)
    if value.op in ("getitem", "static_getitem"):
        index = value.index if value.op == "getitem" else value.index_var
        kind = type_of[index.name] if index else types.intp
        parts = kind.types if isinstance(kind, types.BaseTuple) else [kind]
        return all(isinstance(each, types.Integer | types.SliceType) for each in parts)
    if value.op == "call":
        callee = type_of[value.func.name]
        is_known = getattr(callee, "typing_key", None) is numba.carray
        return is_known or isinstance(callee, types.NamedTupleClass)
    return False


def owns_nothing(state: Any) -> bool:
    """Whether a typed function neither makes an array, nor is handed one by a callee, nor returns one."""

    def is_counted(kind: Any) -> bool:
        return state.targetctx.data_model_manager[kind].contains_nrt_meminfo()

    return not is_counted(state.return_type) and all(
        _is_a_view(each.value, state.typemap)
        for block in state.func_ir.blocks.values()
        for each in block.find_insts(numba_ir.Assign)
        if is_counted(state.typemap[each.target.name])
    )


def stop_counting(module: Any) -> None:
    """Take the counting out of the IR of a function that `owns_nothing`, unless Numba has it allocate after all."""
    if any(name.startswith("NRT_") and name not in _COUNTING for name in module.globals):
        return
    for function in module.functions:
        for block in function.blocks:
            block.instructions = [
                each
                for each in block.instructions
                if not (isinstance(each, ir.CallInstr) and getattr(each.callee, "name", "") in _COUNTING)
            ]
