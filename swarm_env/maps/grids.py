"""Occupancy grids: filling them within a limit, and merging their cells into boxes."""

import itertools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from swarm_env.errors import InputError
from swarm_env.maps.map import MAX_BOXES, Map, map_of
from swarm_env.support.memory import require_memory

MAX_CELLS = 2**28
_MAX_RUNS = 2**22
_HAIR = 1e-6  # of a cell, so that rounding claims no further one
_COARSER = "Crop it, or use coarser cells (map_resolution)."


def check_grid(shape: Sequence[float], source: object) -> None:
    """Refuse a grid that is too large, before it is made."""
    if not math.prod(shape) <= MAX_CELLS:
        sides = " × ".join(f"{side:,.10g}" for side in shape)
        raise InputError(f"{source} spans {sides} cells; the limit is {MAX_CELLS:,}. {_COARSER}")
    require_memory(4 * int(math.prod(shape)), str(source), _COARSER)


def rasterised(lows: np.ndarray, highs: np.ndarray, source: object) -> tuple[np.ndarray, Any]:
    """The grid of unit cells that these boxes reach into, and its lower corner."""
    if not len(lows):
        return np.zeros((0,) * lows.shape[1], bool), np.zeros(lows.shape[1])
    lows = np.floor(lows + _HAIR)
    highs = np.maximum(np.ceil(highs - _HAIR), lows + 1)
    corner = lows.min(axis=0)
    check_grid((highs.max(axis=0) - corner).tolist(), source)
    lows, highs = (lows - corner).astype(np.int32), (highs - corner).astype(np.int32)
    grid = np.zeros(highs.max(axis=0), bool)
    grid[tuple(lows.T)] = True
    larger = (highs - lows > 1).any(axis=1)
    for low, high in zip(lows[larger], highs[larger], strict=True):
        grid[tuple(map(slice, low, high))] = True
    return grid, corner


def resampled(grid: np.ndarray, scale: float, source: object) -> np.ndarray:
    """A grid with `scale` times as many cells on each axis, each occupied if any part is."""
    shape = [max(math.ceil(count * scale - _HAIR), 1) for count in grid.shape]
    check_grid(shape, source)
    for axis, count in enumerate(shape):
        edges, last = np.arange(count + 1) / scale, grid.shape[axis] - 1
        firsts = np.floor(edges[:-1] + _HAIR).astype(int).clip(0, last)
        lasts = np.floor(edges[1:] - _HAIR).astype(int).clip(0, last)
        grid = np.logical_or.reduceat(grid, firsts, axis) | grid.take(lasts, axis)
    return grid


def grid_map(
    grid: np.ndarray, side: float, source: object, origin: Any = 0.0, walled: bool = False
) -> Map:
    """The map of a grid indexed [x, y] or [x, y, z], whose lower corner is at `origin`."""
    corners = np.concatenate([merged(grid, source), [[[0] * grid.ndim, grid.shape]]])
    if len(corners) - 1 > MAX_BOXES:
        raise _too_ragged(source)
    corners = corners * side + origin
    if grid.ndim == 2:
        corners = np.insert(corners, 2, [-side / 2, side / 2], axis=2)
    boxes = np.stack([corners[:-1].mean(axis=1), corners[:-1, 1] - corners[:-1, 0]], axis=1)
    return map_of(boxes, source, corners[-1], grid.ndim == 2, walled, side)


def merged(grid: np.ndarray, source: object) -> np.ndarray:
    """The corners, (n, 2, axes), of few boxes that hold each occupied cell once.

    Cells join into runs along one axis, and equal runs join along the others. Which order of the
    axes leaves the fewest depends on the building, so each is tried.
    """
    best = None
    for first in range(grid.ndim):
        runs = _runs(grid, first, source)
        for order in itertools.permutations(set(range(grid.ndim)) - {first}):
            boxes = runs
            for axis in (*order, order[0]):
                boxes = _joined(boxes, axis)
            if best is None or len(boxes) < len(best):
                best = boxes
    return np.asarray(best)


def _runs(grid: np.ndarray, axis: int, source: object) -> np.ndarray:
    changes = np.moveaxis(np.diff(grid, axis=axis, prepend=False, append=False), axis, -1)
    if np.count_nonzero(changes) > 2 * _MAX_RUNS:
        raise _too_ragged(source)
    ends = np.stack(np.unravel_index(np.flatnonzero(changes), changes.shape), -1, dtype=np.int32)
    runs = ends.reshape(-1, 2, grid.ndim)
    runs[:, 1, :-1] += 1
    return runs[..., np.insert(np.arange(grid.ndim - 1), axis, grid.ndim - 1)]


def _joined(boxes: np.ndarray, axis: int) -> np.ndarray:
    """Merge the boxes that share a whole face across an axis."""
    if not len(boxes):
        return boxes
    faces = np.delete(boxes, axis, axis=2).reshape(len(boxes), -1)
    order = np.lexsort([boxes[:, 0, axis], *faces.T])
    boxes, faces = boxes[order], faces[order]
    goes_on = (faces[1:] == faces[:-1]).all(axis=1) & (boxes[1:, 0, axis] == boxes[:-1, 1, axis])
    return np.stack([boxes[np.r_[True, ~goes_on], 0], boxes[np.r_[~goes_on, True], 1]], axis=1)


def _too_ragged(source: object) -> InputError:
    return InputError(f"{source} is too ragged to merge into {MAX_BOXES:,} boxes. {_COARSER}")
