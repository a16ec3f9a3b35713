"""Writing files whole or not at all, and the container that weights and recordings share."""

import json
import os
import secrets
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from swarm_env.errors import InputError

PathLike = str | os.PathLike[str]


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """A temporary path with the same ending, which takes the place of `path` on success."""
    target = Path(path)
    if target.is_dir():
        raise InputError(f"{target} is a folder; give the name of a file.")
    target.parent.mkdir(parents=True, exist_ok=True)
    draft = target.with_name(f".draft-{secrets.token_hex(4)}{target.suffix}")
    try:
        draft.touch()
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(target)) from None
    try:
        yield draft
        with draft.open("rb+") as written:
            os.fsync(written.fileno())
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


def write_text(path: PathLike, text: str) -> None:
    with replacing(path) as draft:
        draft.write_text(text, encoding="utf-8", newline="")


def stamp(kind: str, version: int) -> dict[str, Any]:
    """What every stored format begins with."""
    return {"format": f"swarm-env {kind}", "version": version}


def check_stamp(path: PathLike, header: Any, kind: str, newest: int) -> None:
    found = header.get("format") if isinstance(header, dict) else None
    if found != stamp(kind, newest)["format"] or not isinstance(header.get("version"), int):
        instead = f": it is a {found} file" if isinstance(found, str) else ""
        raise InputError(f"{path} is not a swarm-env {kind} file{instead}.")
    if header["version"] > newest:
        raise InputError(
            f"{path} has format version {header['version']}, which is newer than this swarm-env "
            f"reads (up to {newest}). Upgrade swarm-env."
        )


def save_arrays(path: PathLike, header: Mapping[str, Any], arrays: Mapping[str, Any]) -> None:
    """An .npz file of plain arrays, with a JSON header among them."""
    with replacing(path) as draft, draft.open("wb") as file:
        np.savez_compressed(file, header=np.array(json.dumps(header)), **arrays)


def load_arrays(path: PathLike, kind: str, newest: int) -> tuple[Any, dict[str, np.ndarray]]:
    """The header and arrays of `save_arrays`. Nothing is unpickled."""
    if not Path(path).is_file():
        raise InputError(f"There is no {kind} file at {path}.")
    try:
        with open(path, "rb") as file, np.lib.npyio.NpzFile(file, allow_pickle=False) as stored:
            header = json.loads(str(stored["header"]))
            arrays = {name: np.asarray(stored[name]) for name in stored.files if name != "header"}
    except (zipfile.BadZipFile, zlib.error, EOFError, KeyError, ValueError, RuntimeError, OSError):
        raise damaged(path, kind) from None
    check_stamp(path, header, kind, newest)
    return header, arrays


def damaged(path: PathLike, kind: str, detail: str = "") -> InputError:
    cause = f" ({detail})" if detail else ""
    return InputError(f"{path} is damaged, or is not a swarm-env {kind} file{cause}.")
