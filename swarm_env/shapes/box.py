"""A box along the axes."""

import itertools
from collections.abc import Callable
from typing import Any

import numpy as np

from swarm_env.kernels.jit import Record, inline
from swarm_env.kernels.simd import lane_max, lane_min
from swarm_env.kernels.vectors import Vector, greater
from swarm_env.shapes.base import (
    FLAT,
    Corners,
    Shape,
    beyond,
    facing,
    outside_of,
    slab_span,
    within_bounds,
)

_SIGNS = np.array(list(itertools.product((-1.0, 1.0), repeat=3)))


class Box(Shape):
    noun, sizes, array_shape = "box", {"sides": 3}, (2, 3)
    sides = [0, 1, 2], [1, 1, 1]
    crossing = staticmethod(within_bounds)

    @staticmethod
    @inline
    def surface(shape: Record, p: Vector) -> tuple[float, Vector]:
        return outside_of(beyond(shape, p), (facing(p, 0), facing(p, 1), facing(p, 2)))

    @staticmethod
    @inline
    def margin(shape: Record, p: Vector) -> float:
        x, y, z = beyond(shape, p)
        return greater(greater(x, y), z)

    @staticmethod
    @inline
    def ray_spans(shape: Record, p: Vector, ray: Any, inverse: Any, grown: float) -> Any:
        x = slab_span(p[0], shape.half[0] + grown, inverse[0])
        y = slab_span(p[1], shape.half[1] + grown, inverse[1])
        z = slab_span(p[2], shape.half[2] + grown, inverse[2])
        return lane_max(x[0], lane_max(y[0], z[0])), lane_min(x[1], lane_min(y[1], z[1]))

    @staticmethod
    def corners_in_plane() -> np.ndarray:
        return _SIGNS[::2] * FLAT

    @staticmethod
    def corners(
        centre: np.ndarray, half: np.ndarray, along: Callable[..., np.ndarray]
    ) -> list[Corners]:
        parts = [(centre + _SIGNS * half, _SIGNS)]
        for axis in range(3):
            places = along(axis, at_openings=True)
            offsets = np.repeat(_SIGNS[_SIGNS[:, axis] > 0], len(places), axis=0)
            offsets[:, axis] = 0
            points = centre + offsets * half
            points[:, axis] = np.tile(places, 4)
            parts.append((points, offsets))
        return parts
