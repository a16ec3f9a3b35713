"""Checking what `reset` is given: seeds, a mask, and parts of a start."""

import difflib
import secrets
import warnings
from collections.abc import Mapping
from dataclasses import fields
from typing import Any

import numpy as np

from swarm_env.episodes.axes import check_rows, spread, with_z
from swarm_env.errors import InputError, whole_number
from swarm_env.kernels.vectors import lengths
from swarm_env.settings import Settings
from swarm_env.shapes import SHAPES
from swarm_env.shapes.tables import as_table
from swarm_env.tasks.base import Layout, Task
from swarm_env.vehicles import vehicle_of
from swarm_env.vehicles.base import TURN_RATE

Parts = dict[str, np.ndarray]
_FARTHEST = 1e9
_ROUNDING = 1 + 1e-6
_PARTS = [part.name for part in fields(Layout)]
_KEYS = [*_PARTS, "reset_mask"]
_SIZES = {
    "obstacle_radii": "obstacle_radius",
    "agent_radii": "agent_radius",
    "max_speeds": "max_speed",
}


def world_seeds(seed: Any, n_worlds: int) -> np.ndarray:
    """Each world's seed: seed + w, as in Gymnasium's vector environments, or from a list."""
    if seed is None:
        return np.array([secrets.randbits(64) for _ in range(n_worlds)], dtype=np.uint64)
    if _is_list(seed):
        if len(seed) != n_worlds:
            raise InputError(f"A list of seeds needs one for each of the {n_worlds} worlds.")
        return np.concatenate([world_seeds(each, 1) for each in seed])
    if whole_number("seed", seed, least=0) >= 2**64:
        raise InputError(f"seed must be from 0 up to 2**64 - 1, not {seed}.")
    return np.uint64(seed) + np.arange(n_worlds, dtype=np.uint64)


def seeded_worlds(seed: Any, n_worlds: int) -> np.ndarray:
    """Which worlds are given a seed."""
    each = seed if _is_list(seed) else [seed] * n_worlds
    return np.array([value is not None for value in each])


def _is_list(value: Any) -> bool:
    return isinstance(value, list | tuple) or np.ndim(value) == 1


def reset_mask(options: Any, n_worlds: int) -> np.ndarray:
    """Which worlds the options restart."""
    if not isinstance(options, Mapping) or options.get("reset_mask") is None:
        return np.ones(n_worlds, bool)
    mask = np.array(options["reset_mask"])
    if mask.shape != (n_worlds,) or mask.dtype != bool or not mask.any():
        raise InputError(f"reset_mask must be {n_worlds} booleans, not all false.")
    return mask


def starts_from_options(
    options: Any, mask: np.ndarray, task: Task, settings: Settings
) -> list[tuple[np.ndarray, Parts]]:
    """Groups of worlds to restart, each with the parts of its start that the options give."""
    if options is None or isinstance(options, Mapping):
        parts = _parts_from_options(options or {}, task, settings, len(mask))
        return [(np.flatnonzero(mask), {name: part[mask] for name, part in parts.items()})]
    fits = isinstance(options, list | tuple) and len(options) == len(mask)
    if not (fits and all(each is None or isinstance(each, Mapping) for each in options)):
        raise InputError(
            f"options must be a dict, or a list of one for each of {len(mask)} worlds."
        )
    if any("reset_mask" in (each or {}) for each in options):
        raise InputError("reset_mask belongs in one dict of options, not in a list of them.")
    parts_of = [_parts_from_options(each or {}, task, settings, 1) for each in options]
    return [(np.array([world]), parts) for world, parts in enumerate(parts_of)]


def _parts_from_options(
    options: Mapping[str, Any], task: Task, settings: Settings, count: int
) -> Parts:
    given = [name for name in _PARTS if options.get(name) is not None]
    parts = {name: checked_part(name, options[name], settings, count) for name in given}
    if "positions" in given:
        check_rows("positions", options["positions"], settings.n_agents)
    notes = [_near_miss(str(key), settings) for key in options if key not in _KEYS]
    notes += [_unapplied(name, options[name], parts, task, settings) for name in given]
    for note in filter(None, notes):
        warnings.warn(note, stacklevel=5)
    return parts


