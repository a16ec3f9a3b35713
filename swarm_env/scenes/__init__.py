"""Scenes of the user's own, and one reader for each file format."""

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from swarm_env.errors import InputError, unknown
from swarm_env.scenes.readers.builder import SceneBuilder, build
from swarm_env.scenes.readers.csv import read_csv
from swarm_env.scenes.readers.dynobench import read_dynobench
from swarm_env.scenes.readers.lsc import read_lsc
from swarm_env.scenes.readers.movingai import read_scen
from swarm_env.scenes.readers.toml import from_table, read_toml
from swarm_env.scenes.scene import Scene
from swarm_env.settings import Settings
from swarm_env.support.text import printable
from swarm_env.support.writing import PathLike
from swarm_env.tasks import find_task, short_name
from swarm_env.tasks.base import Task

_LONGEST_LABEL = 60  # letters, of up to four bytes each
_ONLY_MAPS = ".map", ".bt", ".pcd"
_READERS: dict[str, Any] = {
    ".toml": read_toml,
    **dict.fromkeys((".csv", ".tsv", ".txt"), read_csv),
    **dict.fromkeys((".yaml", ".yml"), read_dynobench),
    ".json": read_lsc,
    ".scen": read_scen,
}


def load_scene(path: PathLike, *, map: Any = None, **settings: Any) -> Scene:
    """Read a scene from a file.

    Args:
        path: Its extension selects the format: `.toml` for this project's own, `.csv`, `.tsv` or
            `.txt` for a table, `.yaml` or `.yml` for dynobench, `.json` for LSC, and `.scen` for
            MovingAI, of which `n_agents` takes the first rows.
        map: As for `Scene`. It replaces any that the file names.
        **settings: Settings that override the file's, before the scene is checked.

    Returns:
        The scene, which is accepted wherever a task's name is.

    Raises:
        InputError: If the file is malformed, or its starts or goals are infeasible.
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"load_scene takes the path of a file, not {type(path).__name__}.")
    file = Path(path)
    if file.suffix.lower() not in _READERS:
        advice = " A map goes with a scene, as --map or map=." * (file.suffix in _ONLY_MAPS)
        raise InputError(
            f"{path} is no scene file, which ends in one of {', '.join(_READERS)}.{advice}"
        )
    read = _READERS[file.suffix.lower()]
    builder: SceneBuilder = read(file, settings) if read is read_scen else read(file)
    if map is not None:
        builder.map = map
    scene = build(builder, builder.name or printable(file.stem), settings)
    scene.path = file.absolute()
    return scene


def scene_from_table(table: Mapping[str, Any], settings: Mapping[str, Any]) -> Scene:
    """Build a scene from a TOML file's table, as a Gymnasium spec carries it."""
    builder = from_table(dict(table), "The scene")
    # It was a finished scene, which settings did not reshape. But code must be named outside it.
    over = {"reference": settings["reference"]} if settings.get("reference") else {}
    return build(builder, builder.name or "scene", over)


def label_of(task: Task | str) -> str:
    """What names a task's or a scene's run and datasets. A scene's file need not be read for it."""
    if isinstance(task, str) and is_scene_file(task):
        name = Path(task).stem
    else:
        found = find_task(task)
        name = found._scene_file.stem if found._scene_file else short_name(found)
    return re.sub(r"[^-\w]", "_", name)[:_LONGEST_LABEL] or "scene"


def is_scene_file(name: object) -> bool:
    """Whether a name is a path. No task's name has a dot or a slash."""
    return isinstance(name, os.PathLike) or (
        isinstance(name, str) and ("." in name or os.sep in name)
    )


def task_or_scene(
    name: PathLike | Task, settings: Mapping[str, Any] | None = None, map: Any = None
) -> Task:
    """A task by its name, or the scene in a file, with the `settings` that it will run with."""
    if "map" in (settings or {}) and is_scene_file(name):
        raise InputError("A map is no setting. Give it to load_scene, and pass on that scene.")
    if map is not None and not is_scene_file(name):
        raise InputError("A map needs a scene's file, for its starts and goals, and not a task.")
    if isinstance(name, Task):
        return name
    if is_scene_file(name):
        for key in (settings or {}).keys() - Settings.model_fields.keys():
            raise unknown("setting", key, Settings.model_fields)
        return load_scene(name, map=map, **(settings or {}))
    if not isinstance(name, str):
        raise InputError(f"A task is a name, a Scene or a path, not {type(name).__name__}.")
    return find_task(name)
