"""A batch as one TorchRL environment, with the keys that VMAS has. Needs the `torchrl` extra."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from swarm_env.adapters.view import View
from swarm_env.batch import BatchEnv, Info
from swarm_env.engine.actions import agent_name
from swarm_env.episodes.options import reset_mask, world_seeds
from swarm_env.errors import InputError, require_extra, unknown
from swarm_env.sensors.fields import FARTHEST
from swarm_env.support.writing import PathLike
from swarm_env.tasks.base import Task
from swarm_env.vehicles.actions import DISCRETE_ACTIONS

require_extra("torchrl", "torch", "torchrl")

import torch  # noqa: E402
from tensordict import TensorDict, TensorDictBase  # noqa: E402
from torchrl.data import Bounded, Categorical, Composite, Unbounded  # noqa: E402
from torchrl.envs import EnvBase  # noqa: E402

GROUP = "agents"
_ENDINGS = "done", "terminated", "truncated"
_VMAS_NAMES = {"scenario": "task", "num_envs": "n_worlds", "max_steps": "max_cycles"}

Tree = dict[str, Any]  # arrays, or further trees, by name


class SwarmTorchRLEnv(EnvBase, View):
    """A TorchRL `EnvBase` with the batch size (worlds,); `swarm_env.torchrl_env` returns it.

    Attributes:
        group_map: The agents' names, all in the one group "agents".
    """

    def __init__(
        self,
        task: PathLike | Task = "crossing",
        *,
        n_worlds: int = 1,
        seed: int | None = None,
        state: bool = True,
        device: Any = "cpu",
        render_mode: str | None = None,
        **settings: Any,
    ) -> None:
        """It takes `task`, `n_worlds`, `seed`, `state`, `device`, `render_mode` and `settings`."""
        for name in settings.keys() & _VMAS_NAMES.keys():
            raise InputError(f"VMAS's {name} is called {_VMAS_NAMES[name]} here.")
        batch = BatchEnv.for_view(task, n_worlds, render_mode, settings)
        super().__init__(device=_usable(device), batch_size=(batch.n_worlds,))
        self.agent_names = [agent_name(i) for i in range(batch.settings.n_agents)]
        self.group_map = {GROUP: self.agent_names[:]}
        self._has_state = state
        # Only a reset shows what the info holds, and this batch must stay as new.
        self._make_specs(BatchEnv.for_view(task, 1, None, settings))
        self.batch = batch
        self._set_seed(seed)

    def _make_specs(self, trial: BatchEnv) -> None:
        agents, device = (trial.settings.n_agents,), self.device
        observed = _spec_of(_observed(trial, *trial.reset(seed=0), self._has_state), agents)
        self.full_observation_spec_unbatched = observed.to(device)
        if trial.settings.continuous_actions:
            action = Bounded(-1.0, 1.0, (*agents, 3), dtype=torch.float32)
        else:
            action = Categorical(len(DISCRETE_ACTIONS), agents)
        reward = Unbounded((*agents, 1), dtype=torch.float32)
        self.full_action_spec_unbatched = _in_group(agents, action=action).to(device)
        self.full_reward_spec_unbatched = _in_group(agents, reward=reward).to(device)
        endings: Tree = dict.fromkeys(_ENDINGS, np.zeros((1, 1), bool))
        self.full_done_spec_unbatched = _spec_of(endings, agents).to(device)

    def _set_seed(self, seed: int | None) -> None:
        self._seed_worlds(seed)

    def _seed_worlds(self, seed: int | None) -> None:
        """Set the seed that each world takes at its next reset, and leave torch's alone."""
        self._seed, self._seeds = seed, self._seeds_from(seed)

    def _seeds_from(self, seed: int | None) -> list[int | None]:
        count = self.batch.n_worlds
        return [None] * count if seed is None else world_seeds(seed, count).tolist()

    def _reset(
        self,
        tensordict: TensorDictBase | None = None,
        options: Any = None,
        seed: int | None = None,
        **others: Any,
    ) -> TensorDictBase:
        for name in others:
            raise unknown("argument of reset", name, ["options", "seed"])
        restarted = self._worlds_in(tensordict, "_reset") & reset_mask(options, self.batch.n_worlds)
        if not restarted.any():
            return self.full_observation_spec.zero()  # TorchRL keeps what it has for the rest
        if not restarted.all():
            if not isinstance(options or {}, Mapping):
                raise InputError("A reset of some worlds takes one dict of options, not a list.")
            options = {**(options or {}), "reset_mask": restarted}
        seeds = self._seeds if seed is None else self._seeds_from(seed)
        observations, info = self.batch.reset(seeds, options)
        self._seeds = [None if used else each for each, used in zip(seeds, restarted, strict=True)]
        return self._as_tensordict(_observed(self.batch, observations, info, self._has_state))

    def _step(self, tensordict: TensorDictBase) -> TensorDictBase:
        skipped = ~self._worlds_in(tensordict, "_step")
        observations, rewards, _, truncated, info = self.batch.step(self._actions_in(tensordict))
        tree = _observed(self.batch, observations, info, self._has_state, truncated)
        tree[GROUP]["reward"] = rewards[..., None]
        tree |= _endings(~info["alive"].any(axis=1), truncated.any(axis=1))
        if not tree["done"][skipped].all():  # a rollout itself holds the worlds that have ended
            warnings.warn('"_step" cannot pause a world before its end: it moves on.', stacklevel=3)
        return self._as_tensordict(tree)

    def _worlds_in(self, tensordict: TensorDictBase | None, name: str) -> np.ndarray:
        """The worlds that a mask of TorchRL's selects; all, if it is absent."""
        count = self.batch.n_worlds
        mask = None if tensordict is None else tensordict.get(name, None)
        if mask is None:
            return np.ones(count, bool)
        if mask.dtype != torch.bool or mask.shape not in ((count, 1), (count,)):
            raise InputError(
                f"{name} must be booleans of shape ({count}, 1), "
                f"not {mask.dtype} of shape {tuple(mask.shape)}."
            )
        return self._as_array(name, mask).reshape(count)

    def _actions_in(self, tensordict: TensorDictBase) -> np.ndarray:
        """The batch checks their shape and values."""
        actions = tensordict.get((GROUP, "action"), None)
        if not isinstance(actions, torch.Tensor):
            raise InputError(f"The TensorDict must hold a tensor under ({GROUP!r}, 'action').")
        if self.settings.continuous_actions:
            if not actions.is_floating_point():
                raise InputError(f"Continuous actions must be floats, not {actions.dtype}.")
            return self._as_array("Actions", actions.double())
        if actions.is_floating_point() or actions.is_complex() or actions.dtype == torch.bool:
            raise InputError(f"Discrete actions must be integers, not {actions.dtype}.")
        return self._as_array("Actions", actions)

    def _as_array(self, name: str, tensor: torch.Tensor) -> np.ndarray:
        if tensor.device != self.device:
            raise InputError(f"{name} must be on the device {self.device}, not {tensor.device}.")
        return tensor.numpy(force=True)

    def _as_tensordict(self, tree: Tree) -> TensorDictBase:
        agents = torch.Size((*self.batch_size, self.settings.n_agents))
        made = _tensordict_of(tree, self.batch_size, agents)
        return made if self.device == _CPU else made.to(self.device)

    @property
    def observation_scale(self) -> torch.Tensor:
        """What to divide observations by, to bring each feature near [−1, 1], (features,)."""
        settings = self.settings
        scale = self.observation_layout.bounds(settings)[1]
        sizes = self.observation_layout.per_feature(lambda f: f.unit.of(settings.vision_range, 1))
        scale = np.where(scale < FARTHEST, scale, sizes)  # as for the goal's distance
        return torch.from_numpy(scale).to(self.device)

    def render(self, mode: str | None = None) -> np.ndarray | None:
        """Draw the first world.

        Args:
            mode: "human" for a window, or "rgb_array" for a uint8 frame, (height, width, 3). It
                becomes the `render_mode`. With neither, a window opens, as in VMAS.
        """
        self.render_mode = mode or self.render_mode or "human"
        return self.batch.render()

    def close(self, *, raise_if_closed: bool = True) -> None:
        """Release the batch's resources, such as its window; `raise_if_closed` is TorchRL's."""
        self.batch.close()
        super().close(raise_if_closed=raise_if_closed)


