"""Which name stands for which policy."""

import re
from collections.abc import Callable, Mapping
from typing import Any

from swarm_env.errors import InputError

factories: dict[str, Callable[..., Any]] = {}
_built_in: set[str] = set()


def add_built_in(policies: Mapping[str, Callable[..., Any]]) -> None:
    factories.update(policies)
    _built_in.update(policies)


def policy_names() -> list[str]:
    """List the policies that have a name.

    Returns:
        The names that `make` takes, registered ones included and pinned versions left out.
    """
    return list(factories)


def register(name: str, maker: Callable[..., Any]) -> None:
    """Make a policy available by name: to `make`, `evaluate`, `others`, `reference` and `-p`.

    Args:
        name: In lower case, like "my_rule". A built-in name is refused.
        maker: A `Policy` subclass, or any function from an environment to a policy.
    """
    if not isinstance(name, str) or not re.fullmatch(r"[a-z][a-z0-9_]*", name):
        raise InputError(f"A policy's name must be in lower case, like 'my_rule', not {name!r}.")
    if name in _built_in:
        raise InputError(f"The policy {name!r} exists. Choose another name.")
    if not callable(maker):
        raise InputError(f"The maker of {name!r} must be a class or function that takes the env.")
    factories[name] = maker
