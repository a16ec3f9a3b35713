"""The Gymnasium interfaces: one world, or many as a native vector environment."""

import inspect
from dataclasses import replace
from typing import Any

import gymnasium
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from swarm_env.adapters.control import Others, controller
from swarm_env.adapters.view import View
from swarm_env.batch import BatchEnv, Info
from swarm_env.episodes.options import reset_mask
from swarm_env.errors import InputError, unknown, whole_number
from swarm_env.policies import catalogue
from swarm_env.rendering import RENDER_MODES, frames_per_second
from swarm_env.support.checked import as_plain
from swarm_env.support.writing import PathLike
from swarm_env.tasks.base import Task


class _GymView(View):
    """The base of the Gymnasium interfaces, whose specs mean the same in any release."""

    _spec_kwargs: dict[str, Any] = {}

    def _pinned(
        self, version: int | None, others: Any, settings: dict[str, Any]
    ) -> tuple[Any, dict[str, Any]]:
        """Pin bare policy names in `others` and the settings to a `version`, or the newest."""
        named = {"others": others, "reference": settings.get("reference")}
        for key, name in named.items():
            if isinstance(name, str):
                version = catalogue().VERSION if version is None else version
                named[key] = catalogue().pinned(name, version)
                self._spec_kwargs = {"rule_version": version}
        others, reference = named.values()
        return others, settings | ({"reference": reference} if reference else {})

    def __setattr__(self, name: str, value: Any) -> None:
        if name == "spec" and value is not None:
            value = replace(value, kwargs=as_plain(value.kwargs) | self._spec_kwargs)
        super().__setattr__(name, value)


class SwarmGymEnv(_GymView, gymnasium.Env):
    """One world as a single-agent environment; `gym.make("swarm_env/Crossing-v0")` returns it.

    Args:
        task: A task's name, a `Task` or `Scene`, or the path of a scene file.
        control: With "one", the learner is `agent_0`: observations are (features,) and actions
            (3,). With "all", it controls the swarm: both have a leading axis of agents, and the
            reward is the agents' mean.
        others: The policy of the other agents, as a name or a callable. The default is the task's.
        rule_version: Which version an unversioned policy name means in `others` and `reference`.
            `gym.make` passes the newest.
        render_mode: "human" for a window, "rgb_array" for frames, or None.
        **settings: Settings that override the task's.
    """

    metadata = {"render_modes": list(RENDER_MODES), "render_fps": 10}

    def __init__(
        self,
        task: PathLike | Task = "crossing",
        *,
        control: str = "one",
        others: Others | None = None,
        rule_version: int | None = 0,
        render_mode: str | None = None,
        **settings: Any,
    ) -> None:
        others, settings = self._pinned(rule_version, others, settings)
        self._time_limit = _time_limit_of_make(self)
        self.batch = BatchEnv.for_view(task, 1, render_mode, _limited(settings, self._time_limit))
        self.metadata = {**self.metadata, "render_fps": frames_per_second(self.settings)}
        self._controller = controller(self.batch, control, others)
        self.observation_space = self._controller.observation_space
        self.action_space = self._controller.action_space

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        """Start an episode.

        Args:
            seed: Seeds the world. None continues its random stream.
            options: Overrides parts of the initial state, as in `BatchEnv.reset`.

        Returns:
            The observation and the info.
        """
        observations, info = self._controller.reset(seed, options)
        super().reset(seed=None if seed is None else int(seed))
        return observations[0], _first_world(info)

    def step(self, action: Any) -> tuple[np.ndarray, float, bool, bool, dict[str, Any]]:
        """Advance by `dt` seconds.

        Args:
            action: In the body frame, from `action_space`.

        Returns:
            The observation, reward, terminated, truncated and info.
        """
        observations, rewards, terminated, truncated, info = self._controller.step([action])
        ended = bool(terminated[0]), bool(truncated[0])
        return observations[0], float(rewards[0]), *ended, _first_world(info)

    def change_settings(self, **changes: Any) -> None:
        """Apply `changes` from the next step. `max_cycles` cannot exceed `max_episode_steps`."""
        limit = self._time_limit
        if limit not in (None, -1) and changes.get("max_cycles", limit) > limit:
            raise InputError(f"max_cycles cannot exceed gym.make's max_episode_steps={limit}.")
        super().change_settings(**changes)

    def render(self) -> Any:
        """A uint8 frame, (height, width, 3), in "rgb_array" mode; otherwise None."""
        return self.batch.render()

    def close(self) -> None:
        """Release the batch's resources, such as its window."""
        self.batch.close()


def _time_limit_of_make(env: SwarmGymEnv) -> Any:
    """The `max_episode_steps` of the `gym.make` that is building `env`, if one is.

    It gives that to a wrapper alone, and refuses wrappers of ours beside a vector entry point.
    So the only place to learn it is the call itself.
    """
    frame = inspect.currentframe()
    frame = frame and frame.f_back
    while frame is not None and frame.f_locals.get("self") is env:
        frame = frame.f_back
    if frame is None or frame.f_code is not inspect.unwrap(gymnasium.make).__code__:
        return None
    limit = frame.f_locals["max_episode_steps"]
    return frame.f_locals["env_spec"].max_episode_steps if limit is None else limit


def _limited(settings: dict[str, Any], max_episode_steps: Any) -> dict[str, Any]:
    """The settings, with `max_episode_steps` as `max_cycles`. To Gymnasium, −1 means no limit."""
    if max_episode_steps in (None, -1):
        return settings
    return {**settings, "max_cycles": whole_number("max_episode_steps", max_episode_steps)}


