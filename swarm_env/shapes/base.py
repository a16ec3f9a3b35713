"""What a shape is, and the geometry that shapes share."""

import math
from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np

from swarm_env.kernels.jit import Record, inline
from swarm_env.kernels.simd import lane_max, lane_min
from swarm_env.kernels.vectors import Vector, add_scaled, along, dot, greater, lesser, norm, scale

_SIDES = 8
RING = np.array([[np.cos(a), np.sin(a), 0] for a in np.arange(_SIDES) * 2 * np.pi / _SIDES])
CLEARS_CHORD = 1 / np.cos(np.pi / _SIDES)
FLAT = np.array([1.0, 1.0, 0.0])

#: Points on a shape where a route can bend, and for each the offset that keeps a clearance of 1.
Corners = tuple[np.ndarray, np.ndarray]


class Shape:
    """A convex obstacle that its bounding box describes fully.

    Its compiled functions get a record with the `half` sides of that box, and an offset p from
    its centre.
    """

    #: Of one, for messages.
    noun: ClassVar[str]
    #: What a user gives after the centre, and how many numbers each is.
    sizes: ClassVar[dict[str, int]]
    #: For each side of the bounding box, which of those numbers it is, and times what.
    sides: ClassVar[tuple[list[int], list[float]]]
    #: Of one in an array of many.
    array_shape: ClassVar[tuple[int, ...]]

    #: Compiled: `(shape, p)` to the distance to the surface, negative inside, and the normal.
    surface: ClassVar[Callable[..., tuple[float, Vector]]]
    #: Compiled: `(shape, p, move, grown, most)` to the multiples of a move, up to `most`, between
    #: which it is inside the shape. That is `grown` first, with its edges kept sharp.
    crossing: ClassVar[Callable[..., tuple[float, float]]]
    #: Compiled, for SIMD lanes of rays: `(shape, p, ray, inverse, grown)` to the distances at which
    #: each enters and leaves the shape. `inverse` is 1 / ray. A miss leaves first, or gives NaN.
    ray_spans: ClassVar[Callable[..., tuple[Any, Any]]]
    #: Compiled: `(shape, p)` to how much it can grow in that way before it holds p.
    margin: ClassVar[Callable[..., float]]

    @staticmethod
    def corners_in_plane() -> np.ndarray:
        """The corners of a planar shape with half sides of 1."""
        return CLEARS_CHORD * RING

    @staticmethod
    def corners(
        centre: np.ndarray, half: np.ndarray, along: Callable[..., np.ndarray]
    ) -> list[Corners]:
        """The corners in 3D. `along(axis)` gives places about evenly spaced along an axis."""
        raise NotImplementedError


@inline
def beyond(node: Record, p: Vector) -> Vector:
    """How far an offset from a node's centre lies outside its bounding box, on each axis."""
    return abs(p[0]) - node.half[0], abs(p[1]) - node.half[1], abs(p[2]) - node.half[2]


@inline
def within_bounds(
    node: Record, p: Vector, move: Vector, grown: float, maximum: float
) -> tuple[float, float]:
    """The multiples of a move, up to `maximum`, between which it is in a node's grown box."""
    first, last = 0.0, maximum
    for axis in range(3):
        half = node.half[axis] + grown
        if move[axis] != 0:
            a, b = (-half - p[axis]) / move[axis], (half - p[axis]) / move[axis]
            first, last = greater(first, lesser(a, b)), lesser(last, greater(a, b))
        elif abs(p[axis]) >= half:
            last = -1.0
    return first, last


@inline
def slab_span(p: float, half: float, inverse: Any) -> tuple[Any, Any]:
    """The distances at which lanes of rays enter and leave the slab from −half to half."""
    a, b = (-half - p) * inverse, (half - p) * inverse
    return lane_min(a, b), lane_max(a, b)


@inline
def width_of(half: Vector) -> float:
    """The middle one of three half sides: a trunk's radius, or half the breadth of a slab."""
    return greater(lesser(half[0], half[1]), lesser(greater(half[0], half[1]), half[2]))


@inline
def facing(p: Vector, axis: int) -> Vector:
    """The normal of the bounding box's face on that axis, on the side of p."""
    return scale(along(axis), math.copysign(1, p[axis]))


@inline
def outside_of(beyond: Vector, normals: tuple[Vector, Vector, Vector]) -> tuple[float, Vector]:
    """The distance to a solid and its normal, from those to three faces at right angles."""
    (x, y, z), (along_x, along_y, along_z) = beyond, normals
    deepest = greater(greater(x, y), z)
    if deepest <= 0:
        return deepest, along_x if x == deepest else along_y if y == deepest else along_z
    outward = add_scaled(scale(along_x, greater(x, 0.0)), along_y, greater(y, 0.0))
    outward = add_scaled(outward, along_z, greater(z, 0.0))
    return norm(outward), scale(outward, 1 / norm(outward))


@inline
def within_radius(
    p: Vector, move: Vector, radius: float, span: tuple[float, float]
) -> tuple[float, float]:
    """The part of a span of multiples of a move in which p + move is within a radius of 0."""
    squared = greater(dot(move, move), 1e-300)
    middle = -dot(p, move) / squared
    x, y, z = add_scaled(p, move, middle)
    inside = radius**2 - x * x - y * y - z * z
    half_chord = math.sqrt(inside / squared) if inside > 0 else -np.inf
    return greater(span[0], middle - half_chord), lesser(span[1], middle + half_chord)
