"""Deadlock and safety heuristics for any rule. None is in the papers, and each is off at 0."""

import math

import numpy as np

from swarm_env.kernels.jit import Record, helper, inline, kernel
from swarm_env.kernels.vectors import (
    FORWARD,
    LEFT,
    TINY,
    UP,
    ZERO,
    Vector,
    add,
    add_scaled,
    clip,
    cross,
    dot,
    greater,
    lesser,
    norm,
    rotate,
    scale,
    store_at,
    unit,
)
from swarm_env.sensors.fields import POSITION
from swarm_env.sensors.slots import (
    count_slots,
    is_agent,
    is_wall,
    read_ego,
    read_slot,
    slot_start,
    time_to_closest,
)
from swarm_env.vehicles.base import TURN_RATE
from swarm_env.world.state import FIXED_GOAL, NO_GOAL

_CREEP = 0.02  # the share of speed that is always left, since only a moving agent turns its cone


@inline
def steered(
    target: Vector, distance: float, row: np.ndarray, count: int, params: Record, p: Record
) -> Vector:
    """The direction of an aim that is `distance` away: kept to the right, and round obstacles."""
    if p.keep_right > 0 or p.unjam > 0:
        target = _to_the_right(target, distance, row, count, params, p)
    if p.detour > 0:
        target = _round_obstacle(target, distance, row, count, params, p)
    return target


@helper
def _to_the_right(
    target: Vector, distance: float, row: np.ndarray, count: int, params: Record, p: Record
) -> Vector:
    """The target direction, turned right near other agents, so that a jam becomes a roundabout."""
    ego, nearest, blocked = read_ego(row)[0], np.inf, 0.0
    for k in range(count):
        if is_agent(row, k):
            z, u, radius = read_slot(row, k)
            radii = radius + params.agent_radius
            gap = greater(norm(z) - radii, 0.0)
            nearest = lesser(nearest, gap)
            if gap < distance:
                slowness = clip(1 - dot(add(ego, u), target) / params.max_speed, 0.0, 1.0)
                in_the_way = dot(unit(z, ZERO), target) * radii / (radii + 2 * gap)
                blocked = greater(blocked, slowness * in_the_way)
    angle = p.unjam * blocked * lesser(1.0, distance / (2 * params.agent_radius))
    if nearest < p.keep_right_range and params.goal_mode != NO_GOAL:
        angle += p.keep_right * lesser(1.0, distance / p.keep_right_fade)
    return rotate(target, scale(UP, -angle))


@helper
def _round_obstacle(
    target: Vector, distance: float, row: np.ndarray, count: int, params: Record, p: Record
) -> Vector:
    """The tangent to the nearest obstacle in the way, where that will be when it is reached."""
    ego, nearest, tangent = read_ego(row)[0], np.inf, target
    for k in range(count):
        if is_agent(row, k) or is_wall(row, k):
            continue
        z, u, radius = read_slot(row, k)
        gap = greater(norm(z) - radius - params.agent_radius, 0.0)
        z = add_scaled(z, add(ego, u), gap / params.max_speed)
        clear, ahead = radius + params.agent_radius + p.detour, dot(z, target)
        if gap < nearest and 0 < ahead < distance and dot(z, z) - ahead**2 < clear**2:
            toward = unit(z, target)
            right = unit(cross(toward, UP), scale(LEFT, -1.0))
            # Dead ahead, or nearly, it is passed on the right.
            side = unit(
                add_scaled(add_scaled(target, toward, -dot(target, toward)), right, 0.02), right
            )
            sine = lesser(clear / norm(z), 1.0)
            nearest, tangent = gap, add_scaled(scale(side, sine), toward, math.sqrt(1 - sine**2))
    return tangent


@helper
def step_aside(row: np.ndarray, count: int, params: Record, p: Record) -> Vector:
    """How far an agent that waits at its goal steps aside."""
    aside = ZERO
    for k in range(count):
        z, _, radius = read_slot(row, k)
        gap = norm(z) - radius - params.agent_radius
        aside = add_scaled(aside, unit(z, ZERO), -greater(p.make_way - gap, 0.0))
    return aside


@helper
def gap_in_crowd(row: np.ndarray, count: int, params: Record) -> float:
    """The distance from the agent's centre to the nearest other agent's surface."""
    nearest = np.inf
    for k in range(count):
        if is_agent(row, k):
            z, _, radius = read_slot(row, k)
            nearest = lesser(nearest, norm(z) - radius)
    return greater(nearest, params.agent_radius)


@inline
def margin_for(row: np.ndarray, k: int, params: Record, p: Record) -> float:
    """The margin to keep from slot k.

    It shrinks between slow agents, whose goals it would block.
    """
    if p.squeeze == 0 or not is_agent(row, k):
        return p.margin
    return p.margin * lesser(1.0, 0.2 + norm(read_slot(row, k)[1]) / (p.squeeze * params.max_speed))


