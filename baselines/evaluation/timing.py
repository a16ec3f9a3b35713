"""Timing the real step: a swarm in flight, replayed from a policy's recorded actions."""

import time
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from baselines.catalogue import make
from swarm_env.batch import BatchEnv
from swarm_env.tasks.base import Task

#: Runs once, and gives the seconds that one agent-step took.
Trial = Callable[[], float]

_MAX_AGENT_STEPS = 16_000_000  # keeps the recorded actions under 200 MB
_KEPT_OBSERVATIONS = 6


def best_seconds(trials: Mapping[str, Trial], rounds: int) -> dict[str, float]:
    """Each trial's fastest round. They take turns, so a busy moment slows them all alike."""
    results = np.array([[trial() for trial in trials.values()] for _ in range(rounds)])
    return dict(zip(trials, results.min(axis=0).tolist(), strict=True))


def timed(work: Callable[[], object], agent_steps: int) -> float:
    start = time.perf_counter()
    work()
    return (time.perf_counter() - start) / agent_steps


class Rollout:
    """An episode of a rule, with the restart at its end; cut short for a vast swarm."""

    def __init__(
        self, task: str | Task, n_worlds: int, flown_by: str = "gyroscopic", **settings: Any
    ) -> None:
        self._config = {"task": task, "n_worlds": n_worlds, **settings}
        self._batch = batch = BatchEnv(**self._config)
        self._agents = n_worlds * batch.settings.n_agents
        steps = min(batch.settings.max_cycles, max(3, _MAX_AGENT_STEPS // self._agents))
        policy, observations = make(flown_by, batch), batch.reset(seed=0)[0]
        layout = batch.observation_layout
        self.actions, self._observations, filled = [], [], []
        for step in range(steps):
            self.actions.append(policy(observations))
            observations = batch.step(self.actions[-1])[0]
            filled.append(layout.slots.fields(layout._decoded(observations)).present.mean())
            if step % -(-steps // _KEPT_OBSERVATIONS) == 0:
                self._observations.append(observations)
        self.filled = float(np.mean(filled))

    def stepping(self, **settings: Any) -> Trial:
        batch = BatchEnv(**{**self._config, **settings})

        def fly() -> None:
            for actions in self.actions:
                batch.step(actions)

        def trial() -> float:
            batch.reset(seed=0)
            return timed(fly, self._agents * len(self.actions))

        return trial

    def deciding(self, policy: str) -> Trial:
        return self._over_observations(make(policy, self._batch))

    def copying(self) -> Trial:
        """The floor for any step: making one new array of observations."""
        return self._over_observations(np.copy)

    def _over_observations(self, use: Callable[[np.ndarray], object]) -> Trial:
        def work() -> None:
            for observations in self._observations:
                use(observations)

        work()  # compiles
        return lambda: timed(work, self._agents * len(self._observations))
