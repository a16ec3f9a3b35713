"""Chen and Zhang's setting: agents that cannot slow down, between two walls."""

import numpy as np

from swarm_env.layouts.sampler import Sampler
from swarm_env.layouts.scenery import loose_obstacles, spheres
from swarm_env.settings import Settings
from swarm_env.tasks.base import Layout, Task
from swarm_env.world.metrics import least_distance
from swarm_env.world.swarm import Swarm

_LINED_UP = np.cos(np.radians(15))


class Corridor(Task):
    """Line up along two walls, either way, at constant speed.

    - **Start:** 20 agents (64 if dense) with random positions and headings, in a plane between two
      walls. They use the `heading` vehicle, which cannot slow down.
    - **Objective:** on the last step, fly within 15° of the walls' direction.
    - **Reward:** the shared terms, and an `alignment` penalty for the angle to that direction.
    - **Ending:** truncated after 200 steps (120 if dense).
    """

    name = "corridor"
    _judges_step_ends = True
    goal = "none"
    defaults = {
        "n_agents": 20,
        "planar": True,
        "size": (8.0, 15.0, 8.0),
        "boundary": ("walled", "open", "walled"),
        "vehicle": "heading",
        "max_speed": 1.0,
        "max_turn_rate": 6.0,
        "max_cycles": 200,
    }
    dense = {
        "n_agents": 64,
        "size": (7.0, 18.0, 7.0),
        "boundary": ("walled", "periodic", "walled"),
        "max_speed": 1.5,
        "max_cycles": 120,
    }
    reward_weights = {"alignment": 0.2}
    reward_ranges = {"alignment": (-2.0, 0.0)}

    def layout(self, sample: Sampler, settings: Settings) -> Layout:
        half, count = settings.box / 2, settings.n_agents
        obstacles = loose_obstacles(sample, settings, half)
        positions = sample.scatter(
            count, -half, half, gap=1.5 * settings.agent_radius, avoid=spheres(obstacles)
        )
        return Layout(
            positions, velocities=settings.max_speed * sample.directions(count), **obstacles
        )

    def rewards(self, swarm: Swarm) -> dict[str, np.ndarray]:
        off_axis = np.arccos(np.minimum(self._along(swarm), 1)) / (np.pi / 2)
        return {"alignment": (self.achieved(swarm) - off_axis - 1) * swarm.settings.dt}

    def achieved(self, swarm: Swarm) -> np.ndarray:
        return self._along(swarm) >= _LINED_UP

    def measures(self, swarm: Swarm) -> dict[str, np.ndarray]:
        x, y, _ = np.moveaxis(swarm.headings, -1, 0)
        angle = np.arctan2(y, x)
        return {
            "J_a": np.abs(angle % (2 * np.pi) - np.pi / 2).mean(axis=1),
            "J_a_hat": np.arccos(np.clip(np.abs(y), 0, 1)).mean(axis=1),
            "J_c": least_distance(swarm),
        }

    def _along(self, swarm: Swarm) -> np.ndarray:
        """Speed along the corridor, as a share of top speed."""
        return (
            np.abs(swarm.arrays.bodies["velocity"][:, : swarm.settings.n_agents, 1])
            / swarm.settings.max_speed
        )
