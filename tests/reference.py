"""Observations and contacts in plain NumPy, sharing no code with the kernels."""

import numpy as np
from numpy.linalg import norm


def frame(heading):
    left = np.cross([0, 0, 1], heading)
    left = left / norm(left) if norm(left) > 1e-12 else np.array([0, np.sign(heading[2]), 0])
    return np.array([heading, left, np.cross(heading, left)])


def shortest(settings, z):
    box, periodic = settings.box, settings.axes_that_are("periodic")
    return np.where(periodic, z - box * np.round(z / box), z)


def things_around(batch, me):
    """(kind, offset, relative velocity, radius) of all but `me`, in the world's axes."""
    settings, x, v = batch.settings, batch.positions[0], batch.velocities[0]
    things = [(0, x[j], v[j], settings.agent_radius) for j in range(len(x)) if j != me]
    spheres = batch.obstacle_positions[0], batch.obstacle_velocities[0], batch.obstacle_radii[0]
    things += [(1, *sphere) for sphere in zip(*spheres, strict=True)]
    things = [(k, shortest(settings, at - x[me]), speed - v[me], r) for k, at, speed, r in things]
    for axis in np.flatnonzero(settings.axes_that_are("walled")):
        for side in (-1, 1):
            foot = np.eye(3)[axis] * (side * settings.box[axis] / 2 - x[me, axis])
            things.append((2, foot, -v[me], 0.0))
    return things


def observation(batch, me):
    """The observation, and how near any choice in it came to going the other way."""
    settings, heading = batch.settings, batch.headings[0, me]
    axes, cosine = frame(heading), np.cos(np.radians(settings.vision_half_angle))
    to_goal = shortest(settings, batch.goals[0, me] - batch.positions[0, me])
    direction = to_goal / norm(to_goal) if norm(to_goal) > 1e-12 else np.zeros(3)
    row = [norm(batch.velocities[0, me]), *axes @ direction, norm(to_goal)]
    seen, margins = [], [1.0]
    for kind, z, u, radius in things_around(batch, me):
        distance, ahead = norm(z) - radius, z @ heading - cosine * norm(z)
        all_round = settings.vision_half_angle == 180
        margins += [abs(distance - settings.vision_range)]
        margins += [norm(z)] if kind == 2 else []
        margins += [abs(ahead)] if norm(z) > 0 and not all_round else []
        margins += [norm(u)] if norm(u) > 0 else []
        if distance <= settings.vision_range and (ahead >= 0 or all_round):
            tau = np.clip(-(z @ u) / (u @ u), 0, 10) if u @ u > 0 else 0.0
            slot = [1, *np.eye(3)[kind], *axes @ z, *axes @ u, radius, tau, norm(z + tau * u)]
            seen.append((max(distance, 0), slot))
    seen.sort(key=lambda each: each[0])
    margins += [step for step in np.diff([distance for distance, _ in seen]) if step > 0]
    for _, slot in seen[: settings.n_slots]:
        row += slot
    return np.pad(row, (0, batch.observation_layout.size - len(row))), min(margins)


def least_gap_in_last_step(batch, me, samples=2001):
    """Found by brute force, at many instants of the step."""
    ago, least = np.linspace(0, batch.settings.dt, samples)[:, None], np.inf
    for kind, z, u, radius in things_around(batch, me):
        path = z - ago * u
        distances = np.abs(path[:, np.abs(z).argmax()]) if kind == 2 else norm(path, axis=1)
        distances = distances if z.any() else np.zeros(1)
        least = min(least, distances.min() - radius - batch.settings.agent_radius)
    return least
