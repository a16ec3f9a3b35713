"""An SB3 policy whose actor is exactly the network of a weights file."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import gymnasium
import torch
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor
from torch import nn

from baselines.learned.briefing import BODY_FIELDS, Brief, bodies_in, brief_of
from baselines.learned.inputs import briefed_action
from baselines.learned.network import Units, briefed_inputs, further_inputs, inputs, pool
from baselines.learned.weights_file import LAYERS, Weights, save_weights
from swarm_env.batch import BatchEnv
from swarm_env.sensors.layout import ObservationLayout


class _Encoder(BaseFeaturesExtractor):
    """A briefed one with no `body` finds each agent's in the extra fields."""

    def __init__(
        self,
        observation_space: gymnasium.Space[Any],
        layout: ObservationLayout,
        shapes: Mapping[str, tuple[int, int]],
        n_further: int,
        units: Units,
        brief: Brief | None,
        body: tuple[float, ...] | None,
    ) -> None:
        super().__init__(observation_space, shapes["body_0"][1])
        self.layout, self.n_further, self.units = layout, n_further, units
        self.brief, self.body = brief, body
        self.slot_0, self.slot_1 = (nn.Linear(*shapes[name][::-1]) for name in LAYERS[:2])

    def forward(self, observations: torch.Tensor) -> torch.Tensor:
        seen = self.layout.fields(observations)
        parts = further_inputs(self.layout, observations, None, self.units)
        further = torch.cat([observations[:, :0], *parts], dim=1)[:, : self.n_further]
        if self.brief is None:
            own, slots = inputs(torch, seen, self.units)
        else:
            radius, top, climb = torch.tensor(self.body)[:, None] if self.body else bodies_in(seen)
            gone = radius == 0  # an agent that was taken out sees only zeros
            body = (radius + gone)[:, None], (top + gone)[:, None], climb[:, None]
            own, slots = briefed_inputs(torch, seen, body, self.brief)
        return pool(torch, own, slots, seen.present, self._layer, [further])

    def _layer(self, name: str, x: torch.Tensor) -> torch.Tensor:
        return getattr(self, name)(x.flatten(0, 1)).relu_().unflatten(0, x.shape[:2])


class WeightsPolicy(ActorCriticPolicy):
    """The critic has an encoder of its own, so that its first errors do not spoil the actor's."""

    def _get_action_dist_from_latent(self, latent_pi: torch.Tensor) -> Any:
        mean = self.action_net(latent_pi)
        brief: Any = self.pi_features_extractor.brief
        if brief is not None:
            mean = torch.stack(briefed_action(mean.unbind(1), brief), dim=1)
        return self.action_dist.proba_distribution(mean, self.log_std)

    def _actor(self) -> dict[str, Any]:
        encoder, body = self.pi_features_extractor, self.mlp_extractor.policy_net
        layers = encoder.slot_0, encoder.slot_1, body[0], body[2], self.action_net
        return {
            f"{name}_{part}": getattr(layer, part)
            for name, layer in zip(LAYERS, layers, strict=True)
            for part in ("weight", "bias")
        }

    def take_over(self, weights: Weights) -> None:
        with torch.no_grad():
            for name, parameter in self._actor().items():
                parameter.copy_(torch.as_tensor(weights.arrays[name]))

    def let_actor_learn(self, learns: bool) -> None:
        for parameter in (*self._actor().values(), self.log_std):
            parameter.requires_grad_(learns)

    def export(
        self, path: Path, start: Weights, batch: BatchEnv, provenance: Mapping[str, Any]
    ) -> None:
        arrays = {name: each.detach().numpy() for name, each in self._actor().items()}
        layout = batch.observation_layout
        unread = (layout.size - layout.slots_end) * (not start.reads_further_fields())
        arrays["body_0_weight"] = nn.functional.pad(
            torch.as_tensor(arrays["body_0_weight"]), (0, unread)
        ).numpy()
        network = "briefed" if start.is_briefed() else "plain"
        save_weights(
            path, batch, start.units(), arrays, None, None, provenance, network, start.is_general()
        )


def kwargs_for(start: Weights, batch: BatchEnv) -> dict[str, Any]:
    """The `policy_kwargs` of a WeightsPolicy."""
    shapes, settings = (
        {name: start.arrays[f"{name}_weight"].shape for name in LAYERS},
        batch.settings,
    )
    is_told_by_fields = set(BODY_FIELDS) <= set(settings.extra_fields)
    encoder = {
        "layout": batch.observation_layout,
        "shapes": shapes,
        "n_further": shapes["body_0"][1] - shapes["slot_1"][0] - start.n_inputs()[0],
        "units": start.units(),
        "brief": brief_of(settings, batch.task.goal) if start.is_briefed() else None,
        "body": None if is_told_by_fields else (settings.agent_radius, settings.max_speed, 0.0),
    }
    return {
        "features_extractor_class": _Encoder,
        "features_extractor_kwargs": encoder,
        "share_features_extractor": False,
        "net_arch": [shapes["body_0"][0], shapes["body_1"][0]],
        "activation_fn": nn.ReLU,
    }
