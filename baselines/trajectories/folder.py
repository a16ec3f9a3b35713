"""A folder of trajectory files, which may hold the user's own files too."""

import hashlib
import json
import os
import secrets
import shutil
from collections.abc import Collection, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from swarm_env.errors import InputError
from swarm_env.rendering.recording import Recording
from swarm_env.support.files import check_stamp, checking, stamp, write_text
from swarm_env.support.text import read_json
from swarm_env.support.writing import PathLike, check_writable, drafting_in

MANIFEST, RECORDING = "trajectories.json", "trajectories.npz"
_KIND, _VERSION = "trajectories", 1


def check_folder(folder: PathLike, drones: Collection[str]) -> list[str]:
    """The files of an earlier run, which will go. Raises if any other would be lost."""
    folder, new_names = Path(folder), {RECORDING, *(f"{name}.csv" for name in drones)}
    if os.path.lexists(folder) and not folder.is_dir():
        raise InputError(f"{folder} is a file; give the name of a folder.")
    check_writable(folder / MANIFEST)
    listed = _listed(folder / MANIFEST) if (folder / MANIFEST).exists() else {}
    present = [name for name in sorted({*new_names, *listed}) if os.path.lexists(folder / name)]
    for name in present:
        if not (folder / name).is_file() or _digest(folder / name) != listed.get(name):
            why = (
                "has changed since it was written" if name in listed else "is not an earlier run's"
            )
            raise InputError(
                f"{folder / name} {why}, and would be lost. Move it, or write elsewhere."
            )
    return present


def write_folder(
    folder: PathLike, texts: Mapping[str, str], recording: Recording, facts: Mapping[str, Any]
) -> None:
    """Write all of a run's files or none. Not even a kill leaves two runs' files mixed."""
    folder, old = Path(folder), check_folder(folder, texts)
    is_new = not folder.exists()
    temporary = (folder.parent if is_new else folder) / f".draft-{secrets.token_hex(4)}"
    temporary.parent.mkdir(parents=True, exist_ok=True)
    with drafting_in(temporary.parent), ExitStack() as stack:
        temporary.mkdir()
        stack.callback(shutil.rmtree, temporary, ignore_errors=True)
        for name, text in texts.items():
            write_text(temporary / f"{name}.csv", text)
        recording.save(temporary / RECORDING)
        files = {each.name: _digest(each) for each in sorted(temporary.iterdir())}
        manifest = {**stamp(_KIND, _VERSION), **facts, "files": files}
        write_text(temporary / MANIFEST, json.dumps(manifest, indent=2) + "\n")
        if is_new:
            temporary.rename(folder)
        else:
            _exchange(folder, [*old, MANIFEST], temporary, [MANIFEST, *files])


def _exchange(folder: Path, old: list[str], temporary: Path, new: list[str]) -> None:
    """Swap a folder's old files for new ones. The folder stays, since it may be in use."""
    (aside := temporary / "old").mkdir()
    moves = [(folder / name, aside / name) for name in old if (folder / name).exists()]
    with ExitStack() as undo:
        for source, target in moves + [(temporary / name, folder / name) for name in new]:
            source.rename(target)
            undo.callback(target.rename, source)
        undo.pop_all()


def _listed(manifest: Path) -> dict[str, str]:
    values = read_json(manifest)
    check_stamp(manifest, values, _KIND, _VERSION)
    with checking(manifest, _KIND):
        if any(Path(name).name != name for name in values["files"]):
            raise ValueError("it names a file in another folder")
        return dict(values["files"].items())


def _digest(path: Path) -> str:
    """A file's SHA-256, whatever its line ends, which Git may change."""
    return hashlib.sha256(path.read_bytes().replace(b"\r\n", b"\n")).hexdigest()
