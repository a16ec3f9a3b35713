"""The edges of the world: periodic images and walls."""

import numpy as np

from swarm_env.physics.state import Record
from swarm_env.physics.vectors import Vector, load, sub
from swarm_env.support.jit import inline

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
def wrap(laws: Record, a: Vector) -> Vector:
    return nearest_image(a, load(laws.period), load(laws.inverse_period)) if laws.wraps else a


@inline
def offset(laws: Record, origin: Vector, target: Vector) -> Vector:
    return wrap(laws, sub(target, origin))


@inline
def wall_from(laws: Record, position: Vector, wall: int) -> tuple[Vector, float]:
    """The direction of a wall and the distance to it, which is infinite if there is none."""
    axis, side = wall >> 1, 2.0 * (wall & 1) - 1.0
    direction = (side * (axis == 0), side * (axis == 1), side * (axis == 2))
    return direction, laws.half_box[axis] - side * position[axis] if laws.walled[axis] else np.inf
