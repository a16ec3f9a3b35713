"""Three-vectors as tuples, which live in registers."""

import math

import numpy as np

from swarm_env.kernels.jit import inline

Vector = tuple[float, float, float]
Frame = tuple[Vector, Vector, Vector]

ZERO = (0.0, 0.0, 0.0)
FORWARD = (1.0, 0.0, 0.0)
LEFT = (0.0, 1.0, 0.0)
UP = (0.0, 0.0, 1.0)
TINY = 1e-12


@inline
def load(array: np.ndarray) -> Vector:
    return np.float64(array[0]), np.float64(array[1]), np.float64(array[2])


@inline
def store(array: np.ndarray, a: Vector) -> None:
    array[0], array[1], array[2] = a


@inline
def load_at(array: np.ndarray, at: int) -> Vector:
    return np.float64(array[at]), np.float64(array[at + 1]), np.float64(array[at + 2])


@inline
def store_at(array: np.ndarray, at: int, a: Vector) -> None:
    array[at], array[at + 1], array[at + 2] = a


@inline
def along(axis: int) -> Vector:
    return 1.0 * (axis == 0), 1.0 * (axis == 1), 1.0 * (axis == 2)


@inline
def add(a: Vector, b: Vector) -> Vector:
    return a[0] + b[0], a[1] + b[1], a[2] + b[2]


@inline
def sub(a: Vector, b: Vector) -> Vector:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@inline
def scale(a: Vector, k: float) -> Vector:
    return a[0] * k, a[1] * k, a[2] * k


@inline
def times(a: Vector, b: Vector) -> Vector:
    """Axis by axis."""
    return a[0] * b[0], a[1] * b[1], a[2] * b[2]


@inline
def add_scaled(a: Vector, b: Vector, k: float) -> Vector:
    """a + k b"""
    return a[0] + b[0] * k, a[1] + b[1] * k, a[2] + b[2] * k


@inline
def dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inline
def cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@inline
def norm(a: Vector) -> float:
    return math.sqrt(a[0] * a[0] + a[1] * a[1] + a[2] * a[2])


@inline
def unit(a: Vector, fallback: Vector) -> Vector:
    """The direction of `a`, or `fallback` if it has none."""
    length = norm(a)
    return scale(a, 1 / length) if length > TINY else fallback


@inline
def limit(a: Vector, longest: float) -> Vector:
    """The vector, shortened to `longest` if it is longer."""
    return scale(a, longest / norm(a)) if dot(a, a) > longest * longest else a


@inline
def rotate(a: Vector, turn: Vector) -> Vector:
    """Rodrigues' rotation of `a` about `turn`, whose length is the angle."""
    angle = norm(turn)
    if angle == 0:
        return a
    axis, cosine = scale(turn, 1 / angle), math.cos(angle)
    swung = add_scaled(scale(a, cosine), cross(axis, a), math.sin(angle))
    return add_scaled(swung, axis, dot(axis, a) * (1 - cosine))


# Unlike min and max, these two compile to one instruction.
@inline
def lesser(a: float, b: float) -> float:
    return a if a < b else b


@inline
def greater(a: float, b: float) -> float:
    return a if a > b else b


@inline
def clip(a: float, low: float, high: float) -> float:
    return lesser(greater(a, low), high)


@inline
def body_frame(forward: Vector) -> Frame:
    """Forward, left and up. Left is level; in vertical flight it is +y climbing and −y diving."""
    left = unit((-forward[1], forward[0], 0.0), (0.0, math.copysign(1.0, forward[2]), 0.0))
    return forward, left, cross(forward, left)


@inline
def to_body(frame: Frame, a: Vector) -> Vector:
    return dot(frame[0], a), dot(frame[1], a), dot(frame[2], a)


@inline
def to_world(frame: Frame, a: Vector) -> Vector:
    return add_scaled(add_scaled(scale(frame[0], a[0]), frame[1], a[1]), frame[2], a[2])


def lengths(vectors: np.ndarray) -> np.ndarray:
    """The lengths along a NumPy array's last axis, outside kernels."""
    return np.sqrt(np.einsum("...i,...i", vectors, vectors))
