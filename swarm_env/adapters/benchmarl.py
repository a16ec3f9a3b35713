"""A task or scene as a BenchMARL task. Needs the `benchmarl` extra."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from swarm_env.batch import BatchEnv
from swarm_env.errors import InputError, require_extra, whole_number
from swarm_env.presets import settings_for
from swarm_env.scenes import is_scene_file, task_or_scene
from swarm_env.support.writing import PathLike
from swarm_env.tasks.base import Task

require_extra("benchmarl", "benchmarl")

import torch  # noqa: E402
from benchmarl.environments.common import TaskClass  # noqa: E402
from benchmarl.models import ModelConfig  # noqa: E402
from tensordict import TensorDictBase  # noqa: E402
from tensordict.nn import TensorDictModuleBase  # noqa: E402
from torchrl.data import Composite  # noqa: E402
from torchrl.envs import EnvBase, RewardSum  # noqa: E402

from swarm_env.adapters.torchrl import GROUP, SwarmTorchRLEnv  # noqa: E402

_FROM_EXPERIMENT = "n_worlds", "seed", "device", "render_mode"
_SEEDS_OF_A_RUN = 2**32  # the upper half of them are for its evaluation
_SEEDS_OF_A_START = 2**16  # from one resumption of a run to the next
_NOT_FOR_MODELS = "info", "image", "mask", "done", "terminated", "truncated"


class SwarmBenchMARLTask(TaskClass):
    """A swarm-env task as BenchMARL's TaskClass.

    Its `config` holds the settings. Specs are those of one world, as BenchMARL wants them.
    """

    def __init__(self, task: PathLike | Task, state: bool, settings: dict[str, Any]) -> None:
        for name in settings.keys() & _FROM_EXPERIMENT:
            raise InputError(f"{name} is for BenchMARL's Experiment and its config to choose.")
        name = BatchEnv.for_view(task, 1, None, settings).task.name  # bad settings fail here
        super().__init__(name, settings)
        # A checkpoint holds the task, and may be reloaded from another folder.
        self._task = Path(task).absolute() if is_scene_file(task) else task  # type: ignore[arg-type]
        self._has_state = state

    def scaled(self, model: ModelConfig) -> ModelConfig:
        """The same `model`, which first brings the observations and the state near [−1, 1].

        The scale is part of the model, so the trained policy takes plain observations.
        """
        env = SwarmTorchRLEnv(self._task, **self.config)
        scales = {(GROUP, "observation"): env.observation_scale.tolist()}
        return ScaledConfig(model, scales | {"state": [env.settings.vision_range]})

    def get_env_fun(
        self, num_envs: int, continuous_actions: bool, seed: int | None, device: Any
    ) -> Callable[[], EnvBase]:
        # World w takes seed + w, so runs 0 and 1 would share worlds, with `evaluate` too.
        if seed is not None:
            seed = (whole_number("seed", seed, least=0) + 1) * _SEEDS_OF_A_RUN
        settings = {**self.config, "continuous_actions": continuous_actions}
        arguments = {"n_worlds": num_envs, "seed": seed, "state": self._has_state, "device": device}
        return partial(SwarmTorchRLEnv, self._task, **arguments, **settings)

    def get_reward_sum_transform(self, env: EnvBase) -> RewardSum:
        """The reward sum. It also reseeds the evaluation environment, which has training's seed."""
        seed = env._seed
        if seed is not None:
            env._seed_worlds(seed + _SEEDS_OF_A_RUN // 2)
        return _ResumableRewardSum(seed)

    def supports_continuous_actions(self) -> bool:
        return self._is_continuous(by_default=True)

    def supports_discrete_actions(self) -> bool:
        return not self._is_continuous(by_default=False)

    def _is_continuous(self, by_default: bool) -> bool:
        """Whether actions are continuous, as the settings say, or else the scene or the task."""
        task = task_or_scene(self._task, self.config)
        settings = settings_for(task, self.config)
        is_chosen = "continuous_actions" in task._preset(settings.level, self.config) | self.config
        return settings.continuous_actions if is_chosen or settings.residual else by_default

    def max_steps(self, env: EnvBase) -> int:
        return int(env.settings.max_cycles)

    def has_render(self, env: EnvBase) -> bool:
        return True

    def group_map(self, env: EnvBase) -> dict[str, list[str]]:
        return dict(env.group_map)

    def observation_spec(self, env: EnvBase) -> Composite:
        """The spec of what models read, with whatever a transform adds to the group."""
        spec = _observed(env, GROUP)
        for name in set(spec[GROUP].keys()).intersection(_NOT_FOR_MODELS):
            del spec[GROUP, name]
        return spec

    def info_spec(self, env: EnvBase) -> Composite:
        spec = _observed(env, GROUP)
        for name in set(spec[GROUP].keys()) - {"info"}:
            del spec[GROUP, name]
        return spec

    def state_spec(self, env: EnvBase) -> Composite | None:
        return _observed(env, "state") if self._has_state else None

    def action_spec(self, env: EnvBase) -> Composite:
        return env.full_action_spec_unbatched

    def action_mask_spec(self, env: EnvBase) -> None:
        return None

    @staticmethod
    def env_name() -> str:
        return "swarm_env"

    @staticmethod
    def log_info(batch: TensorDictBase) -> dict[str, float]:
        """The success rate to log, from last steps alone. BenchMARL would average over all."""
        success = batch["next", GROUP, "info", "success"][batch["next", "done"].squeeze(-1)]
        return {"collection/success_rate": success.float().mean().item()} if len(success) else {}


def _observed(env: EnvBase, name: str) -> Composite:
    return Composite({name: env.full_observation_spec_unbatched[name].clone()})


class _ResumableRewardSum(RewardSum):
    """Carries the seed on: of the training environment, a checkpoint keeps only its transforms."""

    def __init__(self, seed: int | None) -> None:
        super().__init__(reset_keys=["_reset"])
        self._first_seed = seed

    def _save_to_state_dict(self, state: dict[str, Any], prefix: str, keep_vars: bool) -> None:
        if self._first_seed is not None:
            state[prefix + "next_seed"] = self._first_seed + _SEEDS_OF_A_START

    def _load_from_state_dict(self, state: dict[str, Any], prefix: str, *_: Any) -> None:
        if prefix + "next_seed" in state:
            self._first_seed = state[prefix + "next_seed"]
            self.parent._seed_worlds(self._first_seed)


@dataclass
class ScaledConfig(ModelConfig):
    """A model's config that first divides those of its inputs that `scales` names."""

    model: ModelConfig
    scales: dict[Any, list[float]]

    def get_model(self, *args: Any, **kwargs: Any) -> TensorDictModuleBase:
        self.model.is_critic = self.is_critic
        return _Scaled(self.model.get_model(*args, **kwargs), self.scales)

    def associated_class(self) -> type:
        return self.model.associated_class()

    @property
    def is_rnn(self) -> bool:
        return bool(self.model.is_rnn)

    def get_model_state_spec(self, model_index: int = 0) -> Composite:
        return self.model.get_model_state_spec(model_index)

    def _get_model_state_spec_inner(self, *args: Any, **kwargs: Any) -> Composite:
        return self.model._get_model_state_spec_inner(*args, **kwargs)


class _Scaled(TensorDictModuleBase):
    def __init__(self, model: TensorDictModuleBase, scales: dict[Any, list[float]]) -> None:
        super().__init__()
        self.model, self.in_keys, self.out_keys = model, model.in_keys, model.out_keys
        self._scales = {key: torch.tensor(scales[key]) for key in scales.keys() & set(self.in_keys)}

    def forward(self, data: TensorDictBase) -> TensorDictBase:
        plain = {key: data.get(key) for key in self._scales}
        for key, values in plain.items():
            data.set(key, values / self._scales[key].to(values.device))
        return self.model(data).update(plain)
