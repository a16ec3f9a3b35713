"""Starting episodes: the task's layout, under what the user gave, made fit to fly."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from swarm_env.errors import InputError
from swarm_env.physics.state import Arrays
from swarm_env.physics.streams import LAYOUT_STREAM, branch
from swarm_env.settings import Settings
from swarm_env.tasks.base import Task
from swarm_env.tasks.measures import lengths
from swarm_env.tasks.sampler import NoRoom, Sampler
from swarm_env.world.options import Parts, checked_part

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
    return _draw(task, settings, _TRIAL_KEY, {})


def start_episodes(
    arrays: Arrays,
    task: Task,
    settings: Settings,
    starts: list[Start],
    seeds: np.ndarray | None = None,
    seeded: np.ndarray | None = None,
) -> None:
    """Lay out worlds as their next episode, or if `seeded` as the first. Checks come first."""
    planned = []
    for chosen, given in starts:
        worlds = arrays.worlds[chosen]
        worlds["episode"] += 1
        if seeds is not None and seeded is not None:
            anew = seeded[chosen]
            worlds["seed"][anew], worlds["episode"][anew] = seeds[chosen][anew], 0
        worlds["key"], worlds["step"] = _episode_keys(worlds["seed"], worlds["episode"]), 0
        drawn = _draw_until_placed(task, settings, _layout_keys(worlds["key"]), given)
        planned.append((chosen, worlds, drawn))
    for chosen, worlds, parts in planned:
        arrays.worlds[chosen] = worlds
        place(arrays, settings, slice(None) if len(chosen) == len(arrays.worlds) else chosen, parts)


def _draw_until_placed(task: Task, settings: Settings, keys: np.ndarray, given: Parts) -> Parts:
    """Near a jam, a layout fails by chance. That world alone then draws again."""
    try:
        return _draw(task, settings, keys, given)
    except NoRoom:
        pass
    if len(keys) > 1:
        rows = [slice(w, w + 1) for w in range(len(keys))]
        alone = [(keys[row], {name: part[row] for name, part in given.items()}) for row in rows]
        each = [_draw_until_placed(task, settings, *world) for world in alone]
        return {name: np.concatenate([parts[name] for parts in each]) for name in each[0]}
    for key in branch(keys, np.arange(_REDRAWS) + 2**32):
        try:
            return _draw(task, settings, key[None], given)
        except NoRoom:
            pass
    return _draw(task, settings, _TRIAL_KEY, given)


def _draw(task: Task, settings: Settings, keys: np.ndarray, given: Parts) -> Parts:
    # A start that is given whole needs no layout, which may not fit the user's box.
    if "velocities" in given and _is_complete(given, task, settings):
        return given
    sampler, parts = Sampler(keys, settings), dict(given)
    for name, value in vars(task.layout(sampler, settings)).items():
        if value is not None and name not in given:
            parts[name] = checked_part(name, value, settings, len(keys))
    if not _is_complete(parts, task, settings):
        raise InputError(f"The layout of {task.name} lacks its goals or its obstacle_positions.")
    if "headings" in given and "velocities" in parts and "velocities" not in given:
        speeds = lengths(parts["velocities"])[..., None]
        parts["velocities"] = _directions(given["headings"], [1.0, 0.0, 0.0]) * speeds
    if settings.n_obstacles > 0:
        _keep_out_of_obstacles(parts, given, sampler, task, settings)
    return parts


def _is_complete(parts: Mapping[str, np.ndarray], task: Task, settings: Settings) -> bool:
    return (
        "positions" in parts
        and ("goals" in parts or task.goal not in ("fixed", "waypoints"))
        and ("obstacle_positions" in parts or settings.n_obstacles == 0)
    )


def _keep_out_of_obstacles(
    parts: Parts, given: Parts, sampler: Sampler, task: Task, settings: Settings
) -> None:
    """What was drawn gives way to what the user gave, and a drawn start or goal to an obstacle."""
    places = ["positions", "goals"] if task.goal in ("fixed", "waypoints") else ["positions"]
    radius, radii = settings.agent_radius, parts.get("obstacle_radii", settings.obstacle_radius)
    centres, fixed = parts["obstacle_positions"], [given[name] for name in places if name in given]
    if fixed and "obstacle_positions" not in given:
        avoid = np.concatenate(fixed, axis=1), radius
        centres = parts["obstacle_positions"] = sampler.clear_of(centres, radii, avoid, apart=False)
    for name in places:
        if name not in given:
            apart = name == "positions"
            parts[name] = sampler.clear_of(parts[name], radius, (centres, radii), apart=apart)


def place(arrays: Arrays, settings: Settings, rows: Any, parts: Parts) -> None:
    _place_agents(arrays, settings, rows, parts)
    _place_obstacles(arrays, settings, rows, parts)


def _directions(vectors: np.ndarray, fallback: Any) -> np.ndarray:
    length = lengths(vectors)[..., None]
    return np.where(length > 1e-12, vectors / np.maximum(length, 1e-12), fallback)


def _place_agents(arrays: Arrays, settings: Settings, rows: Any, parts: Parts) -> None:
    positions = settings.wrapped(parts["positions"])
    goals = settings.wrapped(parts.get("goals", positions))
    facing = parts["headings"] if "headings" in parts else settings.wrapped(goals - positions)
    headings = _directions(facing, [1.0, 0.0, 0.0])
    if "velocities" in parts:
        headings = _directions(parts["velocities"], headings)
    constant_speed = settings.vehicle == "heading"

    bodies = arrays.bodies[:, : settings.n_agents]
    bodies["position"][rows] = positions
    bodies["velocity"][rows] = (
        headings * settings.max_speed if constant_speed else parts.get("velocities", 0.0)
    )
    bodies["radius"][rows], bodies["present"][rows] = settings.agent_radius, True
    arrays.agents.view(np.uint8)[rows] = 0
    arrays.agents["heading"][rows], arrays.agents["goal"][rows] = headings, goals


def _place_obstacles(arrays: Arrays, settings: Settings, rows: Any, parts: Parts) -> None:
    bodies = arrays.bodies[:, settings.n_agents :]
    bodies["position"][rows] = settings.wrapped(parts.get("obstacle_positions", 0.0))
    bodies["velocity"][rows] = parts.get("obstacle_velocities", 0.0)
    bodies["radius"][rows] = parts.get("obstacle_radii", settings.obstacle_radius)
    bodies["present"][rows] = True
    arrays.worlds["largest_radius"][rows] = bodies["radius"][rows].max(
        axis=1, initial=settings.agent_radius
    )
