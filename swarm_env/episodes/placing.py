"""Writing the parts of a start into the arrays."""

from typing import Any

import numpy as np

from swarm_env.episodes.options import Parts
from swarm_env.kernels.vectors import lengths
from swarm_env.settings import Settings
from swarm_env.shapes import SHAPES
from swarm_env.shapes.tables import as_flown, rows_of
from swarm_env.vehicles import vehicle_of
from swarm_env.vehicles.base import TURN_RATE
from swarm_env.world.state import Arrays
from swarm_env.world.tree import new_trees


def shapes_in(parts: Parts) -> np.ndarray:
    return rows_of(parts, len(parts["positions"]))


def count_shapes(parts: Parts) -> dict[str, int]:
    return {name: parts[name].shape[1] if name in parts else 0 for name in SHAPES}


def trees_of(parts: Parts, settings: Settings) -> np.ndarray:
    return new_trees(as_flown(shapes_in(parts), settings.planar))


def radii_in(parts: Parts, settings: Settings) -> Any:
    return parts.get("agent_radii", np.multiply(settings.radius_shares or 1, settings.agent_radius))


def place(arrays: Arrays, settings: Settings, rows: Any, parts: Parts) -> None:
    _place_agents(arrays, settings, rows, parts)
    _place_obstacles(arrays, settings, rows, parts)
    if arrays.vehicle_states is not None:
        arrays.vehicle_states.view(np.uint8)[rows] = 0
        velocities = arrays.bodies["velocity"][rows, : settings.n_agents]
        for name, value in vehicle_of(settings).state_of(velocities, None).items():
            arrays.vehicle_states[name][rows] = value
    if arrays.trees is not None:
        # A map's tree takes long to build, and serves every episode.
        shapes, worlds = shapes_in(parts), np.arange(len(arrays.shapes))[rows]
        is_new = (shapes != arrays.shapes[rows]).any(axis=(1, 2))
        arrays.shapes[worlds[is_new]] = shapes[is_new]
        arrays.trees[worlds[is_new]] = new_trees(as_flown(shapes[is_new], settings.planar))


def directions(vectors: np.ndarray, fallback: Any) -> np.ndarray:
    length = lengths(vectors)[..., None]
    return np.where(length > 1e-12, vectors / np.maximum(length, 1e-12), fallback)


def _place_agents(arrays: Arrays, settings: Settings, rows: Any, parts: Parts) -> None:
    positions = settings.wrapped(parts["positions"])
    goals = settings.wrapped(parts.get("goals", positions))
    facing = parts["headings"] if "headings" in parts else settings.wrapped(goals - positions)
    headings = directions(facing, [1.0, 0.0, 0.0])
    if "velocities" in parts:
        headings = directions(parts["velocities"], headings)
    tops = parts.get("max_speeds", np.multiply(settings.speed_shares or 1, settings.max_speed))
    velocities = parts.get("velocities", 0.0)
    if vehicle_of(settings).command == TURN_RATE:
        velocities = headings * tops[..., None]
    elif "velocities" in parts and tops.min() < settings.max_speed:
        velocities = headings * np.minimum(lengths(parts["velocities"]), tops)[..., None]

    bodies = arrays.bodies[:, : settings.n_agents]
    bodies["position"][rows] = positions
    bodies["velocity"][rows] = velocities
    bodies["radius"][rows], bodies["present"][rows] = radii_in(parts, settings), True
    arrays.agents.view(np.uint8)[rows] = 0
    arrays.agents["heading"][rows], arrays.agents["goal"][rows] = headings, goals
    arrays.agents["max_speed"][rows] = tops


def _place_obstacles(arrays: Arrays, settings: Settings, rows: Any, parts: Parts) -> None:
    bodies = arrays.bodies[:, settings.n_agents : settings.n_agents + settings.n_obstacles]
    bodies["position"][rows] = settings.wrapped(parts.get("obstacle_positions", 0.0))
    bodies["velocity"][rows] = parts.get("obstacle_velocities", 0.0)
    bodies["radius"][rows] = parts.get("obstacle_radii", settings.obstacle_radius)
    bodies["present"][rows] = True
    arrays.worlds["largest_radius"][rows] = bodies["radius"][rows].max(
        axis=1, initial=settings.agent_radius
    )
