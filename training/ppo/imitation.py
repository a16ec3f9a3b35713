"""A warm start by behaviour cloning and DAgger, before a network learns from rewards."""

from typing import Any

import numpy as np
import torch

from baselines.catalogue import PolicyLike, make_scripted
from baselines.learned.network import Scaling
from swarm_env.batch import BatchEnv
from swarm_env.errors import InputError, whole_number
from swarm_env.policies import has_memory, tell_of_restart
from training.ppo.encoder import SlotEncoder
from training.ppo.models import actor_critic_of, wrapping_of
from training.ppo.vec_env import SwarmVecEnv, make_vec_env

_ROUNDS = 8
_EPOCHS = 3
_BATCH = 512
_EXPLORATION = 0.2


def imitate(model: Any, rule: PolicyLike, steps: int = 400_000, seed: int = 0) -> float:
    """Fit a PPO or A2C model's mean action to a rule's, in the model's environment.

    The first round is behaviour cloning. In the others the network flies and the rule only labels
    (DAgger), so the network also learns to recover from its own mistakes.

    Args:
        model: The SB3 model, which is changed in place.
        rule: The teacher: anything that `baselines.make` takes.
        steps: Agent-steps to collect, over all rounds.
        seed: Of the exploration noise and the order of samples.

    Returns:
        The mean squared error of the actions in the last minibatch.
    """
    policy, wrapping = actor_critic_of(model), wrapping_of(model)
    if wrapping.batch.settings.residual:
        raise InputError("Imitation needs continuous actions, and residual=False.")
    steps = whole_number("steps", steps)
    generator = np.random.default_rng(whole_number("seed", seed, least=0))
    env = _bare_env(model.get_env(), wrapping.batch, generator)
    teacher = make_scripted(rule, env)
    optimiser = torch.optim.Adam(policy.parameters(), lr=2e-3)

    def as_input(observations: np.ndarray) -> torch.Tensor:
        scaling = wrapping.scaling()
        _tell_encoders(policy, scaling)
        scaled = scaling.apply(observations) if scaling else observations
        return torch.as_tensor(scaled, device=policy.device)

    def mean_action(inputs: torch.Tensor) -> torch.Tensor:
        return policy._predict(inputs, deterministic=True)

    observations: Any = env.reset()
    _leave_episodes(model, observations)
    for round_ in range(_ROUNDS):
        seen, labels = [], []
        for _ in range(max(1, steps // (_ROUNDS * env.num_envs))):
            wrapping.update(observations)
            seen.append(observations)
            labels.append(flown := _ask(teacher, env, observations))
            if round_:
                with torch.no_grad():
                    flown = mean_action(as_input(observations)).cpu().numpy()
            observations = env.step(flown + generator.normal(0, _EXPLORATION, flown.shape))[0]
        x = as_input(np.concatenate(seen))  # scaled now, by the statistics that the model keeps
        y = torch.as_tensor(np.concatenate(labels), device=policy.device)
        for _ in range(_EPOCHS):
            for rows in torch.as_tensor(generator.permutation(len(x))).split(_BATCH):
                loss = torch.nn.functional.mse_loss(mean_action(x[rows]), y[rows])
                optimiser.zero_grad()
                loss.backward()
                optimiser.step()
    return loss.item()


def _bare_env(env: Any, batch: BatchEnv, generator: np.random.Generator) -> SwarmVecEnv:
    """Unwrapped, for the teacher. Gymnasium interfaces get worlds in which all agents learn."""
    if isinstance(env.unwrapped, SwarmVecEnv):
        return env.unwrapped
    seed = int(generator.integers(2**62))
    return make_vec_env(batch.task, env.num_envs, seed=seed, **dict(batch.settings))


def _leave_episodes(model: Any, observations: np.ndarray) -> None:
    """Make the next `learn` start with a reset, and mark a VecNormalize as `learn` would."""
    model._last_obs = None
    if model.get_vec_normalize_env() is not None:
        model._last_original_obs = observations[: model.n_envs]


def _tell_encoders(policy: Any, scaling: Scaling | None) -> None:
    """A SlotEncoder learns little from normalised observations, unless it can undo that."""
    for encoder in (policy.pi_features_extractor, policy.vf_features_extractor):
        if isinstance(encoder, SlotEncoder):
            encoder.statistics = None
            if scaling:
                statistics = np.array([scaling.mean, scaling.deviation], dtype=np.float32)
                encoder.statistics = torch.as_tensor(statistics, device=policy.device)


def _ask(teacher: Any, env: SwarmVecEnv, observations: np.ndarray) -> np.ndarray:
    restarted = env.batch.steps == 0
    if restarted.any():
        tell_of_restart(teacher, env.batch, restarted)
    if has_memory(teacher):  # which it keeps by world, as in `evaluate`
        observations = observations.reshape(len(restarted), -1, observations.shape[-1])
    actions = np.array(teacher(observations), dtype=np.float32)
    if actions.size != 3 * env.num_envs or not np.isfinite(actions).all():
        raise InputError(f"The rule must give {env.num_envs} finite actions of 3 numbers each.")
    return actions.reshape(-1, 3)
