"""One world as an RLlib MultiAgentEnv. Needs the `rllib` extra."""

from collections.abc import Mapping
from typing import Any

from swarm_env.adapters.pettingzoo import ByAgent, SwarmParallelEnv
from swarm_env.adapters.view import View
from swarm_env.errors import require_extra

require_extra("rllib", "ray", "tree")

from ray.rllib.env.multi_agent_env import MultiAgentEnv  # noqa: E402


class SwarmRLlibEnv(View, MultiAgentEnv):
    """One world as an RLlib `MultiAgentEnv`. Needs the `rllib` extra.

    Args:
        config: RLlib's `env_config`: the `task`, which may be a scene or its path, and settings.
    """

    def __init__(self, config: Mapping[str, Any] | None = None) -> None:
        self._env = env = SwarmParallelEnv(**dict(config or {}))
        self.batch = env.batch
        self.possible_agents, self.agents = env.possible_agents[:], env.possible_agents[:]
        self.observation_spaces = {agent: env.observation_space(agent) for agent in self.agents}
        self.action_spaces = {agent: env.action_space(agent) for agent in self.agents}
        MultiAgentEnv.__init__(self)

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[ByAgent, ByAgent]:
        """Start an episode from `seed` and `options`; return observations and infos by agent."""
        observations, infos = self._env.reset(seed, options)
        self.agents = list(observations)
        return observations, infos

    def step(self, actions: ByAgent) -> tuple[ByAgent, ByAgent, ByAgent, ByAgent, ByAgent]:
        """Apply `actions` as `parallel_env` does, and add RLlib's `__all__` keys."""
        observations, rewards, terminations, truncations, infos = self._env.step(actions)
        self.agents = list(observations)
        # RLlib's own wrapper asks each dict whether all are done, and so misses a last step on
        # which one agent crashes while the rest run out of time.
        over, out_of_time = not self._env.agents, any(truncations.values())
        terminations["__all__"], truncations["__all__"] = over and not out_of_time, out_of_time
        return observations, rewards, terminations, truncations, infos

    def render(self) -> Any:
        """A uint8 frame, (height, width, 3), in "rgb_array" mode; otherwise None."""
        return self._env.render()

    def close(self) -> None:
        """Release the batch's resources, such as its window."""
        self._env.close()
