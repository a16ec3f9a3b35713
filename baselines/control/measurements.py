"""Checking what a tracker sends."""

from contextlib import suppress
from typing import Any

import numpy as np

from swarm_env.errors import InputError
from swarm_env.observer import Observer

_BEYOND_WALLS, _BEYOND_OPEN_BOX = 0.5, 5.0  # in the room's longest sides


def as_rows(name: str, value: Any, least: int, maximum: int, planar: bool) -> np.ndarray:
    """A new (most, 3), with NaN for the rows that are left out."""
    try:
        rows = np.array(value, dtype=float)
        rows = np.full((len(rows), 3), np.nan) if rows.ndim == 1 and np.isnan(rows).all() else rows
    except (TypeError, ValueError):
        rows = _sound_rows(name, value)
    if rows.ndim != 2 or rows.shape[1] not in (3, 3 - planar) or len(rows) < least:
        raise InputError(f"{name} must have a row for each drone, ({least}, 3), not {rows.shape}.")
    if len(rows) > maximum:
        raise InputError(
            f"{name} has {len(rows)} rows, for {least} drones and {maximum - least} other bodies. "
            "Give a radius for each of those in other_radii."
        )
    table = np.full((maximum, 3), np.nan)
    table[: len(rows)] = 0
    table[: len(rows), : rows.shape[1]] = rows
    return table


def _sound_rows(name: str, value: Any) -> np.ndarray:
    """A row that is None or garbled is lost, and costs the others nothing."""
    rows = np.full((len(value) if isinstance(value, list | tuple) else 0, 3), np.nan)
    for k in range(len(rows)):
        with suppress(TypeError, ValueError):
            rows[k] = np.array(value[k], dtype=float).reshape(3)
    if np.isnan(rows).all():
        raise InputError(f"{name} must be a table of numbers, with NaN for a lost body.")
    return rows


def is_far_outside(positions: np.ndarray, room: Observer) -> np.ndarray:
    """Which rows are too far from the room to be true, infinite ones too."""
    settings, goals = room.settings, room.goals[0]
    low = np.minimum(np.subtract(settings.centre, settings.box / 2), goals.min(axis=0))
    high = np.maximum(np.add(settings.centre, settings.box / 2), goals.max(axis=0))
    slack = np.where(settings.axes_that_are("walled"), _BEYOND_WALLS, _BEYOND_OPEN_BOX)
    return (np.maximum(low - positions, positions - high) > slack * (high - low).max()).any(axis=1)


def refuse_wrong_units(
    positions: np.ndarray, velocities: np.ndarray | None, room: Observer
) -> None:
    """Raise if every drone's row is wrong: that is a fault of the set-up, and not of a marker."""
    count, top = room.settings.n_agents, room.settings.max_speed
    if np.isinf(positions[:count]).any(axis=1).all():
        raise InputError("Every drone's position is infinite. Use NaN for no value.")
    if is_far_outside(positions, room)[:count].all():
        raise InputError(
            f"Every drone is far outside the room, the first at {positions[0].round(3).tolist()}. "
            "Are the positions in the scene's units?"
        )
    if velocities is not None and (np.abs(velocities[:count]) > 20 * top).any(axis=1).all():
        raise InputError("Every drone's velocity is far above max_speed.")
