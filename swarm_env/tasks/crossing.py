"""Everyone swaps to the opposite point of a sphere, so all straight paths meet."""

import numpy as np

from swarm_env.kernels.vectors import lengths
from swarm_env.layouts.sampler import Sampler, no_room
from swarm_env.layouts.scenery import loose_obstacles
from swarm_env.settings import Settings
from swarm_env.tasks.base import Layout, Task
from swarm_env.world.metrics import energy
from swarm_env.world.swarm import Swarm

_GOLDEN_ANGLE = np.pi * (3 - np.sqrt(5))


def even_points(count: int, planar: bool) -> np.ndarray:
    """Evenly spread points on the unit circle, or else on the unit sphere, (count, 3)."""
    k = np.arange(count)
    if planar:
        height, angle = np.zeros(count), 2 * np.pi * k / count
    else:
        height, angle = 1 - (2 * k + 1) / count, _GOLDEN_ANGLE * k
    level = np.sqrt(1 - height**2)
    return np.stack([level * np.cos(angle), level * np.sin(angle), height], axis=-1)


class Crossing(Task):
    """Swap to the opposite point of a sphere (a circle if planar).

    - **Start:** 16 agents (96 if dense) at rest, spread evenly over a sphere of radius 4.
    - **Objective:** come within `goal_radius` of the antipodal point.
    - **Reward:** the shared terms, with their default weights.
    - **Ending:** truncated after 120 steps.
    """

    name = "crossing"
    _judges_step_ends = True
    dense = {"n_agents": 96}

    def layout(self, sample: Sampler, settings: Settings) -> Layout:
        count, radius = settings.n_agents, settings.box[settings.axes > 0].min() / 3
        # The points of the lattice are at least this far apart.
        flat, round_ = 2 * np.sin(np.pi / max(count, 2)), min(3.0 / np.sqrt(count), 1.5)
        spacing = flat if settings.planar else round_
        tall = 1 if settings.planar else settings.agent_aspect
        slack = radius * spacing - 2.5 * settings.agent_radius * tall
        if slack < 0:
            raise no_room(count, settings.agent_radius)

        # Two mirrors make a random rotation; the jitter breaks the lattice's symmetry.
        points = even_points(count, settings.planar)
        for mirror in sample.directions(2).swapaxes(0, 1)[:, :, None]:
            points = points - 2 * (points * mirror).sum(axis=-1, keepdims=True) * mirror
        points = points + sample.directions(count) * min(0.4 * slack / radius, 0.1)
        positions = points * (radius / lengths(points))[..., None]
        if settings.n_obstacles == 0:
            return Layout(positions, goals=-positions)
        core = (radius - settings.obstacle_radius - 2 * settings.agent_radius) / np.sqrt(3)
        return Layout(positions, goals=-positions, **loose_obstacles(sample, settings, core))

    def measures(self, swarm: Swarm) -> dict[str, np.ndarray]:
        return {"energy": energy(swarm)}
