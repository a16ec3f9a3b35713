"""One agent's vision cone, and the bodies that fill its slots."""

import numpy as np

from swarm_env.physics.vectors import body_frame
from swarm_env.rendering.recording import Recording
from swarm_env.settings import Settings
from swarm_env.tasks.measures import lengths


def cone_arcs(settings: Settings) -> np.ndarray:
    """Curves on the far surface of the cone, in the body frame, (curves, points, 3)."""
    half = np.radians(settings.vision_half_angle)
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
    """The bodies in an agent's slots, nearest first: their numbers, and the offsets to them."""
    position, heading = recording.positions[frame, agent], recording.headings[frame, agent]
    z = np.vstack([recording.positions[frame], recording.obstacle_positions[frame]]) - position
    z = settings.wrapped(z)
    radii = np.full(len(z), settings.agent_radius)
    radii[settings.n_agents :] = recording.obstacle_radii[frame]
    n_bodies, walled = len(z), np.diag(settings.axes_that_are("walled") * 1.0)
    normals = np.vstack([-walled, walled])
    normals = normals[normals.any(axis=1)]
    # Walls compete for the slots.
    to_walls = np.abs(normals) @ settings.box / 2 - normals @ position
    distance = np.hstack([lengths(z) - radii, to_walls])
    directions = np.vstack([z / np.maximum(lengths(z), 1e-300)[:, None], normals])
    seen = directions @ heading >= np.cos(np.radians(settings.vision_half_angle)) - 1e-12
    seen &= distance <= settings.vision_range
    seen[: settings.n_agents] &= recording.alive[frame]
    seen[agent] = False
    nearest = np.flatnonzero(seen)[np.argsort(distance[seen], kind="stable")][: settings.n_slots]
    bodies = nearest[nearest < n_bodies]
    return bodies, z[bodies]
