"""The tuned values that come with the package, fitted to a world's own scales.

`tuned/vN/` holds version N: a file for each task and level, one beside it for the rules' own
sensing, and `general.json` for every other world.
"""

import functools
import json
from pathlib import Path
from typing import Any

from baselines.rules import RULES
from baselines.rules.common.parameters import Scales, rescaled
from swarm_env.presets import level_of, settings_for
from swarm_env.settings import Settings
from swarm_env.tasks import task_id
from swarm_env.tasks.base import Task
from swarm_env.vehicles import vehicle_of

#: The newest.
RULE_VERSION = 1
TUNED = Path(__file__).parent / "tuned"
_CROWDED = 1.25  # times the default level's crowding, past which the dense level's values serve


@functools.cache
def values_in(version: int, name: str) -> dict[str, Any]:
    path = TUNED / f"v{version}" / f"{name}.json"
    return json.loads(path.read_text())["rules"] if path.exists() else {}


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
    has_own = values_in(version, f"{task_id(task)}-default")
    if has_own and (level := _nearest_level(task, settings)):
        name = f"{task_id(task)}-{level.level}"
        own_sensing = values_in(version, f"{name}-privileged") if privileged else {}
        values = own_sensing.get(rule) or values_in(version, name).get(rule)
        if values:
            by = Scales.of(settings).over(Scales.of(level))
            return rescaled(RULES[rule].parameters_type, values, by)
    return general_parameters(rule, version, settings)


def general_parameters(rule: str, version: int, settings: Settings) -> dict[str, Any]:
    """They were tuned without lag, with which so quick an approach swings about the goal."""
    kind, vehicle = RULES[rule].parameters_type, vehicle_of(settings)
    values = rescaled(kind, values_in(version, "general").get(rule, {}), Scales.of(settings))
    return values | kind(**values).settling(vehicle.response_time) if vehicle.lag else values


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
