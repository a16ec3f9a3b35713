"""One module for each task, and the tasks by name."""

import re
from collections.abc import Iterable

from swarm_env.errors import InputError, unknown
from swarm_env.support.text import printable
from swarm_env.tasks.base import Task

_tasks: dict[str, dict[int, Task]] = {}


def check_name(task: Task) -> None:
    if not re.fullmatch(r"[a-z][a-z0-9_]*", getattr(task, "name", "")):
        raise InputError(f"{type(task).__name__} needs a `name` in lower case, such as 'tunnel'.")
    known = _tasks.get(task.name, {}).get(task.version)
    # A program may have registered a version 1 of its own before there was a built-in one.
    is_taken = known is not None and not needs_version(known)
    if is_taken and type(known).__qualname__ != type(task).__qualname__:
        raise InputError(f"The task {task_id(task)} exists. Choose another name or version.")


def needs_version(task: Task) -> bool:
    """Whether a task is a built-in one after version 0, which a bare name never stands for."""
    return task.version > 0 and type(task).__module__.startswith(f"{__name__}.")


def add_task(task: Task) -> None:
    _tasks.setdefault(task.name, {})[task.version] = task


def task_names() -> list[str]:
    """The names of all registered tasks, your own included, in the order of registration."""
    return list(_tasks)


def task_id(task: Task) -> str:
    return task._stored_id()


def find_task(name: str | Task) -> Task:
    """The task of this name. "crossing" stays at version 0; a user's bare name is its newest."""
    if isinstance(name, Task):
        return name
    if name in _tasks:
        return _tasks[name][max(k for k, task in _tasks[name].items() if not needs_version(task))]
    pinned = {task_id(task): task for versions in _tasks.values() for task in versions.values()}
    if name in pinned:
        return pinned[name]
    raise unknown("task", name, pinned if "-v" in str(name) else _tasks)


def newest_ids(names: Iterable[str] = _tasks) -> list[str]:
    """The id of the newest version of each of those tasks; by default, of all."""
    return [task_id(_tasks[name][max(_tasks[name])]) for name in names]


def shipped_ids(task: Task) -> list[str]:
    """The ids whose tuned values and weights serve a task: its own, then a built-in's earlier."""
    earlier = range(task.version - 1, -1, -1) if needs_version(task) else ()
    return [task_id(task), *(f"{task.name}-v{version}" for version in earlier)]


def short_name(task: Task) -> str:
    """A task's name, with its version where the bare name stands for another."""
    return task_id(task) if needs_version(task) else task.name


def title_of(task: Task) -> str:
    """What reports call it: a scene goes by its file."""
    return printable(task._scene_file.name) if task._scene_file else short_name(task)
