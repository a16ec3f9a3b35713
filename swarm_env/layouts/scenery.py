"""Loose spheres, for any task."""

from typing import Any

import numpy as np

from swarm_env.layouts.sampler import Sampler
from swarm_env.settings import Settings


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