def _first_world(info: Info) -> dict[str, Any]:
    return {name: each[0] if each.ndim > 1 else each.item() for name, each in info.items()}


class SwarmVectorEnv(_GymView, VectorEnv):
    """Many copies of `SwarmGymEnv`, vectorised over one batch; `gym.make_vec` returns it.

    Args:
        num_envs: The number of worlds.
        task: A task's name, a `Task` or `Scene`, or the path of a scene file.
        control: "one" or "all", as in `SwarmGymEnv`.
        others: The policy of the other agents, as in `SwarmGymEnv`.
        rule_version: Which version an unversioned policy name means, as in `SwarmGymEnv`.
        autoreset_mode: "NextStep", "SameStep" or "Disabled", or Gymnasium's `AutoresetMode`.
        render_mode: "human" for a window, "rgb_array" for frames, or None.
        max_episode_steps: Sets `max_cycles`.
        **settings: Settings that override the task's.
    """

    metadata = SwarmGymEnv.metadata

    def __init__(
        self,
        num_envs: int = 1,
        task: PathLike | Task = "crossing",
        *,
        control: str = "one",
        others: Others | None = None,
        rule_version: int | None = 0,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        render_mode: str | None = None,
        max_episode_steps: int | None = None,
        **settings: Any,
    ) -> None:
        modes = [mode.value for mode in AutoresetMode]
        if not isinstance(autoreset_mode, AutoresetMode) and autoreset_mode not in modes:
            raise unknown("autoreset_mode", autoreset_mode, modes)
        others, settings = self._pinned(rule_version, others, settings)
        settings = _limited(settings, max_episode_steps)
        self.num_envs = whole_number("num_envs", num_envs)
        self.batch = BatchEnv.for_view(task, num_envs, render_mode, settings)
        self.autoreset_mode = AutoresetMode(autoreset_mode)
        fps = frames_per_second(self.settings)
        self.metadata = {**self.metadata, "render_fps": fps, "autoreset_mode": self.autoreset_mode}
        self._controller = controller(self.batch, control, others)
        self.single_observation_space = self._controller.observation_space
        self.single_action_space = self._controller.action_space
        self.observation_space = batch_space(self.single_observation_space, num_envs)
        self.action_space = batch_space(self.single_action_space, num_envs)
        self._ended = np.zeros(num_envs, dtype=bool)

    def reset(self, *, seed: Any = None, options: Any = None) -> tuple[np.ndarray, dict[str, Any]]:
        """Start new episodes.

        Args:
            seed: World w gets `seed + w`; or a list with a seed for each world.
            options: As in `BatchEnv.reset`. A `reset_mask` selects the worlds to reset.

        Returns:
            The observations and the info, with a leading axis of `num_envs`.
        """
        observations, info = self._controller.reset(seed, options)
        if np.ndim(seed) == 0 and seed is not None:
            super().reset(seed=int(seed))
        restarted = reset_mask(options, self.num_envs)
        self._ended = self._ended & ~restarted
        self._follow_worlds(begin=self.render_mode == "rgb_array")
        for values in info.values():
            values[~restarted] = 0
        return observations, self._masked(info, restarted)

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        """Advance every world by `dt` seconds, and reset finished ones as `autoreset_mode` says.

        Args:
            actions: One for each world, from `action_space`.

        Returns:
            Observations, rewards, terminated, truncated and info, each with a leading axis of
                `num_envs`.
        """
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
        self._follow_worlds(begin=self.render_mode == "rgb_array")
        return observations, rewards, terminated, truncated, {**self._masked(info), **final}

    def _final(self, observations: np.ndarray, info: Info, ended: np.ndarray) -> dict[str, Any]:
        last = np.full(self.num_envs, None, dtype=object)
        for world in np.flatnonzero(ended):
            last[world] = observations[world]
        return self._masked({"final_obs": last, "final_info": self._masked(info, ended)}, ended)

    def _masked(self, info: dict[str, Any], valid: Any = True) -> dict[str, Any]:
        """The info, with Gymnasium's mask for each key, of the environments that have it."""
        return {**info, **{f"_{name}": np.full(self.num_envs, valid) for name in info}}

    def render(self) -> Any:
        """A frame for each environment. A window shows the first alone."""
        return self._render_worlds()

    def get_attr(self, name: str) -> tuple[Any, ...]:
        """The attribute `name`, repeated for each environment."""
        return self.call(name)

    def call(self, name: str, *args: Any, **kwargs: Any) -> tuple[Any, ...]:
        """Call the method `name` once with `args` and `kwargs`, and repeat its result per world."""
        if name == "render":
            return self.render() or (None,) * self.num_envs
        found = getattr(self, name)
        return (found(*args, **kwargs) if callable(found) else found,) * self.num_envs

    def set_attr(self, name: str, values: Any) -> None:
        """Set the setting `name` to `values`: one value, or a list of `num_envs` equal ones."""
        each = values if isinstance(values, list | tuple) else [values] * self.num_envs
        if len(each) != self.num_envs or any(np.any(value != each[0]) for value in each):
            raise InputError(f"All {self.num_envs} environments share one {name}; got {values}.")
        self.change_settings(**{name: each[0]})

    def close_extras(self, **kwargs: Any) -> None:
        """Release the batch's resources. Gymnasium's `close` calls this; `kwargs` are ignored."""
        self.batch.close()
