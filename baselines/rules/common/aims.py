"""A rule's preferred velocity: the task's objective, with any deadlock heuristics."""

import numpy as np

from baselines.rules.common.heuristics import (
    agreement,
    gap_in_crowd,
    neighbours_way,
    steered,
    step_aside,
)
from swarm_env.kernels.jit import Record, helper, inline
from swarm_env.kernels.vectors import (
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
from swarm_env.sensors.slots import is_agent, is_wall, read_ego, read_slot
from swarm_env.world.state import NO_GOAL


@inline
def way_to_go(row: np.ndarray, count: int, params: Record, p: Record) -> Vector:
    """The offset to the goal, less the part that need not be flown."""
    to_goal = read_ego(row)[1]
    distance = norm(to_goal)
    remaining = greater(distance - p.stop_within * params.goal_radius, 0.0)
    way = scale(steered(unit(to_goal, ZERO), distance, row, count, params, p), remaining)
    if p.make_way > 0 and distance <= params.goal_radius:
        return add(way, step_aside(row, count, params, p))
    return way


@helper
def way_without_goal(row: np.ndarray, count: int, params: Record, p: Record) -> Vector:
    """The direction to fly with no goal: along the walls, or else as the neighbours do.

    Its length is the share of the usual speed to fly at.
    """
    ego = read_ego(row)[0]
    direction = FORWARD if params.has_walls else ego
    if params.has_walls and p.follow > 0:
        direction = unit(add_scaled(FORWARD, neighbours_way(row, count, params), p.follow), FORWARD)
    for k in range(count):
        z, u, _ = read_slot(row, k)
        if is_wall(row, k):
            normal = unit(z, ZERO)
            direction = unit(add_scaled(direction, normal, -dot(direction, normal)), LEFT)
        elif is_agent(row, k) and not params.has_walls:
            direction = add(direction, add(ego, u))
    direction = steered(unit(direction, FORWARD), np.inf, row, count, params, p)
    return scale(direction, agreement(row, count, p))


@inline
def preferred_velocity(row: np.ndarray, count: int, params: Record, p: Record) -> Vector:
    """How the agent would fly if it had nothing to avoid."""
    speed = p.cruise * params.max_speed
    if p.crowd_time > 0:
        speed = lesser(speed, gap_in_crowd(row, count, params) / p.crowd_time)
    if params.goal_mode == NO_GOAL:
        return scale(way_without_goal(row, count, params, p), speed)
    return limit(scale(way_to_go(row, count, params, p), 1 / p.approach_time), speed)
