"""A batch seen by one controller in each world: a single learner, or the whole swarm."""

from collections.abc import Callable
from typing import Any

import numpy as np
from gymnasium.vector.utils import batch_space

from swarm_env.batch import BatchEnv, Info, Step
from swarm_env.engine.actions import as_commands
from swarm_env.episodes.options import reset_mask
from swarm_env.errors import unknown
from swarm_env.policies import make_policy, tell_of_restart

Others = str | Callable[..., Any]


class WholeSwarm:
    """Central control: one action moves every agent, and the reward is their mean."""

    def __init__(self, batch: BatchEnv) -> None:
        self.batch, count = batch, batch.settings.n_agents
        self.observation_space = batch_space(batch.agent_observation_space(), count)
        self.action_space = batch_space(batch.agent_action_space(), count)

    def reset(self, seed: Any, options: Any) -> tuple[np.ndarray, Info]:
        observations, info = self.batch.reset(seed, options)
        return observations, _with_success(info)

    def step(self, actions: Any) -> Step:
        observations, rewards, _, truncated, info = self.batch.step(actions)
        all_out, out_of_time = ~np.max(info["alive"], axis=1), np.max(truncated, axis=1)
        return observations, rewards.mean(axis=1), all_out, out_of_time, _with_success(info)


def _with_success(info: Info) -> Info:
    """SB3 logs `is_success`, which for a swarm means that all of it succeeds."""
    return {**info, "is_success": np.min(info["success"], axis=1)}


class OneLearner:
    """The action moves `agent_0`; a policy moves the others."""

    def __init__(self, batch: BatchEnv, others: Others) -> None:
        self.batch = batch
        self.observation_space = batch.agent_observation_space()
        self.action_space = batch.agent_action_space()
        if batch._reference is not None:
            batch._reference.residual_agents = slice(0, 1)
        self._others = make_policy(others, batch)
        self._observations, self._info = np.empty(0), Info()

    def reset(self, seed: Any, options: Any) -> tuple[np.ndarray, Info]:
        self._observations, self._info = self.batch.reset(seed, options)
        tell_of_restart(self._others, self.batch, reset_mask(options, self.batch.n_worlds))
        return self._observations[:, 0].copy(), self._learner_info()

    def step(self, actions: Any) -> Step:
        batch, continuous = self.batch, self.batch.settings.continuous_actions
        batch.require_reset()
        as_commands(actions, (batch.n_worlds,), continuous, lambda w: batch._name(w, 0))
        everyone = np.array(self._others(self._observations), dtype=float)
        everyone[:, 0] = actions
        self._observations, rewards, terminated, truncated, self._info = batch.step(everyone)
        learner = self._observations[:, 0].copy(), rewards[:, 0], terminated[:, 0], truncated[:, 0]
        return *learner, self._learner_info()

    def _learner_info(self) -> Info:
        info = {
            name: (values if name == "final_state" else values[:, 0]).copy()
            for name, values in self._info.items()
        }
        return {**info, "is_success": info["success"].copy()}


def controller(batch: BatchEnv, control: str, others: Others | None) -> WholeSwarm | OneLearner:
    if control not in ("one", "all"):
        raise unknown("control", control, ("one", "all"))
    others = batch.task.others if others is None else others
    return WholeSwarm(batch) if control == "all" else OneLearner(batch, others)
