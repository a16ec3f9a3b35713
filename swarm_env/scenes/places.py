"""Starts, goals and bounds, as users give them."""

from typing import Any

import numpy as np

from swarm_env.errors import InputError
from swarm_env.scenes.checks import AgentError, refuse_first

MAX_STARTS = 1_000_000


def as_places(name: str, value: Any, like: np.ndarray | None = None) -> tuple[np.ndarray, bool]:
    """Checked starts or goals, (cases, agents, 3), and whether they were given in a plane."""
    try:
        array = np.array(value, dtype=float)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name}s must be numbers, with as many in every row.") from None
    min_axes = 2 if like is None else 1  # all may share one goal
    if not min_axes <= array.ndim <= 3 or array.shape[-1] not in (2, 3) or array.size == 0:
        raise InputError(f"{name}s must have shape (agents, 3) or (agents, 2), not {array.shape}.")
    flat = array.shape[-1] == 2
    array = np.concatenate([array, 0 * array[..., :1]], axis=-1) if flat else array
    if like is None:
        array = array.reshape(-1, *array.shape[-2:])
    elif array.ndim == 1 or array.shape in (like.shape, like.shape[1:]):
        array = np.broadcast_to(array, like.shape).copy()
    else:
        starts = like.shape[len(like) == 1 :]
        raise InputError(f"{name}s have shape {array.shape}, but the starts have {starts}.")
    if array.size > 3 * MAX_STARTS:
        raise InputError(f"A scene has {MAX_STARTS:,} starts at most, over all its cases.")
    wrong = ~(np.abs(array) <= 1e9).all(axis=-1)
    refuse_first(wrong, f"The {name} of {{}} must be finite, and within ±1e9.", kind=AgentError)
    return array, flat


def walls_at(bounds: Any, planar: object) -> dict[str, Any]:
    try:
        low, high = np.array(bounds, dtype=float)
        if low.shape == (2,) and planar:
            low, high = np.append(low, -0.5), np.append(high, 0.5)
        if low.shape != (3,) or not (low < high).all() or np.isinf(high - low).any():
            raise ValueError
    except (TypeError, ValueError):
        raise InputError(
            "bounds must be a least corner and a greater one, finite and with the starts' axes."
        ) from None
    return {"size": (high - low).tolist(), "centre": ((low + high) / 2).tolist()}