_CPU = torch.device("cpu")


def policy_input(batch: BatchEnv, observations: np.ndarray, info: Info) -> TensorDictBase:
    """What the environment would hand to a policy, for a batch that is stepped elsewhere."""
    tree, alive = _observed(batch, observations, info, state=True), info["alive"]
    tree |= _endings(~alive.any(axis=1), np.zeros(len(alive), bool))
    return _tensordict_of(tree, torch.Size(alive.shape[:1]), torch.Size(alive.shape))


def _observed(
    batch: BatchEnv, observations: np.ndarray, info: Info, state: bool, truncated: Any = False
) -> Tree:
    """An entry of the info that has an axis of agents goes in their group."""
    group = {"observation": observations, "mask": info["alive"].copy(), "info": {}}
    if batch.observation_layout.image_shape:
        group["image"] = batch.observation_layout.fields(observations).image.copy()
    # To TorchRL these are observations: any flag in its done spec ends a world's trajectory.
    if batch.settings.on_collision == "terminate":
        group |= _endings(~info["alive"], info["alive"] & truncated)
    tree: Tree = {GROUP: group}
    for name, values in info.items():
        of_agents = values.shape[:2] == observations.shape[:2]
        place = tree[GROUP]["info"] if of_agents else tree.setdefault("info", {})
        place[name] = values[..., None] if values.ndim == 1 + of_agents else values
    if state:
        tree["state"] = batch.state()
    return tree


def _usable(device: Any) -> torch.device:
    try:
        return torch.empty(0, device=device).device
    except (RuntimeError, AssertionError, TypeError, ImportError) as error:
        cause = str(error).splitlines()[0]
        raise InputError(f"The device {device!r} cannot be used: {cause}") from None


def _endings(terminated: Any, truncated: Any) -> Tree:
    flags = terminated | truncated, terminated, truncated
    return {name: flag[..., None] for name, flag in zip(_ENDINGS, flags, strict=True)}


def _tensordict_of(tree: Tree, shape: torch.Size, agents: torch.Size) -> TensorDictBase:
    """A tree of arrays as a TensorDict, which shares their memory."""
    entries = {
        name: _tensordict_of(each, agents if name == GROUP else shape, agents)
        if isinstance(each, dict)
        else torch.from_numpy(each)
        for name, each in tree.items()
    }
    return TensorDict(entries, shape, _CPU)


def _spec_of(tree: Tree, agents: tuple[int], shape: tuple[int, ...] = ()) -> Composite:
    """The spec of one world of a tree of arrays."""
    spec = Composite(shape=shape)
    for name, each in tree.items():
        if isinstance(each, dict):
            spec[name] = _spec_of(each, agents, agents if name == GROUP else shape)
        elif each.dtype == bool:
            spec[name] = Categorical(2, each.shape[1:], dtype=torch.bool)
        else:
            spec[name] = Unbounded(each.shape[1:], dtype=torch.from_numpy(each).dtype)
    return spec


def _in_group(agents: tuple[int], **specs: Any) -> Composite:
    return Composite({GROUP: Composite(specs, shape=agents)})
