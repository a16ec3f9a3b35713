"""Refusing a policy that reads the state of an environment other than the one that it flies in.

`Policy._moved_to` swaps the environment that a policy keeps as an attribute. One that is kept in
any other way cannot be told from a planner's own simulator, until the policy reads or steps it.
"""

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from types import FunctionType, ModuleType
from typing import Any

from numba.core.dispatcher import Dispatcher

from swarm_env.batch import BatchEnv
from swarm_env.errors import InputError

_STATE = {"positions", "velocities", "headings", "goals", "obstacle_positions"}
_STATE |= {"state", "to_world", "require_reset"}  # a privileged rule calls the last
_MAX_OBJECTS = 20_000


@contextmanager
def refusing_stale_worlds(policy: Any, flown: BatchEnv) -> Iterator[None]:
    others = [(batch, type(batch)) for batch in _batches_in(policy) if batch is not flown]
    for batch, kind in others:
        batch.__class__ = _guarded(kind)
    try:
        yield
    finally:
        for batch, kind in others:
            batch.__class__ = kind


def _guarded(kind: Any) -> Any:
    def read(batch: BatchEnv, name: str) -> Any:
        if name in ("reset", "step", "observe", "set_goals"):  # it is the policy's own simulator
            batch.__class__ = kind
        elif name in _STATE:
            name = name.replace("require_reset", "state")
            raise InputError(
                f"The policy reads `{name}` of an environment that it is not flying in. Pass a "
                "subclass of baselines.Policy, or register a function that builds the policy from "
                "an environment, so that it gets the right one."
            )
        return kind.__getattribute__(batch, name)

    return type(kind.__name__, (kind,), {"__getattribute__": read})


def _batches_in(policy: Any) -> list[BatchEnv]:
    """The batches that a policy holds, through attributes, containers, closures and globals."""
    queue = [policy, *(each for each in vars(type(policy)).values() if type(each) is FunctionType)]
    seen = set(map(id, queue))
    batches: list[Any] = []
    for value in queue:
        held: list[Any] = []
        if issubclass(type(value), BatchEnv):
            batches.append(value)
        elif type(value) is FunctionType:
            held = [value.__closure__, value.__defaults__]
            held += [value.__globals__.get(name) for name in value.__code__.co_names]
        elif not issubclass(type(value), type | ModuleType | Dispatcher):
            held = gc.get_referents(value)
        for each in held:
            if id(each) not in seen and gc.is_tracked(each) and len(queue) < _MAX_OBJECTS:
                seen.add(id(each))
                queue.append(each)
    return batches
