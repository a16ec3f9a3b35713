"""A warm start: teach the network a rule's actions before it learns from rewards."""

from typing import Any

import numpy as np
import torch

import baselines
from baselines.catalogue import PolicyLike
from swarm_env.adapters.view import batch_of
from swarm_env.errors import InputError, whole_number

_ROUNDS = 8
_EPOCHS = 3
_BATCH = 512
_EXPLORATION = 0.2


def imitate(model: Any, rule: PolicyLike, steps: int = 400_000, seed: int = 0) -> float:
    """Fit a PPO model's mean action to a rule's. Returns the last mean squared error.

    After the first round the network flies and the rule only labels (DAgger), so the network
    also learns to get out of its own mistakes.
    """
    env, policy = model.get_env(), model.policy
    settings = batch_of(env).settings
    if settings.residual or not settings.continuous_actions:
        raise InputError("Imitation needs continuous actions, and residual=False.")
    teacher, generator = baselines.make(rule, env), np.random.default_rng(seed)
    optimiser = torch.optim.Adam(policy.parameters(), lr=2e-3)
    steps_each = max(1, whole_number("steps", steps) // (_ROUNDS * env.num_envs))

    def mean_action(observations: torch.Tensor) -> torch.Tensor:
        return policy.get_distribution(observations).mode()

    observations = env.reset()
    for round_ in range(_ROUNDS):
        seen, labels = [], []
        for _ in range(steps_each):
            seen.append(observations)
            labels.append(teacher(observations))
            with torch.no_grad():
                flown = mean_action(torch.as_tensor(observations)).numpy() if round_ else labels[-1]
            observations = env.step(flown + generator.normal(0, _EXPLORATION, flown.shape))[0]
        x, y = torch.as_tensor(np.concatenate(seen)), torch.as_tensor(np.concatenate(labels))
        for _ in range(_EPOCHS):
            for rows in torch.as_tensor(generator.permutation(len(x))).split(_BATCH):
                loss = torch.nn.functional.mse_loss(mean_action(x[rows]), y[rows])
                optimiser.zero_grad()
                loss.backward()
                optimiser.step()
    return loss.item()
