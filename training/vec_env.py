"""A batch as a Stable-Baselines3 VecEnv, with one slot for each agent."""

from typing import Any

import numpy as np
from stable_baselines3.common.vec_env import VecEnv

from swarm_env.adapters.pettingzoo import split_by_agent
from swarm_env.adapters.view import View
from swarm_env.batch import BatchEnv
from swarm_env.errors import InputError
from swarm_env.rendering import RENDER_MODES, frames_per_second
from swarm_env.tasks.base import Task
from swarm_env.world.options import world_seeds


class LastInfo(dict[str, Any]):
    """The info that ends an episode, and knows how long that was.

    VecMonitor counts the steps between two `done`s, a slot's wait included, and lets no
    environment say otherwise. So its count is put right as it enters it here, before it is logged.
    """

    def __init__(self, info: dict[str, Any], length: int) -> None:
        super().__init__(info)
        self._length = int(length)

    def __setitem__(self, key: str, value: Any) -> None:
        if key == "episode" and isinstance(value, dict) and "l" in value:
            value["l"] = self._length
        super().__setitem__(key, value)

    def copy(self) -> "LastInfo":
        return LastInfo(self, self._length)

    def __reduce__(self) -> tuple[Any, ...]:
        return LastInfo, (dict(self), self._length)


class SwarmVecEnv(View, VecEnv):
    """Slot w · n_agents + i is agent i of world w.

    SB3 cannot mask a slot. So after an agent is taken out, its slot sees zeros and earns nothing
    until the world restarts. That wait has no `done` of its own, since SB3 counts each as an
    episode.
    """

    def __init__(self, batch: BatchEnv) -> None:
        self.batch, self.render_mode = batch, batch.render_mode
        slots = batch.n_worlds * batch.settings.n_agents
        VecEnv.__init__(self, slots, batch.agent_observation_space(), batch.agent_action_space())
        fps = frames_per_second(batch.settings)
        self.metadata: dict[str, Any] = {"render_modes": list(RENDER_MODES), "render_fps": fps}
        self._next_seed: int | None = None
        self._actions = np.empty(0)

    def seed(self, seed: int | None = None) -> list[int | None]:
        """Applies at the next reset. World w takes seed + w."""
        seeds = world_seeds(seed, self.batch.n_worlds)
        self._next_seed = int(seeds[0])
        return seeds.repeat(self.settings.n_agents).tolist()

    def reset(self) -> np.ndarray:
        observations, info = self.batch.reset(self._next_seed, self._options[0])
        self._next_seed = None
        self._reset_options()
        self.reset_infos = split_by_agent(info)
        return observations.reshape(self.num_envs, -1)

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = np.asarray(actions)

    def step_wait(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, list[dict[str, Any]]]:
        if self._actions.shape[:1] != (self.num_envs,):
            raise InputError(f"Expected {self.num_envs} actions, not shape {self._actions.shape}.")
        by_world = self._actions.reshape(self.batch.n_worlds, -1, *self._actions.shape[1:])
        steps = self.batch.steps + 1
        observations, rewards, terminated, truncated, info = self.batch.step(by_world)
        dones, infos = (terminated | truncated).ravel(), split_by_agent(info)
        last = info["final_observation"].reshape(self.num_envs, -1)
        for slot in np.flatnonzero(dones):
            if self.settings.on_collision == "terminate":
                infos[slot] = LastInfo(infos[slot], steps[slot // self.settings.n_agents])
            infos[slot]["terminal_observation"] = last[slot].copy()
            infos[slot]["TimeLimit.truncated"] = bool(truncated.flat[slot])
            infos[slot]["is_success"] = infos[slot]["success"]
        if terminated.any():  # or the critic would take the wait for a flight from the crash on
            observations = np.where(self.batch.alive[..., None], observations, np.float32(0))
        return observations.reshape(self.num_envs, -1), rewards.ravel(), dones, infos

    def render(self, mode: str | None = None) -> np.ndarray | None:
        """One picture, of the first world."""
        return self.batch.render()

    def get_images(self) -> list[np.ndarray | None]:
        return [self.render()]

    def close(self) -> None:
        self.batch.close()

    def _count(self, indices: Any) -> int:
        return len(list(self._get_indices(indices)))

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        return [getattr(self.batch, attr_name)] * self._count(indices)

    def set_attr(self, attr_name: str, value: Any, indices: Any = None) -> None:
        setattr(self.batch, attr_name, value)

    def env_method(self, method_name: str, *args: Any, indices: Any = None, **kwargs: Any) -> list:
        """Calls the batch once, since all slots share it."""
        return [getattr(self.batch, method_name)(*args, **kwargs)] * self._count(indices)

    def env_is_wrapped(self, wrapper_class: type, indices: Any = None) -> list[bool]:
        return [False] * self._count(indices)


def make_vec_env(
    task: str | Task = "crossing", n_worlds: int = 8, *, seed: int | None = None, **settings: Any
) -> SwarmVecEnv:
    """An SB3 VecEnv with `n_worlds` × `n_agents` slots."""
    env = SwarmVecEnv(BatchEnv(task, n_worlds=n_worlds, autoreset=True, **settings))
    if seed is not None:
        env.seed(seed)
    return env