@helper
def neighbours_way(row: np.ndarray, count: int, params: Record) -> Vector:
    """The mean velocity of the agents in view, as a share of top speed."""
    ego, total, agents = read_ego(row)[0], ZERO, 0
    for k in range(count):
        if is_agent(row, k):
            total, agents = add(total, add(ego, read_slot(row, k)[1])), agents + 1
    return scale(total, 1 / (max(agents, 1) * params.max_speed))


@helper
def agreement(row: np.ndarray, count: int, p: Record) -> float:
    """A share of speed that stays low until the agents in view fly one way."""
    if p.patience == 0:
        return 1.0
    ego = read_ego(row)[0]
    total, speeds = ego, ego[0]
    for k in range(count):
        if is_agent(row, k):
            velocity = add(ego, read_slot(row, k)[1])
            total, speeds = add(total, velocity), speeds + norm(velocity)
    return greater(lesser((norm(total) + TINY) / (speeds + TINY), 1.0) ** p.patience, _CREEP)


@inline
def filtered(velocity: Vector, row: np.ndarray, count: int, params: Record, p: Record) -> Vector:
    """The heuristics that act on a rule's answer, not on its aim."""
    if p.hover > 0 and _is_left_alone(row, count, params, p):
        return _settled(row, count, params)
    velocity = _braked(velocity, row, count, params, p)
    return add(velocity, _sidestep(row, count, params, p)) if p.dodge > 0 else velocity


@helper
def _is_left_alone(row: np.ndarray, count: int, params: Record, p: Record) -> bool:
    """Whether it is near its goal, and no body is about to come within a width of it."""
    if params.goal_mode != FIXED_GOAL or norm(read_ego(row)[1]) > p.hover:
        return False
    for k in range(count):
        z, u, radius = read_slot(row, k)
        miss = add_scaled(z, u, clip(time_to_closest(z, u), 0.0, params.tau_horizon / 4))
        if radius > 0 and norm(miss) < radius + 3 * params.agent_radius:
            return False
    return True


@helper
def _settled(row: np.ndarray, count: int, params: Record) -> Vector:
    """The velocity that brings an agent gently to rest at its goal.

    Gently to the goal. A rule would keep shying from a wall that comes in and out of view.
    """
    seconds = 2 * params.response_time + params.max_speed / params.max_acceleration
    way = read_ego(row)[1]
    for k in range(count):
        z, _, radius = read_slot(row, k)
        toward, margin = unit(z, ZERO), norm(z) - radius - 1.2 * params.agent_radius
        way = add_scaled(way, toward, -greater(dot(way, toward) - margin, 0.0))
    return scale(way, 1 / seconds)


@helper
def _sidestep(row: np.ndarray, count: int, params: Record, p: Record) -> Vector:
    """A moving obstacle never yields, and does not spare an agent that waits."""
    ego, step = read_ego(row)[0], ZERO
    for k in range(count):
        z, u, radius = read_slot(row, k)
        if not is_agent(row, k) and norm(add(ego, u)) > 1e-3 * params.max_speed:
            tau = clip(time_to_closest(z, u), 0.0, p.dodge_time)
            miss = add_scaled(z, u, tau)
            short = greater(radius + params.agent_radius + p.dodge_gap - norm(miss), 0.0)
            step = add_scaled(step, unit(miss, LEFT), -p.dodge * short / (tau + p.dodge_time))
    return step


@inline
def _braked(velocity: Vector, row: np.ndarray, count: int, params: Record, p: Record) -> Vector:
    """Slow down, without turning: into what the cone has not seen, and before a short gap."""
    if (p.brake_time == 0 and p.glance == 0) or params.command == TURN_RATE:
        return velocity
    ego = read_ego(row)[0]
    allowed = 1.0
    if params.cone_cosine > -1:
        allowed = greater((1 + unit(velocity, FORWARD)[0]) / 2, 0.0) ** p.glance
    for k in range(count * (p.brake_time > 0)):
        z, u, radius = read_slot(row, k)
        toward, gap = unit(z, ZERO), greater(norm(z) - radius - 1.2 * params.agent_radius, 0.0)
        fastest = gap / p.brake_time + greater(dot(add(ego, u), toward), 0.0)
        if dot(velocity, toward) > fastest:
            allowed = lesser(allowed, fastest / dot(velocity, toward))
    return scale(velocity, greater(allowed, _CREEP))


@kernel
def look_ahead(rows: np.ndarray, n_slots: int, time: float) -> None:
    """Make up for sensor and actuator latency, in place. No neighbour is taken to have passed."""
    for row in rows:
        for k in range(count_slots(row, n_slots)):
            z, u, _ = read_slot(row, k)
            until = lesser(time, 0.7 * time_to_closest(z, u)) if dot(z, u) < 0 else time
            store_at(row, slot_start(k) + POSITION, add_scaled(z, u, until))
