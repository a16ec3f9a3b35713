"""Obstacles as users give them, and as rows of a centre, half sides and a kind."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from swarm_env.errors import InputError
from swarm_env.shapes import OBSTACLES

_LISTS = list, tuple, np.ndarray


def as_table(name: str, value: Any) -> np.ndarray:
    """Obstacles of one kind as an array, from that or from tuples of a centre and the sizes."""
    shape = OBSTACLES[name]
    each, counts = shape.array_shape, shape.sizes.values()
    try:
        if isinstance(value, list | tuple) and all(_is_record(v, 1 + len(counts)) for v in value):
            value = [np.reshape(_numbers(counts, *record), each) for record in value]
        table = np.array(value, dtype=float)
        table = table.reshape(0, *each) if table.shape == (0,) else table
    except (TypeError, ValueError, OverflowError):
        table = np.empty(0)
    if table.ndim <= len(each) or table.shape[-len(each) :] != each:
        *parts, last = (
            "a centre",
            *(("its " if n > 1 else "a ") + k for k, n in shape.sizes.items()),
        )
        raise InputError(f"{name} must be a list, with {', '.join(parts)} and {last} for each.")
    flat = flattened(name, table)
    wrong = ~(np.abs(flat) <= 1e9).all(axis=-1) | (flat[..., 3:] <= 0).any(axis=-1)
    if wrong.any():
        index = np.argwhere(wrong)[0][-1]
        raise InputError(f"{name}[{index}] needs sizes above 0, and finite numbers within ±1e9.")
    return table


def _numbers(counts: Any, centre: Any, *sizes: Any) -> list[Any]:
    numbers = _in_space(centre, 0)
    for count, size in zip(counts, sizes, strict=True):
        numbers += _in_space(size, 1) if count == 3 else [size]
    return numbers


def _is_record(value: Any, parts: int) -> bool:
    def is_flat(vector: Any) -> bool:
        return isinstance(vector, _LISTS) and not any(isinstance(x, _LISTS) for x in vector)

    return isinstance(value, _LISTS) and len(value) == parts and is_flat(value[0])


def _in_space(vector: Any, z: float) -> list[Any]:
    """A vector of three numbers, from one for all three, or two for a plane."""
    numbers = list(vector) if isinstance(vector, _LISTS) else [vector] * 3
    x, y, z = [*numbers, z] if len(numbers) == 2 else numbers
    return [x, y, z]


def flattened(name: str, table: np.ndarray) -> np.ndarray:
    """A table of obstacles, with the centre and the sizes of each along the last axis."""
    each = OBSTACLES[name].array_shape
    return table.reshape(*table.shape[: -len(each)], math.prod(each))


def rows_of(tables: Mapping[str, Any], *leading: int) -> np.ndarray:
    """The rows of those entries that are obstacles, (*leading, count, 7)."""
    parts = [np.empty((*leading, 0, 7))]
    for kind, (name, shape) in enumerate(OBSTACLES.items()):
        if name in tables:
            flat, (which, times) = flattened(name, tables[name]), shape.sides
            half, kinds = flat[..., 3:][..., which] * times / 2, np.full_like(flat[..., :1], kind)
            parts.append(np.concatenate([flat[..., :3], half, kinds], axis=-1))
    return np.concatenate(parts, axis=-2)


def table_of(name: str, rows: np.ndarray) -> np.ndarray:
    """The reverse, for one kind, from (worlds, count, 7). All worlds have the same kinds."""
    shape = OBSTACLES[name]
    mine, (which, times) = rows[:, rows[0, :, 6] == list(OBSTACLES).index(name)], shape.sides
    table = np.empty((*mine.shape[:2], math.prod(shape.array_shape)))
    table[..., :3], table[..., np.add(which, 3)] = mine[..., :3], 2 * mine[..., 3:6] / times
    return table.reshape(*mine.shape[:2], *shape.array_shape)


def as_flown(rows: np.ndarray, planar: bool) -> np.ndarray:
    """The shapes as the step takes them: in a plane, every shape is tall."""
    if planar:
        rows = rows.copy()
        rows[..., 2], rows[..., 5] = 0, rows[..., 3:5].max(axis=-1)
    return rows
