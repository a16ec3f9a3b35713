"""What lies between a model and its batch, and what that does to observations and actions."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import gymnasium
import numpy as np
from gymnasium import wrappers
from pettingzoo.utils.conversions import parallel_to_aec_wrapper
from pettingzoo.utils.wrappers import OrderEnforcingWrapper
from stable_baselines3.common import vec_env
from stable_baselines3.common.monitor import Monitor

from baselines.learned.network import Scaling
from swarm_env.adapters.view import View, batch_of
from swarm_env.batch import BatchEnv
from swarm_env.errors import InputError

# Observations and actions pass through these methods, and through no others.
_PASSAGES = ("reset", "step", "step_async", "step_wait", "observation", "normalize_obs")
_PASSAGES_OF_NORMALISERS = (*_PASSAGES, "_normalize_obs")
_HARMLESS: tuple[type, ...] = (
    gymnasium.Wrapper,
    gymnasium.RewardWrapper,
    wrappers.FlattenObservation,  # one agent's observation is flat already
    wrappers.HumanRendering,
    wrappers.NormalizeReward,
    wrappers.OrderEnforcing,
    wrappers.PassiveEnvChecker,
    wrappers.RecordEpisodeStatistics,
    wrappers.RecordVideo,
    wrappers.RenderCollection,
    wrappers.TimeLimit,
    Monitor,
    vec_env.VecCheckNan,
    vec_env.VecMonitor,
    vec_env.VecVideoRecorder,
)
# The settings that give observations and actions their meaning.
_MEANING = (
    *("observation", "n_slots", "n_rays", "extra_fields"),
    *("vehicle", "continuous_actions", "residual"),
)


@dataclass
class Wrapping:
    """The batch under an environment, and the wrappers that normalise its observations."""

    batch: BatchEnv
    normalisers: list[Any] = field(default_factory=list)

    def normaliser(self) -> Any:
        """The one that changes observations, if any does."""
        active = [each for each in self.normalisers if getattr(each, "norm_obs", True)]
        if len(active) > 1:
            names = " and ".join(type(each).__name__ for each in active)
            raise InputError(f"Observations are normalised twice, by {names}. Keep one.")
        return active[0] if active else None

    def scaling(self) -> Scaling | None:
        """The statistics as they are now."""
        if (normaliser := self.normaliser()) is None:
            return None
        mean, variance = normaliser.obs_rms.mean, normaliser.obs_rms.var
        limit = normaliser.clip_obs if isinstance(normaliser, vec_env.VecNormalize) else np.inf
        deviation = np.sqrt(variance + normaliser.epsilon)
        return Scaling(mean.copy(), deviation, np.full_like(mean, limit))

    def update(self, observations: np.ndarray) -> None:
        """Let the statistics take in observations, unless they are frozen."""
        if (normaliser := self.normaliser()) is not None:
            is_vec = isinstance(normaliser, vec_env.VecNormalize)
            if normaliser.training if is_vec else normaliser.update_running_mean:
                normaliser.obs_rms.update(observations)


def look_through(env: Any) -> Wrapping:
    """Refuses, by name, any wrapper that is not known to be harmless or a normaliser."""
    if isinstance(env, BatchEnv | View):
        return Wrapping(batch_of(env))
    if is_stock(env, vec_env.DummyVecEnv, _PASSAGES):
        return _as_one([look_through(each) for each in env.envs])
    if is_stock(env, vec_env.SubprocVecEnv, _PASSAGES):
        return _look_into_processes(env)
    normalisers = vec_env.VecNormalize, wrappers.NormalizeObservation
    normalises = any(is_stock(env, kind, _PASSAGES_OF_NORMALISERS) for kind in normalisers)
    turn_by_turn = isinstance(env, OrderEnforcingWrapper | parallel_to_aec_wrapper)
    if not (normalises or turn_by_turn or _is_harmless(env)):
        if isinstance(env, vec_env.VecEnv) or hasattr(env, "env"):
            raise _refusal(type(env).__name__)
        raise InputError(f"Expected a swarm-env environment, not {type(env).__name__}.")
    inside = look_through(env.venv if isinstance(env, vec_env.VecEnvWrapper) else env.env)
    return Wrapping(inside.batch, inside.normalisers + [env] * normalises)


def require_alike(one: BatchEnv, other: BatchEnv) -> None:
    """Refuse two environments in which the same network would mean different things."""
    for name in _MEANING + ("reference",) * one.settings.residual:
        first, second = getattr(one.settings, name), getattr(other.settings, name)
        if first != second:
            raise InputError(f"The model's environments differ in {name}: {first} and {second}.")
    if one.observation_layout.slots != other.observation_layout.slots:
        raise InputError("The model's environments differ in their tasks' extra_observations.")


def _is_harmless(wrapper: Any) -> bool:
    return any(is_stock(wrapper, kind, _PASSAGES) for kind in _HARMLESS)


def _refusal(name: str) -> InputError:
    return InputError(
        f"{name} may change observations or actions, in a way that swarm-env cannot follow. "
        "If it changes neither, use model.set_env to give the model its environment without it."
    )


def _as_one(copies: list[Wrapping]) -> Wrapping:
    if len(copies) > 1 and any(each.normalisers for each in copies):
        raise InputError(
            "NormalizeObservation keeps other statistics in each environment, so the model is no "
            "single policy. Use VecNormalize."
        )
    for each in copies[1:]:
        require_alike(copies[0].batch, each.batch)
    return copies[0]


class _MatchesSuspects(type):
    def __instancecheck__(cls, wrapper: Any) -> bool:
        return not _is_harmless(wrapper)


class _Suspect(metaclass=_MatchesSuspects):
    """A class that matches wrappers which change observations.

    `env_is_wrapped` is SB3's only way to put a question to each wrapper in another process.
    """


def _look_into_processes(env: Any) -> Wrapping:
    for index in np.flatnonzero(env.env_is_wrapped(_Suspect)).tolist():
        raise _refusal(f"In SubprocVecEnv, a wrapper of {env.env_method('__str__')[index]}")
    if not env.has_attr("batch"):
        raise InputError("Expected swarm-env environments in the SubprocVecEnv.")
    return _as_one([Wrapping(batch) for batch in env.get_attr("batch")])


def is_stock(instance: object, kind: type, methods: Iterable[str]) -> bool:
    """True for a `kind`, or a subclass of it, that has replaced none of these methods."""
    return isinstance(instance, kind) and all(
        name not in vars(instance)
        and getattr(type(instance), name, None) is getattr(kind, name, None)
        for name in methods
    )
