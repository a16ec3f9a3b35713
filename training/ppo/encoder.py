"""The network's Deep Sets encoder, as an SB3 features extractor."""

import copy
import math
from dataclasses import asdict, replace
from typing import Any

import gymnasium
import torch
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor
from stable_baselines3.common.vec_env import DummyVecEnv, SubprocVecEnv
from torch import nn

from baselines.learned.conditioning import bodies_in
from baselines.learned.network import (
    LAYERS,
    POOLED,
    SLOT_LAYERS,
    Network,
    Units,
    layer_shapes,
    layer_widths,
)
from swarm_env.adapters.view import batch_of
from swarm_env.errors import InputError
from swarm_env.sensors.layout import ObservationLayout


class Encoder(BaseFeaturesExtractor):
    """The slot encoder in torch. With an empty `body`, each agent's is in the extra fields."""

    #: The mean and deviation of a normalisation to undo, (2, features). `imitate` sets them.
    statistics: torch.Tensor | None

    def __init__(
        self,
        observation_space: Any,
        network: Network,
        widths: list[int],
        body: tuple[float, ...],
        scales: tuple[float, ...] = (),
    ) -> None:
        shapes = layer_shapes(bool(network.conditioning), network.n_aux, widths)
        super().__init__(observation_space, shapes[LAYERS[POOLED]][1])
        self.network, self.body, self.units = network, body, network.units
        self.layout = replace(network.layout, scales=tuple(scales))
        for name in SLOT_LAYERS:
            self.add_module(name, nn.Linear(shapes[name][1], shapes[name][0]))
        self.register_buffer("statistics", None)

    def forward(self, observations: torch.Tensor) -> torch.Tensor:
        """The features, (count, features_dim), of observations of shape (count, features)."""
        network = self.network._replace(statistics=self.statistics)
        rows = self.layout._decoded(observations[:, None], torch)
        body = self.body or bodies_in(network.layout.fields(rows[:, None]))
        return network.encode(torch, self._layer, rows, body)[:, 0]

    def _load_from_state_dict(
        self, state_dict: Any, prefix: str, *args: Any, **kwargs: Any
    ) -> None:
        # Torch loads only the buffers that are there already.
        stored, like = state_dict.get(f"{prefix}statistics"), next(self.parameters())
        self.statistics = None if stored is None else stored.to(like, copy=True)
        super()._load_from_state_dict(state_dict, prefix, *args, **kwargs)

    def _layer(self, name: str, x: torch.Tensor) -> torch.Tensor:
        return getattr(self, name)(x.flatten(0, 1)).relu_().unflatten(0, x.shape[:2])


class SlotEncoder(Encoder):
    """A Deep Sets features extractor: one MLP for every slot, summed over those that are filled.

    It maps observations, (count, features), to the agent's own inputs, that sum and any rays and
    extra fields, (count, features_dim). `policy_kwargs` fills in its arguments.

    Args:
        observation_space: That of one agent.
        n_slots: The environment's `n_slots`.
        units: The radius and the top speed that inputs are measured in, in the world's units.
        width: Of the slot MLP's layers.
        n_rays: The environment's `n_rays`.
        extra_fields: The environment's `extra_fields`.
        task_fields: The name and size of each of its task's `extra_observations`.
        scales: Those of the environment's `observation_layout`, with which features are decoded.
        sensor: The layout's, with cues or an image. The head reads an image's pixels as they are.
        image_shape: The layout's.
    """

    def __init__(
        self,
        observation_space: gymnasium.Space[Any],
        n_slots: int,
        units: Units,
        width: int = 48,
        n_rays: int = 0,
        extra_fields: tuple[str, ...] = (),
        task_fields: tuple[tuple[str, int], ...] = (),
        scales: tuple[float, ...] = (),
        sensor: str = "",
        image_shape: tuple[int, ...] = (),
    ) -> None:
        fields = n_rays, tuple(extra_fields), tuple(task_fields)
        layout = ObservationLayout(n_slots, *fields, (), sensor, tuple(image_shape))
        network = Network(layout, Units(*units), tuple(layout.further))
        super().__init__(
            observation_space, network, layer_widths(width, width), (*units, 0), scales
        )


class ImageEncoder(BaseFeaturesExtractor):
    """A features extractor that gives the image to a copy of a CNN, and passes the rest on."""

    def __init__(self, observation_space: Any, cnn: nn.Module, image_shape: Any) -> None:
        self._shape, self._size = tuple(image_shape), math.prod(image_shape)
        cnn = copy.deepcopy(cnn)  # the actor and the critic may each have an extractor
        with torch.no_grad():
            n_outputs = cnn(torch.zeros(2, *image_shape))[0].numel()
        super().__init__(observation_space, observation_space.shape[0] - self._size + n_outputs)
        self.cnn = cnn

    def forward(self, observations: torch.Tensor) -> torch.Tensor:
        images = observations[:, -self._size :].unflatten(1, self._shape)
        return torch.cat([observations[:, : -self._size], self.cnn(images).flatten(1)], dim=1)


def actor_layers(policy: Any) -> dict[str, Any]:
    """The modules of an SB3 policy with an Encoder, by their names in LAYERS."""
    slots = (getattr(policy.pi_features_extractor, name) for name in SLOT_LAYERS)
    layers = *slots, *policy.mlp_extractor.policy_net[::2], policy.action_net
    return dict(zip(LAYERS, layers, strict=True))


def actor_parameters(policy: Any) -> dict[str, Any]:
    """The actor's parameters, by their names in a weights file."""
    layers, parts = actor_layers(policy).items(), ("weight", "bias")
    return {f"{name}_{part}": getattr(layer, part) for name, layer in layers for part in parts}


def policy_kwargs(env: Any, width: int = 48, cnn: nn.Module | None = None) -> dict[str, Any]:
    """The network that `export` can write, for `PPO("MlpPolicy", env, policy_kwargs=...)`.

    Args:
        env: An environment of swarm-env, wrapped or not, or a VecEnv of them.
        width: Of the slot MLP. The layers of the head are 4/3 as wide.
        cnn: A module for images, (count, channels, rows, columns), in place of the slot MLP. Its
            output joins the agent's own state. SB3 saves such a model, and `export` does not.

    Returns:
        SB3's `policy_kwargs`: a `SlotEncoder`, a ReLU head and a first log deviation of −1.
    """
    holds_copies = isinstance(getattr(env, "unwrapped", env), DummyVecEnv | SubprocVecEnv)
    settings, layout = (
        env.get_attr(name, 0)[0] if holds_copies else getattr(batch_of(env), name)
        for name in ("settings", "observation_layout")
    )
    encoder = {**asdict(layout), "units": Units.of(settings), "width": width}
    if cnn is not None:
        if not layout.image_shape:
            raise InputError("A cnn needs observation='depth' or observation='retina'.")
        encoder = {"cnn": cnn, "image_shape": layout.image_shape}
    return {
        "features_extractor_class": SlotEncoder if cnn is None else ImageEncoder,
        "features_extractor_kwargs": encoder,
        "net_arch": layer_widths(width, 4 * width // 3)[POOLED:],
        "activation_fn": nn.ReLU,
        "log_std_init": -1.0,
    }
