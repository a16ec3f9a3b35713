"""The Gymnasium views: one world, or many as a native vector environment."""

from collections.abc import Callable
from typing import Any

import gymnasium
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from swarm_env.adapters.control import controller
from swarm_env.adapters.view import View
from swarm_env.batch import BatchEnv, Info
from swarm_env.errors import unknown, whole_number
from swarm_env.rendering import RENDER_MODES, frames_per_second

Others = str | Callable[..., Any]


class SwarmGymEnv(View, gymnasium.Env):
    """One learner among scripted `others`, or with control="all" the whole swarm."""

    metadata = {"render_modes": list(RENDER_MODES), "render_fps": 10}

    def __init__(
        self,
        task: str = "crossing",
        *,
        control: str = "one",
        others: Others = "gyroscopic",
        render_mode: str | None = None,
        **settings: Any,
    ) -> None:
        self.batch = BatchEnv.for_view(task, 1, render_mode, settings)
        self.render_mode = render_mode
        self.metadata = {**self.metadata, "render_fps": frames_per_second(self.settings)}
        self._controller = controller(self.batch, control, others)
        self.observation_space = self._controller.observation_space
        self.action_space = self._controller.action_space

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        observations, info = self._controller.reset(seed, options)
        super().reset(seed=None if seed is None else int(seed))
        return observations[0], _first_world(info)

    def step(self, action: Any) -> tuple[np.ndarray, float, bool, bool, dict[str, Any]]:
        observations, rewards, terminated, truncated, info = self._controller.step([action])
        ended = bool(terminated[0]), bool(truncated[0])
        return observations[0], float(rewards[0]), *ended, _first_world(info)

    def render(self) -> Any:
        return self.batch.render()

    def close(self) -> None:
        self.batch.close()


def _first_world(info: Info) -> dict[str, Any]:
    return {name: each[0] if each.ndim > 1 else each.item() for name, each in info.items()}


class SwarmVectorEnv(View, VectorEnv):
    """`num_envs` copies of SwarmGymEnv on one batch, in any of the three autoreset modes."""

    metadata = SwarmGymEnv.metadata

    def __init__(
        self,
        num_envs: int = 1,
        task: str = "crossing",
        *,
        control: str = "one",
        others: Others = "gyroscopic",
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        render_mode: str | None = None,
        max_episode_steps: int | None = None,
        **settings: Any,
    ) -> None:
        modes = [mode.value for mode in AutoresetMode]
        if not isinstance(autoreset_mode, AutoresetMode) and autoreset_mode not in modes:
            raise unknown("autoreset_mode", autoreset_mode, modes)
        if max_episode_steps is not None:
            settings["max_cycles"] = max_episode_steps
        self.num_envs = whole_number("num_envs", num_envs)
        self.batch = BatchEnv.for_view(task, num_envs, render_mode, settings)
        self.render_mode = render_mode
        self.autoreset_mode = AutoresetMode(autoreset_mode)
        self.metadata = {
            **self.metadata,
            "render_fps": frames_per_second(self.settings),
            "autoreset_mode": self.autoreset_mode,
        }
        self._controller = controller(self.batch, control, others)
        self.single_observation_space = self._controller.observation_space
        self.single_action_space = self._controller.action_space
        self.observation_space = batch_space(self.single_observation_space, num_envs)
        self.action_space = batch_space(self.single_action_space, num_envs)
        self._ended = np.zeros(num_envs, dtype=bool)

    def reset(
        self, *, seed: Any = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        observations, info = self._controller.reset(seed, options)
        if np.ndim(seed) == 0 and seed is not None:
            super().reset(seed=int(seed))
        mask = (options or {}).get("reset_mask")
        self._ended = self._ended & (False if mask is None else ~np.asarray(mask))
        return observations, self._masked(info)

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        if self.autoreset_mode == AutoresetMode.DISABLED and self._ended.any():
            raise gymnasium.error.ResetNeeded(
                f"Worlds {np.flatnonzero(self._ended)} have ended. Pass them in a reset_mask."
            )
        observations, rewards, terminated, truncated, info = self._controller.step(actions)
        final: dict[str, Any] = {}
        restart = self._ended
        if self.autoreset_mode == AutoresetMode.SAME_STEP:
            restart = terminated | truncated
            if restart.any():
                final = self._final(observations, info, restart)
        else:  # a world that had ended spends this step on its restart
            rewards = np.where(restart, 0, rewards)
            terminated, truncated = terminated & ~restart, truncated & ~restart
            self._ended = terminated | truncated
        if restart.any():
            observations, fresh = self._controller.reset(None, {"reset_mask": restart})
            for name, values in fresh.items():
                values[~restart] = info[name][~restart]
            info = fresh
        return observations, rewards, terminated, truncated, {**self._masked(info), **final}

    def _final(self, observations: np.ndarray, info: Info, ended: np.ndarray) -> dict[str, Any]:
        last = np.full(self.num_envs, None, dtype=object)
        for world in np.flatnonzero(ended):
            last[world] = observations[world]
        return self._masked({"final_obs": last, "final_info": self._masked(info, ended)}, ended)

    def _masked(self, info: dict[str, Any], valid: Any = True) -> dict[str, Any]:
        """Gymnasium pairs each key with a mask of the environments that have it."""
        return {**info, **{f"_{name}": np.full(self.num_envs, valid) for name in info}}

    def render(self) -> Any:
        frame = self.batch.render()
        return None if frame is None else (frame,)

    def close_extras(self, **kwargs: Any) -> None:
        self.batch.close()
