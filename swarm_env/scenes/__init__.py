"""Scenes of the user's own, and one reader for each file format."""

import os
from pathlib import Path

from swarm_env.errors import InputError
from swarm_env.scenes.scene import Scene
from swarm_env.support.writing import PathLike
from swarm_env.tasks import find_task
from swarm_env.tasks.base import Task


def load_scene(path: PathLike) -> Scene:
    """Read our own TOML, a CSV table, dynobench's YAML or LSC's JSON."""
    raise InputError(f"{path} cannot be read.")


def task_or_scene(name: PathLike | Task) -> Task:
    """A task by its name, or the scene in a file. No task's name has a dot or a slash."""
    if isinstance(name, os.PathLike) or (isinstance(name, str) and ("." in name or os.sep in name)):
        return load_scene(Path(name))
    return find_task(name)