def _near_miss(key: str, settings: Settings) -> str | None:
    """Keys that resemble nothing pass, since they may be meant for a wrapper."""
    word = key.lower().strip()
    if word in type(settings).model_fields or word == "seed":
        return f"The reset option {key!r} is ignored: give {word} to the environment itself."
    meant = difflib.get_close_matches(word, _KEYS, n=1, cutoff=0.76)
    meant += [name for name in _KEYS if len(word) > 2 and (word in name or name in word)]
    meant += ["positions"] * word.startswith("start") + ["goals"] * word.startswith("target")
    meant += ["obstacle_positions"] * word.startswith("obstacle")
    return f"The reset option {key!r} is ignored; did you mean {meant[0]!r}?" if meant else None


def _unapplied(name: str, value: Any, parts: Parts, task: Task, settings: Settings) -> str | None:
    """Why an option will not be applied as it stands."""
    part = parts[name]
    if name.startswith("obstacle") and settings.n_obstacles == 0 and np.size(value):
        return f"The option {name} is ignored, since n_obstacles is 0."
    if name == "goals" and task.goal not in ("fixed", "waypoints"):
        return f"The option goals has no effect: {task.name} does not fly to given goals."
    is_vector = name not in _SIZES and name not in SHAPES
    if settings.planar and is_vector and np.ndim(value) and (part != with_z(value, settings)).any():
        return f"The z of {name} is ignored, since the world is planar."
    only_turns = vehicle_of(settings).command == TURN_RATE
    if name == "velocities" and only_turns:
        speeds = lengths(part)
        if not np.allclose(speeds[speeds > 0], settings.max_speed, rtol=1e-3):
            return f"The {settings.vehicle} vehicle takes only the direction of velocities."
    if name == "headings" and "velocities" in parts and not only_turns:
        speeds, along = lengths(parts["velocities"]), (part * parts["velocities"]).sum(axis=-1)
        if (along < 0.999 * speeds * lengths(part)).any():
            return "An agent in motion faces along its velocity, whatever headings says."
    return None


def checked_part(name: str, value: Any, settings: Settings, n_worlds: int) -> np.ndarray:
    if name in SHAPES:
        table, each = as_table(name, value), len(SHAPES[name].array_shape)
        if table.shape[: -each - 1] not in ((), (1,), (n_worlds,)):
            raise InputError(f"{name} must be one list, or one for each of {n_worlds} worlds.")
        return np.broadcast_to(table, (n_worlds, *table.shape[-each - 1 :]))
    count = settings.n_obstacles if name.startswith("obstacle") else settings.n_agents
    shape = (n_worlds, count) if name in _SIZES else (n_worlds, count, 3)
    full = spread(name, value if name in _SIZES else with_z(value, settings), shape)
    if not (np.abs(full) <= _FARTHEST).all():
        raise InputError(f"{name} must be finite, and within ±{_FARTHEST:g}.")
    if name in _SIZES:
        if ((full <= 0) | (full > getattr(settings, _SIZES[name]))).any():
            raise InputError(f"{name} must be above 0 and up to {_SIZES[name]}.")
        return full
    if settings.planar:
        full = full * settings.axes
    if name.endswith("velocities"):
        limit = "max_speed" if name == "velocities" else "obstacle_speed"
        if (lengths(full) > getattr(settings, limit) * _ROUNDING).any():
            raise InputError(f"{name} exceed {limit}, which is {getattr(settings, limit):g}.")
    if name == "positions" and settings.axes_that_are("walled").any():
        low, high = settings.walls
        if ((full < low) | (full > high)).any():
            raise InputError(f"positions must lie between the walls, at {low} and {high}.")
    return full
