"""Every use of Numba's private names. Each is looked up first, and where one is missing the public way is taken.

They serve only the kernel cache, quicker compiling and calling, and the choice of a vector width. Without them the
answers are the same, and each process compiles for itself.
"""

import functools
import importlib
import logging
import pickle
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, Protocol

import numba
from llvmlite import binding
from numba.extending import register_jitable

from . import references

# LLVM's passes that keep a helper small until a kernel inlines it.
_TIDYING = (
    "sroa",
    "always_inliner",
    "sroa",
    "simplify_cfg",
    "instruction_combine",
    "simplify_cfg",
    "refprune",
    "global_dead_code_eliminate",
)


class CodeStore(Protocol):
    """Where one kernel's machine code is kept between processes."""

    def read(self) -> bytes | None:
        """The code, or None if it must be compiled."""

    def write(self, code: bytes) -> None:
        """Keep the code, if that is possible."""


class _CacheHooks(NamedTuple):
    new_callback: Callable[..., Any]
    start_runtime: Callable[..., None]
    reduce: Callable[..., Any]
    rebuild: Callable[..., Any]
    dumps: Callable[..., bytes]


def _look_up(module: str, *names: str) -> Any:
    """An attribute, however nested, of a module of `numba.core`; or None."""
    try:
        owner: Any = importlib.import_module(f"numba.core.{module}")
    except ImportError:
        return None
    for name in names:
        owner = getattr(owner, name, None)
    return owner


@functools.cache
def _note_no_cache() -> None:
    logging.getLogger("relgrid").warning(
        "The kernel cache does not work with Numba %s, so each process compiles for itself. The results are the same.",
        numba.__version__,
    )


def _cache_hooks() -> _CacheHooks | None:
    hooks = _CacheHooks(
        new_callback=_look_up("ccallback", "CFunc"),
        start_runtime=_look_up("runtime", "rtsys", "initialize"),
        reduce=_look_up("compiler", "CompileResult", "_reduce"),
        rebuild=_look_up("compiler", "CompileResult", "_rebuild"),
        dumps=_look_up("serialize", "dumps"),
    )
    if None in hooks:
        _note_no_cache()
        return None
    return hooks


def can_cache() -> bool:
    """Whether this Numba has the names that the kernel cache needs. If not, that is logged once."""
    return _cache_hooks() is not None


class _StoreAsCache:
    """A `CodeStore`, with the methods that Numba's compiler calls on a cache.

    A hook that is there but no longer takes these arguments counts as missing.
    """

    cache_path = None

    def __init__(self, store: CodeStore, hooks: _CacheHooks) -> None:
        self._store = store
        self._hooks = hooks

    def load_overload(self, _: Any, context: Any) -> Any:
        try:
            # Finished code needs only the runtime. Numba would first spend half a second importing its compiler.
            self._hooks.start_runtime(context)
            code = self._store.read()
            return None if code is None else self._hooks.rebuild(context, *pickle.loads(code))
        except (AttributeError, TypeError):
            _note_no_cache()
            return None

    def save_overload(self, _: Any, compiled: Any) -> None:
        try:
            if not compiled.library.has_dynamic_globals:  # addresses that hold in this process only
                self._store.write(self._hooks.dumps(self._hooks.reduce(compiled)))
        except (AttributeError, TypeError):
            _note_no_cache()


def use_store(uncompiled: Any, store: CodeStore | None) -> None:
    """Have a Numba function that is not yet compiled load its code from `store`, and save it there."""
    if store is None or (hooks := _cache_hooks()) is None:
        return
    if getattr(uncompiled, "_cache", None) is None:
        _note_no_cache()
    else:
        vars(uncompiled)["_cache"] = _StoreAsCache(store, hooks)


def compile_callback(
    function: Callable[..., Any], signature: Any, options: Mapping[str, Any], store: CodeStore | None
) -> Any:
    """`numba.cfunc`, with a store. That decorator compiles at once, so it leaves no moment to give it one."""
    if store is not None and (hooks := _cache_hooks()) is not None:
        try:
            callback = hooks.new_callback(
                function, (signature.args, signature.return_type), {}, dict(options), **kernel_pipeline()
            )
        except TypeError:
            _note_no_cache()
        else:
            use_store(callback, store)
            callback.compile()
            return callback
    return numba.cfunc(signature, **options, **kernel_pipeline())(function)


class _WithoutEnvironments:
    """Numba's code generator, for code that is never loaded and so has no place for its environment."""

    def set_env(self, *_: object) -> None:
        pass


