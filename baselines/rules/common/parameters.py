"""A rule's parameters: their ranges, their dimensions, and those that all rules share."""

from collections.abc import Mapping
from typing import Any, Literal, NamedTuple

import numpy as np
from pydantic import Field

from swarm_env.settings import Settings
from swarm_env.support.checked import Checked
from swarm_env.vehicles import vehicle_of
from swarm_env.vehicles.base import ACCELERATION, TURN_RATE, VELOCITY

_GREATEST = 1e30


class Scales(NamedTuple):
    """A world's own scales, each 1 in `crossing`. Also the powers of them in a dimension."""

    size: float = 0.0
    speed: float = 0.0
    time: float = 0.0
    step: float = 0.0

    @classmethod
    def of(cls, settings: Settings) -> "Scales":
        """The scales of a world. Time is the slowest of a step, passing a body, and stopping."""
        size, speed, step = settings.agent_radius / 0.25, settings.max_speed / 2, settings.dt / 0.1
        vehicle = vehicle_of(settings)
        response = {
            ACCELERATION: 2 * settings.max_speed / settings.max_acceleration,
            TURN_RATE: 4 / settings.max_turn_rate,
            VELOCITY: 0.0,
        }[vehicle.command]
        return cls(size, speed, max(step, size / speed, response, 8 * vehicle.apparent_lag), step)

    def over(self, other: "Scales") -> "Scales":
        return Scales(*(mine / its for mine, its in zip(self, other, strict=True)))


NUMBER, SIZE, SPEED, TIME = Scales(), Scales(size=1), Scales(speed=1), Scales(time=1)
REACH, RATE, STEPS = Scales(speed=1, time=1), Scales(time=-1), Scales(time=1, step=-1)
Need = Literal[
    "goal",
    "no goal",
    "obstacles",
    "moving obstacles",
    "no goal and walls",
    "brakes",
    "inertia",
    "no inertia",
    "delay",
    "lag",
]


def tunable(
    default: float,
    low: float,
    high: float,
    description: str,
    unit: Scales = NUMBER,
    needs: Need | None = None,
    **limits: Any,
) -> Any:
    """A parameter that the search tries from `low` to `high` of its `unit`, where it has what
    it `needs`. The scale is logarithmic if `low` > 0.
    """
    search: Any = {"search": [low, high], "unit": unit, "needs": needs}
    limits = {"ge": 0, "le": _GREATEST, **limits}
    return Field(default, description=description, json_schema_extra=search, **limits)


HEURISTICS = (
    "keep_right",
    "unjam",
    "make_way",
    "detour",
    "dodge",
    "brake_time",
    "glance",
    "follow",
    "foresight",
    "patience",
    "hover",
)


class Parameters(Checked):
    """The parameters of every rule. All but the first are deadlock heuristics, off at 0."""

    stop_within: float = tunable(
        0.0, 0, 0.95, "Share of goal_radius where the pull ends", needs="goal", le=1
    )
    keep_right: float = tunable(
        0.0, 0, 1.6, "Radians by which the aim turns right near others", needs="goal", le=3.2
    )
    keep_right_range: float = tunable(4.0, 0.1, 6, "Gap that counts as near", REACH, "goal")
    keep_right_fade: float = tunable(
        4.0, 0.3, 16, "That turn fades within this distance of the goal", REACH, "goal", ge=1e-12
    )
    unjam: float = tunable(0.0, 0, 3, "Radians of a further turn when an agent blocks the way")
    make_way: float = tunable(0.0, 0, 3, "Gap that an agent at its goal yields", SIZE, "goal")
    detour: float = tunable(0.0, 0, 1.5, "Aims this clear of an obstacle", SIZE, "obstacles")
    dodge: float = tunable(
        0.0, 0, 12, "Gain of a sidestep from a moving obstacle", needs="moving obstacles"
    )
    dodge_gap: float = tunable(
        0.5, 0.05, 2, "Gap that the sidestep aims to pass at", SIZE, "moving obstacles"
    )
    dodge_time: float = tunable(
        2.0, 0.3, 8, "How far it looks ahead", TIME, "moving obstacles", ge=1e-12
    )
    brake_time: float = tunable(0.0, 0, 1.5, "No gap is closed faster", TIME, "brakes")
    glance: float = tunable(
        0.0, 0, 20, "Slows it in a sharp turn, so that it looks first", needs="brakes"
    )
    foresight: float = tunable(
        0.0, 0, 0.8, "Takes neighbours to be where they will be by then", TIME, "delay"
    )
    follow: float = tunable(
        0.0, 0, 8, "Weight of the neighbours' way between walls", needs="no goal and walls"
    )
    patience: float = tunable(
        0.0, 0, 12, "Power of the neighbours' agreement that scales speed", needs="no goal"
    )
    hover: float = tunable(
        0.0, 0, 1.5, "Within this of its goal, an agent that is left alone settles", SIZE, "lag"
    )

    def settling(self, response_time: float) -> dict[str, float]:
        """Changes that let a vehicle with this `response_time` come to rest at its goal."""
        return {}


class CruiseParameters(Parameters):
    cruise: float = tunable(1.0, 0.2, 1, "Preferred speed, as a share of top speed", le=1)
    approach_time: float = tunable(
        0.5, 0.05, 4, "Slows within this time of the goal", TIME, "goal", ge=1e-12
    )
    crowd_time: float = tunable(
        0.0, 0, 1.5, "It takes this long to cover the way to the nearest agent", TIME, "brakes"
    )

    def settling(self, response_time: float) -> dict[str, float]:
        return {"approach_time": max(self.approach_time, response_time)}


class MarginParameters(CruiseParameters):
    margin: float = tunable(0.0, 0, 0.8, "Added to the sum of two radii", SIZE)
    squeeze: float = tunable(0.0, 0, 0.8, "Share of top speed below which the margin shrinks")


def extras_of(kind: type[Checked]) -> dict[str, dict[str, Any]]:
    """What `tunable` was told of each parameter that the search tries."""
    extras: dict[str, Any] = {name: f.json_schema_extra for name, f in kind.model_fields.items()}
    return {name: extra for name, extra in extras.items() if extra}


def limits_of(kind: type[Checked], name: str) -> tuple[float, float]:
    bounds = kind.model_fields[name].metadata
    return max(getattr(b, "ge", 0) for b in bounds), min(getattr(b, "le", np.inf) for b in bounds)


def rescaled(kind: type[Checked], values: Mapping[str, Any], by: Scales) -> dict[str, Any]:
    """The same behaviour in a world whose scales are `by` times as large. Defaults go along."""
    result = dict(values)
    for name, extra in extras_of(kind).items():
        factor = float(np.prod(np.power(by, extra.get("unit", NUMBER))))
        if factor != 1:
            value = factor * values.get(name, kind.model_fields[name].default)
            result[name] = float(np.clip(value, *limits_of(kind, name)))
    return result
