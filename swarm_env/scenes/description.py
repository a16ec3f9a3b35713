"""A scene as plain, frozen values, worked out from what the user gave."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from swarm_env.errors import InputError
from swarm_env.maps.map import Map
from swarm_env.presets import sizes_of, with_shares
from swarm_env.scenes.crazyflies import (
    above_ground,
    as_names,
    as_takeoff_height,
    in_order,
    read_crazyflies,
)
from swarm_env.scenes.mapping import as_map, extruded, section
from swarm_env.scenes.places import as_places, walls_at
from swarm_env.settings import Settings
from swarm_env.shapes import OBSTACLES
from swarm_env.shapes.tables import as_table, flattened
from swarm_env.support.checked import check

DEFAULT_RADIUS = 0.25
MAX_OBSTACLES = 100_000
# To give None for one of these is to leave it out.
_OPTIONAL = (
    *("n_shape_slots", "map_resolution", "size", "tau_horizon"),
    *("radius_shares", "speed_shares", "vision_shares", "density", "reference"),
)
Config = dict[str, Any]


@dataclass(frozen=True, eq=False, repr=False)
class Description:
    starts: np.ndarray  # (cases, agents, 3), after any take-off
    goals: np.ndarray
    ground_starts: np.ndarray | None
    takeoff_height: float
    names: tuple[str, ...] | None
    radii: np.ndarray  # (cases, agents)
    max_speeds: np.ndarray
    boxes: np.ndarray  # the scene's own, and then its map's
    cylinders: np.ndarray
    spheres: np.ndarray
    map: Map | None
    given: Config  # the settings that it fixes
    _told: tuple[str, ...]  # the names of those that are not derived
    _n_own_boxes: int

    @property
    def _obstacles(self) -> dict[str, np.ndarray]:
        return {name: getattr(self, name) for name in OBSTACLES}


class _Places(NamedTuple):
    starts: np.ndarray
    goals: np.ndarray
    ground_starts: np.ndarray | None
    takeoff_height: float
    names: tuple[str, ...] | None


def describe(starts: Any, goals: Any, map: Any, bounds: Any, arguments: Config) -> Description:
    """Check and complete `Scene`'s arguments. `arguments` has its other keywords and settings."""
    config = {k: v for k, v in arguments.items() if v is not None or k not in _OPTIONAL}
    if str(config.get("level")) == "dense":
        raise InputError("A scene has one level, so it takes no level='dense'.")
    places, has_heights, config = _places(starts, goals, config)
    obstacles = {kind: _table(kind, config.pop(kind, ())) for kind in OBSTACLES}
    if sum(len(each) for each in obstacles.values()) > MAX_OBSTACLES:
        raise InputError(f"A scene has {MAX_OBSTACLES:,} obstacles at most.")
    found = None if map is None else as_map(map, config.get("map_resolution"))
    config = _with_walls(config, places, found, bounds)
    if np.ndim(config.get("vision_half_angle", 0)):
        config |= with_shares({"vision_half_angle": config["vision_half_angle"]})
    explicit, n_own_boxes = tuple(config), len(obstacles["boxes"])
    radii = _per_agent("agent_radius", config, DEFAULT_RADIUS, places)
    speeds = _per_agent("max_speed", config, 8 * float(radii.max()), places)
    config |= {"agent_radius": radii.max().item(), "max_speed": speeds.max().item()}
    if found:
        found = _fitted_map(found, places, config, has_heights)
        obstacles["boxes"] = np.concatenate([obstacles["boxes"], found.boxes])
    # As checked, so that they are plain values which the caller no longer holds.
    checked = check(Settings, config).model_dump(mode="json")
    config = {name: checked[name] for name in config}
    parts: Config = places._asdict() | obstacles | {"radii": radii, "max_speeds": speeds}
    return Description(**parts, map=found, given=config, _told=explicit, _n_own_boxes=n_own_boxes)


def _places(starts: Any, goals: Any, config: Config) -> tuple[_Places, bool, Config]:
    """The places, whether the starts have a z, and the config with what they imply."""
    disabled: list[str] = []
    config = {k: v for k, v in config.items() if v is not None or k not in _Places._fields}
    if isinstance(starts, str | os.PathLike):
        starts, defaults, disabled = read_crazyflies(Path(starts))
        config = defaults | config
    height, names = as_takeoff_height(config.pop("takeoff_height", 0)), config.pop("names", None)
    starts, flat = as_places("start", starts)
    names = None if names is None else as_names(names, starts.shape[1])
    goals = in_order(goals, names, disabled) if isinstance(goals, Mapping) else goals
    goals, flat_goals = as_places("goal", goals, like=starts)
    if flat_goals and (flat or height):
        config.setdefault("planar", True)
    if flat != flat_goals and not config.get("planar"):
        raise InputError("starts and goals must both have a z, or both have none.")
    lifted, ground = (np.add(starts, [0, 0, height]), starts) if height else (starts, None)
    return _Places(lifted, goals, ground, height, names), not flat, config


def _table(kind: str, obstacles: Any) -> np.ndarray:
    table = as_table(kind, obstacles)
    if flattened(kind, table).ndim != 2:
        raise InputError("All cases of a scene share one list of each kind of obstacle.")
    return table


def _with_walls(config: Config, places: _Places, found: Map | None, bounds: Any) -> Config:
    """The config with the walls of the `bounds`, or else of the map's edge, or else a floor."""
    config, is_open = dict(config), bounds is None and "size" not in config
    if is_open and found:
        # A floor plan gives no floor or ceiling, so agents at one height fly it in a plane.
        if found.planar and np.ptp([places.starts[..., 2], places.goals[..., 2]]) == 0:
            config.setdefault("planar", True)
        bounds = (
            found.extent if found.walled and (config.get("planar") or not found.planar) else None
        )
    is_flat = config.get("planar") or (found and found.planar)
    if is_open and bounds is None and places.ground_starts is not None and not is_flat:
        config.setdefault("boundary", ("open", "open", "walled"))
        bounds = above_ground(places.ground_starts, places.starts, places.goals)
    if bounds is None:
        return config
    return {"boundary": "walled", **walls_at(bounds, config.get("planar")), **config}


def _per_agent(name: str, config: Config, default: float, places: _Places) -> np.ndarray:
    """A setting's value for each agent, (cases, agents)."""
    each, shape = sizes_of(name, config.get(name, default), max_axes=2), places.starts.shape[:2]
    try:
        return np.broadcast_to(each, shape).copy()
    except ValueError:
        raise InputError(f"{name} has shape {each.shape}, for {shape[1]} agents.") from None


def _fitted_map(found: Map, places: _Places, config: Config, has_heights: bool) -> Map:
    """The map, made as flat or as tall as the scene."""
    if found.planar == bool(config.get("planar")):
        return found
    if found.planar:
        return extruded(found, config)
    heights = np.array([places.starts[..., 2], places.goals[..., 2]]) if has_heights else None
    radius = config["agent_radius"]
    if heights is not None and places.ground_starts is not None:  # the climb, but not the floor
        lifted = places.ground_starts[..., 2] + min(2 * radius, places.takeoff_height)
        heights = np.array([lifted, *np.maximum(heights, lifted)])
    return section(found, heights, radius)
