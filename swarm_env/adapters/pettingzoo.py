"""One world as a PettingZoo environment."""

from collections.abc import Mapping
from typing import Any

import gymnasium
import numpy as np
from pettingzoo import AECEnv, ParallelEnv
from pettingzoo.utils import OrderEnforcingWrapper
from pettingzoo.utils.conversions import parallel_to_aec_wrapper

from swarm_env.adapters.view import View
from swarm_env.batch import BatchEnv, Info
from swarm_env.engine.actions import agent_name, as_commands
from swarm_env.errors import InputError, unknown
from swarm_env.rendering import RENDER_MODES, frames_per_second
from swarm_env.support.writing import PathLike
from swarm_env.tasks.base import Task

ByAgent = dict[str, Any]
_INFO_KEYS = "collided", "achieved", "success", "alive", "shielded", "gap"


class SwarmParallelEnv(View, ParallelEnv):
    """One world as a PettingZoo `ParallelEnv`, in which all agents act at once.

    Dicts are keyed by `agent_0`, `agent_1` and so on.

    Args:
        task: A task's name, a `Task` or `Scene`, or the path of a scene file.
        render_mode: "human" for a window, "rgb_array" for frames, or None.
        **settings: Settings that override the task's.
    """

    def __init__(
        self, task: PathLike | Task = "crossing", *, render_mode: str | None = None, **settings: Any
    ) -> None:
        self.batch = BatchEnv.for_view(task, 1, render_mode, settings)
        self.metadata = {
            "name": f"{self.batch.task.name}_v{self.batch.task.version}",
            "render_modes": list(RENDER_MODES),
            "render_fps": frames_per_second(self.settings),
            "is_parallelizable": True,
        }
        self.possible_agents = [agent_name(i) for i in range(self.settings.n_agents)]
        self.agents: list[str] = []
        self.state_space = self.batch.world_state_space()
        self._succeeded: set[str] = set()
        self._names = frozenset(self.possible_agents)
        self._observation_spaces: dict[str, gymnasium.Space[Any]] = {}
        self._action_spaces: dict[str, gymnasium.Space[Any]] = {}

    # Spaces are made on demand: a large swarm would spend seconds on them.
    def observation_space(self, agent: str) -> gymnasium.Space[Any]:
        """The observation space of `agent`: a float32 `Box` of shape (features,)."""
        if agent not in self._observation_spaces:
            self._observation_spaces[self._known(agent)] = self.batch.agent_observation_space()
        return self._observation_spaces[agent]

    def action_space(self, agent: str) -> gymnasium.Space[Any]:
        """The action space of `agent`: a `Box` in [−1, 1] of shape (3,), or `Discrete(7)`."""
        if agent not in self._action_spaces:
            self._action_spaces[self._known(agent)] = self.batch.agent_action_space()
        return self._action_spaces[agent]

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[ByAgent, ByAgent]:
        """Start an episode.

        Args:
            seed: Seeds the world. None continues its random stream.
            options: Overrides parts of the initial state, as in `BatchEnv.reset`.

        Returns:
            Observations, each (features,), and infos, both by agent.
        """
        observations, info = self.batch.reset(seed, options)
        self.agents = self.possible_agents[:]
        infos = self._by_agent(split_by_agent(info))
        # SuperSuit lays these infos over the last step's, where SB3 reads the episode's success.
        for agent, each in infos.items():
            each["is_success"] = seed is None and agent in self._succeeded
        self._succeeded.clear()
        return self._by_agent(observations[0]), infos

    def step(self, actions: ByAgent) -> tuple[ByAgent, ByAgent, ByAgent, ByAgent, ByAgent]:
        """Advance by `dt` seconds. Agents whose episode ends are dropped from `agents`.

        Args:
            actions: For each agent in `agents`, three numbers in [−1, 1] in its body frame, or
                an integer from 0 to 6 if actions are discrete.

        Returns:
            Observations, rewards, terminations, truncations and infos, each by agent.
        """
        if not self.agents:
            self.batch.require_reset()
            return {}, {}, {}, {}, {}
        observations, rewards, terminated, truncated, info = self.batch.step([self._list(actions)])
        crashed, out_of_time = terminated.tolist()[0], truncated.tolist()[0]
        seen, earned = self._by_agent(observations[0]), self._by_agent(rewards.tolist()[0])
        infos = self._by_agent(split_by_agent(info))
        if not (True in crashed or True in out_of_time):
            no_one = dict.fromkeys(seen, False)
            return seen, earned, no_one, no_one.copy(), infos
        terminations, truncations = self._by_agent(crashed), self._by_agent(out_of_time)
        self._succeeded |= {a for a in self.agents if truncations[a] and infos[a]["success"]}
        self.agents = [a for a in self.agents if not (terminations[a] or truncations[a])]
        return seen, earned, terminations, truncations, infos

    def _list(self, actions: ByAgent) -> list[Any]:
        """The actions as a list, with one for each possible agent. A removed agent's is ignored."""
        if not isinstance(actions, (dict, Mapping)):  # the test for dict is the faster
            raise InputError(f"Actions must be a dict by agent, not {type(actions).__name__}.")
        if not self._names.issuperset(actions):
            self._known(next(name for name in actions if name not in self._names))
        try:
            if len(self.agents) == len(self.possible_agents):
                return list(map(actions.__getitem__, self.agents))
            given = {agent: actions[agent] for agent in self.agents}
        except KeyError as missing:
            raise InputError(f"There is no action for {missing.args[0]}.") from None
        nothing = np.zeros(3) if self.settings.continuous_actions else 0
        return [given.get(agent, nothing) for agent in self.possible_agents]

    def _by_agent(self, values: Any) -> ByAgent:
        everyone = dict(zip(self.possible_agents, values))  # noqa: B905 (a keyword slows zip)
        if len(self.agents) == len(everyone):
            return everyone
        return {agent: everyone[agent] for agent in self.agents}

    def _known(self, agent: str) -> str:
        if agent not in self._names:
            raise unknown("agent", agent, self.possible_agents[:1000])
        return agent

    def state(self) -> np.ndarray:
        """The global state for a centralised critic, as a float32 vector; see `Swarm.state`."""
        return self.batch.state()[0]

    def render(self) -> np.ndarray | None:
        """A uint8 frame, (height, width, 3), in "rgb_array" mode; otherwise None."""
        return self.batch.render()

    def close(self) -> None:
        """Release the batch's resources, such as its window."""
        self.batch.close()


