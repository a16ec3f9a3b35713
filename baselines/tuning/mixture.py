"""The scenes over which the rules' general values are tuned."""

from typing import Any

import numpy as np

from baselines.suite.recipes import Transition
from swarm_env.batch import BatchEnv
from swarm_env.layouts.sampler import Sampler
from swarm_env.settings import Settings
from swarm_env.tasks.base import Layout, Task


class _SphereAhead(Task):
    """One agent, with a sphere on the very line to its goal."""

    name = "sphere_ahead"
    defaults = {"n_agents": 1, "n_obstacles": 1, "obstacle_radius": 2.0}

    def layout(self, sample: Sampler, settings: Settings) -> Layout:
        start = 4.5 * sample.directions(1)
        radii = sample.uniform(0.3, settings.obstacle_radius, 1)
        return Layout(start, -start, obstacle_positions=np.zeros(3), obstacle_radii=radii)


class _Heterogeneous(Task):
    """Agents of many sizes and speeds cross a floor, as people and robots do."""

    name = "mixed"
    defaults = {
        "n_agents": 10,
        "planar": True,
        "size": 10.0,
        "agent_radius": 0.8,
        "max_speed": 1.5,
        "goal_radius": 0.2,
        "vision_range": 12.0,
        "max_cycles": 450,
    }

    def layout(self, sample: Sampler, settings: Settings) -> Layout:
        half, count = settings.box / 2, settings.n_agents
        starts, goals = (sample.scatter(count, -half, half, gap=0) for _ in range(2))
        radii = sample.uniform(0.25, 1, count) * settings.agent_radius
        speeds = sample.uniform(1 / 3, 1, count) * settings.max_speed
        return Layout(starts, goals, agent_radii=radii, max_speeds=speeds)


_ALL_ROUND = {"vision_half_angle": 180}
_SLUGGISH = {"max_speed": 1.7, "max_acceleration": 1.7, "agent_aspect": 2, "goal_radius": 0.17}
# A task, how many of its worlds, and its settings.
_SCENES: list[tuple[Any, int, dict[str, Any]]] = [
    ("crossing", 1, {"n_agents": 64, "max_cycles": 150}),
    ("crossing", 4, {"planar": True, "n_agents": 20}),
    ("obstacles", 2, {"n_agents": 20, "n_obstacles": 12, "max_cycles": 150}),
    ("traffic", 1, {"density": 0.3, "leg": 3, "boundary": "walled", "n_obstacles": 3}),
    ("corridor", 2, {"max_cycles": 120}),
    ("flocking", 1, {}),
    ("gathering", 1, {"n_agents": 32, "max_cycles": 100}),
    ("forest", 1, {"n_agents": 24, "n_trunks": 40, "max_cycles": 250}),
    (
        "doorway",
        5,
        {"n_agents": 4, "planar": True, "window": 2, "size": 10, "max_cycles": 300, **_ALL_ROUND},
    ),
    (
        "transit",
        1,
        {"n_agents": 60, "size": (6, 6, 4.4), "max_cycles": 300, **_SLUGGISH, **_ALL_ROUND},
    ),
    (
        "transit",
        3,
        {"n_agents": 20, "size": (5.5, 5.5, 3.8), "max_cycles": 200, **_SLUGGISH, **_ALL_ROUND},
    ),
    (Transition(), 3, {}),
    (_Heterogeneous(), 12, {"vehicle": "velocity", **_ALL_ROUND}),
    (_Heterogeneous(), 6, {"max_acceleration": 2.8}),
    (_SphereAhead(), 8, {"max_cycles": 100}),
]


def mixture() -> list[BatchEnv]:
    return [BatchEnv.for_view(task, count, None, settings) for task, count, settings in _SCENES]
