"""A sphere. It may move, so only routes take it for a shape: to all else it is a body."""

import itertools
from collections.abc import Callable

import numpy as np

from swarm_env.kernels.jit import Record, inline
from swarm_env.kernels.vectors import FORWARD, Vector, norm, unit
from swarm_env.shapes.base import CLEARS_CHORD, Corners, Shape, within_bounds, within_radius

# The 26 directions of a cube, far enough out that the way between neighbours is clear.
_STEPS = np.array([step for step in itertools.product((-1, 0, 1), repeat=3) if any(step)])
_AROUND = CLEARS_CHORD * _STEPS / np.linalg.norm(_STEPS, axis=1, keepdims=True)


class Sphere(Shape):
    noun, sizes, array_shape = "sphere", {"radius": 1}, (4,)
    sides = [0, 0, 0], [2, 2, 2]

    @staticmethod
    @inline
    def surface(shape: Record, p: Vector) -> tuple[float, Vector]:
        return norm(p) - shape.half[0], unit(p, FORWARD)

    @staticmethod
    @inline
    def crossing(
        shape: Record, p: Vector, move: Vector, grown: float, maximum: float
    ) -> tuple[float, float]:
        span = within_bounds(shape, p, move, grown, maximum)
        return within_radius(p, move, shape.half[0] + grown, span)

    @staticmethod
    @inline
    def margin(shape: Record, p: Vector) -> float:
        return norm(p) - shape.half[0]

    @staticmethod
    def corners(
        centre: np.ndarray, half: np.ndarray, along: Callable[..., np.ndarray]
    ) -> list[Corners]:
        return [(centre + half[0] * _AROUND, _AROUND)]
