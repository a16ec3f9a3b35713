"""The places where a shortest way round obstacles can bend."""

import itertools

import numpy as np

from swarm_env.shapes.tree import BOX, CYLINDER

_SIDES = 8
_RING = np.array([[np.cos(a), np.sin(a), 0] for a in np.arange(_SIDES) * 2 * np.pi / _SIDES])
_CLEARS_CHORD = 1 / np.cos(np.pi / _SIDES)
_SIGNS = np.array(list(itertools.product((-1.0, 1.0), repeat=3)))
_FLAT = np.array([1.0, 1.0, 0.0])

# Points on the shapes, and for each the offset that keeps a clearance of 1.
Corners = tuple[np.ndarray, np.ndarray]


def corners_of(
    shapes: np.ndarray, walls: np.ndarray, radius: float, spacing: float, planar: bool
) -> Corners:
    """Along the edges of boxes, and in rings round the other shapes, about `spacing` apart."""
    low, high = shapes[:, :3] - shapes[:, 3:6], shapes[:, :3] + shapes[:, 3:6]
    inside = walls + 1.05 * radius * np.array([[1], [-1]])
    parts: list[Corners] = []
    for shape, least, greatest in zip(shapes, low, high, strict=True):
        centre, half, kind = shape[:3], shape[3:6], shape[6]
        if planar:
            around = _SIGNS[::2] * _FLAT if kind == BOX else _CLEARS_CHORD * _RING
            parts.append(((centre + around * half) * _FLAT, around))
        elif kind == BOX:
            near = ((low < greatest + 4 * radius) & (high > least - 4 * radius)).all(axis=1)
            breaks = np.vstack([low[near] - 1.05 * radius, high[near] + 1.05 * radius])
            parts += _along_edges(centre, half, breaks, inside, spacing)
        elif kind == CYLINDER:
            parts += _round_cylinder(centre, half, inside, spacing)
        else:
            parts.append((centre + half[0] * _round_sphere(), _round_sphere()))
    points, offsets = zip(*parts, strict=True) if parts else ([np.empty((0, 3))],) * 2
    return np.vstack(points), np.vstack(offsets)


def _between(first: float, last: float, breaks: np.ndarray, spacing: float) -> np.ndarray:
    """Each stretch between two breaks may be an opening, so it gets a point of its own."""
    ends = np.unique([first, *breaks[(breaks > first) & (breaks < last)], last])
    stretches = itertools.pairwise(ends) if first < last else ()
    steps = [np.linspace(a, b, 2 * int((b - a) / (2 * spacing)) + 3) for a, b in stretches]
    if spacing == np.inf:
        return np.array([each[1] for each in steps])
    return np.unique(np.concatenate([[], *steps]))


def _along_edges(
    centre: np.ndarray, half: np.ndarray, breaks: np.ndarray, inside: np.ndarray, spacing: float
) -> list[Corners]:
    parts = [(centre + _SIGNS * half, _SIGNS)]
    for axis in range(3):
        first = max(centre[axis] - half[axis], inside[0, axis])
        last = min(centre[axis] + half[axis], inside[1, axis])
        places = _between(first, last, breaks[:, axis], spacing)
        offsets = np.repeat(_SIGNS[_SIGNS[:, axis] > 0], len(places), axis=0)
        offsets[:, axis] = 0
        points = centre + offsets * half
        points[:, axis] = np.tile(places, 4)
        parts.append((points, offsets))
    return parts


def _round_cylinder(
    centre: np.ndarray, half: np.ndarray, inside: np.ndarray, spacing: float
) -> list[Corners]:
    ring, up = _CLEARS_CHORD * _RING, np.array([0.0, 0.0, 1.0])
    rim = centre + half[0] * ring
    first, last = max(centre[2] - half[2], inside[0, 2]), min(centre[2] + half[2], inside[1, 2])
    heights = _between(first, last, np.empty(0), spacing)
    ends = [(rim + side * half[2] * up, ring + side * up) for side in (-1, 1)]
    return [*ends, *((rim * _FLAT + height * up, ring) for height in heights)]


def _round_sphere() -> np.ndarray:
    """The 26 directions of a cube, far enough out that the way between neighbours is clear."""
    steps = np.array([step for step in itertools.product((-1, 0, 1), repeat=3) if any(step)])
    return _CLEARS_CHORD * steps / np.linalg.norm(steps, axis=1, keepdims=True)
