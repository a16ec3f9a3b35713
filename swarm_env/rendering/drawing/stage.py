"""What surrounds the swarm: the region in view, its floor, walls and periodic edges."""

import numpy as np

from swarm_env.rendering.drawing.camera import CORNERS
from swarm_env.rendering.drawing.solids import cut_to
from swarm_env.rendering.recording import Recording
from swarm_env.settings import Settings

_EDGES = [(a, b) for a in range(8) for b in range(a) if abs(CORNERS[a] - CORNERS[b]).sum() == 1]


def running_bounds(recording: Recording, settings: Settings, solids: np.ndarray) -> np.ndarray:
    """Low and high corners of all that was shown up to each frame, (frames, 2, 3)."""
    spheres, radii = recording.obstacle_positions, recording.obstacle_radii[..., None]
    cutoff = max(settings.goal_radius * (recording.goal == "fixed"), 2 * settings.agent_radius)
    body = settings.agent_radius * np.array([2, 2, max(2, settings.agent_aspect)])
    things = [(recording.positions, body), (spheres, radii), (recording.goals, cutoff)]
    low = np.min([(x - r).min(axis=1, initial=np.inf) for x, r in things], axis=0)
    high = np.max([(x + r).max(axis=1, initial=-np.inf) for x, r in things], axis=0)
    bounds = np.stack([np.minimum.accumulate(low), np.maximum.accumulate(high)], axis=1)
    bounds += 1e-12 * np.abs(bounds) * [[-1], [1]]  # far away, a radius is lost in rounding
    closed = ~settings.axes_that_are("open")
    box = settings.centre + np.outer([-0.5, 0.5], settings.box)
    if len(solids) > 0 and settings.planar and closed[:2].all():
        box = _without_filled_margins(box * settings.axes, solids, bounds[-1])
    if len(solids) > 0:
        bounds = _with_solids(np.where(closed, box, bounds) * settings.axes, solids)
    return np.where(closed, box, bounds) * settings.axes


def _with_solids(bounds: np.ndarray, solids: np.ndarray) -> np.ndarray:
    """The bounds, widened for solids close by, but not so far that a wall dwarfs the swarm."""
    near = cut_to(solids, bounds[0] + np.ptp(bounds[0], axis=0).max() * np.array([[-0.5], [0.5]]))
    low = np.minimum(bounds[:, 0], near["low"].min(axis=0, initial=np.inf))
    high = np.maximum(bounds[:, 1], near["high"].max(axis=0, initial=-np.inf))
    return np.stack([low, high], axis=1)


def _without_filled_margins(box: np.ndarray, solids: np.ndarray, kept: np.ndarray) -> np.ndarray:
    """The box, trimmed to a rim of the solid margins, which fill most of a robot's map."""
    boxes, trimmed = cut_to(solids[np.isinf(solids["radius"])], box), box.copy()
    for axis in (0, 1):
        across = (boxes["high"] - boxes["low"])[:, 1 - axis]
        places = np.concatenate([boxes["low"][:, axis], boxes["high"][:, axis], box[:, axis]])
        order = np.argsort(places)
        filled = np.concatenate([across, -across, [0, 0]])[order].cumsum()[:-1]
        spans = np.column_stack([places[order[:-1]], places[order[1:]]])
        is_free = filled < (1 - 1e-6) * np.ptp(box[:, 1 - axis])
        free = np.append(spans[is_free & (np.ptp(spans, axis=1) > 1e-8)], kept[:, axis])
        trimmed[:, axis] = free.min(), free.max()
    return np.clip(trimmed + np.ptp(trimmed, axis=0).max() * np.array([[-0.05], [0.05]]), *box)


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


def in_the_way(edges: np.ndarray, bounds: np.ndarray, eye: np.ndarray) -> np.ndarray:
    """Which edges of the box cross the picture of its inside: both their faces are seen."""
    middles = edges.mean(axis=1)
    on_seen_faces = (middles == bounds[0]) & (eye < bounds[0])
    on_seen_faces |= (middles == bounds[1]) & (eye > bounds[1])
    return (on_seen_faces & (bounds[0] < bounds[1])).sum(axis=1) == 2


def wall_faces(bounds: np.ndarray, settings: Settings) -> np.ndarray:
    """The walls as triangles, (triangles, 3, 3)."""
    corners = bounds[CORNERS, range(3)]
    walled = np.flatnonzero(settings.axes_that_are("walled"))
    quads = [corners[CORNERS[:, axis] == side] for axis in walled for side in (0, 1)]
    triangles = [quad[first : first + 3] for quad in quads for first in (0, 1)]
    return np.reshape(triangles, (-1, 3, 3))
