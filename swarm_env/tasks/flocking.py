"""Peng et al.'s setting: consensus from random headings, with bodies that must not touch."""

from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np

from swarm_env.kernels.vectors import lengths
from swarm_env.layouts.sampler import Sampler
from swarm_env.layouts.scenery import loose_obstacles, spheres
from swarm_env.settings import Settings
from swarm_env.tasks.base import Layout, Task
from swarm_env.world.swarm import Swarm

_IN_STEP = 0.9


class Flocking(Task):
    """Agree on a direction at full speed in a periodic box.

    - **Start:** 32 agents (128 and 4 fixed discs if dense) with random positions and headings, in
      a periodic plane. They use the `velocity` vehicle.
    - **Objective:** on the last step, fly at 90% of top speed or more along the mean direction.
    - **Reward:** the shared terms, with twice the `success` bonus, and an `alignment` penalty for
      falling short of top speed in that direction.
    - **Ending:** truncated after 120 steps.
    """

    name = "flocking"
    _judges_step_ends = True
    goal = "none"
    defaults = {"n_agents": 32, "planar": True, "boundary": "periodic", "vehicle": "velocity"}
    dense = {"n_agents": 128, "n_obstacles": 4, "obstacle_radius": 0.6}
    reward_weights = {"alignment": 1.0, "success": 40.0}
    reward_ranges = {"alignment": (-2.0, 0.0)}

    def _preset(self, level: str, overrides: Mapping[str, Any]) -> dict[str, Any]:
        """The level's settings, with smaller bodies at a density too high for the usual ones."""
        preset, density = super()._preset(level, overrides), overrides.get("density")
        if isinstance(density, Real) and float(density) > 1 and "agent_radius" not in overrides:
            preset["agent_radius"] = 0.25 / float(density) ** 0.5
        return preset

    def layout(self, sample: Sampler, settings: Settings) -> Layout:
        half, count = settings.box / 2, settings.n_agents
        obstacles = loose_obstacles(sample, settings, half)
        gap = settings.agent_radius / 2
        positions = sample.scatter(count, -half, half, gap=gap, avoid=spheres(obstacles))
        # Slow enough to stop within the gap between starts, so a shield has a safe start.
        speed = min(settings.max_speed, np.sqrt(settings.max_acceleration * gap))
        return Layout(positions, velocities=speed * sample.directions(count), **obstacles)

    def rewards(self, swarm: Swarm) -> dict[str, np.ndarray]:
        return {"alignment": (self._with_flock(swarm) - 1) * swarm.settings.dt}

    def achieved(self, swarm: Swarm) -> np.ndarray:
        return self._with_flock(swarm) >= _IN_STEP

    def measures(self, swarm: Swarm) -> dict[str, np.ndarray]:
        velocities = swarm.velocities
        speeds = lengths(velocities)
        mean_speed = speeds.mean(axis=1)
        divisor = np.maximum(mean_speed, 1e-300)
        return {
            "V_a": lengths(velocities.mean(axis=1)) / divisor,  # (5)
            "V_b": speeds.std(axis=1) / divisor,  # (6)
            "mean_speed": mean_speed,
        }

    def _with_flock(self, swarm: Swarm) -> np.ndarray:
        """Speed along the flock's mean direction, as a share of top speed."""
        velocities = swarm.velocities
        total = velocities.sum(axis=1)
        direction = total / np.maximum(lengths(total), 1e-12)[:, None]
        return np.einsum("wai,wi->wa", velocities, direction) / swarm.settings.max_speed
