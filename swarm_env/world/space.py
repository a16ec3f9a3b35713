"""The edges of the world: periodic images and walls."""

import math

import numpy as np

from swarm_env.kernels.jit import Record, helper, inline
from swarm_env.kernels.vectors import (
    TINY,
    Vector,
    add_scaled,
    along,
    clip,
    dot,
    greater,
    lesser,
    load,
    norm,
    sub,
)

WALLS = 6  # numbered −x, +x, −y, +y, −z, +z


@inline
def nearest_image(a: Vector, period: Vector, inverse_period: Vector) -> Vector:
    """The shortest offset that equals `a`. A period of 0 leaves an axis alone, with no branch."""
    return (
        a[0] - period[0] * np.rint(a[0] * inverse_period[0]),
        a[1] - period[1] * np.rint(a[1] * inverse_period[1]),
        a[2] - period[2] * np.rint(a[2] * inverse_period[2]),
    )


@inline
def wrap(params: Record, a: Vector) -> Vector:
    return nearest_image(a, load(params.period), load(params.inverse_period)) if params.wraps else a


@inline
def offset(params: Record, origin: Vector, target: Vector) -> Vector:
    return wrap(params, sub(target, origin))


@inline
def wall_from(params: Record, position: Vector, wall: int) -> tuple[Vector, float]:
    """The direction of a wall and the distance to it, which is infinite if there is none."""
    axis, side = wall >> 1, 2.0 * (wall & 1) - 1.0
    direction = (side * (axis == 0), side * (axis == 1), side * (axis == 2))
    distance = params.half_box[axis] - side * (position[axis] - params.centre[axis])
    return direction, distance if params.walled[axis] else np.inf


@inline
def to_next_image(params: Record, z: Vector, u: Vector, duration: float) -> tuple[float, int]:
    """How far back an offset z, changing at the rate u, stays the nearest image.

    Returns at most `duration`, and the axis on which another image takes over, or −1.
    """
    crossed = -1
    for axis in range(3):
        if params.period[axis] > 0 and u[axis] != 0:
            to_edge = (z[axis] + math.copysign(params.period[axis] / 2, u[axis])) / u[axis]
            if to_edge < duration:
                duration, crossed = to_edge, axis
    return duration, crossed


@inline
def next_image(params: Record, z: Vector, u: Vector, ago: float, axis: int) -> Vector:
    jump = math.copysign(params.period[axis], u[axis])
    return add_scaled(add_scaled(z, u, -ago), along(axis), jump)


@inline
def squashed(a: Vector, aspect: float) -> Vector:
    """The vector in a space where bodies of this aspect are round."""
    return a[0], a[1], a[2] / aspect


@helper
def sweep(
    params: Record, z: Vector, u: Vector, duration: float, radius: float, aspect: float
) -> tuple[float, float]:
    """Follow an offset z, which has changed at the rate u, back over `duration`.

    Returns its least length, and how long ago it was first within `radius` (−1 if never).
    """
    minimum, entered, done, rate = np.inf, -1.0, 0.0, squashed(u, aspect)
    speed_squared = greater(dot(rate, rate), TINY * TINY)
    while True:  # one piece for each periodic image that was the nearest
        (piece, crossed), end = to_next_image(params, z, u, duration - done), squashed(z, aspect)
        closest = dot(end, rate) / speed_squared
        distance = norm(add_scaled(end, rate, -clip(closest, 0.0, piece)))
        minimum = lesser(minimum, distance)
        if distance <= radius:
            miss = add_scaled(end, rate, -closest)
            half_chord = math.sqrt(greater(radius * radius - dot(miss, miss), 0.0) / speed_squared)
            entered = done + clip(closest + half_chord, 0.0, piece)
        if crossed < 0:
            return minimum, entered
        z, done = next_image(params, z, u, piece, crossed), done + piece
