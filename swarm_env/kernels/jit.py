"""How kernels are compiled and cached."""

import functools
import gc
import hashlib
import inspect
import operator
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeAlias, TypeVar, cast

import numba
from llvmlite import ir
from numba.extending import intrinsic, register_jitable

Record: TypeAlias = Any  # one element of a structured array; Numba reads its fields as attributes
Records: TypeAlias = Any  # an array of them
Index: TypeAlias = Any  # unsigned where possible, which spares a check for a negative index
Function = TypeVar("Function", bound=Callable[..., Any])

# Without reference counting (_nrt) a kernel cannot allocate, but threads stop fighting over the
# counts of the arrays that they share. No fastmath: it would reorder sums and hide NaN.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
_SHARED_FOLDERS = [
    Path(__file__).parent.parent / name
    for name in (
        "kernels",
        "safety",
        "vehicles",
        "shapes",
        "world",
        "sensors",
        "navigation",
        "rewards",
    )
]


def inline(function: Function) -> Function:
    """A small helper that is compiled into each kernel that calls it."""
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


def kernel(function: Function, *callees: Callable[..., Any]) -> Function:
    """An entry point from Python: serial, free of the GIL, and cached on disk if possible.

    Numba's cache misses edits to a callee in another file, so the cache entry's name holds a
    digest of the shared kernel folders and of the files of `function` and `callees`.
    """
    files = [Path(inspect.getfile(function)), *(Path(inspect.getfile(each)) for each in callees)]
    sources = [_digest(path) for path in (*_SHARED_FOLDERS, *files)]
    stamp = repr((sources, [each.__name__ for each in callees], _OPTIONS, _bounds_checked()))
    function.__qualname__ += "_" + hashlib.sha256(stamp.encode()).hexdigest()[:10]
    try:
        compiled = numba.njit(cache=True, nogil=True, **_OPTIONS)(function)
    except RuntimeError:  # no folder is writable
        compiled = numba.njit(nogil=True, **_OPTIONS)(function)
    if hasattr(compiled, "compile"):  # it is a plain function under NUMBA_DISABLE_JIT
        compiled.compile = _without_collecting()(compiled.compile)
    return cast(Function, compiled)


@contextmanager
def _without_collecting() -> Iterator[None]:
    """Numba makes millions of objects, which the garbage collector would walk over and over."""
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


def _bounds_checked() -> bool:
    return bool(getattr(numba.config, "BOUNDSCHECK", False))


@functools.cache
def _digest(path: Path) -> str:
    files = sorted(path.glob("*.py")) if path.is_dir() else [path]
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()
