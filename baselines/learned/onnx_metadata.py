"""What an ONNX model says of itself, so that it can be used without this package."""

import hashlib
import math
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from baselines.learned.policy import Learned
from baselines.learned.shipped import PILOT, WEIGHTS
from swarm_env.batch import BatchEnv
from swarm_env.sensors.features import Scales
from swarm_env.sensors.fields import Field, starts_of
from swarm_env.sensors.layout import SENSORS, ObservationLayout
from swarm_env.settings import Settings
from swarm_env.tasks import task_id
from swarm_env.vehicles import vehicle_of
from swarm_env.vehicles.base import ACCELERATION, TURN_RATE, VELOCITY
from swarm_env.world.state import is_estimated

_FRAME = (
    "All vectors are in the body frame: forward, left, up. The world's z axis is up. Forward is "
    "the direction of the agent's velocity, and is kept at rest. Left is horizontal; in vertical "
    "flight it is +y when climbing and -y when diving. Up is forward x left."
)
_UNITS = "A length is in the unit of the settings, such as that of agent_radius. s is a second."
_BODY = (
    SENSORS["agent_radius"],
    SENSORS["max_speed"],
    Field("climb", "the world's z component of the forward axis"),
)
_FOLDERS = r"(?:[A-Za-z]:|~)?[/\\](?:{}*[/\\])?(?=\S)"
# Those of an absolute path that is the whole text, a quoted word of a command, or a bare one.
_FOLDERS_OF_A_PATH = (
    "^()" + _FOLDERS.format("."),
    r"((?<!\S)'(?:[\w=-]*=)?)" + _FOLDERS.format("[^']"),
    r"([\s=])" + _FOLDERS.format(r"\S"),
)


def metadata_of(policy: Learned, takes_bodies: bool) -> dict[str, Any]:
    """An exported model's metadata. Each value is a text, or else is stored as JSON."""
    batch = policy._batch
    inputs = {"observations": _observations(batch)}
    if takes_bodies:
        inputs["bodies"] = {"fields": _fields(_BODY)}
    return {
        "task": task_id(batch.task),
        "settings": _without_folders(batch.settings.model_dump(mode="json")),
        "weights": _without_folders(_weights(policy)),
        "frame": _FRAME,
        "units": _UNITS,
        "inputs": inputs,
        "actions": _actions(batch.settings),
        "leaves_out": _left_out(batch.settings),
    }


def _fields(fields: Sequence[Field], first: int = 0) -> list[dict[str, Any]]:
    return [
        {"name": f.name, "offset": offset, "size": f.size, "unit": f.unit.label, "is": f.meaning}
        for f, offset in zip(fields, starts_of(fields, first), strict=False)
    ]


def _observations(batch: BatchEnv) -> dict[str, Any]:
    layout, settings = batch.observation_layout, batch.settings
    order = "The nearest surfaces within vision_range and vision_half_angle, nearest first."
    if settings.agent_aspect > 1:
        order += " Between agents, heights are divided by agent_aspect for this order alone."
    if settings.delay and not settings.estimator:
        order += f" They are {settings.delay:g} s old."
    size = starts_of(layout.slot_fields)[-1]
    slots = {"offset": layout.slots_start, "count": layout.n_slots, "size": size, "hold": order}
    return {
        "fields": _fields(layout.ego_fields) + _fields(layout.further_fields, layout.slots_end),
        "slots": slots | {"fields": _fields(layout.slot_fields)},
        **({"scales": _scales(layout)} if layout.scales else {}),
        "goal": batch.task.goal,
        "ray_directions": settings.ray_directions.tolist(),
    }


def _scales(layout: ObservationLayout) -> dict[str, Any]:
    """The constants in the fields' formulas, with `observation="features"`."""
    squashed = "x squashed by s is x / sqrt(s^2 + |x|^2). V is speed, and T is seconds."
    scales, limits = layout._codec[0], layout._limits
    return Scales(*scales.tolist())._asdict() | {"limits": limits.tolist(), "remark": squashed}


def _actions(settings: Settings) -> dict[str, Any]:
    """What actions mean: an action times `scale` is the `command`, in `unit`."""
    turn_rate = min(settings.max_turn_rate, math.pi / settings.dt)
    command, scale, unit, remark = {
        ACCELERATION: (
            *("acceleration", settings.max_acceleration, "length/s^2"),
            "It does not include gravity.",
        ),
        VELOCITY: (
            *("velocity", settings.max_speed, "length/s"),
            "A slower agent's scale is its own top speed.",
        ),
        TURN_RATE: (
            *("turn rate", turn_rate, "rad/s"),
            "The heading turns towards it, at the agent's top speed.",
        ),
    }[vehicle_of(settings).command]
    return {"command": command, "scale": scale, "unit": unit, "dt": settings.dt, "remark": remark}


def _left_out(settings: Settings) -> list[str]:
    """What the environment does for a policy, and whoever runs the model must do too."""
    vehicle = vehicle_of(settings)
    parts = {
        f"The reference {_without_folders(settings.reference)!r}, since residual=true. Add its "
        "action to the model's, clip to [-1, 1], zero the parts that the vehicle ignores, and "
        "shorten the sum to a length of 1.": settings.residual,
        "The shield. The model's actions are unfiltered, so agents may collide where they did not "
        "with shield=true.": settings.shield,
        "The route planner. goal_direction must point along the shortest way round the obstacles, "
        "and goal_distance be its length.": settings.guidance != "straight",
        "The state estimator. Observations must be its predictions, in the frame of the predicted "
        "velocity.": is_estimated(settings),
        "The vehicle's speed limit. Keep each agent to its top speed.": settings.has_inertia,
        f"The {settings.vehicle}'s onboard controller, which follows the action.": vehicle.step,
    }
    return [part for part, applies in parts.items() if applies]


def _weights(policy: Learned) -> dict[str, Any]:
    path, header = Path(policy._weights.path).resolve(), policy.header
    name = path.name
    if path.parent.parent == WEIGHTS.resolve():
        name = f"{'pilot' if name == PILOT.name else 'learned'}-{path.parent.name}"
        name = "pilot-v3" if policy._has_min_margin else name
    return {
        "name": name,
        "file": path.name,
        "sha256": hashlib.sha256(path.read_bytes()).hexdigest(),
        **{key: header.get(key) for key in ("format", "version", "task", "provenance")},
    }


def _without_folders(value: Any) -> Any:
    """JSON values, with each absolute path cut to its last name."""
    if isinstance(value, dict):
        return {key: _without_folders(each) for key, each in value.items()}
    if isinstance(value, list):
        return list(map(_without_folders, value))
    for pattern in _FOLDERS_OF_A_PATH if isinstance(value, str) else ():
        value = re.sub(pattern, r"\1", value)
    return value
