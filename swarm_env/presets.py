"""The settings that a task resolves to: its defaults, its level, and what the user gave."""

from collections.abc import Mapping
from inspect import get_annotations
from statistics import median
from typing import Any

import numpy as np

from swarm_env.errors import InputError, unknown
from swarm_env.settings import Settings
from swarm_env.support.checked import check
from swarm_env.tasks.base import Task
from swarm_env.vehicles import vehicle_of
from swarm_env.vehicles.base import TURN_RATE
from swarm_env.world.state import params_of

REWARD_WEIGHTS = {
    "success": 20.0,
    "progress": 0.2,
    "time": 0.1,
    "arrival": 1.0,
    "collision": 2.0,
    "contact": 1.0,
    "proximity": 0.0,
    "effort": 0.01,
    "imitation": 0.0,
    "forfeit": 1.0,
}
#: What level="hard" adds to the dense level, besides the drone.
HARD = {
    "occlusion": True,
    "vision_half_angle": 90.0,
    "position_noise": 0.03,
    "velocity_noise": 0.05,
    "dropout": 0.05,
    "delay": 0.1,
}
BY_THE_SECOND = "time", "contact", "proximity", "effort", "imitation"
_SHARES = {"agent_radius": "radius_shares", "max_speed": "speed_shares"}
_SHARES |= {"vision_half_angle": "vision_shares"}
_TAU_HORIZON = 10.0
_MAX_LAPS = 1000  # of a periodic box in one step, each of which a sweep follows


def sizes_of(name: str, value: Any, max_axes: int) -> np.ndarray:
    """A setting that has a value for each agent, as an array."""
    try:
        each = np.array(value, dtype=float)
    except (TypeError, ValueError):
        each = np.empty(0)
    if each.size == 0 or each.ndim > max_axes:
        raise InputError(f"{name} must be a number, or a list of one for each agent.")
    wrong = ~((each >= 1e-6) & (each <= 1e6))
    if wrong.any():
        whose = f" of agent {np.argwhere(wrong)[0][-1]}" if each.ndim else ""
        raise InputError(f"{name}{whose} must be from 1e-06 up to 1000000, not {each[wrong][0]:g}.")
    return each


def with_shares(overrides: Mapping[str, Any]) -> dict[str, Any]:
    """A value for each agent becomes the greatest, and each agent's share of it."""
    values = dict(overrides)
    for name, shares in _SHARES.items():
        if isinstance(values.get(name), list | tuple) or np.ndim(values.get(name, 0)) > 0:
            each = sizes_of(name, values[name], max_axes=1)
            values[name], values[shares] = each.max(), each / each.max()
            values.setdefault("n_agents", len(each))
    return values


def _over_level(task: Task, overrides: Mapping[str, Any]) -> Settings:
    level = check(Settings, {"level": overrides.get("level", "default")}).level
    overrides = with_shares(overrides)
    preset = with_shares(task._preset(level, overrides))
    if level == "hard":
        has_thrust = preset.get("vehicle", "acceleration") == "acceleration"
        preset |= HARD | ({"vehicle": "drone"} if has_thrust else {})
    settings = check(task.settings_type, {**preset, **overrides})
    if settings.size is None:
        settings = check(task.settings_type, {**dict(settings), "size": task.size(settings)})
    return _at_density(task, settings, is_sized=overrides.get("size") is not None)


def _at_density(task: Task, settings: Settings, is_sized: bool) -> Settings:
    """The settings with their box scaled to `density`, unless the task reads that itself."""
    own_classes = set(task.settings_type.__mro__) - set(Settings.__mro__)
    if settings.density is None or any("density" in get_annotations(c) for c in own_classes):
        return settings
    if task._is_exact:
        raise InputError("A scene has its own size, so it takes no density.")
    sides = settings.box[settings.axes > 0]
    factor = (settings.n_agents / settings.density / sides.prod()) ** (1 / len(sides))
    if abs(factor - 1) < 1e-9:
        return settings
    if is_sized:
        raise InputError("density sets size from n_agents, so give only one of density and size.")
    size = np.multiply(np.array(settings.size), factor)
    return check(task.settings_type, {**dict(settings), "size": size})


