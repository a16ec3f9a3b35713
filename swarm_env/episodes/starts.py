"""Starting episodes: the task's layout, under what the user gave, made fit to fly."""

from collections.abc import Mapping
from contextlib import suppress

import numpy as np

from swarm_env.episodes.options import Parts, checked_part
from swarm_env.episodes.placing import count_shapes, directions, place, radii_in, trees_of
from swarm_env.errors import InputError
from swarm_env.kernels.random import LAYOUT_STREAM, branch
from swarm_env.kernels.vectors import lengths
from swarm_env.layouts.sampler import NoRoom, Sampler
from swarm_env.settings import Settings
from swarm_env.shapes import SHAPES
from swarm_env.tasks.base import Task
from swarm_env.world.state import Arrays

Start = tuple[np.ndarray, Parts]  # some worlds, and the parts of their start
_FIRST = np.zeros(1, dtype=np.uint64)
_REDRAWS = 12


def _episode_keys(seeds: np.ndarray, episodes: np.ndarray) -> np.ndarray:
    return branch(branch(seeds, _FIRST), episodes)


def _layout_keys(episode_keys: np.ndarray) -> np.ndarray:
    return branch(episode_keys, _FIRST + LAYOUT_STREAM)


_TRIAL_KEY = _layout_keys(_episode_keys(_FIRST, _FIRST))


def try_layout(task: Task, settings: Settings) -> Parts:
    """Refuse a swarm that cannot be placed. This layout is the last resort of every episode."""
    return _draw(task, settings, _TRIAL_KEY, _FIRST, {})


def start_episodes(
    arrays: Arrays,
    task: Task,
    settings: Settings,
    starts: list[Start],
    seeds: np.ndarray | None = None,
    seeded: np.ndarray | None = None,
) -> None:
    """Lay out worlds as their next episode, or if `seeded` as the first. Checks come first."""
    planned, kinds = [], arrays.shapes[0, :, 6].tolist()
    shapes = {name: kinds.count(kind) for kind, name in enumerate(SHAPES)}
    for env_ids, parts in starts:
        worlds = arrays.worlds[env_ids]
        worlds["episode"] += 1
        if seeds is not None and seeded is not None:
            anew = seeded[env_ids]
            worlds["seed"][anew], worlds["episode"][anew] = seeds[env_ids][anew], 0
        worlds["key"], worlds["step"] = _episode_keys(worlds["seed"], worlds["episode"]), 0
        # A start that is given whole needs no layout, which may not fit the user's box.
        whole = "velocities" in parts and _is_complete(parts, task, settings)
        if not whole or arrays.shapes.size or task._is_exact:
            keys, numbers = _layout_keys(worlds["key"]), worlds["seed"] + worlds["episode"]
            parts = _draw_until_placed(task, settings, keys, numbers, parts)
        if count_shapes(parts) != shapes:
            needed = " and ".join(f"{count} {name}" for name, count in shapes.items())
            raise InputError(f"Every episode here needs {needed}. For others, make a Scene.")
        planned.append((env_ids, worlds, parts))
    for env_ids, worlds, parts in planned:
        arrays.worlds[env_ids] = worlds
        place(
            arrays, settings, slice(None) if len(env_ids) == len(arrays.worlds) else env_ids, parts
        )


def _draw_until_placed(
    task: Task, settings: Settings, keys: np.ndarray, numbers: np.ndarray, overrides: Parts
) -> Parts:
    """Draw layouts. A world whose layout fails by chance, as near a jam, draws again alone."""

    def alone(w: int) -> Parts:
        its_own = {name: part[w : w + 1] for name, part in overrides.items()}
        return _draw_until_placed(task, settings, keys[w : w + 1], numbers[w : w + 1], its_own)

    with suppress(NoRoom):
        return _draw(task, settings, keys, numbers, overrides)
    if len(keys) > 1:
        each = [alone(w) for w in range(len(keys))]
        return {name: np.concatenate([parts[name] for parts in each]) for name in each[0]}
    for key in branch(keys, np.arange(_REDRAWS) + 2**32):
        with suppress(NoRoom):
            return _draw(task, settings, key[None], numbers, overrides)
    return _draw(task, settings, _TRIAL_KEY, _FIRST, overrides)


def _draw(
    task: Task, settings: Settings, keys: np.ndarray, numbers: np.ndarray, overrides: Parts
) -> Parts:
    sampler, parts = Sampler(keys, settings, numbers), dict(overrides)
    for name, value in vars(task.layout(sampler, settings)).items():
        if value is not None and name not in overrides:
            parts[name] = checked_part(name, value, settings, len(keys))
            if name not in SHAPES and np.shape(value) == parts[name].shape[1:]:
                _refuse_if_by_world(name, parts[name].shape, task, settings)
    if not _is_complete(parts, task, settings):
        raise InputError(f"The layout of {task.name} lacks its goals or its obstacle_positions.")
    if "headings" in overrides and "velocities" in parts and "velocities" not in overrides:
        speeds = lengths(parts["velocities"])[..., None]
        parts["velocities"] = directions(overrides["headings"], [1.0, 0.0, 0.0]) * speeds
    if (settings.n_obstacles > 0 or any(count_shapes(parts).values())) and not task._is_exact:
        _keep_out_of_obstacles(parts, overrides, sampler, task, settings)
    return parts


def _refuse_if_by_world(name: str, shape: tuple[int, ...], task: Task, settings: Settings) -> None:
    """Refuse a part of a layout that has a row for each world, and none for each body."""
    if shape[0] == shape[1] > 1:
        alone = task.layout(Sampler(_TRIAL_KEY, settings, _FIRST), settings)
        if np.shape(getattr(alone, name)) == (1, *shape[2:]):
            raise InputError(
                f"The layout of {task.name} has one row of {name} for each world. "
                f"Give it an axis for the agents or obstacles, as in {name}[:, None]."
            )


def _is_complete(parts: Mapping[str, np.ndarray], task: Task, settings: Settings) -> bool:
    return (
        "positions" in parts
        and ("goals" in parts or task.goal not in ("fixed", "waypoints"))
        and ("obstacle_positions" in parts or settings.n_obstacles == 0)
    )


def _keep_out_of_obstacles(
    parts: Parts, overrides: Parts, sampler: Sampler, task: Task, settings: Settings
) -> None:
    """What was drawn gives way to what the user gave, and a drawn start or goal to an obstacle."""
    places = ["positions", "goals"] if task.goal in ("fixed", "waypoints") else ["positions"]
    radius, radii = settings.agent_radius, parts.get("obstacle_radii", settings.obstacle_radius)
    centres = parts.get("obstacle_positions", np.empty((0, 3)))
    fixed = [overrides[name] for name in places if name in overrides]
    if fixed and settings.n_obstacles > 0 and "obstacle_positions" not in overrides:
        avoid = np.concatenate(fixed, axis=1), radius
        centres = parts["obstacle_positions"] = sampler._clear_of(
            centres, radii, avoid, apart=False
        )
    trees = trees_of(parts, settings) if any(count_shapes(parts).values()) else None
    for name in places:
        if name not in overrides:
            arguments = parts[name], radii_in(parts, settings), (centres, radii)
            parts[name] = sampler._clear_of(*arguments, apart=name == "positions", trees=trees)
