"""An upright cylinder."""

from collections.abc import Callable
from typing import Any

import numpy as np

from swarm_env.kernels.jit import Record, inline
from swarm_env.kernels.simd import lane_max, lane_min, root
from swarm_env.kernels.vectors import FORWARD, Vector, greater, norm, unit
from swarm_env.shapes.base import (
    CLEARS_CHORD,
    FLAT,
    RING,
    Corners,
    Shape,
    beyond,
    facing,
    outside_of,
    slab_span,
    within_bounds,
    within_radius,
)


class Cylinder(Shape):
    noun, sizes, array_shape = "cylinder", {"radius": 1, "height": 1}, (5,)
    sides = [0, 0, 1], [2, 2, 1]

    @staticmethod
    @inline
    def surface(shape: Record, p: Vector) -> tuple[float, Vector]:
        level = p[0], p[1], 0.0
        past = norm(level) - shape.half[0], -np.inf, beyond(shape, p)[2]
        return outside_of(past, (unit(level, FORWARD), facing(p, 1), facing(p, 2)))

    @staticmethod
    @inline
    def crossing(
        shape: Record, p: Vector, move: Vector, grown: float, maximum: float
    ) -> tuple[float, float]:
        span = within_bounds(shape, p, move, grown, maximum)
        if span[0] >= span[1]:
            return span
        return within_radius(
            (p[0], p[1], 0.0), (move[0], move[1], 0.0), shape.half[0] + grown, span
        )

    @staticmethod
    @inline
    def margin(shape: Record, p: Vector) -> float:
        return greater(norm((p[0], p[1], 0.0)) - shape.half[0], beyond(shape, p)[2])

    @staticmethod
    @inline
    def ray_spans(shape: Record, p: Vector, ray: Any, inverse: Any, grown: float) -> Any:
        level, aside = ray[0] * ray[0] + ray[1] * ray[1], ray[0] * p[1] - ray[1] * p[0]
        half_chord = root(level * (shape.half[0] + grown) ** 2 - aside * aside)
        middle, per_level = ray[0] * -p[0] - ray[1] * p[1], 1 / level
        enter, leave = slab_span(p[2], shape.half[2] + grown, inverse[2])
        enter = lane_max(enter, (middle - half_chord) * per_level)
        return enter, lane_min(leave, (middle + half_chord) * per_level)

    @staticmethod
    def corners(
        centre: np.ndarray, half: np.ndarray, along: Callable[..., np.ndarray]
    ) -> list[Corners]:
        ring, up = CLEARS_CHORD * RING, np.array([0.0, 0.0, 1.0])
        rim = centre + half[0] * ring
        ends = [(rim + side * half[2] * up, ring + side * up) for side in (-1, 1)]
        return [*ends, *((rim * FLAT + height * up, ring) for height in along(2))]
