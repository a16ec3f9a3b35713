"""Users' arrays, spread over worlds and agents only where it is clear that they mean that."""

import warnings
from contextlib import suppress
from typing import Any

import numpy as np

from swarm_env.errors import InputError
from swarm_env.settings import Settings


def spread(name: str, value: Any, shape: tuple[int, ...]) -> np.ndarray:
    """Broadcast a value to (worlds, count) or (worlds, count, 3), or refuse it."""
    try:
        array = np.asarray(value, dtype=float)
        if len(shape) == 3 and array.shape[-1:] == (1,) and array.size > 1:
            raise ValueError
        return np.broadcast_to(array, shape)
    except (TypeError, ValueError):
        found = f", not {value.shape}" if hasattr(value, "shape") else ""
        raise InputError(
            f"{name} must be numbers of shape {shape[1:]} or {shape}{found}."
        ) from None


def check_rows(name: str, value: Any, n_agents: int) -> None:
    """A table of one row, or one position, has most likely lost the others. A number has not."""
    shape = np.shape(value)
    is_shared = shape[-2:-1] == (1,) or (name == "positions" and len(shape) == 1)
    if n_agents == 1 or not is_shared:
        return
    problem = f"{name} has shape {shape}, and not a row for each of the {n_agents} agents."
    if name not in ("goals", "vectors"):
        raise InputError(problem)
    if len(shape) == 2:
        warnings.warn(f"{problem} All get that one. To mean so, give it as (3,).", stacklevel=5)


def with_z(vectors: Any, settings: Settings) -> Any:
    """The vectors with a z of 0 added, if a planar world's come without one."""
    with suppress(TypeError, ValueError):
        if settings.planar and np.shape(vectors)[-1:] == (2,):
            return np.insert(np.asarray(vectors, dtype=float), 2, 0, axis=-1)
    return vectors


def as_vectors(name: str, value: Any, settings: Settings, n_worlds: int) -> np.ndarray:
    """A new (worlds, agents, 3), from one world's or all worlds', with or without z in a plane."""
    shape = n_worlds, settings.n_agents, 3
    value = with_z(value, settings)
    full = spread(name, value, shape)
    wrong = ~(np.abs(full) <= 1e9)
    if wrong.any():
        raise InputError(
            f"{name} of agent_{np.argwhere(wrong)[0][1]} must be finite, and within ±1e9."
        )
    check_rows(name, value, settings.n_agents)
    return np.multiply(full, settings.axes, order="C")


def for_each_agent(name: str, value: Any, shape: tuple[int, ...]) -> np.ndarray:
    """What a task's method returned, such that it broadcasts to (worlds, agents) as it is meant."""
    array, (n_worlds, n_agents) = np.asarray(value), shape
    if array.shape == shape:
        return array
    if array.shape == (n_worlds,):
        if n_worlds == n_agents > 1:
            raise InputError(
                f"{name} has shape {array.shape}, which may be one for each world or for each "
                f"agent. Give it shape {shape}, or ({n_worlds}, 1) for each world."
            )
        array = array[:, None]
    spread(name, array, shape)
    return array
