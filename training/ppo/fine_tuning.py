"""Fine-tuning: an SB3 policy whose actor is exactly the network of a weights file."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import torch
from stable_baselines3.common.policies import ActorCriticPolicy
from torch import nn

from baselines.learned.conditioning import BODY_FIELDS, conditioning_of
from baselines.learned.network import LAYERS, POOLED, Network
from baselines.learned.weights_file import Weights, save_weights
from swarm_env.batch import BatchEnv
from training.ppo.encoder import Encoder, actor_parameters


class WeightsPolicy(ActorCriticPolicy):
    """An SB3 policy to fine-tune. The critic has its own encoder, so as not to spoil the actor."""

    def _get_action_dist_from_latent(self, latent_pi: torch.Tensor) -> Any:
        network: Any = self.pi_features_extractor.network
        mean = network.squash(torch, self.action_net(latent_pi))
        return self.action_dist.proba_distribution(mean, self.log_std)

    def take_over(self, weights: Weights) -> None:
        for name, parameter in actor_parameters(self).items():
            parameter.detach().copy_(torch.as_tensor(weights.arrays[name]))

    def let_actor_learn(self, learns: bool) -> None:
        for parameter in (*actor_parameters(self).values(), self.log_std):
            parameter.requires_grad_(learns)

    def export(
        self, path: Path, start: Weights, batch: BatchEnv, provenance: Mapping[str, Any]
    ) -> None:
        arrays = {name: each.detach().numpy() for name, each in actor_parameters(self).items()}
        layout, name = batch.observation_layout, f"{LAYERS[POOLED]}_weight"
        unread = layout.size - layout.slots_end - start.n_aux(layout)
        arrays[name] = np.pad(arrays[name], [(0, 0), (0, unread)])
        kind = start.is_conditioned(), start.is_general()
        save_weights(path, batch, start.units(), arrays, None, None, provenance, *kind)


def kwargs_for(start: Weights, batch: BatchEnv, aux: tuple[str, ...]) -> dict[str, Any]:
    """The `policy_kwargs` of a WeightsPolicy."""
    settings, widths = batch.settings, start.widths()
    conditioning = conditioning_of(settings, batch.task.goal) if start.is_conditioned() else None
    network = Network(batch.observation_layout.slots, start.units(), aux, conditioning)
    is_observed = set(BODY_FIELDS) <= set(settings.extra_fields)
    body = () if is_observed else (settings.agent_radius, settings.max_speed, 0.0)
    return {
        "features_extractor_class": Encoder,
        "features_extractor_kwargs": {
            "network": network,
            "widths": widths,
            "body": body,
            "scales": batch.observation_layout.scales,
        },
        "share_features_extractor": False,
        "net_arch": widths[POOLED:],
        "activation_fn": nn.ReLU,
    }
