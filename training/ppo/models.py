"""Which models `export` and `imitate` can follow, and in which environment."""

from typing import Any

import gymnasium
import numpy as np
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.policies import ActorCriticPolicy

from swarm_env.batch import BatchEnv
from swarm_env.errors import InputError
from training.ppo.wrappers import Wrapping, is_stock, look_through, require_alike


def actor_critic_of(model: Any) -> Any:
    """The policy of a model that maps one observation to one action, as PPO and A2C do."""
    if not is_stock(model, BaseAlgorithm, ["predict"]):
        raise InputError(f"Expected an SB3 model with SB3's own predict, not {_name(model)}.")
    if not is_stock(model.policy, ActorCriticPolicy, ["predict", "obs_to_tensor"]):
        raise InputError(
            f"{_name(model)}'s {_name(model.policy)} does not predict as the MlpPolicy of PPO and "
            "A2C does, so it can be neither exported nor taught."
        )
    return model.policy


def wrapping_of(model: Any, env: Any = None) -> Wrapping:
    """The model's environment. A given `env` hides nothing that the model's own does."""
    found = [look_through(each) for each in (model.get_env(), env) if each is not None]
    if not found:
        raise InputError("The model has no environment. Load it with one, or give export an env.")
    own, given = found[0], found[-1]
    require_alike(own.batch, given.batch)
    first, second = own.scaling(), given.scaling()
    if first and second and not all(map(np.array_equal, first, second)):
        raise InputError(
            "The model's own VecNormalize and that of env hold different statistics. Leave env out."
        )
    wrapping = Wrapping(given.batch, own.normalisers if first else given.normalisers)
    _check_spaces(model, wrapping)
    if wrapping.batch.observation_layout.scales and wrapping.normaliser():
        raise InputError(
            "Features are scaled already, and normalised ones cannot be decoded. Use "
            'VecNormalize(norm_obs=False), or observation="slots".'
        )
    if not (own.normalisers or given.normalisers) and _saw_normalised_observations(model):
        raise InputError(
            "The model was trained under VecNormalize, whose statistics are not in its zip file. "
            "Give it the environment that VecNormalize.load(path, env) returns."
        )
    return wrapping


def _name(instance: object) -> str:
    return type(instance).__name__


def _check_spaces(model: Any, wrapping: Wrapping) -> None:
    """Refuse a model whose spaces show that it was trained under other wrappers."""
    batch, seen, actions = wrapping.batch, model.observation_space, model.action_space
    if not (batch.settings.continuous_actions and isinstance(actions, gymnasium.spaces.Box)):
        raise InputError("Only a model with continuous actions can be exported or taught.")
    if len(actions.shape) == 2:
        raise InputError('A model for control="all" flies a whole swarm, not one agent.')
    if actions != batch.agent_action_space():
        raise InputError(
            f"The model's actions are {actions}, not the environment's. "
            "Was it trained under a wrapper such as RescaleAction?"
        )
    if seen.shape != (batch.observation_layout.size,):
        raise InputError(
            f"The model reads observations of shape {seen.shape}, and n_slots="
            f"{batch.settings.n_slots} gives ({batch.observation_layout.size},). "
            "Was it trained with other n_slots, or under a wrapper such as VecFrameStack?"
        )
    unbounded = isinstance(wrapping.normaliser(), gymnasium.wrappers.NormalizeObservation)
    if not (unbounded or _has_raw_bounds(seen, batch)):
        raise InputError(
            "The model's observations have other bounds than the environment's. "
            "Was it trained under a wrapper such as NormalizeObservation?"
        )


def _has_raw_bounds(space: gymnasium.spaces.Box, batch: BatchEnv) -> bool:
    """Goes by the goal's direction, whose bounds no setting changes."""
    bounds = np.array([[each.low, each.high] for each in (space, batch.agent_observation_space())])
    return np.allclose(*batch.observation_layout.fields(bounds).goal_direction)


def _saw_normalised_observations(model: Any) -> bool:
    """Whether a model was trained on normalised observations.

    SB3 keeps an original observation under VecNormalize only, which may scale rewards alone.
    """
    if model._last_original_obs is None:
        return False
    last = model._last_obs
    return last is None or not all(map(model.observation_space.contains, last))
