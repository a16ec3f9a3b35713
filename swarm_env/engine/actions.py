"""Checking what callers send as actions."""

from collections.abc import Callable
from typing import Any

import numpy as np

from swarm_env.errors import InputError
from swarm_env.kernels.jit import kernel
from swarm_env.vehicles.actions import DISCRETE_ACTIONS


def agent_name(index: int) -> str:
    return f"agent_{index}"


def as_commands(
    actions: Any, shape: tuple[int, ...], continuous: bool, name: Callable[..., str]
) -> np.ndarray:
    """Actions for `shape` agents as a new float64 array, (*shape, 3).

    `name` turns an index into the agent's name for an error.
    """
    expected = (*shape, 3) if continuous else shape
    try:
        array = np.array(actions, np.float64, order="C")
    except (TypeError, ValueError):
        array = None
    if array is None or array.shape != expected:
        raise _misshapen(actions, shape, expected, name)
    if continuous:
        if _has_nan(array.ravel()):
            where = np.argwhere(np.isnan(array).any(axis=-1))[0]
            raise InputError(f"The action of {name(*where)} is NaN.")
        return array
    valid = np.isin(array, np.arange(len(DISCRETE_ACTIONS)))
    if not valid.all():
        where = np.argwhere(~valid)[0]
        raise InputError(
            f"The action of {name(*where)} must be a whole number from 0 to "
            f"{len(DISCRETE_ACTIONS) - 1}, not {array[tuple(where)]:g}."
        )
    return DISCRETE_ACTIONS[array.astype(int)]


@kernel
def _has_nan(values: np.ndarray) -> bool:
    """Whether any value is NaN. NumPy's own test would cost as much as moving a small world."""
    found = False
    for k in range(len(values)):
        found |= values[k] != values[k]
    return found


def nearest_discrete(commands: np.ndarray) -> np.ndarray:
    """The discrete action nearest to each continuous one."""
    closeness = commands @ DISCRETE_ACTIONS.T - (DISCRETE_ACTIONS**2).sum(axis=1) / 2
    return closeness.argmax(axis=-1)


def _misshapen(
    actions: Any, shape: tuple[int, ...], expected: tuple[int, ...], name: Callable[..., str]
) -> InputError:
    """Name the first agent whose action is wrong, if the actions are at least one for each."""
    each = expected[len(shape) :]
    for index in np.ndindex(shape):
        action = actions
        for axis, k in enumerate(index):
            if not isinstance(action, list | tuple | np.ndarray) or _length(action) != shape[axis]:
                found = getattr(actions, "shape", type(actions).__name__)
                return InputError(f"Actions must have shape {expected}, not {found}.")
            action = action[k]
        try:
            fits = np.array(action, dtype=float).shape == each
        except (TypeError, ValueError):
            fits = False
        if not fits:
            what = "three numbers" if each else "one whole number"
            return InputError(f"The action of {name(*index)} must be {what}, not {action!r}.")
    return InputError(f"Actions must have shape {expected}.")


def _length(values: Any) -> int:
    return 0 if getattr(values, "ndim", 1) == 0 else len(values)
