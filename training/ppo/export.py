"""From a torch model to a file that runs without torch."""

import warnings
from typing import Any

from stable_baselines3.common import distributions
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.torch_layers import MlpExtractor
from torch import nn

from baselines.learned.network import HEAD_LAYERS
from baselines.learned.policy import Learned
from baselines.learned.weights_file import ENCODER_STATISTICS, Weights, save_weights
from baselines.names import factories
from baselines.rules import RULES
from baselines.rules.common.compiled import CompiledRule
from swarm_env.batch import BatchEnv
from swarm_env.errors import InputError
from swarm_env.support.files import PathLike
from training.ppo.encoder import SlotEncoder, actor_layers, actor_parameters
from training.ppo.models import actor_critic_of, wrapping_of
from training.ppo.wrappers import is_stock, look_through

# The methods between an observation and its action.
_ACTING = ("forward", "_predict", "get_distribution", "extract_features")
_ACTING_PARTS = ("_get_action_dist_from_latent", "forward_actor", "_layer")
_GAUSSIANS = distributions.DiagGaussianDistribution, distributions.StateDependentNoiseDistribution


def export(model: Any, path: PathLike, env: Any = None, **provenance: Any) -> None:
    """Write the deterministic policy of a PPO or A2C model that was built with `policy_kwargs`.

    The file runs without torch, wherever a policy is named. It holds the statistics of a
    normalising wrapper and the rule of a residual too. It cannot hold the shield, and warns if the
    environment has one.

    Args:
        model: The SB3 model.
        path: The `.npz` file to write.
        env: The environment with the wrappers of training; by default the model's own.
        **provenance: JSON values to keep in the file's header.

    Raises:
        InputError: If the file could not act as the model does, as under an unknown wrapper.
    """
    write_weights(model, path, env, provenance)
    envs = (each for each in (model.get_env(), env) if each is not None)
    if any(look_through(each).batch.settings.shield for each in envs):
        warnings.warn(
            f"{path} leaves out the shield that the model flew behind. Fly it with shield=True.",
            stacklevel=2,
        )


def write_weights(model: Any, path: PathLike, env: Any, provenance: dict[str, Any]) -> None:
    policy, wrapping = actor_critic_of(model), wrapping_of(model, env)
    batch, scaling = wrapping.batch, wrapping.scaling()
    if scaling and not scaling.is_sound(batch.observation_layout.size):
        raise InputError("The observation statistics are not finite, or not of this environment.")
    _check_network(policy)
    arrays = {name: each.detach().cpu().numpy() for name, each in actor_parameters(policy).items()}
    encoder = policy.pi_features_extractor
    if encoder.statistics is not None:
        arrays[ENCODER_STATISTICS] = encoder.statistics.cpu().numpy()
    rule = _rule_of(batch) if batch.settings.residual else None
    save_weights(path, batch, encoder.units, arrays, scaling, rule, provenance)


def _unlike(difference: str) -> InputError:
    return InputError(
        "Only the network of training.policy_kwargs(env) can be exported, "
        f"and this one has {difference}."
    )


def _check_network(policy: Any) -> None:
    encoder, extractor = policy.pi_features_extractor, policy.mlp_extractor
    for part, kind in (
        (policy, ActorCriticPolicy),
        (encoder, SlotEncoder),
        (extractor, MlpExtractor),
    ):
        if not is_stock(part, kind, _ACTING + _ACTING_PARTS):
            raise _unlike(f"{type(part).__name__} in place of a plain {kind.__name__}")
    if policy.squash_output:
        raise _unlike("squash_output=True")
    if type(policy.action_dist) not in _GAUSSIANS:
        raise _unlike(f"a {type(policy.action_dist).__name__}")
    body = list(extractor.policy_net)
    if len(body) != 2 * len(HEAD_LAYERS):
        raise _unlike(f"net_arch={policy.net_arch}, not {len(HEAD_LAYERS)} hidden layers")
    for activation in body[1::2]:
        if type(activation) is not nn.ReLU:
            raise _unlike(f"activation_fn={type(activation).__name__}, not ReLU")
    layers = actor_layers(policy)
    for name, layer in layers.items():
        if type(layer) is not nn.Linear or layer.bias is None:
            raise _unlike(f"a {type(layer).__name__} as {name}, not a Linear with a bias")
    for part in (encoder, extractor.policy_net, *body, *layers.values()):
        if part._forward_hooks or part._forward_pre_hooks:
            raise _unlike(f"a forward hook on a {type(part).__name__}")


def _rule_of(batch: BatchEnv) -> dict[str, Any] | Weights:
    """The rule itself where a file can hold it, since what a name stands for may change."""
    rule: Any = batch.reference_policy
    name = batch.settings.reference
    if isinstance(rule, Learned):
        return rule._weights
    if isinstance(rule, CompiledRule) and rule.privileged:
        raise InputError(f"The residual's rule {name!r} is privileged, so it cannot be exported.")
    built_in = {kind: each for each, kind in RULES.items()}
    if type(rule) in built_in:
        return {"policy": built_in[type(rule)], "parameters": dict(rule.parameters)}
    if name not in factories:
        raise InputError(f"The residual's rule {name!r} needs a name: use baselines.register.")
    takes_parameters = isinstance(rule, CompiledRule) and factories[name] is type(rule)
    return {"policy": name, "parameters": dict(rule.parameters) if takes_parameters else {}}
