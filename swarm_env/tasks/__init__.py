"""One module for each task, and the tasks by name."""

import re

from swarm_env.errors import InputError, unknown
from swarm_env.support.text import printable
from swarm_env.tasks.base import Task

_tasks: dict[str, dict[int, Task]] = {}


def check_name(task: Task) -> None:
    if not re.fullmatch(r"[a-z][a-z0-9_]*", getattr(task, "name", "")):
        raise InputError(f"{type(task).__name__} needs a `name` in lower case, such as 'tunnel'.")
    known = _tasks.get(task.name, {}).get(task.version)
    if known is not None and type(known).__qualname__ != type(task).__qualname__:
        raise InputError(f"The task {task_id(task)} exists. Choose another name or version.")


def add_task(task: Task) -> None:
    _tasks.setdefault(task.name, {})[task.version] = task


def task_names() -> list[str]:
    """The names of all registered tasks, your own included, in the order of registration."""
    return list(_tasks)


def task_id(task: Task) -> str:
    return task._stored_id()


def find_task(name: str | Task) -> Task:
    """The task of this name. "crossing" is its newest version; "crossing-v0" pins one."""
    if isinstance(name, Task):
        return name
    if name in _tasks:
        return _tasks[name][max(_tasks[name])]
    pinned = {task_id(task): task for versions in _tasks.values() for task in versions.values()}
    if name in pinned:
        return pinned[name]
    raise unknown("task", name, pinned if "-v" in str(name) else _tasks)


def title_of(task: Task) -> str:
    """What reports call it: a scene goes by its file."""
    return printable(task._scene_file.name) if task._scene_file else task.name
