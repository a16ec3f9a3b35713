"""A digest of all that Numba freezes into a kernel: its code, its callees and their globals."""

import functools
import hashlib
import inspect
import sys
from collections.abc import Iterator, Mapping
from pathlib import Path
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numba
import numpy as np

_LIBRARIES = {*sys.stdlib_module_names, "llvmlite", "numba", "numpy", "scipy"}
_PLAIN = int, float, complex, str, bytes, range, slice, type(None), np.dtype, numba.types.Type


def fingerprint(*roots: Any) -> str:
    """A digest of all that `roots` refer to, which is the same in any process and folder."""
    digest, waiting = hashlib.sha256(), list(roots)
    seen: dict[int, tuple[int, Any]] = {}  # it holds each value, so that no id is reused
    while waiting:
        value = waiting.pop()
        if isinstance(value, FunctionType | type | list | dict):  # these may refer to themselves
            if id(value) in seen:
                digest.update(b"again %d" % seen[id(value)][0])
                continue
            seen[id(value)] = len(seen), value
        own, parts = _taken_apart(value)
        digest.update(repr((type(value).__name__, own, len(parts))).encode())
        waiting += parts
    return digest.hexdigest()[:10]


def _taken_apart(value: Any) -> tuple[object, list[Any]]:
    """What describes the value itself, and the values that it refers to."""
    kind = [] if _is_library(type(value)) else [type(value)]
    if isinstance(value, np.ndarray | np.generic):
        return (value.dtype, value.shape, hashlib.sha256(value.tobytes()).digest()), []
    if isinstance(value, _PLAIN):
        return value, kind
    if isinstance(value, tuple | list):
        return None, [*value, *kind]
    if isinstance(value, set | frozenset):
        return None, sorted(value, key=repr)
    if isinstance(value, Mapping):
        return None, list(value.items())
    if isinstance(value, CodeType):
        return (value.co_code, value.co_names, value.co_varnames), list(value.co_consts)
    if isinstance(value, type) and not _is_library(value):
        return (value.__name__, _file_digest(value.__module__)), []
    if isinstance(value, FunctionType) and not _is_library(value):
        return value.__name__, list(_used_by(value))
    if isinstance(value, functools.partial):
        return None, [value.func, value.args, value.keywords]
    if isinstance(value, MethodType):
        return None, [value.__func__, value.__self__]
    if kind:
        return None, [*kind, getattr(value, "__dict__", None)]
    # A library's function, or its wrapper round one of ours: an intrinsic, or another kernel.
    return getattr(value, "__name__", None), [getattr(value, "__wrapped__", None)]


def _used_by(function: FunctionType) -> Iterator[Any]:
    yield from (function.__code__, function.__defaults__, function.__kwdefaults__, vars(function))
    closure = [cell.cell_contents for cell in function.__closure__ or ()]
    names = list(dict.fromkeys(_names_in(function.__code__)))
    used = [*closure, *(function.__globals__[n] for n in names if n in function.__globals__)]
    modules = set()
    for value in used:  # it grows by what is read as `module.name`
        if isinstance(value, ModuleType) and not _is_library(value) and value not in modules:
            modules.add(value)
            used += [vars(value)[name] for name in names if name in vars(value)]
    yield from used


def _names_in(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for inner in filter(inspect.iscode, code.co_consts):
        yield from _names_in(inner)


def _is_library(value: Any) -> bool:
    module = value.__name__ if isinstance(value, ModuleType) else value.__module__
    return str(module).partition(".")[0] in _LIBRARIES


@functools.cache
def _file_digest(module: str) -> bytes:
    """A hash of a module's file, which stands for a class and any Numba model beside it."""
    try:
        return hashlib.sha256(Path(inspect.getfile(sys.modules[module])).read_bytes()).digest()
    except (KeyError, OSError, TypeError):  # it was typed at a prompt
        return b""
