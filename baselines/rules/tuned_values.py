"""The tuned values that come with the package, fitted to a world's own scales.

`tuned/vN/` holds version N: a file for each task and level, one beside it for the rules' own
sensing, and `general.json` for every other world. Version 2 holds only what it adds to version 1:
files for the estimator, and for tasks of version 1. Such a task that has no file takes that of its
version 0.
"""

import functools
import json
from collections.abc import Iterator
from itertools import product
from pathlib import Path
from typing import Any

from baselines.rules import RULES
from baselines.rules.common.parameters import Scales, rescaled
from swarm_env.presets import level_of, settings_for
from swarm_env.settings import Settings
from swarm_env.tasks import shipped_ids
from swarm_env.tasks.base import Task
from swarm_env.vehicles import vehicle_of
from swarm_env.world.state import is_estimated

#: The newest.
RULE_VERSION = 2
TUNED = Path(__file__).parent / "tuned"
_HOVER = 3.0  # radii
_CROWDED = 1.25  # times the default level's crowding, past which the dense level's values serve


@functools.cache
def values_in(version: int, name: str) -> dict[str, Any]:
    path = TUNED / f"v{version}" / f"{name}.json"
    if path.exists():
        return json.loads(path.read_text())["rules"]
    return values_in(version - 1, name) if version > 1 else {}


def versioned_rules() -> dict[str, tuple[str, int]]:
    """Each name of a rule, with and without a version, and what it stands for."""
    names = {rule: (rule, RULE_VERSION) for rule in RULES}
    for version in range(RULE_VERSION + 1):
        tuned = values_in(version, "crossing-v0-default") or RULES
        names |= {f"{rule}-v{version}": (rule, version) for rule in tuned}
    return names


def tuned_parameters(
    rule: str, version: int, task: Task, settings: Settings, privileged: bool = False
) -> dict[str, Any]:
    """A rule's values for a world, in its units. Version 0 chooses by `compat.v0_parameters`."""
    ids = shipped_ids(task)
    has_own = any(values_in(version, f"{each}-default") for each in ids)
    for (name, level), each in product(
        _levels_like(task, settings, privileged) if has_own else (), ids
    ):
        if values := values_in(version, f"{each}-{name}").get(rule):
            by = Scales.of(settings).over(Scales.of(level))
            values = rescaled(RULES[rule].parameters_type, values, by)
            is_as_tuned = settings.level == "hard" and not settings.estimator  # keeps its results
            return values if is_as_tuned else values | _hover(version, settings)
    return general_parameters(rule, version, settings)


def general_parameters(rule: str, version: int, settings: Settings) -> dict[str, Any]:
    """A rule's values for any world. They were tuned on point masses with exact sight."""
    kind, vehicle = RULES[rule].parameters_type, vehicle_of(settings)
    values = rescaled(kind, values_in(version, "general").get(rule, {}), Scales.of(settings))
    if version >= 2 and is_estimated(settings) and "margin" in values:
        swerve = settings.max_acceleration * (settings.delay + vehicle.lag) ** 2 / 2
        values["margin"] += vehicle.tracking_error + swerve
    if vehicle.lag:  # with which so quick an approach swings about the goal
        values |= kind(**values).settling(vehicle.response_time)
    return values | _hover(version, settings)


def _hover(version: int, settings: Settings) -> dict[str, float]:
    is_needed = version >= 2 and vehicle_of(settings).lag
    return {"hover": _HOVER * settings.agent_radius} if is_needed else {}


def _levels_like(
    task: Task, settings: Settings, privileged: bool
) -> Iterator[tuple[str, Settings]]:
    """The names of the files that may suit this world, best first, each with its settings."""
    level = _nearest_level(task, settings)
    if level is None:
        return
    if is_estimated(settings):
        hard = settings_for(task, {"level": "hard", "estimator": True})
        if not settings.sees_imperfectly:
            yield "dense-estimator", hard  # which has the same scales
        yield "hard-estimator", hard
    if privileged:
        yield f"{level.level}-privileged", level
    yield level.level, level


def _nearest_level(task: Task, settings: Settings) -> Settings | None:
    """The level whose values suit this world. None do if it flies in another way."""

    def crowding(s: Settings) -> float:
        return s.n_agents / (s.box / s.agent_radius)[s.axes > 0].prod()

    is_hard = settings.vehicle == "drone" or settings.level == "hard"
    level = settings_for(task, {"level": "hard"}) if is_hard else level_of(task, settings)
    if (settings.planar, settings.vehicle) != (level.planar, level.vehicle):
        return None
    if settings.level == "default" and crowding(settings) > _CROWDED * crowding(level):
        return settings_for(task, {"level": "dense"})
    return level
