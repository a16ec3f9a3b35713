"""The plainest term that gives a rule the task's aim, with the remedies that it may ask for."""

import numpy as np

from baselines.rules.remedies import (
    agreement,
    neighbours_way,
    room_for_others,
    room_in_crowd,
    steered,
)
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
    lesser,
    limit,
    norm,
    scale,
    unit,
)
from swarm_env.support.jit import helper, inline
from swarm_env.vision.slots import is_agent, is_wall, read_own, read_slot


@inline
def way_to_go(row: np.ndarray, count: int, laws: Record, p: Record) -> Vector:
    """The offset to the goal, less the part that need not be flown."""
    to_goal = read_own(row)[1]
    distance = norm(to_goal)
    remaining = greater(distance - p.stop_within * laws.goal_radius, 0.0)
    way = scale(steered(unit(to_goal, ZERO), distance, row, count, laws, p), remaining)
    if p.make_way > 0 and distance <= laws.goal_radius:
        return add(way, room_for_others(row, count, laws, p))
    return way


@helper
def way_without_goal(row: np.ndarray, count: int, laws: Record, p: Record) -> Vector:
    """Along the walls in sight if the world has walls; else the way that the neighbours fly.

    Its length is the share of the usual speed to fly at.
    """
    own = read_own(row)[0]
    direction = FORWARD if laws.has_walls else own
    if laws.has_walls and p.follow > 0:
        direction = unit(add_scaled(FORWARD, neighbours_way(row, count, laws), p.follow), FORWARD)
    for k in range(count):
        z, u, _ = read_slot(row, k)
        if is_wall(row, k):
            normal = unit(z, ZERO)
            direction = unit(add_scaled(direction, normal, -dot(direction, normal)), LEFT)
        elif is_agent(row, k) and not laws.has_walls:
            direction = add(direction, add(own, u))
    direction = steered(unit(direction, FORWARD), np.inf, row, count, laws, p)
    return scale(direction, agreement(row, count, p))


@inline
def preferred_velocity(row: np.ndarray, count: int, laws: Record, p: Record) -> Vector:
    """How the agent would fly if it had nothing to avoid."""
    speed = p.cruise * laws.max_speed
    if p.crowd_time > 0:
        speed = lesser(speed, room_in_crowd(row, count, laws) / p.crowd_time)
    if laws.goal_mode == NO_GOAL:
        return scale(way_without_goal(row, count, laws, p), speed)
    return limit(scale(way_to_go(row, count, laws, p), 1 / p.approach_time), speed)
