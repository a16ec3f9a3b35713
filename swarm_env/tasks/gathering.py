"""Sharma et al.'s setting: a scattered swarm draws together among stacks of spheres."""

import numpy as np
from pydantic import Field

from swarm_env.layouts.sampler import Sampler
from swarm_env.settings import Settings
from swarm_env.tasks.base import Layout, Task
from swarm_env.world.metrics import lyapunov
from swarm_env.world.swarm import Swarm

# Weights of the reported V: the middle of the paper's ranges, with β and ω scaled by the square
# of the agent's radius, which is 10 there.
_GAMMA, _BETA, _OMEGA = 0.75, 1.25, 0.005
_MAX_PAIRS = 10**7


class GatheringSettings(Settings):
    n_pillars: int = Field(3, ge=1, le=1000, description="Stacks that the spheres are shared among")


class Gathering(Task):
    """Form one group around pillars.

    - **Start:** 20 agents (96 if dense) at rest, scattered among three stacks of spheres. They use
      the `velocity` vehicle.
    - **Objective:** on the last step, be within 2 (1.5 if dense) of the swarm's centroid.
    - **Reward:** the shared terms, with a larger `time` penalty and no `arrival` bonus.
    - **Ending:** truncated after 120 steps.
    """

    name = "gathering"
    _judges_step_ends = True
    goal = "centroid"
    settings_type = GatheringSettings
    defaults = {
        "n_agents": 20,
        "size": (16.0, 16.0, 7.0),
        "vehicle": "velocity",
        "n_obstacles": 21,
        "obstacle_radius": 0.7,
        "goal_radius": 2.0,
    }
    dense = {"n_agents": 96, "goal_radius": 1.5}
    reward_weights = {"arrival": 0.0, "time": 0.3}

    def layout(self, sample: Sampler, settings: GatheringSettings) -> Layout:
        half, radius = settings.box / 2, settings.obstacle_radius
        storey, pillar = np.divmod(np.arange(settings.n_obstacles), settings.n_pillars)
        angle = 2 * np.pi * pillar / settings.n_pillars + sample.uniform(0, 2 * np.pi, 1)
        away = half[:2].min() * sample.uniform(0.25, 0.4, settings.n_pillars)[:, pillar]
        height = (storey - storey.max(initial=0) / 2) * 1.4 * radius * (not settings.planar)
        centres = np.stack([away * np.cos(angle), away * np.sin(angle), height + 0 * away], axis=-1)
        positions = sample.scatter(settings.n_agents, -half, half, avoid=(centres, radius))
        headings = sample.directions(settings.n_agents)
        return Layout(positions, headings=headings, obstacle_positions=centres)

    def measures(self, swarm: Swarm) -> dict[str, np.ndarray]:
        settings = swarm.settings
        if settings.n_agents * (settings.n_agents + settings.n_obstacles) > _MAX_PAIRS:
            return {}  # V is a sum over all pairs
        radius = settings.agent_radius
        weights = _GAMMA, _BETA * radius**2, _OMEGA * radius**2
        worlds = zip(swarm.positions, swarm.obstacle_positions, swarm.obstacle_radii, strict=True)
        return {"V": np.array([lyapunov(x, radius, at, r, *weights) for x, at, r in worlds])}
