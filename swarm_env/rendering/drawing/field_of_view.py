"""One agent's field of view, and the things that fill its slots."""

import math

import numpy as np

from swarm_env.kernels.vectors import body_frame, lengths
from swarm_env.rendering.recording import Recording
from swarm_env.settings import Settings
from swarm_env.shapes import SHAPES
from swarm_env.shapes.tables import as_flown, rows_of
from swarm_env.world.tree import BRANCH, new_trees, to_nearest_points

_DISTANCE_STEPS = 2.0**27  # in the range of vision; as for slots, less than one is a tie


def cone_arcs(settings: Settings, agent: int = 0) -> np.ndarray:
    """Curves on the far surface of the cone, in the body frame, (curves, points, 3)."""
    share = settings.vision_shares[agent] if settings.vision_shares else 1
    half = np.radians(settings.vision_half_angle * share)
    sweep, turn = np.linspace(-half, half, 41), np.linspace(0, 2 * np.pi, 41)
    level = np.stack([np.cos(sweep), np.sin(sweep), 0 * sweep], axis=-1)
    rim = np.stack(
        [np.cos(half) + 0 * turn, *np.sin(half) * np.array([np.cos(turn), np.sin(turn)])], -1
    )
    curves = [level] if settings.planar else [level, level[:, [0, 2, 1]], rim]
    return settings.vision_range * np.array(curves)


def axes_of(recording: Recording, frame: int, agent: int) -> np.ndarray:
    """Rows forward, left and up."""
    return np.array(body_frame(tuple(recording.headings[frame, agent])))


def seen_offsets(
    recording: Recording, settings: Settings, frame: int, agent: int
) -> tuple[np.ndarray, np.ndarray]:
    """What fills an agent's slots, walls apart, nearest first: numbers, and the offsets to them.

    Agents have the first numbers. The offset to a box or a cylinder is to its nearest point.
    """
    if "slots" in recording.series:  # what was really seen, which names no one
        offsets = recording.series["slots"][frame, agent] @ axes_of(recording, frame, agent)
        return np.empty(0, int), offsets[offsets.any(axis=1)]
    position, heading = recording.positions[frame, agent], recording.headings[frame, agent]
    z = np.vstack([recording.positions[frame], recording.obstacle_positions[frame]]) - position
    z = settings.wrapped(z)
    radii = np.append(recording.agent_radii, recording.obstacle_radii[frame])
    walled = np.diag(settings.axes_that_are("walled") * 1.0)
    normals = np.stack([-walled, walled], axis=1).reshape(6, 3)
    normals = normals[normals.any(axis=1)]
    # Walls compete for the slots.
    to_walls = np.abs(normals) @ settings.box / 2 - normals @ (position - settings.centre)
    to_shapes = _offsets_to_shapes(recording, settings, position)
    distance = np.hstack([lengths(z) - radii, to_walls, lengths(to_shapes)])
    offsets = np.vstack([z, normals, to_shapes])
    # Summed as the step does it, so that what lies on the very edge of the cone rounds alike.
    ahead = (offsets * heading).sum(axis=1)
    cosine = math.cos(math.radians(settings.vision_half_angle))
    seen = (ahead >= cosine * lengths(offsets)) | (settings.vision_half_angle == 180)
    seen &= distance <= settings.vision_range
    seen[: settings.n_agents] &= recording.alive[frame]
    seen[agent] = False
    ranks = np.floor(np.maximum(distance[seen], 0) * (_DISTANCE_STEPS / settings.vision_range))
    nearest = np.flatnonzero(seen)[np.argsort(ranks, kind="stable")][: settings.n_slots]
    things = nearest[(nearest < len(z)) | (nearest >= len(z) + len(normals))]
    return things, offsets[things]


def ray_ends(
    recording: Recording, settings: Settings, frame: int, agent: int
) -> tuple[np.ndarray, np.ndarray]:
    """The offset to where each ray ends, and whether it met something there."""
    depths = recording.series["rays"][frame, agent] if "rays" in recording.series else np.empty(0)
    directions = settings.ray_directions[: len(depths)] @ axes_of(recording, frame, agent)
    return depths[:, None] * directions, depths < settings.vision_range * (1 - 1e-6)


def _offsets_to_shapes(
    recording: Recording, settings: Settings, position: np.ndarray
) -> np.ndarray:
    """The vector from a position to each shape's nearest point, in the sensor's own order."""
    rows = rows_of({name: getattr(recording, name) for name in SHAPES})
    tree = new_trees(as_flown(rows, settings.planar)[None])[0]
    shapes = tree[tree["kind"] != BRANCH]
    offsets = settings.wrapped(position - shapes["centre"])
    if len(shapes):
        to_nearest_points(shapes, offsets)
    return offsets
