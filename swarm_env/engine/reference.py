"""The policy that the `reference` setting names, asked once for each step of each world."""

import copy
from collections.abc import Callable
from typing import Any

import numpy as np

from swarm_env.errors import InputError
from swarm_env.policies import has_memory, tell_of_restart
from swarm_env.vehicles.actions import DISCRETE_ACTIONS
from swarm_env.world.swarm import Swarm


class Reference:
    def __init__(self, policy: Callable[..., Any], swarm: Swarm) -> None:
        self.policy, self._swarm = policy, swarm
        self.actions: np.ndarray = np.empty(0)
        #: The agents whose action is added to the reference's, if control is residual.
        self.residual_agents = slice(None)
        # A policy answers for all worlds at once. So where some restart between two steps, a
        # copy takes them over, or the memory of the rest would advance twice.
        self._copies: list[tuple[Callable[..., Any], np.ndarray]] = []

    def after_step(self, observations: np.ndarray, restarted: np.ndarray | None) -> None:
        """Ask the policy for the next actions. `restarted` worlds began anew within the step."""
        if restarted is not None:
            self._restart(restarted)
        self.actions = self._ask(self.policy, observations)
        for twin, worlds in self._copies:
            self.actions[worlds] = self._ask(twin, observations)[worlds]

    def after_reset(self, observations: np.ndarray, restarted: np.ndarray) -> None:
        if restarted.all():
            self.after_step(observations, restarted)
            return
        self._restart(restarted)
        policy = self.policy
        if has_memory(policy):
            policy = copy.deepcopy(policy, {id(self._swarm): self._swarm})
            self._copies.append((policy, restarted.copy()))
        self.actions[restarted] = self._ask(policy, observations)[restarted]

    def after_new_goals(self, observations: np.ndarray) -> None:
        """Ask the policy again, unless it has a memory and so must answer once in a step."""
        if not has_memory(self.policy):
            self.after_step(observations, None)

    def _ask(self, policy: Callable[..., Any], observations: np.ndarray) -> np.ndarray:
        actions, settings = np.array(policy(observations)), self._swarm.settings
        shape = observations.shape[:2] + (3,) * settings.continuous_actions
        if actions.shape != shape:
            raise InputError(
                f"The reference must give actions of shape {shape}, not {actions.shape}."
            )
        return actions

    def _restart(self, restarted: np.ndarray) -> None:
        tell_of_restart(self.policy, self._swarm, restarted)
        remaining = [(twin, worlds & ~restarted) for twin, worlds in self._copies]
        self._copies = [(twin, worlds) for twin, worlds in remaining if worlds.any()]

    def follow(self, commands: np.ndarray) -> np.ndarray:
        """Add the reference's action if control is residual. Returns the squared distance to it."""
        settings = self._swarm.settings
        actions = self.actions if settings.continuous_actions else DISCRETE_ACTIONS[self.actions]
        np.clip(commands, -1, 1, out=commands)
        if settings.residual:
            commands[:, self.residual_agents] += actions[:, self.residual_agents]
            np.clip(commands, -1, 1, out=commands)
        return ((commands - actions) ** 2).sum(axis=-1)
