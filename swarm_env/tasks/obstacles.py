"""A swarm crosses a field of spheres to one shared target."""

import numpy as np

from swarm_env.layouts.sampler import Sampler
from swarm_env.layouts.scenery import loose_obstacles, spheres
from swarm_env.settings import Settings
from swarm_env.tasks.base import Layout, Task
from swarm_env.world.metrics import energy
from swarm_env.world.swarm import Swarm


class Obstacles(Task):
    """Reach a shared target through fixed and moving spheres.

    - **Start:** 10 agents (48 if dense) at rest, before a field of 8 spheres (32 if dense). Every
      second sphere moves.
    - **Objective:** come within 2.5 of the target on the far side.
    - **Reward:** the shared terms, with their default weights.
    - **Ending:** truncated after 120 steps.
    """

    name = "obstacles"
    _judges_step_ends = True
    defaults = {
        "n_agents": 10,
        "size": (18.0, 8.0, 8.0),
        "n_obstacles": 8,
        "obstacle_speed": 0.5,
        "goal_radius": 2.5,
    }
    dense = {"n_agents": 48, "n_obstacles": 32, "obstacle_speed": 1.0}

    def layout(self, sample: Sampler, settings: Settings) -> Layout:
        half = settings.box / 2
        obstacles = loose_obstacles(sample, settings, half * [0.45, 0.9, 0.9])
        low, high = half * [-1, -0.8, -0.8], half * [-0.65, 0.8, 0.8]
        positions = sample.scatter(
            settings.n_agents, low, high, gap=2 * settings.agent_radius, avoid=spheres(obstacles)
        )
        return Layout(positions, goals=half * [0.75, 0, 0], **obstacles)

    def measures(self, swarm: Swarm) -> dict[str, np.ndarray]:
        return {"energy": energy(swarm)}
