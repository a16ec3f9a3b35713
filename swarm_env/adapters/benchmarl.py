"""A task or scene as a BenchMARL task. Needs the `benchmarl` extra."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from swarm_env.batch import BatchEnv
from swarm_env.errors import InputError, require_extra, whole_number
from swarm_env.support.writing import PathLike
from swarm_env.tasks.base import Task

require_extra("benchmarl", "benchmarl")

import torch  # noqa: E402
from benchmarl.environments.common import TaskClass  # noqa: E402
from benchmarl.models import ModelConfig  # noqa: E402
from tensordict import TensorDictBase  # noqa: E402
from tensordict.nn import TensorDictModuleBase  # noqa: E402
from torchrl.data import Composite  # noqa: E402
from torchrl.envs import EnvBase  # noqa: E402

from swarm_env.adapters.torchrl import GROUP, SwarmTorchRLEnv  # noqa: E402

_FROM_EXPERIMENT = "n_worlds", "seed", "device", "render_mode"
_SEEDS_OF_A_RUN = 2**32


class SwarmBenchMARLTask(TaskClass):
    """Its `config` holds the settings. Specs are those of one world, as BenchMARL wants them."""

    def __init__(self, task: PathLike | Task, state: bool, settings: dict[str, Any]) -> None:
        for name in settings.keys() & _FROM_EXPERIMENT:
            raise InputError(f"{name} is for BenchMARL's Experiment and its config to choose.")
        name = BatchEnv.for_view(task, 1, None, settings).task.name  # bad settings fail here
        super().__init__(name, settings)
        self._task, self._has_state = task, state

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

    def supports_continuous_actions(self) -> bool:
        return bool(self.config.get("continuous_actions", True))

    def supports_discrete_actions(self) -> bool:
        return not (self.config.get("continuous_actions") or self.config.get("residual"))

    def max_steps(self, env: EnvBase) -> int:
        return int(env.settings.max_cycles)

    def has_render(self, env: EnvBase) -> bool:
        return True

    def group_map(self, env: EnvBase) -> dict[str, list[str]]:
        return dict(env.group_map)

    def observation_spec(self, env: EnvBase) -> Composite:
        """With whatever a transform adds to the group, since BenchMARL's models read it all."""
        spec = _observed(env, GROUP)
        del spec[GROUP, "info"], spec[GROUP, "mask"]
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
        """BenchMARL averages the info over all steps, but success counts on the last alone."""
        success = batch["next", GROUP, "info", "success"][batch["next", "done"].squeeze(-1)]
        return {"collection/success_rate": success.float().mean().item()} if len(success) else {}


def _observed(env: EnvBase, name: str) -> Composite:
    return Composite({name: env.full_observation_spec_unbatched[name].clone()})


@dataclass
class ScaledConfig(ModelConfig):
    """Stands in for `model`, and divides those of its inputs that `scales` names."""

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
