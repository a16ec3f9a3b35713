"""Letting a rule for equal, round agents fly heterogeneous ones, and those with downwash.

Each agent gets params that hold its own radius and top speed. Downwash makes agents tall, so they
decide in a space that is squashed until they are round, and their answer is stretched back.
"""

import math

import numpy as np

from swarm_env.kernels.jit import Record, helper, inline
from swarm_env.kernels.vectors import (
    FORWARD,
    LEFT,
    Frame,
    Vector,
    add_scaled,
    cross,
    dot,
    greater,
    load_at,
    norm,
    scale,
    store_at,
    to_body,
    to_world,
    unit,
)
from swarm_env.sensors.fields import GOAL_DIRECTION, POSITION, SPEED, VELOCITY
from swarm_env.sensors.slots import is_agent, read_slot, slot_start
from swarm_env.world.state import Arrays

RADIUS, TOP, CLIMB, MARGIN = range(4)


def ego_bodies_of(arrays: Arrays, chosen: np.ndarray, margin: float) -> np.ndarray:
    """The radius, top speed and upward part of the heading of each agent, and the rule's margin."""
    world, agent = np.divmod(chosen, arrays.agents.shape[1])
    agents = arrays.agents[world, agent]
    columns = arrays.bodies["radius"][world, agent], agents["max_speed"], agents["heading"][:, 2]
    return np.column_stack([*columns, np.full(len(chosen), margin)])


@inline
def _taller(a: Vector, ego: np.ndarray, factor: float) -> Vector:
    """A vector of the body frame, with its vertical part multiplied."""
    up = ego[CLIMB], 0.0, math.sqrt(greater(1 - ego[CLIMB] ** 2, 0.0))
    return add_scaled(a, up, (factor - 1) * dot(a, up))


@inline
def _squashed_frame(ego: np.ndarray, aspect: float) -> Frame:
    forward = unit(_taller(FORWARD, ego, 1 / aspect), FORWARD)
    return forward, LEFT, cross(forward, LEFT)


@helper
def adapt_to_body(ego: np.ndarray, params: Record, row: np.ndarray, count: int) -> None:
    """Change the params and the observation, in place, to those that this agent decides by."""
    params.agent_radius, params.max_speed, aspect = ego[RADIUS], ego[TOP], params.agent_aspect
    if aspect == 1:
        return
    frame = _squashed_frame(ego, aspect)
    target = _taller(load_at(row, GOAL_DIRECTION), ego, 1 / aspect)
    params.max_speed *= norm(target) if norm(target) > 0 else 1.0
    row[SPEED] *= norm(_taller(FORWARD, ego, 1 / aspect))
    store_at(row, GOAL_DIRECTION, to_body(frame, unit(target, target)))
    for k in range(count):
        z, u, radius = read_slot(row, k)
        if is_agent(row, k):
            z = _taller(z, ego, 1 / aspect)
        else:  # against obstacles an agent is round, so the plane that it must not cross is kept
            radii = radius + ego[RADIUS] + ego[MARGIN]
            normal = _taller(unit(z, FORWARD), ego, aspect)
            z = scale(unit(normal, FORWARD), (norm(z) - radii) / norm(normal) + radii)
        store_at(row, slot_start(k) + POSITION, to_body(frame, z))
        store_at(row, slot_start(k) + VELOCITY, to_body(frame, _taller(u, ego, 1 / aspect)))


@helper
def stretched_back(ego: np.ndarray, params: Record, desired: Vector) -> Vector:
    if params.agent_aspect == 1:
        return desired
    turned = to_world(_squashed_frame(ego, params.agent_aspect), desired)
    return _taller(turned, ego, params.agent_aspect)
