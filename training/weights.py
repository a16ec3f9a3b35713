"""From a torch model to a file that runs without torch."""

from typing import Any

from torch import nn

from baselines.learned.policy import LAYERS, save_weights
from baselines.rules.compiled import CompiledRule
from swarm_env.adapters.view import batch_of
from swarm_env.errors import InputError
from swarm_env.support.files import PathLike
from training.encoder import SlotEncoder


def export(model: Any, path: PathLike, env: Any = None, **provenance: Any) -> None:
    """Write the deterministic policy of a PPO or A2C model that was built with `policy_kwargs`.

    `env` defaults to the model's own. `provenance` is kept in the file's header.
    """
    batch, policy = batch_of(model.get_env() if env is None else env), model.policy
    encoder = getattr(policy, "pi_features_extractor", None)
    body = list(policy.mlp_extractor.policy_net) if isinstance(encoder, SlotEncoder) else []
    if encoder is None or [type(part) for part in body] != [nn.Linear, nn.ReLU] * 2:
        raise InputError("Only a model built with training.policy_kwargs(env) can be exported.")
    if not batch.settings.continuous_actions:
        raise InputError("Only a model with continuous actions can be exported.")
    arrays = {}
    layers = encoder.slot_0, encoder.slot_1, body[0], body[2], policy.action_net
    for name, layer in zip(LAYERS, layers, strict=True):
        arrays[f"{name}_weight"] = layer.weight.detach().cpu().numpy()
        arrays[f"{name}_bias"] = layer.bias.detach().cpu().numpy()
    residual_on = None
    if batch.settings.residual:
        # The rule's values go along, so that the sum stays the same if the rule is tuned again.
        rule = batch.reference_policy
        parameters = dict(rule.parameters) if isinstance(rule, CompiledRule) else {}
        residual_on = {"policy": batch.settings.reference, "parameters": parameters}
    save_weights(path, batch, encoder.units, arrays, residual_on, provenance)
