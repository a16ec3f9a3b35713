"""The three vehicles and their inverses, in the body frame, where velocity is (speed, 0, 0)."""

import math

import numpy as np

from swarm_env.kernels.jit import Record, inline, kernel
from swarm_env.kernels.vectors import (
    LEFT,
    TINY,
    ZERO,
    Vector,
    add_scaled,
    clip,
    greater,
    lesser,
    limit,
    load,
    norm,
    scale,
    store,
    sub,
    unit,
)
from swarm_env.world.state import ACCELERATION, VELOCITY

# Nothing, forward, back, left, right, up, down.
DISCRETE_ACTIONS = np.array(
    [[0, 0, 0], [1, 0, 0], [-1, 0, 0], [0, 1, 0], [0, -1, 0], [0, 0, 1], [0, 0, -1]], dtype=float
)


@inline
def usable(params: Record, action: Vector) -> Vector:
    """The action clipped to [−1, 1], less the parts that do nothing, and at most 1 long."""
    has_throttle = params.vehicle in (ACCELERATION, VELOCITY)
    forward = clip(action[0], -1.0, 1.0) if has_throttle else 0.0
    up = 0.0 if params.planar else clip(action[2], -1.0, 1.0)
    return limit((forward, clip(action[1], -1.0, 1.0), up), 1.0)


@inline
def _coasting(params: Record, speed: float, duration: float) -> Vector:
    return speed * greater(0.0, 1 - params.friction * duration), 0.0, 0.0


@inline
def next_velocity(params: Record, top: float, speed: float, action: Vector) -> Vector:
    """The velocity that a usable action leads to, before noise. `top` is the top speed."""
    if params.vehicle == ACCELERATION:
        pushed = add_scaled(
            _coasting(params, speed, params.dt), action, params.max_acceleration * params.dt
        )
        return limit(pushed, top)
    if params.vehicle == VELOCITY:
        return scale(action, top)
    angle = norm(action) * params.max_turn
    turned = add_scaled((math.cos(angle), 0.0, 0.0), unit(action, ZERO), math.sin(angle))
    return scale(turned, top)


@inline
def action_for(params: Record, top: float, speed: float, wanted: Vector, within: float) -> Vector:
    """The action that comes nearest to a wanted velocity, cut to top speed, `within` a time."""
    wanted = limit((wanted[0], wanted[1], 0.0 if params.planar else wanted[2]), top)
    if params.vehicle == ACCELERATION:
        change = sub(wanted, _coasting(params, speed, within))
        return limit(scale(change, 1 / (params.max_acceleration * within)), 1.0)
    if params.vehicle == VELOCITY:
        return scale(wanted, 1 / top)
    if norm(wanted) <= TINY:
        return ZERO
    sideways = (0.0, wanted[1], wanted[2])
    angle = math.atan2(norm(sideways), wanted[0])
    return scale(unit(sideways, LEFT), lesser(1.0, angle / params.max_turn))


@kernel
def actions_for(
    params: np.ndarray,
    speeds: np.ndarray,
    wanted: np.ndarray,
    out: np.ndarray,
    tops: np.ndarray | None = None,  # in a mixed swarm
) -> None:
    for i in range(len(speeds)):
        top = params[0].max_speed if tops is None else tops[i]
        store(
            out[i], action_for(params[0], top, speeds[i], load(wanted[i]), params[0].response_time)
        )


@kernel
def translate_actions(
    meant_for: np.ndarray, params: np.ndarray, speeds: np.ndarray, actions: np.ndarray
) -> None:
    """Turn actions for one vehicle into those that best give the same velocity on another."""
    top = params[0].max_speed
    # An acceleration stays the same acceleration.
    within = params[0].dt if meant_for[0].vehicle == ACCELERATION else params[0].response_time
    for i in range(len(speeds)):
        action = usable(meant_for[0], load(actions[i]))
        wanted = next_velocity(meant_for[0], top, speeds[i], action)
        store(actions[i], action_for(params[0], top, speeds[i], wanted, within))
