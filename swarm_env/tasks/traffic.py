"""Endless criss-cross flight at a fixed density, for a swarm of any size."""

from pydantic import Field

from swarm_env.layouts.sampler import Sampler
from swarm_env.layouts.scenery import loose_obstacles, spheres
from swarm_env.settings import Settings
from swarm_env.support.checked import Positive
from swarm_env.tasks.base import Layout, Task


class TrafficSettings(Settings):
    density: float = Field(
        0.08, ge=1e-18, le=1e18, description="Agents per unit of volume, where `size` is None"
    )
    leg: Positive = Field(4.0, description="Between waypoints; at most 0.45 of the box")
    waypoints: int = Field(3, ge=1, le=10**9, description="Arrivals needed to succeed")


class Traffic(Task):
    """Fly waypoint after waypoint in a periodic box of fixed density.

    - **Start:** 64 agents (256 if dense) at rest, at random in a box that is sized by `density`.
    - **Objective:** reach 3 waypoints (5 if dense), each `leg` from the last.
    - **Reward:** the shared terms, with less for `progress` and `arrival`, and no `time` penalty.
    - **Ending:** truncated after 120 steps.
    """

    name = "traffic"
    _judges_step_ends = True
    goal = "waypoints"
    settings_type = TrafficSettings
    defaults = {"n_agents": 64, "size": None, "boundary": "periodic"}
    dense = {"n_agents": 256, "density": 1.0, "leg": 2.8, "waypoints": 5}
    reward_weights = {"progress": 0.1, "arrival": 0.2, "time": 0.0}

    def size(self, settings: TrafficSettings) -> float:
        return (settings.n_agents / settings.density) ** (1 / settings.axes.sum())

    def layout(self, sample: Sampler, settings: TrafficSettings) -> Layout:
        half = settings.box / 2
        obstacles = loose_obstacles(sample, settings, half)
        positions = sample.scatter(settings.n_agents, -half, half, avoid=spheres(obstacles))
        leg = min(settings.leg, 0.9 * half[settings.axes > 0].min())
        step = leg * sample.directions(settings.n_agents)
        # Turn back rather than leave a box that does not wrap.
        leaves = abs(positions + step) > half - 2 * settings.agent_radius
        step[leaves & ~settings.axes_that_are("periodic")] *= -1
        return Layout(positions, goals=positions + step, **obstacles)
