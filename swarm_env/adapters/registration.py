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


def register_scenes() -> None:
    """One id serves all scenes, and takes one as `scene=`."""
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
    if gym_id(task) in gymnasium.registry:  # the same class again, as in a notebook
        return task_type
    kwargs: dict[str, Any] = {"task": task_id(task)}
    gymnasium.register(
        gym_id(task),
        entry_point="swarm_env.adapters.gymnasium:SwarmGymEnv",
        vector_entry_point="swarm_env.adapters.gymnasium:SwarmVectorEnv",
        kwargs=kwargs | _NEWEST_POLICIES,
    )
    specs: list[Any] = [gymnasium.spec(gym_id(task))]
    if hasattr(pettingzoo, "register"):  # from PettingZoo 1.27
        name = f"swarm_env/{task_id(task)}"
        for kind, maker in ("parallel", "swarm_env:parallel_env"), ("aec", "swarm_env:env"):
            pettingzoo.register(kind, name, maker, kwargs=kwargs)
            specs.append(pettingzoo.spec(kind, name))
    # Both libraries take an id with no version for the newest of its name, and ours stay at 0.
    for spec in specs * needs_version(task):
        object.__setattr__(spec, "name", spec.id.partition("/")[2])
    return task_type
