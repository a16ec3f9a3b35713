"""The minimal control multi-agent rule of Chen and Zhang (IEEE Trans. Cybern., 2017)."""

import math

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from baselines.rules.common.aims import preferred_velocity
from baselines.rules.common.compiled import CompiledRule
from baselines.rules.common.parameters import RATE, REACH, SIZE, CruiseParameters, Scales, tunable
from baselines.rules.common.plain_arrays import evaluate_term, numbers
from swarm_env.errors import InputError
from swarm_env.kernels.jit import Record, inline
from swarm_env.kernels.vectors import (
    FORWARD,
    LEFT,
    ZERO,
    Vector,
    add_scaled,
    lesser,
    norm,
    scale,
    unit,
)
from swarm_env.sensors.slots import is_wall, read_slot
from swarm_env.support.checked import check
from swarm_env.vehicles.base import TURN_RATE
from swarm_env.world.state import NO_GOAL

_HALF_TURN = math.pi - 1e-6  # just short, so that the side of the turn survives


class McmaParameters(CruiseParameters):
    alpha: float = tunable(20.0, 0.03, 200, "α: gain of the turn", RATE)
    sensing_range: float = tunable(5.0, 0.6, 6, "r", REACH)
    collision_radius: float = tunable(
        1.0, 0.1, 1.5, "d: least distance to a centre or a wall", SIZE
    )
    gamma: float = tunable(1e6, 1, 1e7, "γ: ceiling of 1 / (distance − d)", Scales(size=-1))
    homing: float = tunable(2.0, 0, 15, "Turn towards the aim, per second and radian", RATE)
    align: bool = Field(True, description="With no goal or walls, aim the way the neighbours fly")


@inline
def _turn_rate(row: np.ndarray, count: int, params: Record, p: Record, _: np.ndarray) -> Vector:
    """Equations (7) to (10), as the rate at which the heading swings left and up."""
    rate = ZERO
    for k in range(count):
        z, _u, radius = read_slot(row, k)
        length = norm(z)
        # An obstacle counts as an agent just under its surface.
        distance = length if is_wall(row, k) else length - radius + params.agent_radius
        if z[0] > 0 and distance <= p.sensing_range:
            margin = distance - p.collision_radius
            barrier = lesser(p.gamma, 1 / margin) if margin > 0 else p.gamma
            away = unit((0.0, -z[1], -z[2]), LEFT)
            strength = p.alpha * (p.sensing_range - distance) * barrier * z[0] / length
            rate = add_scaled(rate, away, strength)
    return rate


@inline
def _desired_velocity(
    row: np.ndarray, count: int, params: Record, p: Record, scratch: np.ndarray
) -> Vector:
    is_alone = p.align == 0 and params.goal_mode == NO_GOAL and not params.has_walls
    preferred = preferred_velocity(row, 0 if is_alone else count, params, p)
    sideways = (0.0, preferred[1], preferred[2])
    off_course = math.atan2(norm(sideways), preferred[0]) if norm(preferred) > 0 else 0.0
    rate = _turn_rate(row, count, params, p, scratch)
    rate = add_scaled(rate, unit(sideways, LEFT), p.homing * off_course)
    angle = lesser(norm(rate) * params.response_time, _HALF_TURN)
    heading = add_scaled(scale(FORWARD, math.cos(angle)), unit(rate, ZERO), math.sin(angle))
    return scale(heading, params.max_speed if params.command == TURN_RATE else norm(preferred))


class Mcma(CompiledRule):
    """Turn away from whatever is ahead, from positions alone."""

    term = _desired_velocity
    parameters_type = McmaParameters
    metric = "sensing_range", 90
    published = {"align": False}  # the paper senses no velocity


def turn_rate(
    positions: ArrayLike,
    headings: ArrayLike,
    walls: ArrayLike | None = None,
    alpha: float = 20.0,
    sensing_range: float = 5.0,
    collision_radius: float = 1.0,
    gamma: float = 1e6,
) -> np.ndarray:
    """Compute the paper's control law, in the plane.

    Args:
        positions: In world units, (N, 2).
        headings: In radians from the x axis, (N,).
        walls: The x of a left and a right wall, if there are any.
        alpha: α: the gain of the turn.
        sensing_range: r: nothing farther is seen.
        collision_radius: d: the least distance to a centre or a wall.
        gamma: γ: the ceiling of 1 / (distance − d).

    Returns:
        dθ/dt of each agent, in radians a second to the left, (N,).
    """
    x = numbers("positions", positions, None, 2)
    angles = numbers("headings", headings, len(x))
    forward = np.stack([np.cos(angles), np.sin(angles)], axis=-1)
    space = {}
    if walls is not None and np.size(walls) > 0:
        left, right = numbers("walls", walls, 2)
        if left >= right:
            raise InputError(f"walls must be a left x and a greater right x, not {left}, {right}.")
        x[:, 0] -= (left + right) / 2
        space = {"size": right - left, "boundary": ("walled", "open", "open")}
    config = {"sensing_range": sensing_range, "collision_radius": collision_radius}
    parameters = check(McmaParameters, {"alpha": alpha, "gamma": gamma, **config})
    swing = evaluate_term(_turn_rate, parameters, x, forward, sensing_range, **space)
    return forward[:, 0] * swing[:, 1] - forward[:, 1] * swing[:, 0]
