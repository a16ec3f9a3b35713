"""Finding a policy by name, late, so that this package never imports the ones above it."""

import importlib
from collections.abc import Callable
from typing import Any


def make_policy(policy: str | Callable[..., Any], env: Any) -> Callable[..., Any]:
    """What `baselines.make` gives for a name; a callable is taken as it is."""
    if callable(policy):
        return policy
    package = importlib.import_module("baselines")
    if not getattr(package, "_SWARM_ENV", False):
        place = getattr(package, "__file__", None) or next(iter(package.__path__))
        raise ImportError(
            f"The 'baselines' at {place} hides the one that comes with swarm-env, "
            f"so the policy {policy!r} cannot be loaded. Rename or uninstall it."
        )
    return package.make(policy, env)


def seed_policy(policy: Any, seed: Any) -> None:
    """Pass a seed on, if there is one and the policy takes it."""
    if seed is not None and hasattr(policy, "seed"):
        policy.seed(int(seed))
