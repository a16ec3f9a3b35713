"""The settings and the reward weights that follow from a scene's own scales."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from swarm_env.errors import InputError
from swarm_env.presets import BY_THE_SECOND, REWARD_WEIGHTS
from swarm_env.scenes.description import Description
from swarm_env.settings import Settings
from swarm_env.support.checked import check


def derived_settings(
    scene: Description, overrides: Mapping[str, Any], longest: float
) -> dict[str, Any]:
    """Defaults that scale with the agents' size and speed, in the proportions of `crossing`.

    `longest` is the longest flight, in lengths at the swarm's top speed.
    """
    values = {k: v for k, v in {**scene.given, **overrides}.items() if k != "n_agents"}
    config = check(Settings, values)
    explicit = {name: getattr(config, name) for name in config.model_fields_set}
    radius, speed = config.agent_radius, config.max_speed
    min_radius = radius * float(scene.radii.min() / scene.radii.max())
    thrust = explicit.get("max_acceleration", speed**2 / (4 * min_radius))
    dt = explicit.get("dt", float(f"{0.8 * min_radius / speed:.2g}"))
    to_stop = speed**2 / thrust * (config.vehicle == "acceleration")
    cutoff = max(4 * radius, to_stop, 5 * speed * dt)
    # Four times the longest flight, and time besides to get going and to clear a deadlock.
    seconds = (4 * longest + 24 * cutoff) / speed
    derived = {
        "dt": dt,
        "max_acceleration": thrust,
        "max_turn_rate": speed / (2 * min_radius),
        "vision_range": 4 * cutoff,
        "tau_horizon": 20 * cutoff / speed,
        "goal_radius": 2 * min_radius,
        "personal_space": radius,
        "obstacle_radius": float(scene.spheres[:, 3].max(initial=0)) or radius,
    }
    preset: dict[str, Any] = {
        name: float(np.clip(value, 1e-6, 1e6)) for name, value in derived.items()
    }
    preset["max_cycles"] = min(10 * math.ceil(seconds / dt / 10 - 1e-9), 10**9)
    preset |= {"n_agents": scene.starts.shape[1], "n_obstacles": len(scene.spheres)}
    if scene.map:
        preset["map_resolution"] = scene.map.resolution
        preset["n_shape_slots"] = max(config.n_slots // 2, 1)
        preset["guidance"] = "straight" if config.axes_that_are("periodic").any() else "plan"
    if explicit.get("size") is None:
        preset |= _box_around(scene, 4 * radius, config)
    return preset | scene.given


def _box_around(scene: Description, margin: float, config: Settings) -> dict[str, Any]:
    if config.axes_that_are("periodic").any():
        raise InputError("A periodic scene needs a size.")
    points = np.vstack([scene.starts.reshape(-1, 3), scene.goals.reshape(-1, 3)]) * config.axes
    low, high = points.min(axis=0) - margin, points.max(axis=0) + margin
    return {"size": np.minimum(high - low, 1e6), "centre": (low + high) / 2}


def reward_weights_of(scene: Description) -> dict[str, float]:
    """The shared terms' weights in the scene's units, under any that it gives itself."""
    length, speed = scene.given["agent_radius"] / 0.25, scene.given["max_speed"] / 2
    weights = {term: REWARD_WEIGHTS[term] * speed / length for term in BY_THE_SECOND}
    weights["progress"] = REWARD_WEIGHTS["progress"] / length
    known = {k: v for k, v in scene.given.get("reward_weights", {}).items() if k in REWARD_WEIGHTS}
    return weights | known
