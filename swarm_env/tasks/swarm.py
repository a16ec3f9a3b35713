"""Reading the true state of a batch."""

import gymnasium
import numpy as np

from swarm_env.settings import Settings
from swarm_env.world.engine import Engine


class Swarm:
    """The state of all worlds. Every property is a copy that later steps leave alone."""

    settings: Settings
    _engine: Engine

    def _of_agents(self, field: str) -> np.ndarray:
        return self._engine.bodies[field][:, : self.settings.n_agents].copy()

    def _of_obstacles(self, field: str) -> np.ndarray:
        return self._engine.bodies[field][:, self.settings.n_agents :].copy()

    @property
    def positions(self) -> np.ndarray:
        """(worlds, agents, 3)"""
        return self._of_agents("position")

    @property
    def velocities(self) -> np.ndarray:
        """(worlds, agents, 3)"""
        return self._of_agents("velocity")

    @property
    def headings(self) -> np.ndarray:
        """Unit vectors, (worlds, agents, 3). An agent at rest keeps its last heading."""
        return self._engine.agents["heading"].copy()

    @property
    def goals(self) -> np.ndarray:
        """(worlds, agents, 3). In a task without goals, these are the starting positions."""
        return self._engine.agents["goal"].copy()

    @property
    def alive(self) -> np.ndarray:
        """False for agents that were taken out, (worlds, agents)."""
        return ~(self._engine.agents["touched"] & (self.settings.on_collision == "terminate"))

    @property
    def obstacle_positions(self) -> np.ndarray:
        """(worlds, obstacles, 3)"""
        return self._of_obstacles("position")

    @property
    def obstacle_velocities(self) -> np.ndarray:
        """(worlds, obstacles, 3)"""
        return self._of_obstacles("velocity")

    @property
    def obstacle_radii(self) -> np.ndarray:
        """(worlds, obstacles)"""
        return self._of_obstacles("radius")

    @property
    def steps(self) -> np.ndarray:
        """Steps taken in each world's episode, (worlds,)."""
        return self._engine.worlds["step"].copy()

    def state(self) -> np.ndarray:
        """Each world as one float32 vector, for centralised critics.

        Position, velocity, heading, goal and alive for each agent; then position, velocity and
        radius for each obstacle.
        """
        agents = self.positions, self.velocities, self.headings, self.goals, self.alive[..., None]
        spheres = self.obstacle_positions, self.obstacle_velocities, self.obstacle_radii[..., None]
        tables = [np.concatenate(columns, axis=-1) for columns in (agents, spheres)]
        return np.concatenate([t.reshape(len(t), -1) for t in tables], axis=1, dtype=np.float32)

    def world_state_space(self) -> gymnasium.spaces.Box:
        """A new space for one world's state. Open space has no edge, so the bounds are wide."""
        return gymnasium.spaces.Box(-1e16, 1e16, self.state().shape[1:], np.float32)
