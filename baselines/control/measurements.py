"""Checking what a tracker sends."""

from typing import Any

import numpy as np

from swarm_env.batch import BatchEnv
from swarm_env.errors import InputError

_BEYOND_WALLS, _BEYOND_OPEN_BOX = 0.5, 5.0  # in the room's longest sides


def as_rows(name: str, value: Any, least: int, most: int, planar: bool) -> np.ndarray:
    """A new (most, 3), with NaN for the rows that are left out."""
    try:
        rows = np.array(value, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a table of numbers, with NaN for a lost body.") from None
    if rows.ndim != 2 or rows.shape[1] not in (3, 3 - planar) or len(rows) < least:
        raise InputError(f"{name} must have a row for each drone, ({least}, 3), not {rows.shape}.")
    if len(rows) > most:
        raise InputError(
            f"{name} has {len(rows)} rows, for {least} drones and {most - least} other bodies. "
            "Give a radius for each of those in other_radii."
        )
    if (is_infinite := np.isinf(rows).any(axis=1)).any():
        raise InputError(f"Row {is_infinite.argmax()} of {name} is infinite. Use NaN for no value.")
    table = np.full((most, 3), np.nan)
    table[: len(rows)] = 0
    table[: len(rows), : rows.shape[1]] = rows
    return table


def within_reach(positions: np.ndarray, room: BatchEnv) -> np.ndarray:
    """Refuse a drone that is far outside the room. Another body that is has merely left."""
    settings, goals = room.settings, room.goals[0]
    low = np.minimum(np.subtract(settings.centre, settings.box / 2), goals.min(axis=0))
    high = np.maximum(np.add(settings.centre, settings.box / 2), goals.max(axis=0))
    slack = np.where(settings.axes_that_are("walled"), _BEYOND_WALLS, _BEYOND_OPEN_BOX)
    is_far = (np.maximum(low - positions, positions - high) > slack * (high - low).max()).any(1)
    if is_far[: settings.n_agents].any():
        where, corners = positions[is_far.argmax()], np.round([low, high], 3).tolist()
        raise InputError(
            f"The drone in row {is_far.argmax()} is at {where.round(3).tolist()}, far outside the "
            f"room from {corners[0]} to {corners[1]}. Are the positions in the scene's units?"
        )
    return np.where(is_far[:, None], np.nan, positions)
