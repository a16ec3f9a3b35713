"""The plainest term that gives a rule the task's aim, and the parameters that all rules share."""

from typing import Any

import numpy as np
from pydantic import Field

from swarm_env.physics.state import NO_GOAL, Record
from swarm_env.physics.vectors import (
    FORWARD,
    LEFT,
    ZERO,
    Vector,
    add,
    add_scaled,
    dot,
    greater,
    limit,
    norm,
    scale,
    unit,
)
from swarm_env.settings import Checked
from swarm_env.support.jit import helper, inline
from swarm_env.vision.slots import is_agent, is_wall, read_own, read_slot


def tunable(default: float, low: float, high: float, description: str, **limits: Any) -> Any:
    """A parameter that the search tries from `low` to `high`, on a log scale if `low` > 0."""
    search: Any = {"search": [low, high]}
    limits = {"ge": 0, "le": 1e9, **limits}
    return Field(default, description=description, json_schema_extra=search, **limits)


class Parameters(Checked):
    stop_within: float = tunable(0.0, 0, 0.95, "Share of goal_radius where the pull ends", le=1)


class CruiseParameters(Parameters):
    cruise: float = tunable(1.0, 0.3, 1, "Preferred speed, as a share of top speed", le=1)
    approach_time: float = tunable(0.5, 0.1, 4, "Slows within this time of the goal", ge=1e-6)


@inline
def way_to_go(row: np.ndarray, laws: Record, p: Record) -> Vector:
    """The offset to the goal, less the part that need not be flown."""
    to_goal = read_own(row)[1]
    remaining = greater(norm(to_goal) - p.stop_within * laws.goal_radius, 0.0)
    return scale(unit(to_goal, ZERO), remaining)


@helper
def direction_without_goal(row: np.ndarray, count: int, laws: Record) -> Vector:
    """Along the walls in sight if the world has walls; else the way that the neighbours fly."""
    own = read_own(row)[0]
    direction = FORWARD if laws.has_walls else own
    for k in range(count):
        z, u, _ = read_slot(row, k)
        if is_wall(row, k):
            normal = unit(z, ZERO)
            direction = unit(add_scaled(direction, normal, -dot(direction, normal)), LEFT)
        elif is_agent(row, k) and not laws.has_walls:
            direction = add(direction, add(own, u))
    return unit(direction, FORWARD)


@inline
def preferred_velocity(row: np.ndarray, count: int, laws: Record, p: Record) -> Vector:
    """How the agent would fly if nothing were in its way."""
    speed = p.cruise * laws.max_speed
    if laws.goal_mode == NO_GOAL:
        return scale(direction_without_goal(row, count, laws), speed)
    return limit(scale(way_to_go(row, laws, p), 1 / p.approach_time), speed)
