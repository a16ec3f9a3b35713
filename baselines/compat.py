"""What exists only for programs and files of earlier releases."""

from collections.abc import Mapping
from typing import Any

from baselines.rules import RULES
from baselines.rules.common.parameters import Scales, rescaled
from baselines.rules.tuned_values import values_in, versioned_rules
from swarm_env.presets import level_of, units_of
from swarm_env.settings import Settings
from swarm_env.tasks import shipped_ids
from swarm_env.tasks.base import Task

_FOLDERS = {
    "rules": ("boids", "gyroscopic", "lbcs", "mcma", "mean_field", "orca", "vicsek"),
    "evaluation": ("cluster", "demonstrations", "report", "tables"),
    "learned": ("network",),
}
MOVED = {
    f"baselines.{name}": f"baselines.{folder}.{name}"
    for folder, names in _FOLDERS.items()
    for name in names
}
_TASK_WITH_GOAL = {"fixed": "crossing-v0", "waypoints": "traffic-v0", "centroid": "gathering-v0"}


def pinned(policy: Any, version: int) -> Any:
    """What a policy's bare name meant while `version` was the newest. Anything else stays."""
    if version > 3 or not isinstance(policy, str):
        return policy
    if version == 3:
        return "pilot-v2" if policy == "pilot" else policy
    if policy == "learned":
        return f"learned-v{int(version == 2)}"
    if policy in RULES:
        has_first = version == 0 and f"{policy}-v0" in versioned_rules()
        return f"{policy}-v{int(not has_first)}"
    return "pilot-v1" if policy == "pilot" else policy


def is_whole_set(rule: str, overrides: Mapping[str, Any]) -> bool:
    """Whether these are all the values that version 0's search gave. Such a set stands alone."""
    first = values_in(0, "crossing-v0-default").get(rule)
    return first is not None and first.keys() <= overrides.keys()


def v0_parameters(rule: str, task: Task, settings: Settings) -> dict[str, Any]:
    """A rule's values of version 0.

    A task with none takes those of a task with its kind of goal.
    """
    without_goal = "corridor-v0" if settings.axes_that_are("walled").any() else "flocking-v0"
    level = "default" if settings.level == "default" else "dense"
    tasks = *shipped_ids(task), _TASK_WITH_GOAL.get(task.goal, without_goal)
    values = next(filter(None, (values_in(0, f"{name}-{level}") for name in tasks)))[rule]
    length, time = units_of(settings, level_of(task, settings))
    return rescaled(RULES[rule].parameters_type, values, Scales(length, length / time, time, time))


def oldest_weights_version(header: Mapping[str, Any], n_arrays: int) -> int:
    """The oldest version that holds these weights, so that an older release opens all it can fly.

    Version 1 has five layers and a rule's name and parameters. Version 2 may add observation
    statistics, the weights that a residual adds to, further fields and other vehicles. Version 3
    has a conditioned network, version 4 a task's own fields, and version 5 expects the estimator.
    Version 6 flies on cues or an image.
    """
    base = (header["residual_on"] or {}).get("header", {})
    if header["layout"].get("sensor"):
        return 6
    if header["settings"]["estimator"] or base.get("version") == 5:
        return 5
    if header["layout"]["task_fields"] or base.get("version") == 4:
        return 4
    if "network" in header or base.get("version") == 3:
        return 3
    has_aux = header["layout"]["n_rays"] or header["layout"]["extra_fields"]
    is_known = header["settings"]["vehicle"] in ("acceleration", "velocity", "heading")
    return 1 if n_arrays == 10 and is_known and not has_aux else 2
