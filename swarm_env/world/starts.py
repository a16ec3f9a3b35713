"""Starting episodes: seeds, the task's layout, the user's overrides, and their checks."""

import secrets
from collections.abc import Mapping
from dataclasses import fields
from typing import Any

import numpy as np

from swarm_env.errors import InputError, whole_number
from swarm_env.physics.streams import LAYOUT_STREAM, branch
from swarm_env.settings import Settings
from swarm_env.tasks.base import Layout, Task
from swarm_env.tasks.measures import lengths
from swarm_env.tasks.sampler import Sampler
from swarm_env.world.engine import Engine

_FARTHEST = 1e9
_ROUNDING = 1 + 1e-6
_PARTS = [part.name for part in fields(Layout)]


def world_seeds(seed: Any, n_worlds: int) -> np.ndarray:
    """World w gets seed + w, as in Gymnasium's vector environments; a list gives one each."""
    if seed is None:
        return np.array([secrets.randbits(64) for _ in range(n_worlds)], dtype=np.uint64)
    if isinstance(seed, list | tuple) or np.ndim(seed) == 1:
        if len(seed) != n_worlds:
            raise InputError(f"A list of seeds needs one for each of the {n_worlds} worlds.")
        return np.concatenate([world_seeds(each, 1) for each in seed])
    if whole_number("seed", seed, least=0) >= 2**64:
        raise InputError(f"seed must be from 0 up to 2**64 - 1, not {seed}.")
    return np.uint64(seed) + np.arange(n_worlds, dtype=np.uint64)


def start_episodes(
    engine: Engine,
    task: Task,
    settings: Settings,
    chosen: np.ndarray,
    seeds: np.ndarray | None,
    options: Mapping[str, Any],
) -> None:
    """Lay out the chosen worlds, from new seeds or as their next episode. Checks come first."""
    worlds = engine.worlds[chosen]
    if seeds is None:
        worlds["episode"] += 1
    else:
        worlds["seed"], worlds["episode"] = seeds[chosen], 0
    first = np.zeros(1, dtype=np.uint64)
    worlds["key"] = branch(branch(worlds["seed"], first), worlds["episode"])
    worlds["step"] = 0

    parts = {
        name: _checked(name, options[name], settings, len(engine.worlds))[chosen]
        for name in _PARTS
        if options.get(name) is not None
    }
    # A start that is given whole needs no layout, which may not fit the user's box.
    if "velocities" not in parts or not _is_complete(parts, task, settings):
        sampler = Sampler(branch(worlds["key"], first + LAYOUT_STREAM), settings)
        for name, value in vars(task.layout(sampler, settings)).items():
            if value is not None and name not in parts:
                parts[name] = _checked(name, value, settings, len(chosen))
    if not _is_complete(parts, task, settings):
        raise InputError(f"The layout of {task.name} lacks its goals or its obstacle_positions.")

    engine.worlds[chosen] = worlds
    rows = slice(None) if len(chosen) == len(engine.worlds) else chosen
    _place_agents(engine, settings, rows, parts)
    _place_obstacles(engine, settings, rows, parts)


def _is_complete(parts: Mapping[str, np.ndarray], task: Task, settings: Settings) -> bool:
    return (
        "positions" in parts
        and ("goals" in parts or task.goal not in ("fixed", "waypoints"))
        and ("obstacle_positions" in parts or settings.n_obstacles == 0)
    )


def _checked(name: str, value: Any, settings: Settings, n_worlds: int) -> np.ndarray:
    count = settings.n_obstacles if name.startswith("obstacle") else settings.n_agents
    shape = (n_worlds, count) if name == "obstacle_radii" else (n_worlds, count, 3)
    try:
        array = np.asarray(value, dtype=float)
        full = np.broadcast_to(array, shape)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be numbers of shape {shape[1:]} or {shape}.") from None
    if not (np.abs(array) <= _FARTHEST).all():
        raise InputError(f"{name} must be finite, and within ±{_FARTHEST:g}.")
    if name == "obstacle_radii":
        if ((array <= 0) | (array > settings.obstacle_radius)).any():
            raise InputError(f"{name} must be above 0 and up to obstacle_radius.")
        return full
    if settings.planar:
        full = full * settings.axes
    if name.endswith("velocities"):
        limit = "max_speed" if name == "velocities" else "obstacle_speed"
        if (lengths(full) > getattr(settings, limit) * _ROUNDING).any():
            raise InputError(f"{name} exceed {limit}, which is {getattr(settings, limit):g}.")
    walled = settings.axes_that_are("walled")
    if name == "positions" and (np.abs(full[..., walled]) > settings.box[walled] / 2).any():
        raise InputError(f"positions must lie between the walls, at ±size/2 = {settings.box / 2}.")
    return full


def _directions(vectors: np.ndarray, fallback: Any) -> np.ndarray:
    length = lengths(vectors)[..., None]
    return np.where(length > 1e-12, vectors / np.maximum(length, 1e-12), fallback)


def _place_agents(engine: Engine, settings: Settings, rows: Any, parts: dict[str, Any]) -> None:
    positions = settings.wrapped(parts["positions"])
    goals = settings.wrapped(parts.get("goals", positions))
    facing = parts["headings"] if "headings" in parts else settings.wrapped(goals - positions)
    headings = _directions(facing, [1.0, 0.0, 0.0])
    if "velocities" in parts:
        headings = _directions(parts["velocities"], headings)
    constant_speed = settings.vehicle == "heading"

    bodies = engine.bodies[:, : settings.n_agents]
    bodies["position"][rows] = positions
    bodies["velocity"][rows] = (
        headings * settings.max_speed if constant_speed else parts.get("velocities", 0.0)
    )
    bodies["radius"][rows], bodies["present"][rows] = settings.agent_radius, True
    engine.agents.view(np.uint8)[rows] = 0
    engine.agents["heading"][rows], engine.agents["goal"][rows] = headings, goals


def _place_obstacles(engine: Engine, settings: Settings, rows: Any, parts: dict[str, Any]) -> None:
    bodies = engine.bodies[:, settings.n_agents :]
    bodies["position"][rows] = settings.wrapped(parts.get("obstacle_positions", 0.0))
    bodies["velocity"][rows] = parts.get("obstacle_velocities", 0.0)
    bodies["radius"][rows] = parts.get("obstacle_radii", settings.obstacle_radius)
    bodies["present"][rows] = True
    engine.worlds["largest_radius"][rows] = bodies["radius"][rows].max(
        axis=1, initial=settings.agent_radius
    )
