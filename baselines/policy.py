"""What all policies share: they take a dict or an array, and answer in kind."""

import copy
import math
from collections.abc import Mapping
from numbers import Real
from typing import Any, Self, cast

import numpy as np

from baselines.random_streams import WorldStreams
from swarm_env.adapters.view import batch_of
from swarm_env.engine.actions import nearest_discrete
from swarm_env.errors import InputError, shown
from swarm_env.sensors.layout import NO_SLOTS, FeatureFields, Fields, ObservationLayout
from swarm_env.sensors.privileged import write_neighbours
from swarm_env.settings import Settings
from swarm_env.support.memory import require_memory
from swarm_env.vehicles.actions import DISCRETE_ACTIONS, actions_for
from swarm_env.world.cells import new_scratch


class Policy:
    """The base of policies that compute actions. Subclass it and write `act`.

    A stateful policy also needs `reset(restarted)`, which gets a boolean for each world,
    (worlds,), before the first observation of new episodes.

    Args:
        env: The environment to act in.
    """

    _own_generator: Any = None
    #: The layouts' sensors that it can fly on, with "" for the slots. None stands for all.
    _sensors: tuple[str, ...] | None = None
    #: Whether it is the environment's own traffic or reference, which always sees the slots.
    _is_scripted = False
    _named: list[str] | None = None  # the keys of the dict that `act` is answering

    def __init__(self, env: Any) -> None:
        self._batch = batch_of(env)
        self._streams = WorldStreams(self._batch.n_worlds)
        Policy.seed(self, 0)

    @property
    def settings(self) -> Settings:
        """The environment's present settings, unless a subclass assigns its own."""
        return vars(self).get("settings", self._batch.settings)

    @settings.setter
    def settings(self, settings: Any) -> None:
        vars(self)["settings"] = settings

    @property
    def generator(self) -> np.random.Generator:
        """The source of any random choice. Each world's rows of a draw are from its own stream."""
        if self._own_generator is not None:
            return self._own_generator
        streams: Any = self._streams
        return streams.of_world(0) if len(streams) == 1 else streams

    @generator.setter
    def generator(self, generator: np.random.Generator) -> None:
        self._own_generator = generator

    @property
    def has_memory(self) -> bool:
        """Whether a call may change what the next one answers. A subclass may assign it."""
        guess = callable(getattr(self, "reset", None)) or self._streams.was_used
        return vars(self).get("has_memory", guess)

    @has_memory.setter
    def has_memory(self, has_memory: bool) -> None:
        vars(self)["has_memory"] = has_memory

    def seed(self, seed: int | None) -> None:
        """Restart `generator`.

        Args:
            seed: World w takes `seed + w`. None draws a seed from the system.
        """
        count = len(self._streams)
        first = np.random.SeedSequence(seed).entropy
        seeds = np.uint64(cast(int, first) % 2**64) + np.arange(count, dtype=np.uint64)
        if isinstance(self._own_generator, np.random.Generator):  # not, say, a network of that name
            self._own_generator = None
        self._streams.restart(np.ones(count, bool), seeds, 0 * seeds)

    def seed_worlds(self, restarted: np.ndarray, seeds: np.ndarray, episodes: np.ndarray) -> None:
        """Tie the random numbers of restarted worlds to their episodes. Environments call this.

        Args:
            restarted: Which worlds begin an episode, (worlds,) of bool.
            seeds: Each world's seed, (worlds,).
            episodes: How many episodes each has had since it was seeded, (worlds,).
        """
        if len(restarted) != len(self._streams):  # it was made for another environment
            self._streams = WorldStreams(len(restarted))
        self._streams.restart(restarted, seeds, episodes)
        self._streams.in_episodes = True

    def act(self, observations: np.ndarray) -> np.ndarray:
        """Compute continuous actions; they are made discrete afterwards where that is asked for.

        Args:
            observations: A row for each agent, world after world, (count, features).

        Returns:
            Actions in the body frame, as shares of the vehicle's limit, (count, 3).
        """
        raise NotImplementedError

    def __call__(self, observations: Any) -> Any:
        """Act on observations in any interface's form.

        Args:
            observations: An array, (..., features), or a dict of (features,) by agent.

        Returns:
            Actions in the same form: float32 of shape (..., 3), or integers if they are discrete.
        """
        if isinstance(observations, Mapping):
            if not observations:
                return {}
            actions = self._answer(np.array(list(observations.values())), list(observations))
            return dict(zip(observations, actions, strict=True))
        return self._answer(np.asarray(observations), None)

    def _answer(self, observations: np.ndarray, agents: list[str] | None) -> np.ndarray:
        self._batch.observation_layout.check(observations.shape)
        if observations.dtype.kind not in "fiu":
            raise InputError(f"Observations must be numbers, not {observations.dtype}.")
        actions = self._shaped(self._act_for(observations, agents), observations.shape[:-1])
        if self._batch.settings.continuous_actions:
            return actions.astype(np.float32)
        if np.isnan(actions).any():
            raise InputError(f"{type(self).__name__}.act returned NaN.")
        return nearest_discrete(actions)

    def _shaped(self, actions: Any, leading: tuple[int, ...]) -> np.ndarray:
        """The actions as (*leading, 3), from any shape that keeps each agent's three together."""
        actions, count, worlds = np.asarray(actions), math.prod(leading), self._batch.n_worlds
        if actions.shape != (count, 3):
            meant = (count, 3), (3 * count,), (*leading, 3), (worlds, count / worlds, 3)
            if actions.squeeze().shape not in [tuple(n for n in each if n != 1) for each in meant]:
                name = type(self).__name__
                raise InputError(f"{name}.act must return shape {(count, 3)}, not {actions.shape}.")
        return actions.reshape(*leading, 3)

    def _act_for(self, observations: np.ndarray, agents: list[str] | None) -> np.ndarray:
        self._named = agents
        try:
            return self._act_on_rows(observations.reshape(-1, observations.shape[-1]))
        finally:
            self._named = None

    def _act_on_rows(self, rows: np.ndarray) -> np.ndarray:
        return self.act(rows)

    def _check_sensor(self) -> None:
        """Refuse an observation that lacks what the policy reads."""
        sensor = self._batch.observation_layout.sensor
        if sensor and not self._is_scripted and sensor not in (self._sensors or (sensor,)):
            raise InputError(
                f"{type(self).__name__} cannot fly on observation={sensor!r}: {NO_SLOTS}. Use "
                "observation='features', a rule with privileged=True, or weights trained on it."
            )

    def _slots_in(self, rows: np.ndarray) -> np.ndarray:
        """Observations, (count, features), in the layout of slots."""
        layout = self._batch.observation_layout
        slots = layout._decoded(rows)
        if layout.sensor:
            self._check_sensor()
            if self._is_scripted and "" in (self._sensors or ()):
                sensed = self._batch._sensed_slots()[self._whose(len(rows))]
                slots[:, : sensed.shape[1]] = sensed
        return slots

    def _whose(self, count: int) -> np.ndarray:
        """The agents, numbered through all worlds, that `count` observations belong to."""
        n_worlds, n_agents = self._batch.n_worlds, self._batch.settings.n_agents
        if self._named is not None:
            return np.array([self._number(agent) for agent in self._named])
        if count not in (n_worlds * n_agents, n_worlds):
            raise InputError(
                "A rule that is privileged, or whose swarm is heterogeneous or has downwash, must "
                f"know its agents. It needs one observation for each of the {n_worlds * n_agents} "
                "agents, or for each world's agent_0."
            )
        return np.arange(0, n_worlds * n_agents, n_worlds * n_agents // count)

    def _number(self, agent: str) -> int:
        digits = str(agent).removeprefix("agent_")
        if not digits.isdecimal() or int(digits) >= self._batch.settings.n_agents:
            raise InputError(f"This policy knows no agent {agent!r}.")
        return int(digits)

    def _parts(self) -> list["Policy"]:
        """Itself, and the policies for the same environment that it holds, at any depth."""
        parts: list[Policy] = [self]
        for part in parts:
            for held in vars(part).values():
                is_part = isinstance(held, Policy) and held._batch is self._batch
                if is_part and not any(held is each for each in parts):
                    parts.append(held)
        return parts

    @property
    def _reads_its_world(self) -> bool:
        """Whether a part is privileged, or keeps the environment besides `_batch`."""
        return any(
            (value is self._batch and name != "_batch") or (name == "privileged" and value is True)
            for part in self._parts()
            for name, value in vars(part).items()
        ) or any(getattr(part, "neighbour_radius", None) is not None for part in self._parts())

    def _moved_to(self, env: Any) -> Self:
        """The same policy for another environment, which takes the place of the one it kept."""
        batch, parts = batch_of(env), self._parts()
        twins: dict[int, Any] = {id(part): copy.copy(part) for part in parts}
        new = twins | {id(self._batch): batch}
        for twin in twins.values():
            vars(twin).update({k: new[id(v)] for k, v in vars(twin).items() if id(v) in new})
            twin._streams = WorldStreams(batch.n_worlds)
        for part in reversed(parts):
            twins[id(part)]._after_move()
        return twins[id(self)]

    def _after_move(self) -> None:
        """Derive again whatever depends on the environment."""


class Rule(Policy):
    """The base of policies that choose a velocity, and so can drive any vehicle.

    Subclass it and write `wanted_velocity`.

    Args:
        env: The environment to act in.

    Attributes:
        neighbour_radius: Set it for a metric neighbourhood. `seen` then holds every agent whose
            centre is within it, and every other surface, all round and exactly, in no order. It
            has as many slots as the most crowded agent needs.
    """

    neighbour_radius: float | None = None
    _sensors: tuple[str, ...] | None = "", "cues", "depth", "retina"

    def wanted_velocity(self, seen: Fields) -> np.ndarray:
        """Choose each agent's next velocity.

        Args:
            seen: The slots as named fields, each with `count` as its first axis. Features are
                decoded first. With cues or an image, it has their fields in place of the slots'.

        Returns:
            Velocities in the body frame, in world units a second, (count, 3).
        """
        raise NotImplementedError

    def act(self, observations: np.ndarray) -> np.ndarray:
        """The actions, (count, 3), nearest in one step to `wanted_velocity` for `observations`."""
        seen = self._seen(observations)
        desired = np.array(self.wanted_velocity(seen), dtype=float, order="C")
        if desired.shape != (len(observations), 3):
            shape = len(observations), 3
            raise InputError(f"wanted_velocity must return shape {shape}, not {desired.shape}.")
        tops = None
        if self._batch.is_mixed:
            tops = self._batch.max_speeds.ravel()[self._whose(len(desired))]
        return self._actions_for(seen.speed.astype(float), desired, tops)

    def _seen(self, observations: np.ndarray) -> Any:
        """The named fields that `wanted_velocity` gets."""
        if self.neighbour_radius is not None:
            return self._metric_neighbours(self._whose(len(observations)), self.neighbour_radius)
        layout = self._batch.observation_layout
        seen = layout.slots.fields(self._slots_in(observations))
        if not layout.sensor or self._is_scripted:
            return seen
        ego = {field.name: getattr(seen, field.name) for field in layout.slots.ego_fields}
        return FeatureFields(**vars(layout.fields(observations)) | ego)

    def _metric_neighbours(self, agent_ids: np.ndarray, radius: float) -> Fields:
        if not (isinstance(radius, Real) and radius >= 0):
            raise InputError(f"neighbour_radius must be a number from 0 up, not {shown(radius)}.")
        search, arrays = self._batch._neighbourhood(radius, radius), self._batch.sensed
        scratch, layout = new_scratch(arrays.bodies.shape[1]), ObservationLayout(1)
        while True:  # the first pass counts the neighbours
            require_memory(
                4 * len(agent_ids) * layout.size, f"{layout.n_slots:,} slots for each agent"
            )
            rows = np.zeros((len(agent_ids), layout.size), np.float32)
            most = write_neighbours(arrays.params, search, arrays.trees, agent_ids, scratch, rows)
            if most <= layout.n_slots:
                return layout.fields(rows)
            layout = ObservationLayout(most)

    def _actions_for(
        self, speeds: np.ndarray, desired: np.ndarray, tops: np.ndarray | None
    ) -> np.ndarray:
        """Overwrites `desired`. `tops` are the top speeds, in a heterogeneous swarm."""
        actions_for(self._batch.arrays.params, speeds, desired, desired, tops)
        return desired


class Random(Policy):
    """Uniform random actions."""

    def act(self, observations: np.ndarray) -> np.ndarray:
        return self.generator.uniform(-1, 1, (len(observations), 3))

    def _answer(self, observations: np.ndarray, agents: list[str] | None) -> np.ndarray:
        actions = super()._answer(observations, agents)
        if self._batch.settings.continuous_actions:
            return actions
        return self.generator.integers(len(DISCRETE_ACTIONS), size=np.shape(actions))[()]
