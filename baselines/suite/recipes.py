"""Other people's benchmarks as tasks, each in its own units. All see all round."""

import numpy as np

from swarm_env.kernels.vectors import lengths
from swarm_env.layouts.sampler import Sampler
from swarm_env.settings import Settings
from swarm_env.tasks.base import Layout, Task
from swarm_env.tasks.crossing import even_points
from swarm_env.world.swarm import Swarm


class Cube(Task):
    """GCBF+'s LinearDrone (Zhang, So, Garg and Fan): uniform starts and goals in open space."""

    name = "cube"
    defaults = {
        "n_agents": 256,
        "size": 4.0,
        "agent_radius": 0.05,
        "max_speed": 0.5,
        "max_acceleration": 7.0,
        "vision_range": 0.45,  # to a surface, for centres within 0.5
        "vision_half_angle": 180.0,
        "goal_radius": 0.1,
        "dt": 0.03,
        "max_cycles": 1200,
    }

    def layout(self, sample: Sampler, settings: Settings) -> Layout:
        half, gap = settings.box / 2, 2 * settings.agent_radius
        return Layout(*(sample.scatter(settings.n_agents, -half, half, gap=gap) for _ in range(2)))


class Transition(Task):
    """DMPC's random transitions (Luis and Schoellig): downwash and little thrust in a room."""

    name = "transition"
    defaults = {
        "n_agents": 20,
        "size": None,
        "boundary": "walled",
        "agent_radius": 0.15,
        "agent_aspect": 2.0,
        "max_speed": 2.0,
        "max_acceleration": 1.0,
        "vision_half_angle": 180.0,
        "goal_radius": 0.05,
        "max_cycles": 200,
    }

    def size(self, settings: Settings) -> float:
        """Centres start in 4 m³ for 20 agents, and otherwise in 1 m³ for each."""
        volume = 4 if settings.n_agents == 20 else settings.n_agents
        return volume ** (1 / 3) + 2 * (settings.agent_radius + self._gap(settings))

    def _gap(self, settings: Settings) -> float:
        return settings.agent_radius / 3

    def layout(self, sample: Sampler, settings: Settings) -> Layout:
        half, gap = settings.box / 2, self._gap(settings)
        return Layout(*(sample.scatter(settings.n_agents, -half, half, gap=gap) for _ in range(2)))

    def achieved(self, swarm: Swarm) -> np.ndarray:
        """Which agents are at their goals now. Passing through one does not count."""
        return lengths(swarm.goals - swarm.positions) <= swarm.settings.goal_radius


class Circle(Task):
    """RVO2's circle (van den Berg, Guy, Snape, Lin and Manocha): all swap sides."""

    name = "circle"
    defaults = {
        "n_agents": 250,
        "planar": True,
        "size": 400.0,
        "vehicle": "velocity",
        "agent_radius": 1.5,
        "vision_range": 13.5,  # to a surface, for centres within 15
        "vision_half_angle": 180.0,
        "n_slots": 10,
        "goal_radius": 1.5,
        "dt": 0.25,
        "max_cycles": 2400,
    }

    def layout(self, sample: Sampler, settings: Settings) -> Layout:
        starts = even_points(settings.n_agents, settings.planar) * settings.box[0] / 2
        return Layout(starts, -starts)


class Sphere(Circle):
    """RVO2-3D's sphere, with starts on an even lattice, since its own overlap."""

    name = "sphere"
    defaults = Circle.defaults | {
        "n_agents": 812,
        "planar": False,
        "size": 200.0,
        "goal_radius": 3.0,
        "dt": 0.125,
    }
