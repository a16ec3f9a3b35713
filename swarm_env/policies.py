"""What the environment asks of a policy, and of the package that makes policies by name."""

import functools
import inspect
import sys
import warnings
from collections.abc import Callable
from importlib.metadata import entry_points
from typing import Any, Protocol

import numpy as np

from swarm_env import compat

_ENTRY_POINTS = "swarm_env.policies"


class Catalogue(Protocol):
    """What the entry point names. `baselines` fills it."""

    #: Rises when a bare name, such as "orca", gets new values or weights.
    VERSION: int

    def make_scripted(self, policy: Any, env: Any) -> Callable[..., Any]: ...

    def pinned(self, policy: str, version: int) -> str:
        """The name of what `policy` meant at that version."""


@functools.cache
def catalogue() -> Catalogue:
    entry = next(iter(entry_points(group=_ENTRY_POINTS)), compat.CATALOGUE)
    try:
        return entry.load()
    except ModuleNotFoundError as error:
        if error.name != entry.module:
            raise
        package = sys.modules[entry.module.partition(".")[0]]
        place = getattr(package, "__file__", None) or next(iter(package.__path__))
        raise ImportError(
            f"The {package.__name__!r} at {place} hides the one that comes with swarm-env, "
            "so no policy can be made by name. Rename or uninstall it."
        ) from None


def make_policy(policy: str | Callable[..., Any], env: Any) -> Callable[..., Any]:
    """Make a policy by name. A callable stays as it is, unless it is torch's or reads its world."""
    is_plain = not (is_torch_module(policy) or getattr(policy, "_reads_its_world", False))
    return policy if callable(policy) and is_plain else catalogue().make_scripted(policy, env)


def is_torch_module(policy: Any) -> bool:
    """Whether a policy is a torch module, told without importing torch."""
    return isinstance(policy, getattr(sys.modules.get("torch.nn"), "Module", ()))


def seed_policy(policy: Any, seed: Any) -> None:
    """Pass a seed on, if there is one and the policy takes it."""
    if seed is not None and _takes(getattr(policy, "seed", None), seed):
        policy.seed(int(seed))


def has_memory(policy: Any) -> bool:
    """Whether calling the policy may change what it answers next."""
    said: Any = getattr(policy, "has_memory", None)
    said = said() if _takes(said) else said
    return callable(getattr(policy, "reset", None)) if said is None else bool(said)


def tell_of_restart(policy: Any, swarm: Any, restarted: np.ndarray) -> None:
    """Seed a policy for new episodes, and call its `reset(restarted)`, if it has one.

    `restarted` is a boolean for each world.
    """
    seeds, episodes = swarm.seeds, swarm.episodes
    if restarted.all() and not episodes.any():
        seed_policy(policy, seeds[0])
    seed_worlds(policy, restarted, seeds, episodes)
    reset_policy(policy, restarted)


def seed_worlds(
    policy: Any, restarted: np.ndarray, seeds: np.ndarray, episodes: np.ndarray
) -> None:
    """Pass on which episodes begin, if the policy takes that."""
    if _takes(getattr(policy, "seed_worlds", None), restarted, seeds, episodes):
        policy.seed_worlds(restarted, seeds, episodes)


def reset_policy(policy: Any, restarted: np.ndarray) -> None:
    """Call its `reset(restarted)`, if it has one."""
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


def _takes(function: Any, *arguments: Any) -> bool:
    """Whether this is a function that can be called so. A user's attribute may be anything."""
    try:
        inspect.signature(function).bind(*arguments)
    except TypeError:
        return False
    except ValueError:  # a compiled function need not have a signature
        pass
    return True
