"""How kernels are compiled and cached."""

import gc
import inspect
import operator
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TypeAlias, TypeVar, cast

import numba
from llvmlite import ir
from numba.core.compiler_lock import global_compiler_lock
from numba.extending import intrinsic, register_jitable
from numba.misc.appdirs import AppDirs

from swarm_env.errors import InputError
from swarm_env.kernels.fingerprint import fingerprint
from swarm_env.support.writing import check_writable

Record: TypeAlias = Any  # one element of a structured array; Numba reads its fields as attributes
Records: TypeAlias = Any  # an array of them
Index: TypeAlias = Any  # unsigned where possible, which spares a check for a negative index
Function = TypeVar("Function", bound=Callable[..., Any])

# Without reference counting (_nrt) a kernel cannot allocate, but threads stop fighting over the
# counts of the arrays that they share. No fastmath: it would reorder sums and hide NaN.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
_COMPILER_SETTINGS = "BOUNDSCHECK", "OPT", "LOOP_VECTORIZE", "SLP_VECTORIZE", "USING_SVML"


def inline(function: Function) -> Function:
    """A small helper that is compiled into each kernel that calls it."""
    vars(function)["forceinline"] = True  # for the fingerprint
    return register_jitable(forceinline=True, **_OPTIONS)(function)


def helper(function: Function) -> Function:
    """A larger helper, which LLVM is free to leave as a call."""
    return register_jitable(**_OPTIONS)(function)


def dispatch(field: str, functions: Sequence[Function]) -> Function:
    """One inline function that calls `functions[record[field]]`, for its first argument."""
    *earlier, last = functions
    if not earlier:
        return last
    others, number = dispatch(field, earlier), len(earlier)

    def chosen(record: Record, *arguments: Any) -> Any:
        return last(record, *arguments) if record[field] == number else others(record, *arguments)

    chosen.__qualname__ = f"{last.__qualname__}_{field}_{number}"
    return cast(Function, inline(chosen))


def kernel(function: Function) -> Function:
    """An entry point from Python: serial, free of the GIL, and cached on disk if possible."""
    compiled = numba.njit(nogil=True, **_OPTIONS)(function)
    if not hasattr(compiled, "compile"):  # it is a plain function under NUMBA_DISABLE_JIT
        return function
    compile_or_load = compiled.compile

    def compile(signature: Any) -> Any:
        with global_compiler_lock, _without_collecting():
            if compiled.stats.cache_path is None:  # not at import: callees may be defined later
                _enable_cache(compiled)
            return compile_or_load(signature)

    compiled.compile = compile
    return cast(Function, compiled)


def _enable_cache(compiled: Any) -> None:
    """Cache a kernel under a name with its fingerprint: Numba misses a changed callee or global."""
    function, config = compiled.py_func, vars(numba.config)
    settings = [config.get(name) for name in _COMPILER_SETTINGS]
    function.__qualname__ = f"{compiled.__qualname__}_{fingerprint(function, _OPTIONS, settings)}"
    # Numba tries these in the same order, but with `tempfile`, which on Windows takes a denial
    # for a clash of names and tries two billion others.
    asked, beside = config["CACHE_DIR"], Path(inspect.getfile(function)).with_name("__pycache__")
    home = AppDirs("numba", appauthor=False).user_cache_dir
    for folder in filter(None, (asked, beside, home)):
        with suppress(InputError, RuntimeError):  # Numba raises the latter if it finds no folder
            check_writable(Path(folder, "kernel"))
            config["CACHE_DIR"] = "" if folder is beside else folder
            try:
                return compiled.enable_caching()
            finally:
                config["CACHE_DIR"] = asked


@contextmanager
def _without_collecting() -> Iterator[None]:
    """Pause the garbage collector, which would walk over Numba's millions of objects."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


@intrinsic
def _prefetch(_: Any, array: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        data = context.make_array(array)(context, builder, arguments[0]).data
        address, word = builder.bitcast(data, ir.IntType(8).as_pointer()), ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [address.type, word, word, word])
        hint = builder.module.declare_intrinsic("llvm.prefetch", [address.type], kind)
        builder.call(hint, [address, word(1), word(3), word(1)])  # to write, keep near, as data

    return numba.void(array), emit


#: Inside a kernel: start loading an array's first cache line, without waiting for it.
prefetch: Any = _prefetch


@intrinsic
def _of_world(typing: Any, each: Any, w: Any) -> Any:
    # Chosen by type: a branch would give a value that may be either, which Numba cannot prune.
    if isinstance(each, numba.types.NoneType):
        return each(each, w), lambda context, *_: context.get_dummy_value()
    indexing = typing.resolve_function_type(operator.getitem, (each, w), {})

    def emit(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        return context.get_function(operator.getitem, indexing)(builder, arguments)

    return indexing, emit


#: Inside a kernel: one world's row of an array, or None where a feature is off.
of_world: Any = _of_world