def level_of(task: Task, settings: Settings) -> Settings:
    """The task's own settings at the same level."""
    return _over_level(task, {"level": settings.level})


def settings_for(task: Task, overrides: Mapping[str, Any]) -> Settings:
    """What the user gave, over the level's preset, over the task's defaults."""
    settings = _over_level(task, overrides)
    length, time = units_of(settings, level_of(task, settings))
    weights = {**REWARD_WEIGHTS, **task.reward_weights}
    weights["progress"] /= length
    for term in {*BY_THE_SECOND, *task.reward_ranges}:
        weights[term] /= time
    for term in settings.reward_weights:
        if term not in weights:
            raise unknown("reward term", term, weights)
    resolved = {
        "reward_weights": {**weights, **settings.reward_weights},
        "tau_horizon": settings.tau_horizon or _TAU_HORIZON * time,
    }
    settings = check(task.settings_type, {**dict(settings), **resolved})
    _check_together(task, settings)
    task._check(settings)
    return settings


def params_for(task: Task, settings: Settings) -> np.ndarray:
    def step_lengths(s: Settings) -> np.ndarray:
        return s.max_speed * s.dt / np.array([s.agent_radius, s.goal_radius])

    shipped = step_lengths(level_of(task, settings))
    as_shipped = np.allclose(step_lengths(settings), shipped, rtol=1e-6, atol=0)
    params = params_of(
        settings, task.goal, task._judges_step_ends and as_shipped and settings.level != "hard"
    )
    params["markov"] = task._has_markov_reward
    return params


def _check_together(task: Task, settings: Settings) -> None:
    for name, shares in _SHARES.items():
        each, count = getattr(settings, shares), settings.n_agents
        if each is not None and len(each) != count:
            raise InputError(f"{name} has {len(each)} values, but n_agents is {count}.")
    if settings.vision_shares and (settings.n_rays or settings.image_shape):
        raise InputError("With rays or an image, all agents have one vision_half_angle.")
    vehicle = vehicle_of(settings)
    if settings.wind_speed > 0 and not vehicle.feels_wind:
        raise InputError("wind needs vehicle='drone'.")
    vehicle.check()
    periodic = settings.axes_that_are("periodic")
    if any(settings.centre) and not task._is_exact:
        raise InputError("Only a scene can have a centre other than the origin.")
    if np.any(settings.centre, where=periodic):
        raise InputError("On a periodic axis, the box must lie evenly round the origin.")
    if settings.guidance != "straight" and (task.goal != "fixed" or periodic.any()):
        raise InputError(
            f"guidance={settings.guidance!r} needs fixed goals, and a world that is not periodic."
        )
    if settings.reference is None and (settings.residual or settings.reward_weights["imitation"]):
        raise InputError(
            "residual and the imitation reward need a rule: set reference='orca', say."
        )
    if settings.residual and not settings.continuous_actions:
        raise InputError("residual needs continuous_actions=True.")
    if settings.shield and vehicle.command == TURN_RATE:
        raise InputError(
            f"The shield must be able to brake, and the {settings.vehicle} vehicle cannot."
        )
    step = max(settings.speed_ceiling, settings.obstacle_speed) * settings.dt
    if (step > _MAX_LAPS * settings.box[settings.axes_that_are("periodic")]).any():
        raise InputError(f"A step may cross a periodic box {_MAX_LAPS} times at most. Lower dt.")


def units_of(settings: Settings, standard: Settings) -> tuple[float, float]:
    """The lengths and the times of a world, as multiples of those of a standard one.

    Other units move all of these ratios alike, and one changed setting moves no median.
    """

    def ratio(name: str) -> float:
        return getattr(settings, name) / getattr(standard, name)

    lengths = [ratio(name) for name in ("agent_radius", "goal_radius", "vision_range")]
    box = float(settings.box.max() / standard.box.max())
    length = median([*lengths, box, ratio("max_speed") * ratio("dt")])
    to_stop = (length / ratio("max_acceleration")) ** 0.5
    return length, median([ratio("dt"), length / ratio("max_speed"), to_stop])
