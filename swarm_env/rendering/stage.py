"""What surrounds the swarm: the region in view, its floor, walls and periodic edges."""

import numpy as np

from swarm_env.rendering.camera import CORNERS
from swarm_env.rendering.recording import Recording
from swarm_env.settings import Settings

_EDGES = [(a, b) for a in range(8) for b in range(a) if abs(CORNERS[a] - CORNERS[b]).sum() == 1]


def running_bounds(recording: Recording, settings: Settings) -> np.ndarray:
    """Low and high corners of all that was shown up to each frame, (frames, 2, 3)."""
    spheres, radii = recording.obstacle_positions, recording.obstacle_radii[..., None]
    reach = max(settings.goal_radius * (recording.goal == "fixed"), 2 * settings.agent_radius)
    things = [(recording.positions, 2 * settings.agent_radius), (spheres, radii)]
    things += [(recording.goals, reach)]
    low = np.min([(x - r).min(axis=1, initial=np.inf) for x, r in things], axis=0)
    high = np.max([(x + r).max(axis=1, initial=-np.inf) for x, r in things], axis=0)
    bounds = np.stack([np.minimum.accumulate(low), np.maximum.accumulate(high)], axis=1)
    bounds += 1e-12 * np.abs(bounds) * [[-1], [1]]  # far away, a radius is lost in rounding
    closed = ~settings.axes_that_are("open")
    return np.where(closed, np.outer([-0.5, 0.5], settings.box), bounds) * settings.axes


def floor_grid(bounds: np.ndarray) -> np.ndarray:
    """Lines a power of two apart, (lines, 2, 3)."""
    spacing = 2.0 ** np.round(np.log2((bounds[1] - bounds[0])[:2].max() / 9))
    lines = []
    for axis in (0, 1):
        low, high = bounds[:, axis]
        for at in (low, *np.arange(np.ceil(low / spacing), high / spacing) * spacing, high):
            line = bounds.copy()
            line[:, axis], line[:, 2] = at, bounds[0, 2]
            lines.append(line)
    return np.array(lines)


def box_edges(bounds: np.ndarray, settings: Settings, boundary: str) -> np.ndarray:
    """The outlines of the faces with this boundary, (lines, 2, 3)."""
    across = settings.axes_that_are(boundary)  # type: ignore[arg-type]
    corners = bounds[CORNERS, range(3)]
    on_a_face = [(a, b) for a, b in _EDGES if (across & (CORNERS[a] == CORNERS[b])).any()]
    edges = corners[np.array(on_a_face, dtype=int).reshape(-1, 2)]
    return np.unique(edges[(edges[:, 0] != edges[:, 1]).any(axis=1)], axis=0)


def wall_faces(bounds: np.ndarray, settings: Settings) -> np.ndarray:
    """(triangles, 3, 3)"""
    corners = bounds[CORNERS, range(3)]
    walled = np.flatnonzero(settings.axes_that_are("walled"))
    quads = [corners[CORNERS[:, axis] == side] for axis in walled for side in (0, 1)]
    return np.array([quad[first : first + 3] for quad in quads for first in (0, 1)]).reshape(
        -1, 3, 3
    )
