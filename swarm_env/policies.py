"""What the environment asks of a policy. One is found by name late, so as not to import it."""

import importlib
import inspect
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np


def make_policy(policy: str | Callable[..., Any], env: Any) -> Callable[..., Any]:
    """What `baselines.make` gives for a name; a callable is taken as it is."""
    return policy if callable(policy) else _baselines(policy).make(policy, env)


def pinned(policy: Any, version: int) -> Any:
    """The name that gives a rule the tuned values of that version."""
    return _baselines(policy)._pinned(policy, version) if isinstance(policy, str) else policy


def _baselines(policy: object) -> Any:
    package = importlib.import_module("baselines")
    if not getattr(package, "_SWARM_ENV", False):
        place = getattr(package, "__file__", None) or next(iter(package.__path__))
        raise ImportError(
            f"The 'baselines' at {place} hides the one that comes with swarm-env, "
            f"so the policy {policy!r} cannot be loaded. Rename or uninstall it."
        )
    return package


def seed_policy(policy: Any, seed: Any) -> None:
    """Pass a seed on, if there is one and the policy takes it."""
    if seed is not None and hasattr(policy, "seed"):
        policy.seed(int(seed))


def has_memory(policy: Any) -> bool:
    """Whether calling the policy may change what it answers next."""
    return bool(getattr(policy, "has_memory", hasattr(policy, "reset")))


def tell_of_restart(policy: Any, swarm: Any, restarted: np.ndarray) -> None:
    """Before a policy sees new episodes: seed it, and call its `reset(restarted)`, if it has one.

    `restarted` is a boolean for each world.
    """
    seeds, episodes = swarm.seeds, swarm.episodes
    if restarted.all() and not episodes.any():
        seed_policy(policy, seeds[0])
    if hasattr(policy, "seed_worlds"):
        policy.seed_worlds(restarted, seeds, episodes)
    reset = getattr(policy, "reset", None)
    if not callable(reset):
        return
    if _takes(reset, restarted):
        reset(restarted.copy())
    elif restarted.all() and _takes(reset):
        reset()
    else:
        warnings.warn(
            f"{type(policy).__name__} keeps its memory across a restart: its reset method must "
            "take one argument, a boolean for each world.",
            stacklevel=2,
        )


def _takes(function: Callable[..., Any], *arguments: Any) -> bool:
    try:
        inspect.signature(function).bind(*arguments)
    except TypeError:
        return False
    return True
