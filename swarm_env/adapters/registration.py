"""Making a task known to swarm-env, Gymnasium and PettingZoo."""

from typing import Any, TypeVar

import gymnasium
import pettingzoo

from swarm_env.presets import settings_for
from swarm_env.tasks import add_task, check_name, needs_version, task_id
from swarm_env.tasks.base import Task

TaskType = TypeVar("TaskType", bound=type[Task])

# An environment's own spec gets the number, so that a stored one keeps its traffic.
_NEWEST_POLICIES: dict[str, Any] = {"rule_version": None}
SCENE_ID = "swarm_env/Scene-v0"
_PETTINGZOO_FACTORIES: dict[Any, str] = {}
if hasattr(pettingzoo, "register"):  # from PettingZoo 1.27
    _PETTINGZOO_FACTORIES = {"parallel": "swarm_env:parallel_env", "aec": "swarm_env:env"}


def register_scenes() -> None:
    """Register the one Gymnasium id that serves all scenes, and takes one as `scene=`."""
    if SCENE_ID not in gymnasium.registry:
        gymnasium.register(
            SCENE_ID,
            entry_point="swarm_env.adapters.gymnasium_scenes:SceneGymEnv",
            vector_entry_point="swarm_env.adapters.gymnasium_scenes:SceneVectorEnv",
            kwargs=dict(_NEWEST_POLICIES),
        )


def gym_id(task: Task) -> str:
    if task._is_exact:
        return SCENE_ID
    return f"swarm_env/{task.name.title().replace('_', '')}-v{task.version}"


def register_task(task_type: TaskType) -> TaskType:
    """Make a task available by name in every interface. Also works as a class decorator.

    Args:
        task_type: A subclass of `Task`. A task named "landing" gets the Gymnasium id
            `swarm_env/Landing-v0`.

    Returns:
        The same class.
    """
    task = task_type()
    check_name(task)
    settings_for(task, {})
    add_task(task)
    if gym_id(task) == SCENE_ID:  # a user's task that is called "scene" keeps its id
        gymnasium.registry.pop(SCENE_ID, None)
    if gym_id(task) not in gymnasium.registry:  # it is, in a notebook that runs a cell again
        _register_ids(task)
    # Both libraries take an id with no version for the newest of its name, and ours stay at 0.
    for spec in _specs_of(task):
        name = spec.id.partition("/")[2]
        object.__setattr__(spec, "name", name if needs_version(task) else name.rpartition("-v")[0])
    return task_type


def _register_ids(task: Task) -> None:
    kwargs: dict[str, Any] = {"task": task_id(task)}
    gymnasium.register(
        gym_id(task),
        entry_point="swarm_env.adapters.gymnasium:SwarmGymEnv",
        vector_entry_point="swarm_env.adapters.gymnasium:SwarmVectorEnv",
        kwargs=kwargs | _NEWEST_POLICIES,
    )
    for kind, factory in _PETTINGZOO_FACTORIES.items():
        pettingzoo.register(kind, f"swarm_env/{task_id(task)}", factory, kwargs=kwargs)


def _specs_of(task: Task) -> list[Any]:
    specs = (pettingzoo.spec(kind, f"swarm_env/{task_id(task)}") for kind in _PETTINGZOO_FACTORIES)
    return [gymnasium.spec(gym_id(task)), *specs]
