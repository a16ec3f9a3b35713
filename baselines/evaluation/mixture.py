"""The scenes over which the rules' general values are tuned."""

from typing import Any

import numpy as np

from swarm_env.batch import BatchEnv
from swarm_env.settings import Settings
from swarm_env.tasks.base import Layout, Task
from swarm_env.tasks.sampler import Sampler


class _SphereAhead(Task):
    """One agent, with a sphere on the very line to its goal."""

    name = "sphere_ahead"
    defaults = {"n_agents": 1, "n_obstacles": 1, "obstacle_radius": 2.0}

    def layout(self, sample: Sampler, settings: Settings) -> Layout:
        start = 4.5 * sample.directions(1)
        radii = sample.uniform(0.3, settings.obstacle_radius, 1)
        return Layout(start, -start, obstacle_positions=np.zeros(3), obstacle_radii=radii)


# A task, how many of its worlds, and its settings.
_SCENES: list[tuple[Any, int, dict[str, Any]]] = [
    ("crossing", 1, {"n_agents": 64, "max_cycles": 150}),
    ("crossing", 4, {"planar": True, "n_agents": 20}),
    (
        "crossing",
        2,
        {"planar": True, "n_agents": 24, "vehicle": "velocity", "vision_half_angle": 180},
    ),
    ("obstacles", 2, {"n_agents": 24, "n_obstacles": 16}),
    ("traffic", 1, {"density": 0.4, "leg": 3, "boundary": "walled", "n_obstacles": 3}),
    ("corridor", 2, {"max_cycles": 120}),
    ("flocking", 1, {"n_agents": 48}),
    ("gathering", 1, {"n_agents": 40, "max_cycles": 100}),
    (_SphereAhead(), 8, {}),
]


def mixture() -> list[BatchEnv]:
    return [BatchEnv.for_view(task, count, None, settings) for task, count, settings in _SCENES]
