"""What all policies share: they take a dict or an array, and answer in kind."""

import copy
from collections.abc import Mapping
from typing import Any, Self

import numpy as np

from swarm_env.adapters.view import batch_of
from swarm_env.errors import InputError
from swarm_env.physics.vehicles import DISCRETE_ACTIONS, actions_for
from swarm_env.settings import Settings
from swarm_env.vision.layout import Fields
from swarm_env.world.actions import nearest_discrete


class Policy:
    """Subclass this and write `act`."""

    def __init__(self, env: Any) -> None:
        self._batch = batch_of(env)
        self.generator = np.random.default_rng(0)

    @property
    def settings(self) -> Settings:
        return self._batch.settings

    def seed(self, seed: int | None) -> None:
        """Restart `generator`, the source of any random choice."""
        self.generator = np.random.default_rng(seed)

    def act(self, observations: np.ndarray) -> np.ndarray:
        """Continuous actions, (count, 3), for observations of shape (count, features)."""
        raise NotImplementedError

    def __call__(self, observations: Any) -> Any:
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
        actions = self._act_for(observations, agents).reshape(*observations.shape[:-1], 3)
        if self.settings.continuous_actions:
            return actions.astype(np.float32)
        return nearest_discrete(actions)

    def _act_for(self, observations: np.ndarray, agents: list[str] | None) -> np.ndarray:
        return self.act(observations.reshape(-1, observations.shape[-1]))

    def _moved_to(self, env: Any) -> Self:
        """The same policy for another environment."""
        twin = copy.copy(self)
        twin._batch = batch_of(env)
        return twin


class Rule(Policy):
    """A policy that says which velocity it wants next, and so can drive any vehicle."""

    def wanted_velocity(self, seen: Fields) -> np.ndarray:
        """In the body frame, (count, 3)."""
        raise NotImplementedError

    def act(self, observations: np.ndarray) -> np.ndarray:
        seen = self._batch.observation_layout.fields(observations)
        wanted = np.array(self.wanted_velocity(seen), dtype=float, order="C")
        if wanted.shape != (len(observations), 3):
            shape = len(observations), 3
            raise InputError(f"wanted_velocity must return shape {shape}, not {wanted.shape}.")
        return self._actions_for(seen.speed.astype(float), wanted)

    def _actions_for(self, speeds: np.ndarray, wanted: np.ndarray) -> np.ndarray:
        """Overwrites `wanted`."""
        actions_for(self._batch.arrays.laws, speeds, wanted, wanted)
        return wanted


class Random(Policy):
    """Uniform random actions."""

    def act(self, observations: np.ndarray) -> np.ndarray:
        return self.generator.uniform(-1, 1, (len(observations), 3))

    def _answer(self, observations: np.ndarray, agents: list[str] | None) -> np.ndarray:
        actions = super()._answer(observations, agents)
        if self.settings.continuous_actions:
            return actions
        return self.generator.integers(len(DISCRETE_ACTIONS), size=np.shape(actions))[()]