def split_by_agent(info: Info) -> list[dict[str, Any]]:
    """The info as a dict for each agent. Spelling the keys out is three times faster than zip."""
    columns = [info[name].ravel().tolist() for name in _INFO_KEYS]
    infos = [
        {
            "collided": a,
            "achieved": b,
            "success": c,
            "is_success": c,
            "alive": d,
            "shielded": e,
            "gap": f,
        }
        for a, b, c, d, e, f in zip(*columns)  # noqa: B905
    ]
    for name in [name for name in info if name not in _INFO_KEYS]:
        if name == "final_state":
            values: Any = [state for state in info[name] for _ in range(info["gap"].shape[1])]
        elif name.startswith("final_"):
            continue
        else:
            values = info[name].reshape(len(infos), *info[name].shape[2:])
        for each, value in zip(infos, values, strict=True):
            each[name] = value
    return infos


class _TurnByTurn(parallel_to_aec_wrapper):
    """PettingZoo's converter, but a bad action is refused on its own turn."""

    env: SwarmParallelEnv

    def step(self, action: Any) -> None:
        agent = self.agent_selection
        if not (self.terminations[agent] or self.truncations[agent]):
            as_commands(action, (), self.env.settings.continuous_actions, lambda: agent)
            action = np.array(action)  # it is held until the last agent has acted
        super().step(action)

    def __getattr__(self, name: str) -> Any:
        if _belongs_to_adapter(self, name):
            return getattr(self.env, name)
        raise AttributeError(name)


class _InOrder(OrderEnforcingWrapper):
    """PettingZoo's wrapper, but an assignment to a setting reaches the world."""

    def __setattr__(self, name: str, value: Any) -> None:
        if _belongs_to_adapter(self, name):
            setattr(self.unwrapped, name, value)
        else:
            super().__setattr__(name, value)

    def __str__(self) -> str:
        return str(self.env)


def _belongs_to_adapter(wrapper: Any, name: str) -> bool:
    if "env" not in vars(wrapper):
        return False
    shared = (
        "settings",
        "observation_layout",
        "set_reward_weights",
        "change_settings",
        "set_goals",
        "batch",
    )
    return name in shared or name in type(wrapper.unwrapped.settings).model_fields


def aec_env(task: PathLike | Task = "crossing", **settings: Any) -> AECEnv:
    """One world as a PettingZoo `AECEnv`: agents act in turn, and the world steps after the last.

    Args:
        task: A task's name, a `Task` or `Scene`, or the path of a scene file.
        **settings: Settings that override the task's, and `render_mode`.

    Returns:
        The environment, with the same spaces and rewards as `parallel_env`.
    """
    return _InOrder(_TurnByTurn(SwarmParallelEnv(task, **settings)))
