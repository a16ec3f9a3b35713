"""The pooled neighbour encoder, as an SB3 features extractor."""

from typing import Any

import gymnasium
import torch
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor
from stable_baselines3.common.vec_env import DummyVecEnv, SubprocVecEnv
from torch import nn

from baselines.learned.network import (
    OWN_INPUTS,
    SLOT_INPUTS,
    Units,
    encode,
    further_inputs,
    restored,
)
from swarm_env.adapters.view import batch_of
from swarm_env.sensors.layout import ObservationLayout


class SlotEncoder(BaseFeaturesExtractor):
    """One small network for every slot, summed over those that are filled."""

    #: The mean and deviation of a normalisation to undo, (2, features). `imitate` sets them.
    statistics: torch.Tensor | None

    def __init__(
        self,
        observation_space: gymnasium.Space[Any],
        n_slots: int,
        units: Units,
        width: int = 48,
        n_rays: int = 0,
        extra_fields: tuple[str, ...] = (),
    ) -> None:
        layout = ObservationLayout(n_slots, n_rays, tuple(extra_fields))
        super().__init__(observation_space, OWN_INPUTS + width + layout.size - layout.slots_end)
        self.layout, self.units = layout, Units(*units)
        self.slot_0 = nn.Linear(SLOT_INPUTS + OWN_INPUTS, width)
        self.slot_1 = nn.Linear(width, width)
        self.register_buffer("statistics", None)

    def forward(self, observations: torch.Tensor) -> torch.Tensor:
        seen = restored(torch, self.layout, observations, self.statistics, self.units)
        further = further_inputs(self.layout, observations, self.statistics, self.units)
        return encode(torch, seen, self.units, self._layer, further)

    def _load_from_state_dict(
        self, state_dict: Any, prefix: str, *args: Any, **kwargs: Any
    ) -> None:
        # Torch loads only the buffers that are there already.
        stored = state_dict.get(f"{prefix}statistics")
        self.statistics = None if stored is None else stored.to(self.slot_0.weight, copy=True)
        super()._load_from_state_dict(state_dict, prefix, *args, **kwargs)

    def _layer(self, name: str, x: torch.Tensor) -> torch.Tensor:
        return getattr(self, name)(x.flatten(0, 1)).relu_().unflatten(0, x.shape[:2])


def policy_kwargs(env: Any, width: int = 48) -> dict[str, Any]:
    """For `PPO("MlpPolicy", env, policy_kwargs=...)`: the network that `export` can write."""
    holds_copies = isinstance(getattr(env, "unwrapped", env), DummyVecEnv | SubprocVecEnv)
    settings = env.get_attr("settings", 0)[0] if holds_copies else batch_of(env).settings
    encoder = {"n_slots": settings.n_slots, "units": Units.of(settings), "width": width}
    encoder |= {"n_rays": settings.n_rays, "extra_fields": settings.extra_fields}
    return {
        "features_extractor_class": SlotEncoder,
        "features_extractor_kwargs": encoder,
        "net_arch": [4 * width // 3] * 2,
        "activation_fn": nn.ReLU,
        "log_std_init": -1.0,
    }
