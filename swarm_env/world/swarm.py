"""Reading the true state of a batch."""

from collections.abc import Mapping
from typing import Any

import gymnasium
import numpy as np

from swarm_env.settings import Settings
from swarm_env.shapes import SHAPES
from swarm_env.shapes.tables import table_of
from swarm_env.vehicles import vehicle_of
from swarm_env.world.state import Arrays


def _frozen(values: np.ndarray) -> np.ndarray:
    """A copy that refuses writes, since they would not reach the world."""
    copy = values.copy()
    copy.setflags(write=False)
    return copy


class Swarm:
    """The true state of all worlds in a batch, in the world frame.

    Each array property returns a read-only copy, which later steps do not change.

    Attributes:
        settings: The environment's settings.
        task: The `Task` or `Scene` that it runs.
    """

    settings: Settings
    task: Any
    _arrays: Arrays
    _achieved: np.ndarray
    _started = False
    _sight: Mapping[str, np.ndarray] = {}

    def require_reset(self) -> None:
        """Raise Gymnasium's `ResetNeeded` if no episode has been started."""
        if not self._started:
            raise gymnasium.error.ResetNeeded("Call reset() first.")

    @property
    def arrays(self) -> Arrays:
        """The live records, not copies, for compiled rules to read."""
        return self._arrays

    def world(self, index: int) -> "Swarm":
        """The live state of world `index` alone, as a `Swarm` whose arrays have one world."""
        rows = slice(index, index + 1)
        each_world: Any = self._arrays[1:]
        mine: Any = [None if each is None else each[rows] for each in each_world]
        one = self._with_arrays(Arrays(self._arrays.params, *mine))
        one._sight = {name: each[rows] for name, each in self._sight.items()}
        one._achieved = self._achieved[rows]
        return one

    def _with_arrays(self, arrays: Arrays) -> "Swarm":
        other = Swarm()
        other.settings, other.task, other._started = self.settings, self.task, self._started
        other._arrays, other._achieved = arrays, self._achieved
        return other

    def first_world(self) -> "Swarm":
        """The same as `world(0)`."""
        return self.world(0)

    def _of_agents(self, field: str) -> np.ndarray:
        return _frozen(self._arrays.bodies[field][:, : self.settings.n_agents])

    def _of_obstacles(self, field: str) -> np.ndarray:
        return _frozen(self._arrays.bodies[field][:, self.settings.n_agents :])

    @property
    def positions(self) -> np.ndarray:
        """The agents' centres, (worlds, agents, 3)."""
        return self._of_agents("position")

    @property
    def velocities(self) -> np.ndarray:
        """The agents' velocities, in lengths per second, (worlds, agents, 3)."""
        return self._of_agents("velocity")

    @property
    def headings(self) -> np.ndarray:
        """Unit vectors, (worlds, agents, 3). An agent at rest keeps its last heading."""
        return _frozen(self._arrays.agents["heading"])

    @property
    def goals(self) -> np.ndarray:
        """The agents' goals, (worlds, agents, 3); in a task without goals, their starts."""
        return _frozen(self._arrays.agents["goal"])

    @property
    def alive(self) -> np.ndarray:
        """False for agents that were removed after a collision, (worlds, agents)."""
        return _frozen(
            ~(self._arrays.agents["touched"] & (self.settings.on_collision == "terminate"))
        )

    @property
    def present(self) -> np.ndarray:
        """Which agents can be observed: those alive or only just removed, (worlds, agents)."""
        return self._of_agents("present")

    @property
    def collided(self) -> np.ndarray:
        """Which agents were in contact with something during the last step, (worlds, agents)."""
        return _frozen((self._arrays.agents["contacts"] > 0) & self.present)

    @property
    def touched(self) -> np.ndarray:
        """Which agents have collided at any time in this episode, (worlds, agents)."""
        return _frozen(self._arrays.agents["touched"])

    @property
    def achieved(self) -> np.ndarray:
        """Which agents met the task's objective in the last step, (worlds, agents)."""
        return _frozen(self._achieved & (self.steps > 0)[:, None])

    @property
    def efforts(self) -> np.ndarray:
        """The squared norm of the last applied action, (worlds, agents)."""
        return _frozen(self._arrays.agents["effort"])

    @property
    def obstacle_positions(self) -> np.ndarray:
        """The centres of the spherical obstacles, (worlds, obstacles, 3)."""
        return self._of_obstacles("position")

    @property
    def obstacle_velocities(self) -> np.ndarray:
        """The spherical obstacles' velocities, in lengths per second, (worlds, obstacles, 3)."""
        return self._of_obstacles("velocity")

    @property
    def obstacle_radii(self) -> np.ndarray:
        """The radii of the spherical obstacles, (worlds, obstacles)."""
        return self._of_obstacles("radius")

    @property
    def agent_radii(self) -> np.ndarray:
        """Each agent's radius, (worlds, agents)."""
        return self._of_agents("radius")

    @property
    def max_speeds(self) -> np.ndarray:
        """Each agent's top speed, in lengths per second, (worlds, agents)."""
        return _frozen(self._arrays.agents["max_speed"])

    @property
    def tilts(self) -> np.ndarray:
        """A drone's roll and pitch in radians, (worlds, agents, 2). Other vehicles have 0."""
        tilts = vehicle_of(self.settings).tilts(self._arrays.vehicle_states)
        return _frozen(np.broadcast_to(tilts, (*self._achieved.shape, 2)))

    @property
    def sight(self) -> dict[str, np.ndarray]:
        """The last sensor readings, for rendering; empty where they follow from the state.

        `slots` holds the observed offsets, (worlds, agents, slots, 3), with 0 for a wall. `rays`
        holds the depths, (worlds, agents, rays). `image` and `cues` are as observed.
        """
        sight = {name: each.copy() for name, each in self._sight.items()}  # a step may reuse them
        if sight:
            sight["slots"] = sight["slots"] * sight.pop("kinds")[..., :2].any(-1, keepdims=True)
        return {name: _frozen(each) for name, each in sight.items()}

    @property
    def boxes(self) -> np.ndarray:
        """The centre and the side lengths of each box, (worlds, boxes, 2, 3)."""
        return _frozen(table_of("boxes", self._arrays.shapes))

    @property
    def cylinders(self) -> np.ndarray:
        """The centre, radius and height of each cylinder, (worlds, cylinders, 5)."""
        return _frozen(table_of("cylinders", self._arrays.shapes))

    @property
    def has_obstacles(self) -> bool:
        """Whether there are any spheres, boxes or cylinders."""
        return self.settings.n_obstacles + self._arrays.shapes.size > 0

    @property
    def steps(self) -> np.ndarray:
        """Steps taken in each world's episode, (worlds,)."""
        return _frozen(self._arrays.worlds["step"])

    @property
    def seeds(self) -> np.ndarray:
        """The seed that each world was last given, (worlds,)."""
        return _frozen(self._arrays.worlds["seed"])

    @property
    def episodes(self) -> np.ndarray:
        """Restarts of each world since that seed, (worlds,)."""
        return _frozen(self._arrays.worlds["episode"])

    def state(self) -> np.ndarray:
        """The global state, for centralised critics.

        Returns:
            A float32 array, (worlds, 13 × agents + 7 × obstacles). It holds the position, velocity,
                heading, goal and `alive` of each agent, and then the position, velocity and radius
                of each spherical obstacle. With `shapes_in_state`, the numbers of `boxes` and
                `cylinders` follow.
        """
        agents = self.positions, self.velocities, self.headings, self.goals, self.alive[..., None]
        spheres = self.obstacle_positions, self.obstacle_velocities, self.obstacle_radii[..., None]
        tables = [np.concatenate(columns, axis=-1) for columns in (agents, spheres)]
        if self.settings.shapes_in_state:
            tables += [table_of(name, self._arrays.shapes) for name in SHAPES]
        return np.concatenate([t.reshape(len(t), -1) for t in tables], axis=1, dtype=np.float32)

    def world_state_space(self) -> gymnasium.spaces.Box:
        """A new space for one world's state. Open space has no edge, so the bounds are wide."""
        return gymnasium.spaces.Box(-1e16, 1e16, self.state().shape[1:], np.float32)


def swarm_of(env: object) -> Swarm:
    """The state behind any interface, however it is wrapped."""
    inner = getattr(env, "unwrapped", env)
    swarm = getattr(inner, "batch", inner)
    if not isinstance(swarm, Swarm):
        raise TypeError(f"Expected a swarm-env environment, not {type(env).__name__}.")
    return swarm
