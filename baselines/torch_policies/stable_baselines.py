"""A Stable-Baselines3 model as a policy."""

from typing import Any

import numpy as np

from baselines.policy import Policy
from swarm_env.errors import InputError


class ModelPolicy(Policy):
    """A model's deterministic actions, under its own VecNormalize, with any recurrent state."""

    _reads_its_world = True  # so that each environment gets one with a memory of its own

    def __init__(self, env: Any, model: Any) -> None:
        super().__init__(env)
        self._model, self.__name__ = model, type(model).__name__
        self._after_move()

    def _after_move(self) -> None:
        spaces = self._batch.agent_observation_space(), self._batch.agent_action_space()
        shapes = [space.shape for space in spaces]
        trained = [self._model.observation_space.shape, self._model.action_space.shape]
        if trained != shapes:
            raise InputError(
                f"{self.__name__} was trained on observations and actions of the shapes {trained}, "
                f"and an agent here has {shapes}. Use the task's version and settings of training."
            )
        self._state, self._restarted = None, np.ones(self._batch.n_worlds, bool)

    @property  # type: ignore[misc]  # nothing assigns it here
    def has_memory(self) -> bool:
        return hasattr(getattr(self._model, "policy", None), "lstm_actor")

    def reset(self, restarted: np.ndarray) -> None:
        self._restarted = self._restarted | restarted

    def act(self, observations: np.ndarray) -> np.ndarray:
        return self._answer(observations, None)

    def _answer(self, observations: np.ndarray, agents: list[str] | None) -> np.ndarray:
        self._batch.observation_layout.check(observations.shape)
        rows = observations.reshape(-1, observations.shape[-1])
        if normaliser := self._model.get_vec_normalize_env():
            rows = normaliser.normalize_obs(rows)
        if not self.has_memory:
            actions = self._model.predict(rows, deterministic=True)[0]
        elif len(rows) == self._batch.n_worlds * self.settings.n_agents:
            starts = self._restarted.repeat(self.settings.n_agents)
            actions, self._state = self._model.predict(rows, self._state, starts, True)
            self._restarted = np.zeros_like(self._restarted)
        else:
            raise InputError(
                f"{self.__name__} has a memory, so it needs every agent's observation."
            )
        return actions.reshape((*observations.shape[:-1], *actions.shape[1:]))[()]
