"""Obstacles: loose spheres for any task, and shapes as users give them."""

from typing import Any

import numpy as np

from swarm_env.errors import InputError
from swarm_env.layouts.sampler import Sampler
from swarm_env.settings import Settings
from swarm_env.shapes.tree import BOX, CYLINDER, SPHERE

_LISTS = list, tuple, np.ndarray


def loose_obstacles(sample: Sampler, settings: Settings, extent: Any) -> dict[str, np.ndarray]:
    """Spheres of half to full `obstacle_radius` within ±extent; every second one moves."""
    count, radius = settings.n_obstacles, settings.obstacle_radius
    speeds = settings.obstacle_speed * (np.arange(count) % 2)
    return {
        "obstacle_positions": sample.scatter(count, -extent, extent, radius=0.75 * radius, gap=0),
        "obstacle_radii": sample.uniform(radius / 2, radius, count),
        "obstacle_velocities": sample.directions(count) * speeds[:, None],
    }


def spheres(obstacles: dict[str, np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """Obstacles as `Sampler.scatter` takes them in `avoid`."""
    return obstacles["obstacle_positions"], obstacles["obstacle_radii"]


def as_boxes(value: Any) -> np.ndarray:
    """Pairs of a centre and sides as (..., boxes, 2, 3)."""
    if isinstance(value, list | tuple) and all(_is_record(each, 2) for each in value):
        value = [[_in_space(centre, 0), _in_space(sides, 1)] for centre, sides in value]
    return _table("boxes", value, (2, 3), "a centre and its sides", np.s_[..., 1, :])


def as_cylinders(value: Any) -> np.ndarray:
    """Triples of a centre, a radius and a height as (..., cylinders, 5)."""
    if isinstance(value, list | tuple) and all(_is_record(each, 3) for each in value):
        value = [[*_in_space(centre, 0), radius, height] for centre, radius, height in value]
    return _table("cylinders", value, (5,), "a centre, a radius and a height", np.s_[..., 3:])


def as_spheres(value: Any) -> np.ndarray:
    """Pairs of a centre and a radius as (..., spheres, 4)."""
    if isinstance(value, list | tuple) and all(_is_record(each, 2) for each in value):
        value = [[*_in_space(centre, 0), radius] for centre, radius in value]
    return _table("spheres", value, (4,), "a centre and a radius", np.s_[..., 3:])


def _is_record(value: Any, parts: int) -> bool:
    def is_flat(vector: Any) -> bool:
        return isinstance(vector, _LISTS) and not any(isinstance(x, _LISTS) for x in vector)

    return isinstance(value, _LISTS) and len(value) == parts and is_flat(value[0])


def _in_space(vector: Any, z: float) -> list[Any]:
    """One number stands for all three, and two for a plane."""
    numbers = list(vector) if isinstance(vector, _LISTS) else [vector] * 3
    return [*numbers, z] if len(numbers) == 2 else numbers


def _table(name: str, value: Any, each: tuple[int, ...], meaning: str, sizes: Any) -> np.ndarray:
    try:
        table = np.array(value, dtype=float)
        table = table.reshape(0, *each) if table.shape == (0,) else table
    except (TypeError, ValueError, OverflowError):
        table = np.empty(0)
    if table.ndim <= len(each) or table.shape[-len(each) :] != each:
        raise InputError(f"{name} must be a list, with {meaning} for each.")
    wrong = ~(np.abs(table) <= 1e9).all(axis=tuple(range(-len(each), 0)))
    wrong |= (table[sizes] <= 0).any(axis=-1)
    if wrong.any():
        index = np.argwhere(wrong)[0][-1]
        raise InputError(f"{name}[{index}] needs sizes above 0, and finite numbers within ±1e9.")
    return table


def shape_rows(
    boxes: np.ndarray, cylinders: np.ndarray, planar: bool, spheres: np.ndarray | None = None
) -> np.ndarray:
    """A centre, half sides and a kind for each, (..., shapes, 7). In a plane, all are tall."""

    def rows(centres: np.ndarray, half: np.ndarray, kind: int) -> np.ndarray:
        return np.concatenate([centres, half, np.full((*half.shape[:-1], 1), kind)], axis=-1)

    parts = [rows(boxes[..., 0, :], boxes[..., 1, :] / 2, BOX)]
    parts += [rows(cylinders[..., :3], cylinders[..., [3, 3, 4]] * [1, 1, 0.5], CYLINDER)]
    if spheres is not None:
        parts += [rows(spheres[..., :3], spheres[..., [3, 3, 3]], SPHERE)]
    table = np.concatenate(parts, axis=-2)
    if planar:
        table[..., 2], table[..., 5] = 0, table[..., 3:5].max(axis=-1)
    return table