@functools.cache
def _plain_machine() -> Any:
    """LLVM's passes ask for a target, although those of `_TIDYING` do not depend on the CPU."""
    return binding.Target.from_triple(binding.get_process_triple()).create_target_machine()


class _Lean:
    """The methods that spare one of Numba's code libraries needless counting of references, and a round of passes."""

    _codegen: Any
    state: Any = None
    """The compiler's, until the function has been added. What follows are its wrappers, which must count."""

    def add_ir_module(self, module: Any) -> None:
        state, self.state = self.state, None
        if state and references.owns_nothing(state):
            references.stop_counting(module)
        super().add_ir_module(module)  # type: ignore[misc]

    def _optimize_functions(self, module: Any) -> None:
        """The whole module is optimised later, with its helpers in it."""
        module.data_layout = str(self._codegen.target_data)


class _LinkedOnly:
    """The methods that make one of Numba's code libraries stop at tidy LLVM IR, which its callers then link in."""

    _final_module: Any
    finalize: Callable[[], None]
    codegen = _WithoutEnvironments()

    def _optimize_final_module(self) -> None:
        passes = binding.create_new_module_pass_manager()
        for name in _TIDYING:
            getattr(passes, f"add_{name}_pass")()
        passes.run(
            self._final_module,
            binding.create_pass_builder(_plain_machine(), binding.create_pipeline_tuning_options(0)),
        )

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self.finalize()
        return 0


@functools.cache
def _compiler(is_for_helpers: bool) -> type | None:
    """Numba's compiler with `_Lean` libraries, which for helpers are also `_LinkedOnly`.

    It is None if this Numba lacks a name that it needs.
    """
    library = _look_up("codegen", "JITCodeLibrary")
    compiler = _look_up("compiler", "Compiler")
    passes = getattr(binding, "ModulePassManager", None)
    methods = [name for name in vars(_LinkedOnly) if not name.startswith("__")]
    methods += ["add_ir_module", "_optimize_functions", "enable_object_caching"]
    needed = [getattr(library, name, None) for name in methods]
    needed += [getattr(passes, f"add_{name}_pass", None) for name in _TIDYING]
    needed += [_look_up("datamodel.models", "DataModel", "contains_nrt_meminfo")]
    needed += [compiler, _look_up("codegen", "CPUCodegen", "target_data")]
    if None in needed:
        return None
    own_library = type("Library", (_Lean, *[_LinkedOnly] * is_for_helpers, library), {})

    class OwnCompiler(compiler):  # type: ignore[misc, valid-type]
        def compile_extra(self, function: Callable[..., Any]) -> Any:
            self.state.library = own_library(self.state.targetctx.codegen(), function.__qualname__)
            self.state.library.state = self.state
            self.state.library.enable_object_caching()
            return super().compile_extra(function)

    return OwnCompiler


def kernel_pipeline() -> dict[str, type]:
    """The option by which Numba compiles a kernel without needless counting of references, if it can."""
    compiler = _compiler(is_for_helpers=False)
    return {"pipeline_class": compiler} if compiler else {}


def register_helper(function: Callable[..., Any], options: Mapping[str, Any]) -> None:
    """`register_jitable`, in less time.

    That would compile a function again for each kind of caller, each time as far as machine code that never runs.
    """
    compiler = _compiler(is_for_helpers=True)
    template = _look_up("typing.templates", "AbstractTemplate")
    register = _look_up("typing.templates", "infer_global")
    if None in (compiler, register, getattr(template, "get_impl_key", None)):
        register_jitable(**options)(function)
        return

    @functools.cache
    def dispatcher() -> Any:
        unwrapped = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
        return numba.njit(pipeline_class=compiler, **unwrapped, **options)(function)

    class Typing(template):  # type: ignore[misc, valid-type]
        key = staticmethod(function)

        def generic(self, arguments: Any, keywords: Any) -> Any:
            return numba.types.Dispatcher(dispatcher()).get_call_type(self.context, arguments, keywords)

        def get_impl_key(self, signature: Any) -> Any:
            return dispatcher().get_overload(signature)

    register(function, numba.types.Function(Typing))


def host_cpu_features() -> str:
    """This CPU's instruction sets, less those that Numba's settings turn off, as LLVM spells them."""
    return (_look_up("codegen", "get_host_cpu_features") or _features_from_llvm)()


def _features_from_llvm() -> str:
    try:
        features = binding.get_host_cpu_features()
    except RuntimeError:
        return ""
    if not numba.config.ENABLE_AVX:
        features.update({name: False for name in features if name.startswith("avx")})
    return features.flatten()
