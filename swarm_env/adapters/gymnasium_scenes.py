"""The Gymnasium interfaces behind `swarm_env/Scene-v0`."""

import os
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from swarm_env.adapters.gymnasium import SwarmGymEnv, SwarmVectorEnv
from swarm_env.errors import InputError
from swarm_env.scenes import is_scene_file, scene_from_table, task_or_scene
from swarm_env.scenes.scene import Scene
from swarm_env.settings import Settings
from swarm_env.tasks.base import Task


class _PortableSpec:
    """A mixin that makes a scene's spec survive JSON, and work from any folder."""

    def __setattr__(self, name: str, value: Any) -> None:
        if name == "spec" and value is not None:
            given = {k: _portable(v) for k, v in value.kwargs.items() if k in ("scene", "task")}
            value = replace(value, kwargs=value.kwargs | given)
        super().__setattr__(name, value)


def _portable(scene: Any) -> Any:
    if isinstance(scene, Scene):
        return scene._table()
    return os.path.abspath(scene) if is_scene_file(scene) else scene


def _resolved(scene: Any, task: Any, arguments: Mapping[str, Any]) -> Task:
    if (scene is None) == (task is None):
        raise InputError('swarm_env/Scene-v0 needs one scene, as in scene="room.toml".')
    given = task if scene is None else scene
    settings = {name: v for name, v in arguments.items() if name in Settings.model_fields}
    if isinstance(given, Mapping):
        return scene_from_table(given, settings)
    return task_or_scene(given, settings)


class SceneGymEnv(_PortableSpec, SwarmGymEnv):
    def __init__(self, scene: Any = None, *, task: Any = None, **arguments: Any) -> None:
        super().__init__(_resolved(scene, task, arguments), **arguments)


class SceneVectorEnv(_PortableSpec, SwarmVectorEnv):
    def __init__(
        self, num_envs: int = 1, scene: Any = None, *, task: Any = None, **arguments: Any
    ) -> None:
        super().__init__(num_envs, _resolved(scene, task, arguments), **arguments)
