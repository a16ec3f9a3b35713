"""A batch as a Stable-Baselines3 VecEnv, with one slot for each agent."""

import copy
import difflib
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
from stable_baselines3.common.vec_env import VecEnv

from swarm_env.adapters.pettingzoo import split_by_agent
from swarm_env.adapters.view import View
from swarm_env.batch import BatchEnv
from swarm_env.episodes.options import world_seeds
from swarm_env.errors import InputError, unknown
from swarm_env.rendering import RENDER_MODES, frames_per_second
from swarm_env.support.writing import PathLike
from swarm_env.tasks.base import Task

# The batch's methods that change nothing, and so may be called for some slots alone.
_READERS = ("render", "state", "agent_observation_space", "agent_action_space", "world_state_space")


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

    SB3 cannot mask a slot. So after an agent is removed, its slot sees zeros and earns nothing
    until the world restarts. That wait has no `done` of its own, since SB3 counts each as an
    episode.
    """

    def __init__(self, batch: BatchEnv) -> None:
        self.batch = batch
        slots = batch.n_worlds * batch.settings.n_agents
        VecEnv.__init__(self, slots, batch.agent_observation_space(), batch.agent_action_space())
        fps = frames_per_second(batch.settings)
        self.metadata: dict[str, Any] = {"render_modes": list(RENDER_MODES), "render_fps": fps}
        self._next_seeds: list[int] | None = None
        self._next_options: Any = None
        self._actions = np.empty(0)

    def seed(self, seed: Any = None) -> list[int | None]:
        """Applies at the next reset. World w takes seed + w, or its entry in a list."""
        seeds = world_seeds(seed, self.batch.n_worlds)
        self._next_seeds = seeds.tolist()
        return seeds.repeat(self.settings.n_agents).tolist()

    def set_options(self, options: Any = None) -> None:
        """Applies at the next reset: a dict, or a list of one for each world or for each slot."""
        if options is not None and not isinstance(options, Mapping):
            options = self._options_by_world(options)
        self._next_options = copy.deepcopy(options)

    def _options_by_world(self, options: Any) -> Any:
        n_worlds = self.batch.n_worlds
        fits = isinstance(options, list | tuple) and len(options) in (n_worlds, self.num_envs)
        if not (fits and all(each is None or isinstance(each, Mapping) for each in options)):
            raise InputError(
                f"options must be a dict, or a list of one for each of the {n_worlds} worlds "
                f"or {self.num_envs} slots."
            )
        per_world = len(options) // n_worlds
        for slot, each in enumerate(options):
            if not _same(each, options[slot - slot % per_world]):
                raise InputError(
                    f"The slots of world {slot // per_world} start together, so they need the same "
                    f"options, but those of slot {slot} differ."
                )
        by_world = list(options[::per_world])
        return by_world[0] if all(_same(each, by_world[0]) for each in by_world) else by_world

    def reset(self) -> np.ndarray:
        observations, info = self.batch.reset(self._next_seeds, self._next_options)
        self._next_seeds = self._next_options = None
        self._follow_worlds()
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
        self._follow_worlds()
        dones = (terminated | truncated).ravel()
        infos = split_by_agent(info)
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
        """Draw the first world."""
        return self.batch.render()

    def get_images(self) -> list[np.ndarray | None]:
        """The picture of each slot's world."""
        pictures = self._render_worlds() or [None] * self.batch.n_worlds
        return [picture for picture in pictures for _ in range(self.settings.n_agents)]

    def close(self) -> None:
        self.batch.close()

    def _slots(self, indices: Any) -> list[int]:
        everyone = range(self.num_envs)
        try:
            chosen: Any = [indices] if np.isscalar(indices) else self._get_indices(indices)
            return [everyone[index] for index in chosen]
        except (IndexError, TypeError):
            last = self.num_envs - 1
            raise InputError(f"indices must be slots from 0 to {last}, not {indices!r}.") from None

    def _require_all(self, slots: list[int], name: str) -> None:
        if len(set(slots)) < self.num_envs:
            raise InputError(
                f"All slots share one batch, so {name} cannot apply to some alone. "
                "Leave indices out."
            )

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        return [getattr(self.batch, attr_name)] * len(self._slots(indices))

    def set_attr(self, attr_name: str, value: Any, indices: Any = None) -> None:
        """Change a setting, for all slots."""
        slots, names = self._slots(indices), type(self.settings).model_fields
        if not slots:
            return
        self._require_all(slots, attr_name)
        if attr_name == "autoreset":
            raise InputError("autoreset cannot change: a VecEnv restarts by itself.")
        is_new = not hasattr(self.batch, attr_name)
        if is_new and difflib.get_close_matches(attr_name.lower(), names, 1, 0.7):
            raise unknown("setting", attr_name, names)
        setattr(self.batch, attr_name, value)
        if is_new:  # a task of the user's own may read it
            warnings.warn(f"{attr_name!r} is no setting; swarm-env only stores it.", stacklevel=2)

    def env_method(self, method_name: str, *args: Any, indices: Any = None, **kwargs: Any) -> list:
        """Calls the batch once, since all slots share it."""
        slots, method = self._slots(indices), getattr(self.batch, method_name)
        if not slots:
            return []
        if method_name not in _READERS:
            self._require_all(slots, method_name)
        if method_name == "render" and self.render_mode == "rgb_array":
            pictures = self.get_images()
            return [pictures[slot] for slot in slots]
        return [method(*args, **kwargs)] * len(slots)

    def env_is_wrapped(self, wrapper_class: type, indices: Any = None) -> list[bool]:
        return [False] * len(self._slots(indices))


def _same(one: Mapping[str, Any] | None, other: Mapping[str, Any] | None) -> bool:
    if one is other:
        return True
    one, other = one or {}, other or {}
    return one.keys() == other.keys() and all(np.array_equal(one[key], other[key]) for key in one)


def make_vec_env(
    task: PathLike | Task = "crossing",
    n_worlds: int = 8,
    *,
    seed: int | None = None,
    **settings: Any,
) -> SwarmVecEnv:
    """A vectorised environment for Stable-Baselines3, in which all agents share one policy.

    Args:
        task: A task's name, a `Task`, or a scene or its file.
        n_worlds: The number of worlds, which restart by themselves.
        seed: For the first reset. World w takes `seed + w`.
        **settings: The task's settings.

    Returns:
        A VecEnv with `num_envs = n_worlds * n_agents`, where index `w * n_agents + i` is agent i
        of world w. Observations are (num_envs, features), continuous actions (num_envs, 3), and
        rewards and dones (num_envs,).
    """
    env = SwarmVecEnv(BatchEnv(task, n_worlds=n_worlds, autoreset=True, **settings))
    if seed is not None:
        env.seed(seed)
    return env
