"""The places where a shortest way round obstacles can bend."""

import itertools
from functools import partial

import numpy as np

from swarm_env.shapes import OBSTACLES
from swarm_env.shapes.base import FLAT, Corners


def corners_of(
    shapes: np.ndarray, walls: np.ndarray, radius: float, spacing: float, planar: bool
) -> Corners:
    """The corners of all shapes, about `spacing` apart along their edges."""
    low, high = shapes[:, :3] - shapes[:, 3:6], shapes[:, :3] + shapes[:, 3:6]
    inside = walls + 1.05 * radius * np.array([[1], [-1]])

    def along(k: int, axis: int, at_openings: bool = False) -> np.ndarray:
        near = ((low < high[k] + 4 * radius) & (high > low[k] - 4 * radius)).all(1) & at_openings
        breaks = np.append(low[near, axis] - 1.05 * radius, high[near, axis] + 1.05 * radius)
        first, last = max(low[k, axis], inside[0, axis]), min(high[k, axis], inside[1, axis])
        return _between(first, last, breaks, spacing)

    parts: list[Corners] = [(np.empty((0, 3)), np.empty((0, 3)))]
    for k, row in enumerate(shapes):
        centre, half, shape = row[:3], row[3:6], list(OBSTACLES.values())[int(row[6])]
        if planar:
            around = shape.corners_in_plane()
            parts.append(((centre + around * half) * FLAT, around))
        else:
            parts += shape.corners(centre, half, partial(along, k))
    points, offsets = zip(*parts, strict=True)
    return np.vstack(points), np.vstack(offsets)


def _between(first: float, last: float, breaks: np.ndarray, spacing: float) -> np.ndarray:
    """Places along an edge, with one at least between any two breaks, where an opening may be."""
    ends = np.unique([first, *breaks[(breaks > first) & (breaks < last)], last])
    stretches = itertools.pairwise(ends) if first < last else ()
    steps = [np.linspace(a, b, 2 * int((b - a) / (2 * spacing)) + 3) for a, b in stretches]
    if spacing == np.inf:
        return np.array([each[1] for each in steps])
    return np.unique(np.concatenate([[], *steps]))
