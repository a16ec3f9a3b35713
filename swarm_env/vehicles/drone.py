"""A quadrotor that must tilt and spin up before it accelerates.

    tilt'' = −stiffness (tilt − command) − damping tilt'        for roll and pitch; yaw stays 0
    lift'  = (command − lift) / lag
    v'     = lift · axis + gravity − drag (v − wind)            drag differs along the axis

An onboard loop turns the wanted acceleration into these commands, once in a step.
"""

import math

import numpy as np

from swarm_env.kernels.jit import Record, helper, inline
from swarm_env.kernels.random import GUST_STREAM, WIND_STREAM, Key, branch, direction, gaussian
from swarm_env.kernels.vectors import (
    UP,
    ZERO,
    Vector,
    add,
    add_scaled,
    clip,
    dot,
    greater,
    lesser,
    limit,
    load,
    scale,
    store,
    sub,
)

DRONE = np.dtype(
    [
        ("velocity", float, 3),  # at the step's end; its body has the mean over the step
        ("axis", float, 3),  # of the rotors
        ("gust", float, 3),
        ("tilt", float, 2),  # roll and pitch
        ("tilt_rate", float, 2),
        ("lift", float),
        ("command", float, 3),  # roll, pitch and lift
    ],
    align=True,
)
_LEAST_LIFT = 0.1  # of gravity: with none, a tilt would steer nothing


# Series that are good to 1e-6 up to a quarter turn, and several times as fast as the library's.
@inline
def _sin(x: float) -> float:
    s = x * x
    return x * (
        1 - s * (1 / 6 - s * (1 / 120 - s * (1 / 5040 - s * (1 / 362880 - s * (1 / 39916800)))))
    )


@inline
def _cos(x: float) -> float:
    s = x * x
    return 1 - s * (1 / 2 - s * (1 / 24 - s * (1 / 720 - s * (1 / 40320 - s * (1 / 3628800)))))


@inline
def _acceleration(frame: Record, axis: Vector, lift: float, airspeed: Vector) -> Vector:
    along_axis = lift - (frame.drag[1] - frame.drag[0]) * dot(airspeed, axis)
    return add_scaled(
        add_scaled(scale(axis, along_axis), airspeed, -frame.drag[0]), UP, -frame.gravity
    )


@inline
def _governed(params: Record, frame: Record, drone: Record, top: float, wanted: Vector) -> Vector:
    """Ease off before top speed, counting what the lag will still add."""
    velocity = load(drone.velocity)
    coming = add_scaled(
        velocity, _acceleration(frame, load(drone.axis), drone.lift, velocity), params.lag
    )
    within = greater(params.dt, params.lag)
    ahead = add_scaled(coming, add_scaled(wanted, velocity, -frame.drag[0]), within)
    return limit(
        add_scaled(wanted, sub(limit(ahead, top), ahead), 1 / within), params.max_acceleration
    )


@inline
def _command(frame: Record, drone: Record, wanted: Vector) -> Vector:
    """Roll, pitch and lift. What the rotors cannot give is cut short, in the same direction."""
    g, squared = frame.gravity, dot(wanted, wanted)
    if squared + 2 * g * wanted[2] + g * g > frame.most_lift**2:
        root = math.sqrt((g * wanted[2]) ** 2 + squared * (frame.most_lift**2 - g * g))
        wanted = scale(wanted, (root - g * wanted[2]) / squared)
    up = greater(wanted[2] + g, _LEAST_LIFT * g)
    x, y, _ = limit((wanted[0], wanted[1], 0.0), up * frame.tilt_tangent)
    roll, pitch = -math.atan(y / math.sqrt(x * x + up * up)), math.atan(x / up)
    # Lift makes up for the tilt that it will have, not for the one asked, or the drone would hop.
    upright = _cos(_tilt_after_step(frame, drone, 0, roll)) * _cos(
        _tilt_after_step(frame, drone, 1, pitch)
    )
    return roll, pitch, lesser(up / upright, frame.most_lift)


@inline
def _tilt_after_step(frame: Record, drone: Record, k: int, command: float) -> float:
    error, rate, left = drone.tilt[k] - command, drone.tilt_rate[k], frame.tilt_left
    for _ in range(2 * frame.substeps):
        error, rate = left[0] * error + left[1] * rate, left[2] * error + left[3] * rate
    return clip(command + error, -1.4, 1.4)


@inline
def _follow_commands(frame: Record, drone: Record) -> None:
    """Half a sub-step of the two lags."""
    left = frame.tilt_left
    for k in range(2):
        error, rate = drone.tilt[k] - drone.command[k], drone.tilt_rate[k]
        drone.tilt[k] = drone.command[k] + left[0] * error + left[1] * rate
        drone.tilt_rate[k] = left[2] * error + left[3] * rate
    drone.lift = drone.command[2] + frame.thrust_left * (drone.lift - drone.command[2])
    roll, pitch = drone.tilt[0], drone.tilt[1]
    level = _cos(roll)
    store(drone.axis, (level * _sin(pitch), -_sin(roll), level * _cos(pitch)))


@helper
def wind_of(frame: Record, world: Record) -> Vector:
    if frame.wind_is_drawn:
        return scale(direction(branch(world.key, WIND_STREAM), True), frame.wind_speed)
    return load(frame.wind)


@inline
def gust_key(world: Record) -> Key:
    return branch(branch(world.key, GUST_STREAM), world.step)


@inline
def blow(frame: Record, drone: Record, key: Key, first_step: bool) -> None:
    """Each drone meets gusts of its own, as an Ornstein-Uhlenbeck process."""
    left = 0.0 if first_step else frame.gust_left
    fresh = frame.gust * math.sqrt(1 - left * left)
    store(drone.gust, add_scaled(scale(load(drone.gust), left), gaussian(key, False), fresh))


@helper
def fly(
    params: Record, frame: Record, drone: Record, top: float, wanted: Vector, wind: Vector
) -> Vector:
    """One step towards a wanted acceleration, by Runge and Kutta. Returns the mean velocity."""
    store(drone.command, _command(frame, drone, _governed(params, frame, drone, top, wanted)))
    wind, h = add(wind, load(drone.gust)), params.dt / frame.substeps
    v, total = sub(load(drone.velocity), wind), ZERO
    for _ in range(frame.substeps):
        a = _acceleration(frame, load(drone.axis), drone.lift, v)
        _follow_commands(frame, drone)
        b = _acceleration(frame, load(drone.axis), drone.lift, add_scaled(v, a, h / 2))
        c = _acceleration(frame, load(drone.axis), drone.lift, add_scaled(v, b, h / 2))
        _follow_commands(frame, drone)
        d = _acceleration(frame, load(drone.axis), drone.lift, add_scaled(v, c, h))
        total = add(total, add_scaled(v, add(add(a, b), c), h / 6))
        v = add_scaled(v, add_scaled(add(a, d), add(b, c), 2.0), h / 6)
    store(drone.velocity, _possible(params, add(v, wind)))
    return _possible(params, add_scaled(wind, total, 1 / frame.substeps))


@inline
def _possible(params: Record, velocity: Vector) -> Vector:
    """In a plane the height is held. The ceiling is what searches and spaces count on."""
    return limit(
        (velocity[0], velocity[1], 0.0 if params.planar else velocity[2]), params.speed_ceiling
    )
