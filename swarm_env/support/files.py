"""Stored files: their stamp, their damage, and the container that weights and recordings share."""

import json
import os
import re
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from swarm_env.errors import InputError, shown
from swarm_env.support.memory import require_memory
from swarm_env.support.npz import Archive, Declared
from swarm_env.support.text import parse_json
from swarm_env.support.writing import PathLike as PathLike
from swarm_env.support.writing import check_writable as check_writable
from swarm_env.support.writing import replacing as replacing

# A file may inflate to this many bytes, and to so many times its own size besides.
_ALLOWANCE = 16 * 2**20
_INFLATION = 20

#: Given the header and what the arrays claim to be, it names those to read, or raises.
Chooser = Callable[[Any, Mapping[str, Declared]], Iterable[str]]


def write_text(path: PathLike, text: str) -> None:
    with replacing(path) as temporary:
        temporary.write_text(text, encoding="utf-8", errors="backslashreplace", newline="")


def anchored(policy: Any, folders: Iterable[Path] = ()) -> Any:
    """A weights file's path as one that works from any folder; any other policy as it is.

    The file is looked for in the current folder, then in `folders`. A bare word is a name.
    """
    if isinstance(policy, str) and not re.fullmatch(r"[a-z][a-z0-9_]*", policy):
        for folder in (Path(), *folders):
            if os.path.isfile(folder / policy):
                return str((folder / policy).absolute())
    return policy


def with_anchored(values: Mapping[str, Any], key: str, folders: Iterable[Path] = ()) -> Any:
    """A copy of `values` in which the policy under `key`, if there is one, is `anchored`."""
    return {name: anchored(v, folders) if name == key else v for name, v in values.items()}


def stamp(kind: str, version: int) -> dict[str, Any]:
    """What every stored format begins with."""
    return {"format": f"swarm-env {kind}", "version": version}


def check_stamp(path: PathLike, header: Any, kind: str, newest: int) -> None:
    found = header.get("format") if isinstance(header, dict) else None
    if found != stamp(kind, newest)["format"]:
        ours = isinstance(found, str) and re.fullmatch(r"swarm-env [a-z ]{1,30}", found)
        instead = f": it is a {found} file" if ours else ""
        raise InputError(f"{path} is not a swarm-env {kind} file{instead}.")
    version = header.get("version")
    if type(version) is not int or version < 1:
        raise damaged(path, kind, f"its version is {shown(version)}")
    if version > newest:
        raise InputError(
            f"{path} has format version {version}, which is newer than this swarm-env "
            f"reads (up to {newest}). Upgrade swarm-env."
        )


def save_arrays(
    path: PathLike,
    header: Mapping[str, Any],
    arrays: Mapping[str, Any],
    inflation: int = _INFLATION,
) -> None:
    """An .npz file of plain arrays, with a JSON header among them."""
    members: dict[str, Any] = {"header": np.array(json.dumps(header)), **arrays}
    size = sum(np.asarray(each).nbytes for each in members.values())
    with replacing(path) as temporary:
        with temporary.open("wb") as file:
            np.savez_compressed(file, **members)
        if size > _ALLOWANCE + inflation * temporary.stat().st_size:  # it would not load again
            with temporary.open("wb") as file:
                np.savez(file, **members)


def load_arrays(
    path: PathLike,
    kind: str,
    newest: int,
    choose: Chooser | None = None,
    inflation: int = _INFLATION,
) -> tuple[Any, dict[str, np.ndarray]]:
    """The header and arrays of `save_arrays`. Nothing is unpickled, and memory is bounded."""
    if not os.path.isfile(path):
        raise InputError(f"There is no {kind} file at {path}.")
    try:
        file = open(path, "rb")  # noqa: SIM115
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    with file:
        size = os.fstat(file.fileno()).st_size
        with _unpacking(path, kind):
            archive = Archive(file)
            declared = dict(archive.declared)
            if declared.pop("header").nbytes > _ALLOWANCE + _INFLATION * size:
                raise ValueError("The header is too long.")
            header = parse_json(archive.read("header").item(), path)
        check_stamp(path, header, kind, newest)
        with checking(path, kind):
            names = list(choose(header, declared) if choose else declared)
            for name in names:
                if declared[name].dtype.kind not in "biuf":
                    raise ValueError(f"{shown(name)} does not hold plain numbers")
            needed = sum(declared[name].nbytes for name in names)
            if needed > _ALLOWANCE + inflation * size:
                raise ValueError(f"its {size:,} bytes would inflate to {needed:,}")
        require_memory(needed, str(path))
        with _unpacking(path, kind):
            return header, {name: archive.read(name) for name in names}


@contextmanager
def _unpacking(path: PathLike, kind: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except Exception:  # NumPy parses an array's preamble as Python, which can raise anything
        raise damaged(path, kind) from None


@contextmanager
def checking(path: PathLike, kind: str) -> Iterator[None]:
    """Report as damage what goes wrong while a file's values are taken apart."""
    try:
        yield
    except KeyError as error:
        raise damaged(path, kind, f"it lacks {error}") from None
    except (ArithmeticError, AttributeError, IndexError, TypeError, ValueError) as error:
        raise damaged(path, kind, str(error).rstrip(".")) from None


def damaged(path: PathLike, kind: str, detail: str = "") -> InputError:
    cause = f" ({detail})" if detail else ""
    return InputError(f"{path} is damaged, or is not a swarm-env {kind} file{cause}.")
